"""Least squares for a scaling form, which holds only for large L. docs/scaling.md explains it.

Weights from the error bars alone would tie the fit to the smallest tori: they are contracted
exactly, and the form describes them worst.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ptmrg.errors import InputError


class Data(NamedTuple):
    """Sorted by size."""

    L: np.ndarray
    values: np.ndarray
    errors: np.ndarray


class Solution(NamedTuple):
    parameters: np.ndarray
    residuals: np.ndarray
    jacobian: np.ndarray  # of the form's values, with respect to the parameters


Solver = Callable[[Data], Solution]
"""Minimises the sum of (residual / error)²."""


def checked_data(L: Any, values: Any, errors: Any, parameters: int) -> Data:
    try:
        columns = [np.asarray(x, float) for x in (L, values, 0.0 if errors is None else errors)]
    except (TypeError, ValueError) as error:
        raise InputError(f"a fit takes lists of real numbers: {error}") from None
    sizes, points, bars = columns
    if sizes.ndim != 1 or points.shape != sizes.shape or bars.shape not in ((), sizes.shape):
        raise InputError("a fit takes one value and one error for each size")
    if not all(np.isfinite(x).all() for x in columns) or (sizes <= 0).any() or (bars < 0).any():
        raise InputError("a fit takes finite values, sizes above 0, and errors of at least 0")
    if len(set(sizes)) < len(sizes):
        raise InputError("a fit takes each size once")
    if len(sizes) <= parameters:
        raise InputError(
            f"too few points: this fit needs at least {parameters + 1} sizes, for {parameters} "
            f"parameters and their uncertainty, and has {len(sizes)}"
        )
    order = np.argsort(sizes)
    return Data(sizes[order], points[order], np.broadcast_to(bars, sizes.shape)[order])


def _response(jacobian: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """How far each parameter moves when one value moves by its error."""
    weighted = jacobian / errors[:, None]
    norms = np.linalg.norm(weighted, axis=0)
    return np.linalg.pinv(weighted / norms, rtol=0) / norms[:, None]


def linear(design: np.ndarray, data: Data) -> Solution:
    parameters = _response(design, data.errors) @ (data.values / data.errors)
    return Solution(parameters, data.values - design @ parameters, design)


def _widened(solve: Solver, data: Data) -> Data:
    """Errors of at least the median, plus the common misfit that makes χ² its expected value."""
    from scipy.optimize import brentq  # slow to import, and most commands fit nothing

    floor = max(np.median(data.errors), 1e-14 * (np.abs(data.values).max() or 1))

    def widen(misfit: float) -> Data:
        return data._replace(errors=np.hypot(np.maximum(data.errors, floor), misfit))

    def excess(misfit: float) -> float:
        wide = widen(misfit)
        found = solve(wide)
        return float(np.sum((found.residuals / wide.errors) ** 2)) - np.subtract(
            *found.jacobian.shape
        )

    if excess(0) <= 0:
        return widen(0)
    most = 2 * np.ptp(data.values) * len(data.L) ** 0.5 + floor
    return widen(brentq(excess, 0, most, xtol=1e-3 * floor, rtol=1e-6))


def regress(solve: Solver, data: Data) -> tuple[list[float], list[float]]:
    """The parameters, and uncertainties that include their shift without the smallest size."""
    wide = _widened(solve, data)
    found = solve(wide)
    variance = (_response(found.jacobian, wide.errors) ** 2).sum(axis=1)
    variance += (solve(Data(*(x[1:] for x in wide))).parameters - found.parameters) ** 2
    return found.parameters.tolist(), np.sqrt(variance).tolist()
