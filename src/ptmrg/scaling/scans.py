"""From a scan of a coupling or the temperature to curves, one for each size."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ptmrg.errors import InputError
from ptmrg.files.columns import LIKE_A_COUPLING, error_key
from ptmrg.results.rows import ResultRecord, Row, rows_of
from ptmrg.results.subject import subject_of
from ptmrg.scaling.classical import SWEEP, with_errors
from ptmrg.scaling.curves import Curve, curves_of
from ptmrg.scaling.levels import levels_of
from ptmrg.scaling.series import Sizes, SizeSeries, families, series_of, varying
from ptmrg.support.names import known_name

DIMENSIONLESS = ("binder_ratio", "scaling_dimension", "gap")
"""What crosses at a critical point; the gap does so when multiplied by L."""
LOGARITHMIC = "scaling_dimension"
"""It falls exponentially in the ordered phase, so its logarithm bends less."""
_NO_COUPLINGS = ("name", "basis", "rotation")
_NEVER_SCANNED = {"name", "twist", *SWEEP}
_LEAST_DIMENSION = 1e-8  # a smaller splitting of two eigenvalues is the eigensolver's error

SizePoint = tuple[float, float, float]
"""A size, with its value and error."""


def _loose_couplings(rows: Sequence[Row], axis: str | None, quantity: str) -> list[str]:
    """The columns beside the model's that a scan may run along."""
    if any(row.classical for row in rows):
        return ["temperature", *SWEEP]
    keys = [key for key in varying(rows) if key not in (quantity, error_key(quantity))]
    models = {json.dumps(subject_of(row, quantity).couplings) for row in rows}
    named = [key for key in keys if LIKE_A_COUPLING.fullmatch(key) or key == axis]
    if named or len(models) > 1:
        return named
    return [] if all(row.ours for row in rows) else keys


def scan_series(
    results: Iterable[ResultRecord], axis: str | None = None, quantity: str = ""
) -> list[SizeSeries]:
    """With a series for each value of whatever may be a coupling."""
    rows = with_errors(rows_of(results))
    return series_of(rows, quantity, _loose_couplings(rows, axis, quantity))


def scans_of(found: Sequence[SizeSeries]) -> list[list[SizeSeries]]:
    """The series that differ in their couplings alone, or if classical in their temperature."""
    groups = defaultdict(list)
    for series in found:
        free = {"temperature"} if series.classical else series.couplings.keys() - _NEVER_SCANNED
        groups[series.key("sector", free=free)].append(series)
    return list(groups.values())


def varying_couplings(found: Sequence[SizeSeries]) -> list[str]:
    rows = [series.couplings for series in found]
    keys = dict.fromkeys(key for row in rows for key in row if key not in _NO_COUPLINGS)
    return [key for key in keys if any(row.get(key) != rows[0].get(key) for row in rows)]


def scanned(scan: Sequence[SizeSeries]) -> str:
    """The one coupling in which the series differ."""
    rows, keys = [series.couplings for series in scan], varying_couplings(scan)
    if not keys:
        classical = any(series.classical for series in scan)
        advice = (
            "a classical model's temperature, with -T" if classical else "one, such as the field"
        )
        raise InputError(f"no coupling varies, so no curves can cross; scan {advice}")
    if len(keys) > 1:
        raise InputError(f"both {keys[0]} and {keys[1]} vary; fix one with --where")
    if not all(isinstance(row.get(keys[0]), int | float) for row in rows):
        raise InputError(f"{keys[0]} varies, and is not a number in every result")
    return keys[0]


def points_of(
    family: Sequence[SizeSeries], quantity: str
) -> Iterator[tuple[SizeSeries, list[SizePoint]]]:
    """Each sector's. Of gaps there is only the lowest, whichever sector has it."""
    if quantity == "gap":
        yield family[0], [(L, own[1].gap, own[1].error) for L, own in levels_of(family).items()]
    else:
        yield from ((series, [*zip(*series.columns(quantity), strict=True)]) for series in family)


def dimensionless(scan: Sequence[SizeSeries], asked: str | None = None) -> list[str]:
    if asked is not None:
        return [known_name("quantity to cross", asked, DIMENSIONLESS)]
    return [key for key in DIMENSIONLESS[:2] if any(s.has(key) for s in scan)] or ["gap"]


def crossing_points(scan: Sequence[SizeSeries], quantity: str) -> np.ndarray:
    """Rows of the size, the coupling, the value and its error, in order."""
    key, rows = scanned(scan), []
    for family in families(scan):
        series, points = next(points_of(family, quantity))
        for L, value, error in points:
            factor = L if quantity == "gap" else 1
            rows.append((L, series.couplings[key], factor * value, factor * error))
    if not rows:
        raise InputError(
            f"the results have no {quantity}; a crossing needs gaps, as of --sector 0 1, "
            "Binder ratios or scaling dimensions"
        )
    return np.array(sorted(rows), float)


def crossing_curves(scan: Sequence[SizeSeries], quantity: str, sizes: Sizes = None) -> list[Curve]:
    """For the `LOGARITHMIC` quantity, those of its logarithm."""
    points = crossing_points(scan, quantity)
    points = points if sizes is None else points[np.isin(points[:, 0], [*sizes])]
    if quantity == LOGARITHMIC:
        L, x, y, errors = points[points[:, 2] > _LEAST_DIMENSION].T
        points = np.column_stack([L, x, np.log(y), errors / y])
    if scan[0].classical:  # far from a critical point, the larger tori resolve no dimension
        each, counts = np.unique(points[:, 0], return_counts=True)
        points = points[np.isin(points[:, 0], each[counts > 1])]
    return curves_of(*points.T)
