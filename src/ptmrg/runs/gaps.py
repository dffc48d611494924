"""What the sectors of one size tell together."""

from __future__ import annotations

from collections.abc import Sequence

from ptmrg.support.aliases import Record

SHARED = "shared"
"""The key under which a stored result names its tensor, and gives that tensor's own gap."""


def _of_one_tensor(upper: Record, lower: Record) -> tuple[float, float] | None:
    """The gap and its error, if both sectors have the same tensor, so that errors cancel."""
    a, b = upper.get(SHARED, {}), lower.get(SHARED, {})
    for own, other, sign in ((a, lower, 1), (b, upper, -1)):
        if a.get("tensor") == b.get("tensor") and own.get("sector", "") == other["sector"]:
            return sign * own["gap"], own["error"]
    return None


def with_gaps(levels: Sequence[Record]) -> list[Record]:
    """The results of points that differ in their sector alone, each with its gap to the lowest."""
    lowest = min(levels, key=lambda level: level["energy"], default=None)
    blank = dict.fromkeys(["gap", "gap_error"])
    if any("m_squared" in level for level in levels):
        blank |= dict.fromkeys(["m_squared", "m_squared_error"])
    found = [{**level, **blank, **level} for level in levels]
    for level, record in zip(levels, found, strict=True):
        record.pop(SHARED, None)
        if lowest is not None and level is not lowest:
            sites = level["L"] * (level.get("Ly") or level["L"])
            # Where each sector has a state and a contraction of its own, no error cancels.
            apart = level["energy"] - lowest["energy"], level["error"] + lowest["error"]
            gap = _of_one_tensor(level, lowest) or tuple(sites * x for x in apart)
            record["gap"], record["gap_error"] = gap
    return found
