"""What the sectors of one size tell together."""

from __future__ import annotations

from collections.abc import Sequence

from ptmrg.optimization.verdicts import ON_INFINITE
from ptmrg.support.aliases import Record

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


def _gap(upper: Record, lower: Record) -> Gap:
    sites = upper["L"] * (upper.get("Ly") or upper["L"])
    # Where each sector has a state and a contraction of its own, no error cancels.
    apart = sites * (upper["energy"] - lower["energy"]), sites * (upper["error"] + lower["error"])
    if (together := _of_one_tensor(upper, lower)) is None:
        return apart
    if upper.get(SHARED, {}).get("tensor") == lower.get(SHARED, {}).get("tensor"):
        return together
    # If only one sector had a descent on the torus, part of its gain may serve the other too. Times
    # the number of sites, that part can be as large as the gap, so it must not count towards it.
    kept = [level.get("optimized_on") == ON_INFINITE for level in (upper, lower)]
    return apart if kept[0] == kept[1] else (min if kept[0] else max)(apart, together)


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
    return found
