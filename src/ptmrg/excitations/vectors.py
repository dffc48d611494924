"""The overlaps of a small torus, exactly: a state vector for each unit tensor."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ptmrg.excitations.overlaps import Overlaps, Torus
from ptmrg.lattice import Lattice

LABEL = "exact state vectors"
_COPIES = 6  # of all the vectors, which are alive together


def peak_bytes(shape: Sequence[int], lattice: Lattice, is_complex: bool) -> float:
    (dim, D), (columns, rows) = shape[:2], lattice.shape
    vectors = _COPIES * dim * D**4 * float(dim) ** lattice.sites
    rest = 2 * (float(dim) ** (rows - 1) * D**2) ** columns
    return 8 * (1 + is_complex) * (vectors + rest + dim * D**4 * (dim * D**2) ** columns)


def operations(shape: Sequence[int], lattice: Lattice) -> float:
    """For one rotation."""
    dim, D = shape[:2]
    return 2 * lattice.sites * (dim * D**4) ** 2 * float(dim) ** lattice.sites


def _row(first: np.ndarray, array: np.ndarray, columns: int) -> np.ndarray:
    """[b, s, u, d] of a closed row, from its first tensors [b, s, u, l, d, r]."""
    for _ in range(columns - 2):
        first = np.einsum("bsuldm,SUmDr->bsSuUldDr", first, array, optimize=True)
        b, s, S, u, U, l, d, D, r = first.shape
        first = first.reshape(b, s * S, u * U, l, d * D, r)
    row = np.einsum("bsuldm,SUmDl->bsSuUdD", first, array, optimize=True)
    return row.reshape(len(row), -1, *[array.shape[1] ** columns] * 2)


def _states(torus: Torus) -> np.ndarray:
    """With an axis for the unit at (0, 0), and one for each site, row by row."""
    array, (columns, rows) = torus.array, torus.lattice.shape
    rest = bare = _row(array[None], array, columns)[0]
    for _ in range(rows - 2):
        rest = np.einsum("sum,tmd->stud", rest, bare, optimize=True).reshape(-1, *bare.shape[1:])
    first = _row(np.eye(array.size).reshape(-1, *array.shape), array, columns)
    found = np.tensordot(first, rest, ([2, 3], [2, 1]))
    return found.reshape(-1, *[len(array)] * (columns * rows))


def _applied(matrix: np.ndarray, places: Sequence[int], states: np.ndarray) -> np.ndarray:
    count, axes = len(places), [1 + place for place in places]
    legs = matrix.reshape([states.shape[1]] * (2 * count))
    return np.moveaxis(
        np.tensordot(legs, states, (range(count, 2 * count), axes)), range(count), axes
    )


def _after_terms(torus: Torus, states: np.ndarray) -> np.ndarray:
    kinds = (term.matrix for term in torus.terms)
    found, lattice = np.zeros(states.shape, np.result_type(states, *kinds)), torus.lattice
    for term, (x, y) in itertools.product(torus.terms, np.ndindex(lattice.shape)):
        found += _applied(
            term.matrix, [lattice.number((x + a, y + b)) for a, b in term.sites], states
        )
    return found


def _rotated(states: np.ndarray, rotation: np.ndarray, lattice: Lattice) -> np.ndarray:
    """With the sites in one axis. Every product moves the next row's axis to the front."""
    row = functools.reduce(np.kron, [rotation] * lattice.shape[0])
    for _ in range(lattice.shape[1]):
        states = states.reshape(len(states), len(row), -1).swapaxes(1, 2) @ row.T
    return states.reshape(len(states), -1)


def overlaps(torus: Torus, rotations: Sequence[np.ndarray]) -> Iterator[Overlaps]:
    """The Hamiltonian commutes with each of the rotations."""
    states, (columns, rows) = _states(torus), torus.lattice.shape
    states /= (size := np.abs(states).max() or 1.0)
    both, bras = np.concatenate([states, _after_terms(torus, states)]), states.conj()
    places = np.arange(columns * rows).reshape(rows, columns)
    for rotation in rotations:
        kets, found = _rotated(both, rotation, torus.lattice), []
        for y, x in np.ndindex(torus.reach, columns):
            moved = bras.transpose(0, *(1 + np.roll(places, (y, x), (0, 1)).ravel()))
            found.append(moved.reshape(len(bras), -1) @ kets.T)
        matrices = np.reshape(found, (torus.reach, columns, len(bras), 2, len(bras)))
        yield Overlaps(np.moveaxis(matrices, 3, 0), 2 * float(np.log(size)))
