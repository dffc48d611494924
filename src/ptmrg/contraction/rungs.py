"""The ladder of χ, which measurements, descents and the winding expansion all climb."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ptmrg.contraction.guard import LARGEST_CHI

RATIO = 1.5


def above(chi: int) -> int:
    return round(chi * RATIO)


def below(chi: int) -> int:
    return max(round(chi / RATIO), 1)


def first_chi(D: int) -> int:
    """The lowest χ that serves an error bar."""
    return 16 if D <= 2 else 36


def rungs(first: int, through: int | None = None) -> Iterator[int]:
    """Values of χ in the ratio 3:2, from about `first`. They are placed to include `through`."""
    anchor = through or first
    step = round(math.log(first / anchor, RATIO))
    while (chi := round(anchor * RATIO**step)) <= LARGEST_CHI:
        yield chi
        step += 1
