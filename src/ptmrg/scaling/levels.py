"""From the sectors' series to gaps: the levels of each size, and of a tower."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ptmrg.errors import InputError
from ptmrg.scaling.series import Result, Series, Sizes, sites_of

logger = logging.getLogger(__name__)

_ROUNDING = 1e-10  # of the total energy, within which two ways to a gap agree


class Level(NamedTuple):
    L: int
    sector: float | None
    gap: float  # the total energy above the size's lowest level
    error: float


def _derived(rows: list[Result]) -> list[Level]:
    rows = sorted((r for r in rows if r.get("energy") is not None), key=lambda r: r["energy"])
    levels: list[Level] = []
    for row in rows:
        # Neighbouring sectors may err alike or oppositely, so their errors add.
        error = (row.get("error") or 0) + (rows[0].get("error") or 0) if levels else 0
        gap, sites = row["energy"] - rows[0]["energy"], sites_of(row)
        levels.append(Level(row["L"], row.get("sector"), gap * sites, error * sites))
    return levels


def _levels(rows: list[Result]) -> list[Level]:
    """Those of one size. Stored gaps are more precise, if they all refer to the lowest row."""
    derived, bases = _derived(rows), [row for row in rows if not row.get("gap")]
    stored = [
        Level(r["L"], r.get("sector"), r.get("gap") or 0, r.get("gap_error") or 0) for r in rows
    ]
    stored.sort(key=lambda level: level.gap)
    if not bases:
        return [Level(rows[0]["L"], None, 0, 0), *stored]
    if len(bases) > 1:
        return derived
    if len({row.get("optimized_on") for row in rows}) > 1:
        return stored  # only some sectors had a descent on the torus, so the energies mislead
    rounding = _ROUNDING * abs(rows[0].get("energy") or 0) * sites_of(rows[0])
    for a, b in zip(stored, derived if len(derived) == len(stored) else (), strict=False):
        if b.error and abs(a.gap - b.gap) > a.error + b.error + rounding:
            logger.warning("the gap at L=%d is not that of its energies, which are used", a.L)
            return derived
    return stored


def levels_of(family: Sequence[Series]) -> dict[int, list[Level]]:
    """For each size that has a gap, its levels from the lowest up."""
    rows = defaultdict(list)
    for result in (result for series in family for result in series.results):
        rows[result["L"]].append(result)
    levels = {L: _levels(rows[L]) for L in sorted(rows)}
    found = {L: own for L, own in levels.items() if len(own) > 1}
    if found and (single := sorted(levels.keys() - found)):
        logger.warning("the sizes %s have no gap, and are left out", single)
    return found


def tower_columns(family: Sequence[Series], sizes: Sizes = None) -> tuple[list, list, list, list]:
    """The arguments of `fit_tower`."""
    levels = [level for own in levels_of(family).values() for level in own]
    if not levels or family[0].sector is None:
        raise InputError("a tower needs the results of two or more sectors, as of --sector 0 1")
    if any(level.sector is None for level in levels):
        logger.warning("no row holds the lowest level, so the gaps are taken to be above sector 0")
    rows = [(L, S or 0, *rest) for L, S, *rest in levels if sizes is None or L in sizes]
    L, sectors, gaps, errors = ([row[i] for row in rows] for i in range(4))
    return L, sectors, gaps, errors


def tower_kind(series: Series) -> str:
    if series.kind == "parity":
        raise InputError("a tower needs sectors of spin, and these are parities")
    if series.kind is None:
        raise InputError("a tower needs a column model, or sector_kind with spin or sz")
    if (series.model or {}).get("field"):
        raise InputError("a field tilts the tower; fit the levels without it")
    return series.kind
