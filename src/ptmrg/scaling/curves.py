"""One size's values along a coupling, interpolated, and where two such curves change places."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import InputError
from ptmrg.scaling.regression import checked_columns

if TYPE_CHECKING:
    from scipy.interpolate import PPoly

SAME_HEIGHT = 1e-12  # curves that differ by less than this share of their height are the same
# On three to five temperatures, nine in ten interpolations err by less than this many next terms.
_NEXT_TERMS = 2.0
_NODES = 4  # those that fix a cubic


class Curve(NamedTuple):
    """One size's values, sorted by the coupling."""

    L: float
    x: np.ndarray
    y: np.ndarray
    errors: np.ndarray

    def spline(self) -> PPoly:
        from scipy.interpolate import CubicSpline  # slow to import

        return CubicSpline(self.x, self.y)

    def error(self, x: ArrayLike) -> np.ndarray:
        return np.interp(np.asarray(x), self.x, self.errors) + SAME_HEIGHT * np.abs(self.y).max()

    def _next_term(self, x: float) -> np.ndarray:
        """The polynomial that the spline leaves out, if its derivatives grow geometrically."""
        near, spline = self.x[np.argsort(np.abs(self.x - x))[:_NODES]], self.spline()
        slope, bend, third = (abs(float(spline(x, n))) / math.factorial(n) for n in (1, 2, 3))
        if len(near) == 2 or not slope:  # no bend shows, so it may be as large as the rise
            return np.poly(near - x) * np.ptp(self.y) / np.ptp(self.x) ** len(near)
        rate = max(bend / slope, (third / slope) ** 0.5)
        return np.poly(near - x) * _NEXT_TERMS * slope * rate ** (len(near) - 1)

    def doubt(self, x: float, order: int = 0) -> float:
        """The error of the spline, or of its slope, between the points.

        Near an inflection the next term seems small, and another interpolation shows more.
        """
        from scipy.interpolate import PchipInterpolator

        other = PchipInterpolator(self.x, self.y)(x, order) - self.spline()(x, order)
        return float(max(abs(self._next_term(x)[-1 - order]), abs(other)))


def curves_of(
    L: ArrayLike, couplings: ArrayLike, values: ArrayLike, errors: ArrayLike | None
) -> list[Curve]:
    sizes, *columns = checked_columns(L, couplings, values, errors=errors)
    order = np.argsort(columns[0])
    found = [Curve(L, *(c[order][sizes[order] == L] for c in columns)) for L in np.unique(sizes)]
    for curve in found:
        if len(curve.x) < 2 or not np.diff(curve.x).all():
            raise InputError(f"a curve needs two or more couplings, each once; see L={curve.L:g}")
    return found


def _separation(small: Curve, large: Curve) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The shared couplings, the curves' difference there, and whether it exceeds the errors."""
    low, high = max(small.x[0], large.x[0]), min(small.x[-1], large.x[-1])
    x = np.array([x for x in np.union1d(small.x, large.x) if low <= x <= high])
    apart = large.spline()(x) - small.spline()(x)
    return x, apart, np.abs(apart) > np.hypot(small.error(x), large.error(x))


def stay_apart(small: Curve, large: Curve) -> bool:
    """Whether one lies above the other throughout, and not by their errors alone."""
    x, apart, clear = _separation(small, large)
    return bool(len(x) and clear.all() and abs(np.sign(apart).sum()) == len(x))


def pair_name(small: Curve, large: Curve) -> str:
    return f"the curves of L={small.L:g} and L={large.L:g}"


def bracket(small: Curve, large: Curve) -> tuple[float, float, int]:
    """Two couplings between which the curves change places most steeply, and how often they do."""
    x, apart, clear = _separation(small, large)
    if len(x) < 2:
        raise InputError(
            f"{pair_name(small, large)} do not cross: they share no range of the coupling"
        )
    low, high = x[[0, -1]]
    # A steady trend also shows a crossing whose one side lies within the errors.
    if clear.any() and len(x) > 2 and abs(np.sign(np.diff(apart)).sum()) == len(x) - 1:
        clear[[0, -1]] = True
    x, apart = x[clear], apart[clear]
    if not len(changes := np.flatnonzero(apart[:-1] * apart[1:] < 0)):
        raise InputError(
            f"{pair_name(small, large)} do not cross between {low:g} and {high:g}, beyond their "
            "errors; scan a wider range, or choose other sizes"
        )
    i = changes[np.argmax(np.abs(np.diff(apart) / np.diff(x))[changes])]
    return x[i], x[i + 1], len(changes)
