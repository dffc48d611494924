"""The squared order parameter, extrapolated to the infinite lattice."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import whole_number
from ptmrg.scaling.regression import checked_data, linear, regress

logger = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class OrderFit:
    """m²(L) = m_squared + Σ corrections[k] / L^(k + 1). Call it to evaluate that."""

    sizes: tuple[int, ...]
    m_squared: float
    m_squared_error: float
    m: float
    """The root of `m_squared`, or 0 if that is negative."""
    m_error: float
    corrections: tuple[float, ...]

    def __call__(self, L: ArrayLike) -> Any:
        return np.polyval([*self.corrections[::-1], self.m_squared], 1 / np.asarray(L, float))


def fit_order(
    L: ArrayLike, m_squared: ArrayLike, errors: ArrayLike | None = None, *, degree: int = 1
) -> OrderFit:
    """Fit a polynomial in 1/L to the m² of `structure_factor`, at `degree` + 2 sizes or more.

    >>> round(fit_order([4, 8, 16], [0.29, 0.19, 0.14]).m, 6)
    0.3
    """
    terms = whole_number("degree", degree, 1, 4) + 1
    data = checked_data(L, m_squared, errors, terms)
    values, bars = regress(lambda part: linear(np.vander(1 / part.L, terms, True), part), data)
    if values[0] < -bars[0]:
        logger.warning(
            "m² extrapolates to %.2g, below zero, so the form does not hold at these sizes; "
            "without order, m² falls as 1/L² and needs degree=2",
            values[0],
        )
    low, m, high = (math.sqrt(max(max(values[0], 0) + sign * bars[0], 0)) for sign in (-1, 0, 1))
    return OrderFit(
        sizes=tuple(map(round, data.L.tolist())),
        m_squared=values[0],
        m_squared_error=bars[0],
        m=m,
        m_error=max(high - m, m - low),
        corrections=tuple(values[1:]),
    )
