"""What the sectors of one size tell together."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from ptmrg.optimization.verdicts import ON_INFINITE
from ptmrg.support.aliases import Record

logger = logging.getLogger(__name__)

SHARED = "shared"
"""The key under which a stored result names its tensor, and gives that tensor's own gap."""

Gap = tuple[float, float]
"""A value and its error."""


def _of_one_tensor(upper: Record, lower: Record) -> Gap | None:
    """From either level's tensor, if that was measured in both sectors, so that errors cancel."""
    for level, other, sign in ((upper, lower, 1), (lower, upper, -1)):
        if (own := level.get(SHARED, {})).get("sector", "") == other["sector"]:
            return sign * own["gap"], own["error"]
    return None


def _uneven(upper: Record, lower: Record) -> bool:
    """Whether only one of them had a descent on the torus.

    Its gain might have served the other too. Times the number of sites, that can be as large as the
    gap, so it must not count towards it.
    """
    return upper.get("optimized_on") != lower.get("optimized_on")


def _gap(upper: Record, lower: Record) -> Gap:
    sites = upper["L"] * (upper.get("Ly") or upper["L"])
    # Where each sector has a state and a contraction of its own, no error cancels.
    apart = sites * (upper["energy"] - lower["energy"]), sites * (upper["error"] + lower["error"])
    together = _of_one_tensor(upper, lower)
    if together and upper.get(SHARED, {}).get("tensor") == lower.get(SHARED, {}).get("tensor"):
        return together
    if not (together and _uneven(upper, lower)):
        return apart
    return (min if upper["optimized_on"] == ON_INFINITE else max)(apart, together)


def with_gaps(levels: Sequence[Record]) -> list[Record]:
    """The results of points that differ in their sector alone, each with its gap to the lowest."""
    blank = dict.fromkeys(["gap", "gap_error"])
    if any("m_squared" in level for level in levels):
        blank |= dict.fromkeys(["m_squared", "m_squared_error"])
    lowest = min(levels, key=lambda level: level["energy"], default=None)
    # An uneven descent can even put the wrong sector lowest.
    for level in levels:
        if lowest is not None and level is not lowest and _gap(level, lowest)[0] < 0:
            lowest = level
    found = [{**level, **blank, **level} for level in levels]
    for level, record in zip(levels, found, strict=True):
        record.pop(SHARED, None)
        if lowest is not None and level is not lowest:
            record["gap"], record["gap_error"] = _gap(level, lowest)
            if _uneven(level, lowest) and not _of_one_tensor(level, lowest):
                logger.warning(
                    "L=%s: only one of the sectors %g and %g was optimised on the torus, which "
                    "distorts their gap; measure one state in both",
                    *(level["L"], lowest["sector"], level["sector"]),
                )
    return found
