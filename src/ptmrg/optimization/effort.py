"""The table of effort: how hard a search tries, for each kind of contraction and each D."""

from __future__ import annotations

import enum
from typing import NamedTuple


class Kind(enum.Enum):
    """How the energy that a search minimises is contracted."""

    EXACT = enum.auto()
    PLANE = enum.auto()
    RING = enum.auto()
    PROJECTED_RING = enum.auto()


Rounds = tuple[tuple[int, int], ...]
"""For each round of a selection, the steps that every trial takes and how many trials stay."""


class Effort(NamedTuple):
    lowest_chi: int
    """The foot of the ladder. Lower rungs serve an error bar, but mislead a descent."""
    top_chi: int
    checks: int
    """Rungs above the top, for a descent that the top leaves in doubt."""
    rounds: Rounds
    tries: int = 3
    """The steps over which progress is judged, where the gradient is mostly error."""
    samples: int = 0
    """The most fresh starts on a frustrated torus, which has many minima."""


_CHEAP: Rounds = (25, 3), (55, 1)
_DEAR: Rounds = (0, 4), (3, 2), (4, 1)
_DEAREST: Rounds = (0, 2), (2, 1)

# A row serves its own D, and any smaller one that has no row.
_TABLE: dict[Kind, dict[int, Effort]] = {
    Kind.EXACT: {
        2: Effort(0, 0, 0, _CHEAP),
        3: Effort(0, 0, 0, _CHEAP, samples=56),
        8: Effort(0, 0, 0, _CHEAP),
    },
    Kind.PLANE: {
        2: Effort(16, 54, 1, _CHEAP),
        4: Effort(24, 81, 1, _CHEAP),
        5: Effort(36, 122, 1, _CHEAP),
        6: Effort(36, 182, 1, _CHEAP),
        8: Effort(54, 273, 0, _CHEAP),
    },
    Kind.RING: {
        2: Effort(16, 54, 2, _DEAR),
        3: Effort(54, 122, 2, _DEAR),
        8: Effort(81, 122, 1, _DEAREST, tries=2),
    },
    Kind.PROJECTED_RING: {
        2: Effort(16, 54, 1, _DEAR),
        3: Effort(54, 81, 1, _DEAR),
        8: Effort(54, 54, 1, _DEAREST, tries=2),
    },
}


def effort_for(kind: Kind, D: int) -> Effort:
    return next(effort for largest, effort in _TABLE[kind].items() if largest >= D)


def truncating_kind(infinite: bool, projected: bool) -> Kind:
    return Kind.PLANE if infinite else Kind.PROJECTED_RING if projected else Kind.RING
