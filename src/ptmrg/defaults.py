"""The defaults that trade time for accuracy. docs/accuracy.md says how they were chosen."""

from __future__ import annotations

MEASURE_TOLERANCE = 1e-4
OPTIMIZE_TOLERANCE = 1e-6
MAX_ITERATIONS = 300
STARTS = 2


def measure_seconds(L: int, D: int) -> float:
    """How long `measure` may go on raising χ."""
    return 50 * max(1, L / 6) * max(1, D / 3) ** 2


def max_chi(D: int) -> int:
    """The top of the optimiser's ladder."""
    return 54 if D <= 2 else 122
