"""A critical point, where the curves of a dimensionless quantity for different sizes cross."""

from __future__ import annotations

import functools
import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import InputError
from ptmrg.scaling.curves import SAME_HEIGHT, Curve, bracket, curves_of, pair_name
from ptmrg.scaling.regression import Data, Solution, line, regress

logger = logging.getLogger(__name__)

# Crossings drift as L^−(1/ν + ω). The curves' slopes give ν. Of ω, the first is fitted, and the
# others bound it: about 0.8 for magnets in three dimensions, and 2 from the lattice itself.
_OMEGAS = (1.4, 0.8, 2.0)
FEWEST_SIZES = 3  # two crossings are the least that show a drift


@dataclass(frozen=True, kw_only=True)
class CrossingFit:
    """A crossing lies at critical_point + drift / L^exponent. Call it to evaluate that.

    L is the geometric mean of the two neighbouring sizes whose curves cross.
    """

    sizes: tuple[int, ...]
    critical_point: float
    critical_point_error: float
    crossings: tuple[float, ...]
    """The coupling at which each size's curve crosses the next one's."""
    crossings_error: tuple[float, ...]
    drift: float
    exponent: float
    nu: float | None = None
    """From how much steeper each size's curve is; None if that is lost in its uncertainty."""
    nu_error: float | None = None
    quantity: str | None = None
    """What was crossed, where `ptmrg fit` chose it."""

    def __call__(self, L: ArrayLike) -> np.ndarray:
        return self.critical_point + self.drift * np.asarray(L, float) ** -self.exponent


class _Step(NamedTuple):
    """What two neighbouring sizes give."""

    at: float
    error: float
    steepening: float  # 1/ν
    steepening_error: float
    times: int  # that they cross


def _log_slope(curve: Curve, at: float, width: float) -> np.ndarray:
    """With its derivative, and its error from the interpolation and the values' errors."""
    spline = curve.spline()
    slope = float(spline(at, 1)) or SAME_HEIGHT
    blur = math.hypot(curve.doubt(at, 1), float(curve.error(at)) / width)
    return np.array([math.log(abs(slope)), spline(at, 2) / slope, blur / abs(slope)])


def _step(small: Curve, large: Curve) -> _Step:
    from scipy.optimize import brentq

    (low, high, count), splines = bracket(small, large), (small.spline(), large.spline())
    at = brentq(lambda x: splines[1](x) - splines[0](x), low, high, xtol=SAME_HEIGHT * (high - low))
    chords = [abs(float(s(high) - s(low))) / (high - low) for s in splines]
    opening = abs(float(np.diff(splines[1]([low, high]) - splines[0]([low, high]))[0]))
    # A bent curve may be much flatter at the crossing than over the whole interval.
    opening = min(opening / (high - low), abs(float(splines[1](at, 1) - splines[0](at, 1))))
    if not (0 < chords[0] < chords[1] and opening):
        raise InputError(
            f"{pair_name(small, large)} do not cross as at a critical point, "
            "where the larger size's is the steeper"
        )
    blur = np.linalg.norm([[float(c.error(at)), c.doubt(at)] for c in (small, large)])
    error, ratio = float(blur) / opening, math.log(large.L / small.L)
    first, second = (_log_slope(c, at, high - low) / ratio for c in (small, large))
    steepening, change, _ = second - first
    return _Step(at, error, steepening, math.hypot(change * error, first[2], second[2]), count)


def steps_of(curves: Sequence[Curve]) -> list[_Step]:
    return [_step(*pair) for pair in itertools.pairwise(curves)]


def _limit(data: Data, exponents: Sequence[float]) -> tuple[float, float, float]:
    """With its uncertainty, which includes the whole drift beyond the last size, and that drift."""
    usual, *others = (functools.partial(_drifting, exponent) for exponent in exponents)
    (limit, drift), (error, _) = regress(usual, data, *others)
    return limit, math.hypot(error, drift * data.L[-1] ** -exponents[0]), drift


def _drifting(exponent: float, data: Data) -> Solution:
    return line(data.L**-exponent, data)


def extrapolated(curves: Sequence[Curve], steps: Sequence[_Step]) -> CrossingFit:
    sizes = np.array([curve.L for curve in curves])
    at, bars, steepenings, blurs, _ = np.transpose(steps)
    means, steepening = np.sqrt(sizes[1:] * sizes[:-1]), max(float(np.median(steepenings)), 0)
    exponents = [steepening + omega for omega in _OMEGAS]
    point, error, drift = _limit(Data(means, at, bars), exponents)
    inverse, blur, _ = _limit(Data(means, steepenings, blurs), _OMEGAS)
    return CrossingFit(
        sizes=Data(sizes, at, bars).sizes,
        critical_point=point,
        critical_point_error=error,
        nu=1 / inverse if inverse > blur else None,
        nu_error=1 / (inverse - blur) - 1 / inverse if inverse > blur else None,
        crossings=tuple(at.tolist()),
        crossings_error=tuple(bars.tolist()),
        drift=drift,
        exponent=exponents[0],
    )


def crossing_of(curves: Sequence[Curve]) -> CrossingFit:
    steps = steps_of(curves)
    if len(curves) < FEWEST_SIZES:
        raise InputError(
            f"too few points: a crossing needs at least {FEWEST_SIZES} sizes, to show how it "
            f"drifts, and has {len(curves)}"
        )
    for pair, step in zip(itertools.pairwise(curves), steps, strict=True):
        if step.times > 1:
            logger.warning("%s cross %d times; the steepest is taken", pair_name(*pair), step.times)
    return extrapolated(curves, steps)


def fit_crossing(
    L: ArrayLike, couplings: ArrayLike, values: ArrayLike, errors: ArrayLike | None = None
) -> CrossingFit:
    """Find where the curves of neighbouring sizes cross, and extrapolate that coupling.

    Parameters
    ----------
    L, couplings, values, errors
        One entry for each point of three or more sizes' curves, whose couplings need not be the
        same. The values are dimensionless, as L times the gap or a Binder ratio is.

    Returns
    -------
    CrossingFit
        The critical point and ν. Their uncertainties include the whole drift beyond the last size.

    Raises
    ------
    InputError
        If two neighbouring sizes' curves do not cross.

    Examples
    --------
    >>> L, field = np.repeat([4, 6, 8], 3), np.tile([2.9, 3.0, 3.1], 3)
    >>> round(fit_crossing(L, field, 4.3 + (field - 3.04) * L**1.6).critical_point, 6)
    3.04
    """
    return crossing_of(curves_of(L, couplings, values, errors))
