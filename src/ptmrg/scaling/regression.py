"""Least squares for a scaling form, which holds only for large L. docs/scaling.md explains it.

Weights from the error bars alone would tie the fit to the smallest tori: they are contracted
exactly, and the form describes them worst.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import InputError

_LEAST_RELATIVE_ERROR = 1e-14  # the least relative error, so that exact values still have a weight
_PRECISION = 1e-6  # of the misfit, which only sets an uncertainty
_CHANCE = 0.003  # a form is given up if its χ² is less likely than three standard deviations

Widths: TypeAlias = np.ndarray | float
"""For each parameter, the width of a Gaussian prior around zero; infinite if it is free."""


class Data(NamedTuple):
    """Sorted by size."""

    L: np.ndarray
    values: np.ndarray
    errors: np.ndarray

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(int(L) if L.is_integer() else L for L in self.L.tolist())


class Solution(NamedTuple):
    parameters: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray  # of the form's values, with respect to the parameters
    widths: Widths = np.inf


Solver = Callable[[Data], Solution]
"""Minimises the sum of (residual / error)²."""


def checked_columns(L: ArrayLike, *values: ArrayLike, errors: ArrayLike | None) -> list[np.ndarray]:
    """The sizes, each list of values and the errors, as arrays of one length."""
    try:
        columns = [np.asarray(x, float) for x in (L, *values, 0.0 if errors is None else errors)]
    except (TypeError, ValueError) as error:
        raise InputError(f"a fit takes lists of real numbers: {error}") from None
    sizes, *points, bars = columns
    shapes = {x.shape for x in (*points, bars if bars.ndim else sizes)}
    if sizes.ndim != 1 or shapes != {sizes.shape}:
        raise InputError("a fit takes one value and one error for each size")
    if np.isinf(sizes).any():
        raise InputError("a fit takes finite sizes; the infinite lattice is what it estimates")
    if not all(np.isfinite(x).all() for x in columns) or (sizes <= 0).any() or (bars < 0).any():
        raise InputError("a fit takes finite values, sizes above 0, and errors of at least 0")
    return [sizes, *points, np.broadcast_to(bars, sizes.shape)]


def checked_data(
    L: ArrayLike, values: ArrayLike, errors: ArrayLike | None, parameters: int
) -> Data:
    sizes, points, bars = checked_columns(L, values, errors=errors)
    if len(set(sizes)) < len(sizes):
        raise InputError("a fit takes each size once")
    if len(sizes) <= parameters:
        raise InputError(
            f"too few points: this fit needs at least {parameters + 1} sizes, for {parameters} "
            f"parameters and their uncertainty, and has {len(sizes)}"
        )
    order = np.argsort(sizes)
    return Data(sizes[order], points[order], bars[order])


def _response(jacobian: np.ndarray, errors: np.ndarray, widths: Widths) -> np.ndarray:
    """How far each parameter moves when one value moves by its error, or a prior by its width."""
    priors = np.diag(np.ones(jacobian.shape[1]) / widths)
    weighted = np.vstack([jacobian / errors[:, None], priors[priors.any(axis=1)]])
    norms = np.linalg.norm(weighted, axis=0)
    return np.linalg.pinv(weighted / norms, rtol=0) / norms[:, None]


def linear(design: np.ndarray, data: Data, widths: Widths = np.inf) -> Solution:
    response = _response(design, data.errors, widths)[:, : len(design)]
    parameters = response @ (data.values / data.errors)
    return Solution(parameters, data.values - design @ parameters, design, widths)


def line(x: np.ndarray, data: Data) -> Solution:
    return linear(np.column_stack([np.ones(len(x)), x]), data)


def _floor(data: Data) -> float:
    return max(
        float(np.median(data.errors)), _LEAST_RELATIVE_ERROR * (np.abs(data.values).max() or 1)
    )


def _widen(data: Data, misfit: float) -> Data:
    return data._replace(errors=np.hypot(np.maximum(data.errors, _floor(data)), misfit))


def _chi_squared(solve: Solver, data: Data) -> tuple[float, int]:
    """With its degrees of freedom. A prior counts as one more value."""
    found = solve(data)
    misses = np.concatenate([found.residuals / data.errors, found.parameters / found.widths])
    free = np.isinf(found.widths * np.ones(len(found.parameters))).sum()
    return float(misses @ misses), len(data.L) - int(free)


def describes(solve: Solver, data: Data) -> bool:
    """Whether the errors account for what the form misses."""
    from scipy.special import chdtrc  # scipy is slow to import, and most commands fit nothing

    found, freedom = _chi_squared(solve, _widen(data, 0))
    return bool(chdtrc(freedom, found) > _CHANCE)


def _widened(solve: Solver, data: Data) -> Data:
    """Errors of at least the median, plus the common misfit that makes χ² its expected value."""
    from scipy.optimize import brentq

    def excess(misfit: float) -> float:
        found, freedom = _chi_squared(solve, _widen(data, misfit))
        return found - freedom if freedom else 0.0

    if excess(0) <= 0:
        return _widen(data, 0)
    most = 2 * np.ptp(data.values) * len(data.L) ** 0.5 + _floor(data)
    return _widen(
        data, brentq(excess, 0, most, xtol=_PRECISION**0.5 * _floor(data), rtol=_PRECISION)
    )


def regress(solve: Solver, data: Data, *others: Solver) -> tuple[list[float], list[float]]:
    """The parameters, and uncertainties that include their shift without the smallest size.

    They also include the largest shift under the `others`, forms whose parameters begin alike.
    """
    wide = _widened(solve, data)
    found = solve(wide)
    variance = (_response(found.jacobian, wide.errors, found.widths) ** 2).sum(axis=1)
    if _chi_squared(solve, wide)[1]:
        variance += (solve(Data(*(x[1:] for x in wide))).parameters - found.parameters) ** 2
    shifts = np.zeros((len(others), len(variance)))
    for shift, other in zip(shifts, others, strict=True):
        shared = other(wide).parameters[: len(shift)]
        shift[: len(shared)] = shared - found.parameters[: len(shared)]
    variance += np.max(shifts**2, axis=0, initial=0)
    return found.parameters.tolist(), np.sqrt(variance).tolist()
