"""Where a network is contracted: a torus, or the infinite lattice."""

from __future__ import annotations

import cmath
import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias, cast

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

Momentum = tuple[Fraction, Fraction]
"""The turns of a phase from one site to the next, along x and along y. Each is in [0, 1)."""

AT_REST: Momentum = (Fraction(0), Fraction(0))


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

    def has_momentum(self, momentum: Momentum) -> bool:
        """Whether a wave with it closes around the torus."""
        return self.infinite or not any(
            k * n % 1 for k, n in zip(momentum, self.shape, strict=True)
        )

    def momentum(self, given: object) -> Momentum:
        """From a user's pair, which is in units of 2π over each side."""
        pair = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
        if not pair or len(steps := cast(Sequence[object], given)) != 2:
            raise InputError(f"a momentum is a pair such as (1, 0), not {given!r:.40}")
        try:
            x, y = (
                Fraction(whole_number("", k, 1 - n, n - 1), n)
                for k, n in zip(steps, self.shape, strict=True)
            )
        except InputError:
            columns, rows = self.shape
            raise InputError(
                f"{self} has no momentum {tuple(steps)!r:.40}: in units of 2π/L they are the whole "
                f"numbers up to ±{columns - 1} along x, and up to ±{rows - 1} along y"
            ) from None
        return x % 1, y % 1

    def number(self, site: Offset) -> int:
        """The place of a site among all, which are counted row by row."""
        columns, rows = self.shape
        return site[0] % columns + columns * (site[1] % rows)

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


def momentum_of(wave: Wave) -> Momentum:
    return Fraction(wave[0] < 0, 2), Fraction(wave[1] < 0, 2)


def shifted(momentum: Momentum, other: Momentum, times: int = 1) -> Momentum:
    """With a multiple of the other added."""
    return (momentum[0] + times * other[0]) % 1, (momentum[1] + times * other[1]) % 1


def opposite(momentum: Momentum) -> Momentum:
    return shifted(AT_REST, momentum, -1)


def phase(turns: Fraction) -> complex:
    """exp(2πi·turns). Quarters of a turn are exact, so that a real wave stays real."""
    quarters = 4 * (turns % 1)
    if quarters.denominator == 1:
        return (1, 1j, -1, -1j)[int(quarters)]
    return cmath.exp(1j * math.tau * turns)


def phase_at(momentum: Momentum, offset: Offset) -> complex:
    return phase(momentum[0] * offset[0] + momentum[1] * offset[1])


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
