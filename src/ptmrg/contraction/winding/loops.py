"""The directions in which a correlation can wind around a torus, each as a cylinder.

A loop along an axis is that axis's cylinder exactly. An oblique loop is estimated from both axes:
each gives the cylinder on which its own correlations fall as far as they do along the loop.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ptmrg.lattice import ANTIDIAGONAL, DIAGONAL, DOWN, RIGHT, Lattice, Offset

_MOST_TURNS = 8  # of a loop around either axis
_NEGLIGIBLE = 30  # a loop whose exponent exceeds the least by this much


class Loops(NamedTuple):
    """The cylinders that one axis's channel stands for, as arrays."""

    lengths: np.ndarray
    """The circumferences, which need not be whole."""
    steps: np.ndarray
    """How many sites each loop goes along this axis, which gives a mode its sign."""
    shares: np.ndarray
    """How much of each loop this axis accounts for."""
    oblique: np.ndarray


def exponent(rates: Mapping[Offset, float], x: float, y: float, *, elliptic: bool = False) -> float:
    """How much the logarithm of a correlation falls from a site to the one at (x, y).

    An ellipse through the rates of the axes is bent to meet those of the diagonals as well.
    """

    def parts(x: float, y: float) -> tuple[float, float, float]:
        u, v = abs(x) * rates[RIGHT], abs(y) * rates[DOWN]
        return u, v, 2 * u * v / (u**2 + v**2)

    u, v, sine = parts(x, y)
    if elliptic or not sine:
        return math.hypot(u, v)
    a, b, diagonal_sine = parts(1, 1)
    rising, falling = (rates[each] ** 2 / (a**2 + b**2) - 1 for each in (DIAGONAL, ANTIDIAGONAL))
    reach = min(sine / diagonal_sine, 1.0)
    bend = (rising + falling) / 2 * reach**2 + (rising - falling) / 2 * math.copysign(reach, x * y)
    # A rate of decay is a convex function of the direction, which bounds it on both sides.
    return min(max(math.hypot(u, v) * math.sqrt(max(1 + bend, 0)), u, v), u + v)


def windings(lattice: Lattice) -> list[Offset]:
    """One of each opposite pair of vectors that lead from a site to one of its images."""
    turns = range(-_MOST_TURNS, _MOST_TURNS + 1)
    columns, rows = lattice.shape
    return [(a * columns, b * rows) for a, b in itertools.product(turns, turns) if (a, b) > (0, 0)]


def loops_of(
    lattice: Lattice, rates: Mapping[Offset, float], *, elliptic: bool = False
) -> list[Loops]:
    """Those of each axis. A cylinder holds the loops that go round it several times already."""
    (columns, rows), axes = lattice.shape, (rates[RIGHT], rates[DOWN])
    found: list[list[tuple[float, int, float, bool]]] = [[(n, n, 1, False)] for n in lattice.shape]
    least = min(columns * axes[0], rows * axes[1])
    for x, y in windings(lattice):
        if x and y and math.gcd(x // columns, y // rows) == 1:
            whole = exponent(rates, x, y, elliptic=elliptic)
            squares = (x * axes[0]) ** 2, (y * axes[1]) ** 2
            for axis, steps in enumerate((x, abs(y)) if whole < least + _NEGLIGIBLE else ()):
                found[axis].append((whole / axes[axis], steps, squares[axis] / sum(squares), True))
    return [Loops(*map(np.array, zip(*each, strict=True))) for each in found]
