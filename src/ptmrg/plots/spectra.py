"""Excited levels: along a path through the Brillouin zone, against the size or a coupling."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptmrg.errors import InputError
from ptmrg.plots import labels, style
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling.level_crossings import curves_of, level_crossings, scanned_coupling
from ptmrg.scaling.series import Sizes
from ptmrg.scaling.spectra import Level, by_shape, level_fits, level_groups

_CORNERS = {0.0: "$(0, 0)$", 1.0: r"$(\pi, 0)$", 2.0: r"$(\pi, \pi)$", 2 + math.sqrt(2): "$(0, 0)$"}
_LARGEST_AREA = 260  # of the disc for the heaviest level, in square points
_MOST_BRANCHES = 6


def _one_group(records: Iterable[ResultRecord], free: Sequence[str] = ()) -> list[Level]:
    if len(groups := level_groups(records, free)) != 1:
        raise InputError(
            f"this figure takes the levels of one model, D and shape, and there are {len(groups)}"
        )
    return groups[0]


def _title(level: Level, leave_out: Sequence[str] = ()) -> str:
    words = [labels.model_title(level.subject.model, leave_out)]
    return ", ".join(filter(None, words + [f"$D = {level.subject.D}$"] * bool(level.subject.D)))


def _on_path(level: Level) -> list[float]:
    """Where the path from (0, 0) through (π, 0) and (π, π) back to (0, 0) passes its momentum."""
    x, y = (Fraction(2 * k, side) for k, side in zip(level.momentum, level.shape, strict=True))
    places = [float(x)] * (not y) + [float(1 + y)] * (x == 1 and y > 0)
    places += [2 + math.sqrt(2) * (1 - float(x))] * (x == y and x < 1)
    return places if max(x, y) <= 1 else []


def _draw_path(
    axes: Axes, levels: Sequence[Level], index: int, label: str, heaviest: float
) -> None:
    rows = [(at, x.gap, x.error, x.weight or 0.0) for x in levels for at in _on_path(x)]
    if rows:
        at, gaps, errors, weights = np.transpose(rows)
        areas = _LARGEST_AREA * weights / heaviest
        axes.scatter(at, gaps, areas, style.look(index)["color"], alpha=0.25, lw=0, clip_on=False)
        axes.errorbar(at, gaps, errors, ls="", ms=3.5, label=label, **style.look(index))


def dispersion_figure(records: Iterable[ResultRecord], *, sizes: Sizes = None) -> Figure:
    """The levels along the path (0, 0), (π, 0), (π, π), (0, 0). A disc's area is a level's weight.

    Parameters
    ----------
    records
        As `ptmrg.runs.load_levels` gives them, for one model, D and shape of torus.
    sizes
        Those to draw; by default all.

    Returns
    -------
    Figure

    Examples
    --------
    >>> rows = [{"L": 4, "sector": 1, "momentum": [k, 0], "level": 0, "gap": 1 + k, "gap_error": 0}
    ...         for k in range(3)]
    >>> dispersion_figure(rows).axes[0].get_ylabel()
    'gap'
    """
    levels = [x for x in _one_group(records) if sizes is None or x.shape[0] in sizes]
    if not any(map(_on_path, levels)):
        raise InputError("no level lies on the path through the Brillouin zone")
    figure, (axes,) = style.panels("momentum", "gap", title=_title(levels[0]))
    heaviest, index = max(level.weight or 0 for level in levels) or 1.0, 0
    for (L, _), own in by_shape(levels).items():
        for sector in dict.fromkeys(level.sector for level in own):
            words = [
                labels.torus(L, own[0].subject.aspect),
                *labels.sector_name(sector, own[0].kind),
            ]
            chosen = [level for level in own if level.sector == sector]
            _draw_path(axes, chosen, index, ", ".join(words), heaviest)
            index += 1
    axes.set_xticks(list(_CORNERS), list(_CORNERS.values()))
    axes.grid(axis="x", linewidth=0.5)
    style.legend_below(figure)
    return figure


def levels_figure(records: Iterable[ResultRecord], *, sizes: Sizes = None) -> Figure:
    """L·gap against 1/L for the lowest levels, each with its extrapolation.

    Parameters
    ----------
    records, sizes
        As for `ptmrg.scaling.fit_levels`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> rows = [{"L": L, "sector": 1, "momentum": [0, 0], "level": 0, "gap": 4 / L, "gap_error": 0}
    ...         for L in (4, 6, 8)]
    >>> levels_figure(rows).axes[0].get_xlabel()
    '$1/L$'
    """
    levels = _one_group(records)
    figure, (axes,) = style.panels("$1/L$", r"$L \times$ gap", title=_title(levels[0]))
    for index, fit in enumerate(level_fits(levels, sizes)[:_MOST_BRANCHES]):
        limit, (x, y) = fit.scaled_gap, fit.momentum
        L, shift = np.array(limit.sizes), "Q + " * any(fit.soft_point)
        words = [*labels.sector_name(fit.sector, levels[0].kind), f"$k = {shift}({x}, {y})$"]
        label = ", ".join([*words, f"level {fit.level}"])
        style.points(axes, (1 / L, limit.per_size, limit.per_size_error), L > 0, index, label)
        beyond = style.beyond(L[0])
        style.dashed(axes, 1 / beyond, limit.value + limit.slope / beyond**2, index)
        colour = style.look(index)["color"]
        axes.errorbar([0], [limit.value], [limit.error], color=colour, capsize=3, clip_on=False)
    axes.set_xlim(left=0)
    style.legend_below(figure)
    return figure


def level_scan_figure(records: Iterable[ResultRecord], *, sizes: Sizes = None) -> Figure:
    """Each sector's lowest excitation against the coupling that varies, with their crossings.

    Parameters
    ----------
    records, sizes
        As for `dispersion_figure`, with several values of one coupling.

    Returns
    -------
    Figure

    Examples
    --------
    >>> rows = [{"L": 4, "sector": 1, "momentum": [0, 0], "level": 0, "gap": h - 2, "gap_error": 0,
    ...          "model": {"name": "tfim", "field": h}} for h in (3.0, 4.0)]
    >>> level_scan_figure(rows).axes[0].get_ylabel()
    'gap'
    """
    if not (coupling := scanned_coupling(records := list(records))):
        raise InputError("levels against a coupling need several values of it")
    levels, index = _one_group(records, [coupling]), 0
    name = labels.coupling_axis(coupling, levels[0].subject.model)
    figure, (axes,) = style.panels(name, "gap", title=_title(levels[0], [coupling]))
    for (L, _), own in by_shape(x for x in levels if sizes is None or x.shape[0] in sizes).items():
        for sector, curve in curves_of(own, coupling).items():
            x, gaps, errors = np.transpose(sorted((at, y.gap, y.error) for at, y in curve.items()))
            words = [
                labels.torus(L, own[0].subject.aspect),
                *labels.sector_name(sector, own[0].kind),
            ]
            axes.errorbar(x, gaps, errors, ms=4, lw=1, label=", ".join(words), **style.look(index))
            index += 1
    with contextlib.suppress(InputError):
        for crossing in level_crossings(records, sizes):
            for value, _ in crossing.points.values():
                axes.axvline(value, **style.REFERENCE)
    style.legend_anywhere(figure)
    return figure
