"""The bias that a finite D leaves in a quantity, estimated from how it changes with D.

Convergence in D is too irregular to fit a rate to. So the last change is extrapolated along a fixed
law that is slower than the usual convergence, and the change before it can only make the estimate
larger or rule it out. docs/scaling.md says how often the result covers the true bias.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

# The bias is taken to fall as 1/D to these powers. A variational energy errs in the second order of
# the state's error, and any other quantity in the first.
_ENERGY_POWER, _OTHER_POWER = 2.0, 1.0
# One more virtual state may happen to gain almost nothing. So the last change counts as at least
# this share of what the law expects after the change before it.
_LEAST_SHARE = 0.25
_SAME_VALUE = 1e-12  # values that differ by less than this share of their size are the same

UNRESOLVED = "the last change is within the error bars"
RISING = "the energy rises with D"
REVERSED = "the last two changes have opposite signs"
TOO_SLOW = "the changes grow, or shrink too slowly"


class Sample(NamedTuple):
    """A quantity at one D."""

    D: int
    value: float
    error: float


@dataclass(frozen=True, kw_only=True)
class Trend:
    """A quantity at two or more D, in rising order."""

    D: tuple[int, ...]
    values: tuple[float, ...]
    errors: tuple[float, ...]
    changes: tuple[float, ...]  # from each D to the next
    changes_error: tuple[float, ...]
    bias: float | None  # how far the true value may lie from the last one
    variational: bool  # the true value lies below; otherwise it may lie on either side
    reason: str | None  # why there is no bias


def _refusal(changes: np.ndarray, bars: np.ndarray, variational: bool) -> str | None:
    signs = np.sign(changes) * (np.abs(changes) > bars)
    if not signs[-1]:
        return UNRESOLVED
    if variational and signs[-1] > 0:
        return RISING
    return REVERSED if -signs[-1] in signs[-2:] else None


def _remainder(D: np.ndarray, changes: np.ndarray, bars: np.ndarray, power: float) -> float | None:
    """The size of the bias under this power of 1/D, unless the changes shrink more slowly."""
    steps = -np.diff(D**-power)
    slopes, blurs = np.abs(changes) / steps, bars / steps
    if len(slopes) == 1:
        return float(slopes[0] * D[-1] ** -power)
    if slopes[-1] - blurs[-1] > slopes[-2] + blurs[-2]:
        return None
    return float(max(slopes[-1], _LEAST_SHARE * slopes[-2]) * D[-1] ** -power)


def trend_of(samples: Iterable[Sample], *, variational: bool = False) -> Trend:
    """The changes between two or more D, and the bias that is left at the largest.

    A `variational` quantity is an energy, which converges faster and must not rise with D.

    >>> round(trend_of([Sample(2, 0.40, 1e-3), Sample(4, 0.35, 1e-3)]).bias, 6)
    0.05
    >>> trend_of([Sample(2, 0.40, 0.03), Sample(4, 0.35, 0.03)]).reason
    'the last change is within the error bars'
    """
    D, values, errors = np.array(sorted(samples), float).T
    # The errors are mostly systematic, and those of two D may have opposite signs, so they add.
    changes, bars = np.diff(values), errors[1:] + errors[:-1]
    blurred, bias = bars + _SAME_VALUE * np.abs(values).max(), None
    if (reason := _refusal(changes, blurred, variational)) is None:
        power = _ENERGY_POWER if variational else _OTHER_POWER
        bias = _remainder(D, changes, blurred, power) or _remainder(D, changes, blurred, power / 2)
        reason = TOO_SLOW if bias is None else None
    return Trend(
        D=tuple(map(int, D)),
        values=tuple(values.tolist()),
        errors=tuple(errors.tolist()),
        changes=tuple(changes.tolist()),
        changes_error=tuple(bars.tolist()),
        bias=bias,
        variational=variational,
        reason=reason,
    )
