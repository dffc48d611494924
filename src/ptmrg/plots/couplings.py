"""Curves against a coupling, one for each size."""

from __future__ import annotations

import math
import numbers
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from matplotlib.figure import Figure

from ptmrg.errors import InputError
from ptmrg.plots import labels, style
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling import scans
from ptmrg.scaling.series import Sizes, SizeSeries, families
from ptmrg.scaling.windows import spaced
from ptmrg.support.names import known_name

_MOST_SIZES = 8  # a sweep has every size, and more curves than colours cannot be told apart


def _infinite(series: SizeSeries, quantity: str) -> list[scans.SizePoint]:
    known = series.at_infinity(quantity)
    return [(math.inf, known.value, known.error or 0)] if known else []


def _axis(found: Sequence[SizeSeries], quantity: str, against: str | None) -> str:
    """By default, the coupling that takes the most values."""
    rows = [series.couplings for series in found]
    keys = scans.varying_couplings(found)
    keys = [key for key in keys if all(isinstance(row.get(key), int | float) for row in rows)]
    if not keys:
        raise InputError(f"no coupling varies, so there is nothing to plot the {quantity} against")
    if against is None:
        return max(keys, key=lambda key: len({row[key] for row in rows}))
    return known_name("varying coupling", against, keys)


def coupling_figure(
    results: Iterable[ResultRecord],
    quantity: str,
    *,
    against: str | None = None,
    sizes: Sizes = None,
    reference: float | None = None,
) -> Figure:
    """Any quantity against a coupling, the temperature or the twist.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    quantity
        A key of theirs that holds a number. "gap" is the lowest gap of each size, and
        "scaling_dimension" a classical torus's lowest.
    against
        By default the coupling that takes the most values.
    sizes
        Those to draw; by default all, or a few of a classical sweep.
    reference
        A value of the quantity, which is drawn as a line.

    Returns
    -------
    Figure
        A curve for each torus and sector, and one for the infinite lattice.

    Examples
    --------
    >>> results = [{"L": L, "twist": x, "energy": x**2 / L**2} for L in (4, 6) for x in (0, 1, 2)]
    >>> coupling_figure(results, "energy").axes[0].lines[0].get_ydata().tolist()
    [0.0, 0.0625, 0.25]
    """
    results = list(results)
    if not all(isinstance(x.get(quantity), numbers.Real | None) for x in results):
        raise InputError(f"{quantity} is not a number in every result")
    grouped = families(scans.scan_series(results, against, quantity))
    drawn = [
        (series, points)
        for family in grouped
        for series, finite in scans.points_of(family, quantity)
        if (points := finite + _infinite(series, quantity))
    ]
    if not (found := [series for series, _ in drawn]):
        raise InputError(f"there is no {quantity} to plot")
    held = {L for _, points in drawn for L, *_ in points if sizes is None or L in sizes}
    if found[0].classical and len(held) > _MOST_SIZES:
        held = {*spaced(held - {math.inf})[1 - _MOST_SIZES :]}
    key, curves = _axis(found, quantity, against), defaultdict(set)
    for series, points in drawn:
        words = labels.setting_words(series, found, leave_out=[key])
        sector = labels.sector_words(series) * (quantity != "gap")
        # Two models of the user's may have one label, and are still two curves.
        rest = series.key("sector", free=[key])
        for L, value, error in points:
            if math.isinf(L):
                curves[tuple(words), L, Fraction(1), ""].add((series.couplings[key], value, error))
            elif L in held:
                curves[(*words, *sector), L, series.aspect, rest].add(
                    (series.couplings[key], value, error)
                )
    names = labels.coupling_axis(key, found[0].model), labels.quantity_axis(quantity)
    figure, (axes,) = style.panels(*names, title=labels.full_title(found))
    for index, ((named, L, aspect, _), marks) in enumerate(sorted(curves.items())):
        label, (x, y, bars) = (
            ", ".join([labels.torus(L, aspect), *named]),
            np.transpose(sorted(marks)),
        )
        axes.errorbar(x, y, bars, markersize=4, linewidth=1, label=label, **style.look(index))
    style.reference(axes, reference)
    style.legend_anywhere(figure)
    return figure


def magnetization_figure(results: Iterable[ResultRecord]) -> Figure:
    """The magnetisation against the field, or whichever coupling varies.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.

    Returns
    -------
    Figure
        A curve for each size and sector, and one for the infinite lattice.

    Examples
    --------
    >>> results = [
    ...     {"model": {"name": "tfim", "field": field}, "L": 4, "magnetization": m}
    ...     for field, m in [(0, 1.0), (3, 0.1)]
    ... ]
    >>> magnetization_figure(results).axes[0].lines[0].get_ydata().tolist()
    [1.0, 0.1]
    """
    return coupling_figure(results, "magnetization")
