"""The magnetisation curve: a field lowers each sector by field·Sᶻ, so the lowest one steps."""

from __future__ import annotations

import itertools
import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import InputError
from ptmrg.models.names import BUILT_IN
from ptmrg.results.rows import ResultRecord, Row, rows_of
from ptmrg.scaling.series import SizeSeries, series_of
from ptmrg.support.aliases import Record

logger = logging.getLogger(__name__)

_FEWEST_SECTORS = 3  # two are a gap, and hardly a curve
_LIKE_THE_FIELD = re.compile(r"[hb]_?z?|\w+_field")


class _Level(NamedTuple):
    sz: float
    energy: float  # of the whole torus, without the field
    error: float


@dataclass(frozen=True, kw_only=True)
class MagnetizationCurve:
    """One torus's staircase. Call it with fields for the ground state's Sᶻ per site.

    Attributes
    ----------
    model, D, L, Ly, twist
        The model without its field, and the torus of L columns and Ly rows.
    sectors, magnetizations
        The total Sᶻ of each plateau, ascending, and the same per site.
    fields, fields_error
        Where each plateau gives way to the next.
    skipped
        The sectors that were given, and are the lowest at no field.
    """

    model: Record | None
    D: int | None
    L: int
    Ly: int
    twist: float
    sectors: tuple[float, ...]
    magnetizations: tuple[float, ...]
    fields: tuple[float, ...]
    fields_error: tuple[float, ...]
    skipped: tuple[float, ...]

    def __call__(self, field: ArrayLike) -> np.ndarray:
        return np.array(self.magnetizations)[np.searchsorted(self.fields, np.asarray(field))]


def _level(series: SizeSeries, row: Row) -> _Level:
    if other := [key for key, x in row.record.items() if _LIKE_THE_FIELD.fullmatch(key) and x]:
        raise InputError(f"the column {other[0]} may be the field; call it field, or remove it")
    field, level, sz = series.field, row.level(), row.sector or 0
    # The lowest state of a multiplet points along the field.
    along = abs(field) if series.kind == "spin" else field
    return _Level(sz, level.energy + along * sz, level.error)


def _step(low: _Level, high: _Level) -> float:
    return (high.energy - low.energy) / (high.sz - low.sz)


def _lower_hull(levels: list[_Level]) -> list[_Level]:
    hull: list[_Level] = []
    for level in levels:
        while len(hull) > 1 and _step(hull[-2], hull[-1]) >= _step(hull[-1], level):
            hull.pop()
        hull.append(level)
    return hull


def _with_reversed_spins(series: SizeSeries, hull: list[_Level]) -> list[_Level]:
    """A ferromagnet steps from −Sᶻ to Sᶻ, although only the sectors from 0 upwards were given."""
    lowest = min(hull, key=lambda level: level.energy)
    if lowest is hull[0] or hull[0].sz < 0:
        return hull
    # Without its field, each built-in model has the same energies at Sᶻ and at −Sᶻ.
    if series.kind == "spin" or (series.model or {}).get("name") in BUILT_IN:
        return [lowest._replace(sz=-lowest.sz), *hull[hull.index(lowest) :]]
    logger.warning("some steps lie at a negative field, and may be wrong without negative sectors")
    return hull


def _curve(series: SizeSeries, torus: Row, rivals: list[_Level]) -> MagnetizationCurve:
    # One sector at several fields is one level, so those results compete.
    rivals = sorted(rivals, key=lambda level: (level.sz, level.energy + level.error))
    levels = [next(same) for _, same in itertools.groupby(rivals, lambda level: level.sz)]
    if any(high.sz - low.sz > 1 for low, high in itertools.pairwise(levels)):
        logger.warning(
            "L=%s lacks some sectors, so a step across them is the mean of several",
            torus.torus_name,
        )
    hull = _with_reversed_spins(series, _lower_hull(levels))
    steps = list(itertools.pairwise(hull))
    return MagnetizationCurve(
        model={key: x for key, x in (series.model or {}).items() if key != "field"} or None,
        D=series.D,
        L=int(torus.L),
        Ly=int(torus.Ly),
        twist=series.twist,
        sectors=tuple(level.sz for level in hull),
        magnetizations=tuple(level.sz / torus.sites for level in hull),
        fields=tuple(_step(*step) for step in steps),
        # Each sector has a state of its own, so their errors may add.
        fields_error=tuple((a.error + b.error) / (b.sz - a.sz) for a, b in steps),
        skipped=tuple(level.sz for level in levels if level not in hull),
    )


def _by_torus(rows: Iterable[Row]) -> list[list[tuple[SizeSeries, Row]]]:
    """The rows with a total Sᶻ or spin that differ only in that sector and in the field."""
    found = series_of([row for row in rows if row.sector is not None and row.energy], "", ["field"])
    tori = defaultdict(list)
    for series in (series for series in found if series.kind in ("spin", "sz")):
        for row in series.rows:
            tori[series.key("sector", "aspect", free=["field"]), row.L, row.Ly].append(
                (series, row)
            )
    return [tori[key] for key in sorted(tori)]


def has_staircase(records: Iterable[ResultRecord]) -> bool:
    """Whether a torus in a field has sectors enough that their purpose is the curve."""
    in_field = [row for row in rows_of(records) if (row.model or row.record).get("field")]
    return any(len({row.sector for _, row in x}) >= _FEWEST_SECTORS for x in _by_torus(in_field))


def magnetization_curve(records: Iterable[ResultRecord]) -> list[MagnetizationCurve]:
    """The fields at which the ground state's total Sᶻ steps, for H = H₀ − field·Σ Sᶻ.

    They are the slopes of the lower convex hull of H₀'s energies against Sᶻ. Only the sectors that
    are given take part, so the first and the last plateau may end sooner than the curve shows.

    Parameters
    ----------
    records
        As `ptmrg.runs.load_results` gives them, with two or more sectors of total Sᶻ or total spin
        on a torus. They may have any fields.

    Returns
    -------
    list of MagnetizationCurve
        One for each model, D, twist and torus.

    Examples
    --------
    >>> levels = {0: -0.5, 1: -0.25, 2: 0.5}
    >>> rows = [{"L": 2, "sector": S, "sector_kind": "sz", "energy": e} for S, e in levels.items()]
    >>> (curve,) = magnetization_curve(rows)
    >>> curve.fields, curve([0.5, 2, 4]).tolist()
    ((1.0, 3.0), [0.0, 0.25, 0.5])
    """
    curves = []
    for torus in _by_torus(rows_of(records)):
        levels, (series, row) = [_level(*each) for each in torus], torus[0]
        if len({level.sz for level in levels}) > 1:
            curves.append(_curve(series, row, levels))
        else:
            logger.warning("L=%s has one sector, and so no curve", row.torus_name)
    if not curves:
        raise InputError(
            "a magnetisation curve needs two or more sectors of total Sz or spin on one torus, as "
            "of --sector 0 1 2; a table needs a column model, sector_kind or total_sz"
        )
    return curves
