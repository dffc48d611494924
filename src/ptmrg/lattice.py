"""Where a network is contracted: a torus, or the infinite lattice."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

import symtn as st
from ptmrg.errors import InputError, whole_number
from ptmrg.mirrors import BOTH_MIRRORS, SQUARE, Mirrors

LARGEST_L = 1000

Size: TypeAlias = int | float | tuple[int, int]
"""A whole number of sites along each side, `math.inf`, or a rectangle's columns and rows."""

Offset = tuple[int, int]
"""From one site to another: columns to the right, then rows downwards."""

Sites = tuple[Offset, ...]
"""The sites that an operator acts on, in the order of its matrix."""

ORIGIN: Offset = (0, 0)
RIGHT: Offset = (1, 0)
DOWN: Offset = (0, 1)
DIAGONAL: Offset = (1, 1)
ANTIDIAGONAL: Offset = (1, -1)

Wave = tuple[int, int]
"""The sign between neighbours along x, and along y."""

UNIFORM: Wave = (1, 1)
CHECKERBOARD = "checkerboard"
PATTERNS: dict[str, Wave] = {CHECKERBOARD: (-1, -1), "columns": (-1, 1), "rows": (1, -1)}
"""Which sites form the second sublattice: every second site, column or row."""
STRIPES = ("columns", "rows")


def _side(name: str, value: object) -> int:
    if isinstance(value, int) and value == 2:
        raise InputError(f"{name} must be at least 3: a torus with a side of 2 doubles its bonds")
    return whole_number(name, value, 3, LARGEST_L)


@dataclass(frozen=True)
class Lattice:
    """A torus, or with infinite sides the infinite lattice."""

    columns: int | float
    rows: int | float

    @classmethod
    def of(cls, L: object) -> Lattice:
        if is_infinite(L):
            return cls(math.inf, math.inf)
        if isinstance(L, str) and (
            sides := re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", L)
        ):
            L = tuple(map(int, sides.groups()))
        if not isinstance(L, tuple | list) and not (isinstance(L, np.ndarray) and L.ndim):
            return cls(_side("L", L), _side("L", L))
        if len(L) != 2:
            raise InputError(f"L must be one size, or a rectangle's (columns, rows), not {L!r:.40}")
        return cls(_side("L's columns", L[0]), _side("L's rows", L[1]))

    @property
    def L(self) -> Size:
        """As users give it."""
        return self.columns if self.square else self.shape

    @property
    def label(self) -> str:
        return f"{self.columns}" if self.square else f"{self.columns}x{self.rows}"

    @property
    def infinite(self) -> bool:
        return math.isinf(self.columns)

    @property
    def square(self) -> bool:
        return self.columns == self.rows

    @property
    def mirrors(self) -> Mirrors:
        return SQUARE if self.square else BOTH_MIRRORS

    @property
    def shape(self) -> tuple[int, int]:
        """The columns and the rows of a torus."""
        if self.infinite:
            raise InputError("this needs a torus, and has no meaning at L=inf")
        return int(self.columns), int(self.rows)

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def side(self) -> int:
        """The L of a square torus."""
        if not self.square:
            raise InputError(f"this needs a square torus, not {self}")
        return self.shape[0]

    @property
    def extent(self) -> float:
        """The side of a square with as many sites."""
        return self.columns if self.square else math.sqrt(self.sites)

    def transposed(self) -> Lattice:
        return Lattice(self.rows, self.columns)

    def fits(self, wave: Wave) -> bool:
        """Whether that pattern of signs closes around the torus."""
        return self.infinite or all(s**n == 1 for s, n in zip(wave, self.shape, strict=True))

    def shortest(self, x: int, y: int) -> Offset:
        """The same offset, the shorter way round."""

        def folded(step: int, side: float) -> int:
            reach = int(min(side, LARGEST_L))
            step = whole_number("an offset", step, -reach, reach)
            return step if 2 * abs(step) <= side else int(step - math.copysign(side, step))

        return folded(x, self.columns), folded(y, self.rows)

    def __str__(self) -> str:
        return "the infinite lattice" if self.infinite else f"the {self.columns}×{self.rows} torus"


def standard_order(sites: Sites) -> tuple[Sites, tuple[int, ...]]:
    """The sites sorted, and moved so that the first is (0, 0); and the old place of each."""
    order = tuple(sorted(range(len(sites)), key=sites.__getitem__))
    x, y = min(sites, default=ORIGIN)
    return tuple((sites[n][0] - x, sites[n][1] - y) for n in order), order


def within_window(sites: Sequence[Offset]) -> bool:
    """Whether they fit into two rows and three columns, or three rows and two columns."""
    narrow, wide = sorted(np.ptp(sites, axis=0))
    return bool(narrow <= 1 and wide <= 2)


def sign_at(wave: Wave, offset: Offset) -> int:
    return wave[0] ** (offset[0] % 2) * wave[1] ** (offset[1] % 2)


def times(a: Wave, b: Wave) -> Wave:
    return a[0] * b[0], a[1] * b[1]


def is_infinite(L: object) -> bool:
    """Files and command lines spell it as text."""
    if isinstance(L, str):
        return L.strip().lower() in ("inf", "infinity", "infinite", "∞")
    return isinstance(L, numbers.Real) and math.inf == L


def mirror(tensor: st.Tensor) -> st.Tensor:
    """Reflect a site [..., u, l, d, r] in the diagonal, which turns rows into columns."""
    n = tensor.ndim - 4
    return tensor.transpose(*range(n), n + 1, n, n + 3, n + 2)


def upside_down(tensor: st.Tensor) -> st.Tensor:
    """Of a site [u, l, d, r, ...]."""
    return tensor.transpose(2, 1, 0, *range(3, tensor.ndim))
