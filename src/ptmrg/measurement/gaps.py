"""The gaps between the sectors of one torus. Every printed or fitted gap comes from here."""

from __future__ import annotations

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

logger = logging.getLogger(__name__)


class Gap(NamedTuple):
    """A difference of total energies."""

    value: float
    error: float


@dataclass(frozen=True, kw_only=True)
class Level:
    sector: float | None
    energy: float
    """That of the whole torus."""
    error: float
    tensor: Hashable = None
    """Equal for levels that are projections of one tensor."""
    own_gaps: Mapping[float | None, Gap] = field(default_factory=dict)
    """How far it lies above other sectors of its own tensor. Most errors cancel in such a gap."""
    descended: bool = True
    """Whether the tensor had a descent on this torus, and is not the infinite lattice's optimum."""


def _of_one_tensor(upper: Level, lower: Level) -> Gap | None:
    if gap := upper.own_gaps.get(lower.sector):
        return gap
    if gap := lower.own_gaps.get(upper.sector):
        return Gap(-gap.value, gap.error)
    return None


def gap_between(upper: Level, lower: Level) -> Gap:
    # Where each sector has a state and a contraction of its own, the errors may add.
    apart = Gap(upper.energy - lower.energy, upper.error + lower.error)
    if not (together := _of_one_tensor(upper, lower)):
        return apart
    if upper.tensor == lower.tensor:
        return together
    if upper.descended == lower.descended:
        return apart
    # What one sector's descent gained might have served the other too. Over all sites that can be
    # as large as the gap, so it must not count towards it.
    return max(apart, together) if upper.descended else min(apart, together)


def gaps_above_lowest(levels: Sequence[Level], torus: str) -> list[Gap | None]:
    """The lowest level has `None`."""
    lowest = min(levels, key=lambda level: level.energy)
    # A descent in one sector alone can even put the wrong one lowest.
    for level in levels:
        if level is not lowest and gap_between(level, lowest).value < 0:
            lowest = level
    for level in levels:
        if level.descended != lowest.descended and not _of_one_tensor(level, lowest):
            logger.warning(
                "L=%s: only one of the sectors %g and %g was optimised on the torus, which "
                "distorts their gap; measure one state in both",
                *(torus, lowest.sector, level.sector),
            )
    return [None if level is lowest else gap_between(level, lowest) for level in levels]
