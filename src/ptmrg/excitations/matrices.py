"""One family's overlap and Hamiltonian matrices, at any momentum, and their lowest levels."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ptmrg.excitations.families import Family
from ptmrg.excitations.overlaps import Overlaps
from ptmrg.lattice import PATTERNS, Lattice, Momentum, phase
from ptmrg.mirrors import Mirrors

_SPANNED = 1e-9  # what is left of a unit vector that others already span
# A direction is kept if other estimates of the trace change its overlap by less than a share, and
# its energy by less than that share of its distance from the ground state. The second share is
# tried first. The ones on either side of the share in use give opinions for the error bar.
_SHARES = 0.9, 0.3, 0.1, 0.03, 0.01, 0.003
# A smaller share is taken if it raises the lowest level by this part of its gap: that was noise.
_UNSTABLE = 0.05
_COARSER_FLOOR = 100  # the second opinion on what is rounding


def _permutations(shape: Sequence[int], mirrors: Mirrors) -> list[np.ndarray]:
    """For each mirror image of a tensor, the entry of the original that each entry is."""
    return [image.ravel() for image in mirrors.images(np.arange(math.prod(shape)).reshape(shape))]


def by_offset(
    overlaps: Sequence[Overlaps],
    family: Family,
    lattice: Lattice,
    pattern: str,
    shape: Sequence[int],
) -> np.ndarray:
    """The projected matrices [overlap or H, y, x, a, b], at every offset of the user's torus.

    If the torus has more columns than rows, the `overlaps` have x and y exchanged.
    """
    (columns, rows), size = sorted(lattice.shape), math.prod(shape)
    half = np.zeros(overlaps[0].matrices.shape, complex)
    turned, wave = lattice.columns > lattice.rows, PATTERNS[pattern]
    y, x = np.mgrid[: rows // 2 + 1, :columns]
    sublattices = (
        np.dot(np.array(wave[::-1] if turned else wave) < 0, [x.ravel(), y.ravel()]).reshape(
            x.shape
        )
        % 2
    )
    for each, weights in zip(overlaps, family.weights, strict=True):
        half += each.matrices * weights[sublattices % len(weights)]
    found = np.zeros((2, rows, columns, size, size), complex)
    found[:, : len(y)] = half
    # The opposite offsets give the adjoint, and a row that is its own opposite has both.
    found[:, [row for row in range(rows) if not 2 * row % rows]] /= 2
    found = found + np.roll(found[:, ::-1, ::-1], 1, (1, 2)).conj().swapaxes(-1, -2)
    return found.swapaxes(1, 2) if turned else found


def symmetrised(matrices: np.ndarray, shape: Sequence[int], mirrors: Mirrors) -> np.ndarray:
    """The mean over the mirrors, which restores the terms that were folded onto others."""
    sides, found = matrices.shape[1:3], np.zeros_like(matrices)
    y, x = np.arange(sides[0])[:, None], np.arange(sides[1])[None]
    images = list(zip(mirrors.offsets((1, 0)), mirrors.offsets((0, 1)), strict=True))
    for (right, down), order in zip(images, _permutations(shape, mirrors), strict=True):
        moved = np.multiply.outer(right, x) + np.multiply.outer(down, y)
        rows, columns = moved[::-1] % np.reshape(sides, (2, 1, 1))
        found += matrices[:, rows, columns][..., order, :][..., order]
    return found / len(images)


def at_momentum(matrices: np.ndarray, momentum: Momentum) -> np.ndarray:
    """[overlap or H, a, b] for the states Σ exp(ik·r)·|unit at r⟩, over the number of cells."""
    x, y = (
        [phase(-k * n) for n in range(side)]
        for k, side in zip(momentum, matrices.shape[2:0:-1], strict=True)
    )
    return np.tensordot(matrices, np.outer(y, x), ((1, 2), (0, 1)))


def _gauge_changes(array: np.ndarray, family: Family, momentum: Momentum) -> np.ndarray:
    """Rows: a matrix on one end of a bond less the same on its other end, which is no state."""
    D, found = array.shape[1], []
    for (ahead, behind), k in zip([(4, 2), (3, 1)], momentum, strict=True):
        for matrix in np.eye(D * D).reshape(-1, D, D):
            here = np.moveaxis(np.tensordot(array, matrix, (ahead, 0)), -1, ahead).ravel()
            there = np.moveaxis(np.tensordot(array, matrix, (behind, 1)), -1, behind).ravel()
            found.append(here - phase(-k) * family.signs * there)
    return np.array(found)


def _representations(
    mirrors: Mirrors, momentum: Momentum
) -> tuple[list[int], dict[str | None, list[int]]]:
    """The mirror images that keep the momentum, and the characters of each label on those."""
    images = list(zip(mirrors.offsets((1, 0)), mirrors.offsets((0, 1)), strict=True))
    kept = [
        n
        for n, columns in enumerate(images)
        if all(
            (k[0] * momentum[0] + k[1] * momentum[1]) % 1 == own
            for k, own in zip(columns, momentum, strict=True)
        )
    ]
    (a, b), (c, d) = np.array([images[n] for n in kept]).transpose(1, 2, 0)
    one, turn, diagonal = a * 0 + 1, a * d - b * c, 1 - 2 * np.abs(b)
    tables: dict[int, dict[str | None, np.ndarray]] = {
        1: {None: one},
        2: {"even": one, "odd": turn},
        4: {"A1": one, "A2": turn, "B1": a, "B2": d},
        8: {"A1": one, "A2": turn, "B1": diagonal, "B2": turn * diagonal, "E": 2 * (a + d)},
    }
    return kept, {label: row.tolist() for label, row in tables[len(kept)].items()}


def subspaces(
    array: np.ndarray, family: Family, mirrors: Mirrors, momentum: Momentum
) -> Iterator[tuple[str | None, np.ndarray]]:
    """For each label of the point symmetry, orthonormal columns that span the tensors B."""
    kept, labels = _representations(mirrors, momentum)
    orders, one = _permutations(array.shape, mirrors), np.eye(array.size)
    vectors, values, _ = np.linalg.svd(
        _gauge_changes(array, family, momentum).T, full_matrices=False
    )
    gauge = vectors[:, values > _SPANNED * np.linalg.norm(array)]
    free = (one - gauge @ gauge.conj().T) * family.units
    for label, characters in labels.items():
        projector = sum(x * one[orders[n]] for n, x in zip(kept, characters, strict=True))
        vectors, values, _ = np.linalg.svd(projector @ free / len(kept))
        if (inside := values > 1 / 2).any():
            yield label, vectors[:, inside]


class Level(NamedTuple):
    energy: float
    others: np.ndarray
    """What it is with each other cut of the overlap matrix, and with each other estimate."""
    label: str | None
    overlaps: np.ndarray
    """With each unit tensor's state. The level itself is normalised."""


