"""The defaults that trade time for accuracy. docs/accuracy.md says how they were chosen."""

from __future__ import annotations

import math

LEAST_GAIN = 1e-6
MAX_ITERATIONS = 300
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
