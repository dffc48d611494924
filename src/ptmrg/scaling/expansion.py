"""A limit with corrections in successive powers of 1/L, and the doubt about where they end."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ptmrg.errors import whole_number
from ptmrg.scaling.regression import Data, Solver, describes, linear, regress

Terms: TypeAlias = int | Literal["auto"]

# Each order is expected to be at most about this many sites over L times the one before: a form
# that were slower would not hold even on the smallest torus.
_LENGTH = 3.0
MOST_TERMS = 4


class PowerFit(NamedTuple):
    coefficients: list[float]  # the limit, then the corrections
    errors: list[float]  # of the limit and the first correction


def parameter_count(name: str, terms: Terms) -> int:
    """How many numbers the data alone must fix."""
    return 2 if terms == "auto" else 1 + whole_number(name, terms, 1, MOST_TERMS)


def powers(leading: int, terms: int, scale: float = np.inf, free: Sequence[int] = ()) -> Solver:
    """The form with so many corrections, whose later ones are of the size that `scale` implies.

    The `free` powers are further ones of any size, and come last.
    """
    exponents = np.array([0, *range(leading, leading + terms), *free])
    held = scale * _LENGTH ** np.arange(1, terms)
    widths = np.array([np.inf, np.inf, *held, *[np.inf] * len(free)])
    return lambda data: linear(data.L[:, None] ** -exponents, data, widths)


def expansion(
    data: Data,
    leading: int,
    terms: Terms,
    most: int,
    *,
    relative: bool = False,
    free: Sequence[int] = (),
) -> PowerFit:
    """Fit corrections from L^−leading on. "auto" takes one if that suffices, and else `most`.

    Few sizes cannot fix many terms, so "auto" and the uncertainty hold the later ones to their
    expected size, rather than to zero or to nothing at all. That size follows from the first
    correction, and if the corrections are `relative` ones, from the limit too. Those are too large
    to leave out, so for them "auto" always takes `most`.
    """
    first = powers(leading, 1, free=free)
    (limit, slope, *_), (_, blur, *_) = regress(first, data)
    scale = float(np.linalg.norm([slope, blur, limit * relative]))
    full, *others = (powers(leading, count, scale, free) for count in (most, most - 1, most + 2))
    held, bars = regress(full, data, *others)
    if terms == "auto" and (relative or not describes(first, data)):
        return PowerFit(held, bars[:2])
    values, own = regress(first if terms == "auto" else powers(leading, terms, free=free), data)
    doubt = np.hypot(bars[:2], np.subtract(values[:2], held[:2]))
    return PowerFit(values, np.maximum(own[:2], doubt).tolist())
