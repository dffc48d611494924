"""The product of several legs, sorted by total charge.

Within one total charge, the combinations of sectors come in lexicographic order, and each
combination is flattened in C order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from symtn.structure.cache import cached
from symtn.structure.space import Space, signed_charges
from symtn.structure.symmetry import Charge, Symmetry


@cached
def fused_sizes(symmetry: Symmetry, legs: tuple[Space, ...]) -> dict[Charge, int]:
    """The size of each total charge, in order of first appearance.

    That order survives reversing every arrow, so conjugation moves no data.
    """
    if not legs:
        return {symmetry.zero: 1}
    sizes: dict[Charge, int] = {}
    last = list(zip(signed_charges(legs[-1]), legs[-1].sizes, strict=True))
    for before, count in fused_sizes(symmetry, legs[:-1]).items():
        for charge, size in last:
            total = symmetry.add(before, charge)
            sizes[total] = sizes.get(total, 0) + count * size
    return sizes


class Combinations(NamedTuple):
    """For every combination of sectors, in lexicographic order, where it lies in the product."""

    total: np.ndarray  # position of its total charge in `fused_sizes`
    start: np.ndarray  # its first index within that charge
    size: np.ndarray

    @property
    def nbytes(self) -> int:
        return 3 * self.total.nbytes


@cached
def combinations(symmetry: Symmetry, legs: tuple[Space, ...]) -> Combinations:
    if not legs:
        return Combinations(np.zeros(1, np.intp), np.zeros(1, np.intp), np.ones(1, np.intp))
    before, last = combinations(symmetry, legs[:-1]), legs[-1]
    sizes = fused_sizes(symmetry, legs)
    position = {charge: i for i, charge in enumerate(sizes)}
    earlier, charges = fused_sizes(symmetry, legs[:-1]), signed_charges(last)
    step = np.array([position[symmetry.add(p, q)] for p in earlier for q in charges], np.intp)
    total = step.reshape(len(earlier), len(charges))[before.total].ravel()
    size = np.outer(before.size, np.array(last.sizes, np.intp)).ravel()
    order = np.argsort(total, kind="stable")
    start = np.empty_like(size)
    start[order] = starts(size[order])
    start -= starts(np.array(list(sizes.values()), np.intp))[total]
    return Combinations(total, start, size)


def starts(sizes: np.ndarray) -> np.ndarray:
    """Where each of some consecutive ranges begins."""
    return np.cumsum(sizes) - sizes


def ramps(counts: np.ndarray) -> np.ndarray:
    """`arange(n)` for each count n, end to end."""
    return np.arange(counts.sum()) - np.repeat(starts(counts), counts)


def locate(
    symmetry: Symmetry, legs: tuple[Space, ...], sectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Total charge (by position), first index and strides of each row of sector numbers."""
    number = np.zeros(len(sectors), np.intp)
    for axis, leg in enumerate(legs):
        number = number * len(leg.sizes) + sectors[:, axis]
    strides = np.ones(sectors.shape, np.intp)
    for axis in range(len(legs) - 1, 0, -1):
        strides[:, axis - 1] = strides[:, axis] * np.take(legs[axis].sizes, sectors[:, axis])
    table = combinations(symmetry, legs)
    return table.total[number], table.start[number], strides


def fused_space(symmetry: Symmetry, legs: tuple[Space, ...]) -> Space:
    """The product of `legs` as one leg, with the first one's arrow."""
    dual = bool(legs) and legs[0].is_dual
    sizes = fused_sizes(symmetry, legs)
    sectors = {symmetry.negate(q) if dual else q: size for q, size in sizes.items()}
    return Space(symmetry, sectors, dual=dual)