def _trusted(matrices: np.ndarray, share: float, ground: float, unit: float) -> list[int]:
    """Of directions that have the norm 1, in the order of their weights."""
    changes = matrices - matrices[0]
    norms = np.abs(changes[:, 0]).max(axis=0)
    energies = np.abs(changes[:, 1] - ground * changes[:, 0]).max(axis=0)
    heights = np.maximum(matrices[0, 1].diagonal().real - ground, unit)
    kept: list[int] = []
    for n, height in enumerate(heights):
        trial = [*kept, n]
        energy = energies[n, trial] / np.sqrt(height * heights[trial])
        if max(np.linalg.norm(norms[n, trial]), np.linalg.norm(energy)) <= share:
            kept = trial
    return kept


def _energies(matrices: np.ndarray, kept: Sequence[int], count: int) -> np.ndarray:
    """Infinite where they are too few, or their overlap matrix is not positive."""
    from scipy.linalg import LinAlgError, eigh

    overlap, energy = matrices[:, kept][:, :, kept]
    try:
        found = eigh(energy, overlap, eigvals_only=True) if len(kept) else []
    except LinAlgError:
        found = []
    return np.append(found, np.full(count, np.inf))[:count]


def levels_in(
    label: str | None,
    basis: np.ndarray,
    matrices: np.ndarray,
    floor: float,
    ground: float,
    unit: float,
) -> list[Level]:
    """The best estimate's matrices come first. A weight up to the `floor` is rounding."""
    weights, vectors = np.linalg.eigh(basis.conj().T @ matrices[0][0] @ basis)
    weights, vectors = weights[weights > floor][::-1], vectors[:, weights > floor][:, ::-1]
    basis = basis @ vectors / np.sqrt(weights)
    fine, *coarse = small = basis.conj().T @ matrices @ basis
    choices = [_trusted(small, share, ground, unit) for share in _SHARES[:3]]
    for share in _SHARES[3:]:
        own, stricter = (_energies(fine, kept, 1)[0] for kept in choices[-2:])
        if own == stricter or stricter - own <= _UNSTABLE * max(abs(own - ground), unit):
            break
        # With no stricter level to compare with, only one below the ground state is surely noise.
        if stricter == np.inf and own > ground - _UNSTABLE * unit:
            break
        choices.append(_trusted(small, share, ground, unit))
    loose, kept, strict = choices[-3:]
    energies, mixtures = np.linalg.eigh(fine[1][np.ix_(kept, kept)])
    heavy = [n for n in kept if weights[n] > _COARSER_FLOOR * floor]
    opinions = [(fine, strict), (fine, loose), (fine, heavy), *((x, kept) for x in coarse)]
    others = np.transpose([_energies(*opinion, len(kept)) for opinion in opinions])
    overlaps = (basis[:, kept] @ mixtures).conj().T @ matrices[0][0]
    return list(map(Level, energies, others, itertools.repeat(label), overlaps))
