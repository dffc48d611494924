"""From the sectors' series to gaps: the levels of each size, and of a tower."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ptmrg.errors import InputError
from ptmrg.measurement.gaps import Gap, gaps_above_lowest
from ptmrg.results.rows import Row
from ptmrg.scaling.series import Sizes, SizeSeries

logger = logging.getLogger(__name__)

_SAME_GAP = 1e-10  # the share of the total energy within which two ways to a gap agree


class Excitation(NamedTuple):
    L: float
    sector: float | None
    gap: float  # the total energy above the size's lowest level
    error: float


def _sorted(rows: Sequence[Row], gaps: Sequence[Gap | None]) -> list[Excitation]:
    pairs = zip(rows, gaps, strict=True)
    found = [Excitation(row.L, row.sector, *(gap or (0, 0))) for row, gap in pairs]
    return sorted(found, key=lambda each: each.gap)


def _from_energies(rows: Sequence[Row]) -> list[Excitation]:
    if not (rows := [row for row in rows if row.energy]):
        return []
    return _sorted(rows, gaps_above_lowest([row.level() for row in rows], rows[0].torus_name))


def _levels(rows: list[Row]) -> list[Excitation]:
    """Those of one size. Stored gaps are more precise, if they all refer to the lowest row."""
    values = [row.values.get("gap") for row in rows]
    gaps = [Gap(x.value, x.error or 0) if x and x.value else None for x in values]
    stored = _sorted(rows, gaps)
    if None not in gaps:
        return [Excitation(rows[0].L, None, 0, 0), *stored]
    if gaps.count(None) > 1:
        return _from_energies(rows)
    # The energies check the stored gaps, unless only some sectors had a descent on the torus.
    if not all(row.energy for row in rows) or len({row.level().descended for row in rows}) > 1:
        return stored
    derived, rounding = _from_energies(rows), _SAME_GAP * abs(rows[0].level().energy)
    for a, b in zip(stored, derived, strict=True):
        if b.error and abs(a.gap - b.gap) > a.error + b.error + rounding:
            logger.warning("the gap at L=%d is not that of its energies, which are used", a.L)
            return derived
    return stored


def levels_of(family: Sequence[SizeSeries]) -> dict[float, list[Excitation]]:
    """For each size that has a gap, its levels from the lowest up."""
    rows = defaultdict(list)
    for row in (row for series in family for row in series.rows):
        rows[row.L].append(row)
    levels = {L: _levels(rows[L]) for L in sorted(rows)}
    found = {L: own for L, own in levels.items() if len(own) > 1}
    if found and (single := sorted(levels.keys() - found)):
        logger.warning("the sizes %s have no gap, and are left out", single)
    return found


def tower_columns(
    family: Sequence[SizeSeries], sizes: Sizes = None
) -> tuple[list, list, list, list]:
    """The arguments of `fit_tower`."""
    levels = [level for own in levels_of(family).values() for level in own]
    if not levels or family[0].sector is None:
        raise InputError("a tower needs the results of two or more sectors, as of --sector 0 1")
    if any(level.sector is None for level in levels):
        logger.warning("no row holds the lowest level, so the gaps are taken to be above sector 0")
    rows = [(L, S or 0, *rest) for L, S, *rest in levels if sizes is None or L in sizes]
    L, sectors, gaps, errors = ([row[i] for row in rows] for i in range(4))
    return L, sectors, gaps, errors


def tower_kind(series: SizeSeries) -> str:
    others = {"parity": "parities", "charge": "charges", "number": "numbers of bosons"}
    if series.kind in others:
        raise InputError(f"a tower needs sectors of spin, and these are {others[series.kind]}")
    if series.kind is None:
        raise InputError("a tower needs a column model, or sector_kind with spin or sz")
    if series.field:
        raise InputError("a field tilts the tower; fit the levels without it")
    return series.kind
