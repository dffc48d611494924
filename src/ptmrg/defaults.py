"""The defaults that trade time for accuracy. docs/accuracy.md says how they were chosen."""

from __future__ import annotations

import math

OPTIMIZE_TOLERANCE = 1e-6
MAX_ITERATIONS = 300
STARTS = 2
# The winding expansion aims for this error, and in a gap for this share of it.
EXPANSION_TOLERANCE, GAP_SHARE = 2e-5, 0.01


def measure_tolerance(L: float) -> float:
    """The error that `measure` aims for. On the infinite lattice digits come cheaply."""
    return 1e-6 if math.isinf(L) else 1e-4


def measure_seconds(L: float, D: int) -> float:
    """How long `measure` may go on raising χ."""
    return 50 * (1 if math.isinf(L) else max(1, L / 6)) * max(1, D / 3) ** 2


def expansion_seconds(D: int, diagonals: bool) -> float:
    """How long the winding expansion may go on raising χ, on a torus of any size.

    Terms on the `diagonals` cost more, and their frustrated states need a larger χ.
    """
    return (3 if diagonals else 1) * max(15, 10 * (D / 3) ** 5)


def ring_comes_first(D: int, side: int) -> bool:
    """Where the ring is quick, and usually more accurate than the winding expansion."""
    return D <= 3 and side < 8


def is_large(D: int, side: int) -> bool:
    """Where a search on the torus itself is dear, and seldom beats the infinite lattice's."""
    return side >= (12 if D <= 3 else 8)


def samples(symmetric: bool, searches: int) -> int:
    """The starts on a small frustrated torus, so that all `searches` take two minutes together.

    A tensor that is not as `symmetric` as the square takes twice the time for each step.
    """
    return max((56 if symmetric else 20) // searches, 4)


def lowest_chi(D: int, L: float, projected: bool) -> int:
    """The foot of the optimiser's ladder. Lower rungs serve an error bar, but mislead a descent."""
    if D <= 2:
        return 16
    if math.isinf(L):
        return 24 if D <= 4 else max(36, D**2)
    return 54 if D == 3 or projected else 81


def max_chi(D: int, L: float = 0, projected: bool = False) -> int:
    """The top of the optimiser's ladder."""
    if math.isinf(L) and D > 2:
        return max(81, 5 * D**2)
    return 54 if D <= 2 or (projected and D > 3) else 81 if projected else 122
