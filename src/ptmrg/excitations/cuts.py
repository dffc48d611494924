"""The states through which the torus's trace runs: the leading ones of each rotation's rows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptmrg.excitations.rows import Rows

_WHOLE = 1024  # a transfer matrix up to this size is diagonalised whole
_SPARE, _LEAST_SPARE = 0.5, 8  # more trial states than are wanted, as a share and at least
_ITERATIONS = 8
# Eigenvalues this close are one multiplet, which is never split: the trace would lose a symmetry.
_MULTIPLET = 2e-3
_NOTHING = 1e-5  # an eigenvalue this far below the largest is lost in single precision


class State(NamedTuple):
    """One term of the trace, which is Σ below·(the torus)·above."""

    rotation: int
    above: np.ndarray
    below: np.ndarray


class Multiplet(NamedTuple):
    value: float
    """The modulus of its eigenvalue."""
    states: list[State]


def _subspace(rows: Rows, count: int, transposed: bool) -> np.ndarray:
    if rows.size <= _WHOLE:
        return np.eye(rows.size)
    found = np.random.default_rng(0).standard_normal((count, rows.size))
    for _ in range(_ITERATIONS):
        found = np.linalg.qr(rows.transfer(found, transposed).T)[0].T
    return found


def _is_symmetric(rows: Rows) -> bool:
    probe = np.random.default_rng(0).standard_normal((1, rows.size))
    down, up = rows.transfer(probe), rows.transfer(probe, True)
    return rows.dtype.kind != "c" and np.linalg.norm(down - up) <= _NOTHING * np.linalg.norm(up)


def leading_value(rows: Rows) -> float:
    """About the largest modulus of an eigenvalue."""
    vector = np.random.default_rng(0).standard_normal((1, rows.size))
    for _ in range(_ITERATIONS):
        vector = rows.transfer(vector / (np.abs(vector).max() or 1.0))
    return float(np.abs(vector).max())


def multiplets(rows: Rows, rotation: int, most: int) -> list[Multiplet]:
    """The heaviest first, with about `most` states. Those of real rows are real."""
    count, symmetric = most + max(math.ceil(_SPARE * most), _LEAST_SPARE), _is_symmetric(rows)
    right = _subspace(rows, count, False)
    left = right if symmetric else _subspace(rows, count, True)
    left = np.linalg.solve(left @ right.T.astype(np.result_type(right, float)), left)
    small = left @ rows.transfer(right).T
    values, vectors = np.linalg.eigh(small) if symmetric else np.linalg.eig(small)
    order = np.argsort(-np.abs(values), kind="stable")
    values, vectors = values[order], vectors[:, order]
    if rows.dtype.kind != "c":  # each pair of conjugate vectors spans a real plane
        vectors = np.where(values.imag < 0, vectors.imag, vectors.real)
    sizes, above, below = np.abs(values), vectors.T @ right, np.linalg.pinv(vectors) @ left
    ends = np.flatnonzero(np.append(sizes[1:], 0) < (1 - _MULTIPLET) * sizes) + 1
    return [
        Multiplet(sizes[start], [State(rotation, above[n], below[n]) for n in range(start, end)])
        for start, end in zip([0, *ends], ends, strict=False)
        if start < most and sizes[start] > _NOTHING * sizes[0]
    ]


def by_importance(spectra: Sequence[list[Multiplet]], height: int) -> list[list[State]]:
    """The multiplets of all rotations. A state has to cross half of the torus to reach a unit."""

    def weight(own: list[Multiplet], each: Multiplet) -> float:
        return height / 2 * (math.log(own[0].value) + math.log(each.value))

    weighed = [(weight(own, each), each.states) for own in spectra for each in own]
    return [states for _, states in sorted(weighed, key=lambda pair: -pair[0])]


def probes(rows: Rows, rotation: int, used: Sequence[State], count: int) -> list[State]:
    """Random states whose sum is, on average, the part of the trace that the `used` ones lack."""
    above = below = np.random.default_rng(len(used)).choice([-1.0, 1.0], (count, rows.size))
    if own := [state for state in used if state.rotation == rotation]:
        right, left = (np.array([state[side] for state in own]) for side in (1, 2))
        above, below = above - above @ left.T @ right, below - below @ right.T @ left
    return [State(rotation, a / count, b) for a, b in zip(above, below, strict=True)]


def all_states(size: int, rotations: int) -> list[State]:
    return [State(n, unit, unit) for n in range(rotations) for unit in np.eye(size)]
