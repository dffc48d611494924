"""Energies and order parameters on tori of several sizes, with their fits."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from ptmrg.errors import InputError, finite_number
from ptmrg.plots import labels, style
from ptmrg.plots.ticks import TicksAt
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling import forms
from ptmrg.scaling.expansion import Terms
from ptmrg.scaling.forms import Choice, SizeForm
from ptmrg.scaling.series import Sizes, SizeSeries
from ptmrg.support.names import known_name

logger = logging.getLogger(__name__)

_MOST_SECTORS = 4  # a magnetisation curve has dozens, which would bury the lowest


class _View(NamedTuple):
    form: SizeForm
    xlabel: str
    ylabel: str
    power: float = 1.0  # of L, along the axis
    logarithmic: bool = False


_ENERGY = labels.quantity_axis("energy")
_ENERGIES = {
    view.form.name: view
    for view in (
        _View(forms.CRITICAL, "$L^{-3}$", _ENERGY, -3.0),
        _View(forms.GAPPED, "$L$", _ENERGY),
    )
}


def _mark_infinite(axes: Axes, view: _View, series: SizeSeries, colour: str) -> None:
    """A star at the axis's zero, or a line where the axis has no place for it."""
    key, squared = view.form.beside[0], view.form.quantity == "m_squared"
    if not (known := series.at_infinity(key)):
        return
    value, error = known.value, known.error
    words = [f"$D = {series.D}$"] * bool(series.D) + [r"$L = \infty$"]
    symbol = "m" if squared else r"\epsilon"
    label = f"{', '.join(words)}: ${symbol} = {labels.concise(value, error)}$"
    if label in axes.get_legend_handles_labels()[1]:
        return
    if view.power > 0:
        axes.axhline(value, color=colour, linestyle=":", linewidth=1, label=label)
        return
    y, bar = (value**2, 2 * abs(value) * (error or 0)) if squared else (value, error or 0)
    axes.errorbar(
        [0], [y], [bar], fmt="*", color=colour, ms=9, clip_on=False, zorder=3, label=label
    )


def _mark_reference(axes: Axes, view: _View, series: SizeSeries, value: float) -> None:
    """A level line, or for Δσ the slope that it implies, through the largest size's point."""
    if not view.logarithmic:
        squared = view.form is forms.ORDER
        style.reference(axes, value**2 if squared else value, f"m = {value:.9g}" * squared)
        return
    L, values, _ = map(np.array, series.columns(view.form.quantity))
    power = 3 * (view.form is forms.DIMENSION) - 2 * value
    label = rf"reference $\Delta_\sigma = {value:.9g}$"
    axes.plot(L, abs(values[-1]) * (L / L[-1]) ** power, label=label, **style.REFERENCE)


def _size_axis(axes: Axes, view: _View, sizes: list[int]) -> None:
    if view.logarithmic:
        style.logarithmic(axes, sizes)
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high > 5 * low else range(1, 10)))
        axes.yaxis.set_major_formatter(FormatStrFormatter("%g"))
        axes.yaxis.set_minor_formatter(NullFormatter())
    elif view.power > 0:
        style.whole_ticks(axes)
    else:
        axes.set_xlim(left=0)
        axes.tick_params(which="both", top=False)
        top = axes.secondary_xaxis("top")
        top.xaxis.set_major_locator(TicksAt([L**view.power for L in sizes]))
        top.xaxis.set_major_formatter(lambda x, _: f"{x ** (1 / view.power):.0f}" if x > 0 else "")
        top.set_xlabel("$L$", fontsize=11)
        top.tick_params(direction="in")


def _against_size(
    results: Iterable[ResultRecord],
    view: _View,
    choice: Choice,
    reference: float | None,
    residuals: bool,
) -> Figure:
    """Every sector's points, and the fit of the lowest."""
    form, key = view.form, view.form.quantity
    groups = form.groups(results)
    if any(len(group) > _MOST_SECTORS for group in groups):
        logger.warning("only the lowest %d sectors are drawn; see --where", _MOST_SECTORS)
        groups = [group[:_MOST_SECTORS] for group in groups]
    drawn = [
        (s, group)
        for group in groups
        for s in group
        if s.has(key) or any(map(s.at_infinity, form.beside))
    ]
    if not (found := [series for series, _ in drawn]):
        raise InputError(f"there is no {key} to plot")
    figure, (axes,) = style.panels(view.xlabel, view.ylabel, title=labels.title(found))
    shown, misses = np.abs if view.logarithmic else np.array, {}
    for index, (series, group) in enumerate(drawn):
        look, (L, values, errors) = style.look(index), map(np.array, series.columns(key))
        fit = labels.attempt(form, group, choice) if len(L) and series is group[0] else None
        if fit is not None:
            curve = np.append(
                np.geomspace(L[0], L[-1], 100), style.beyond(L[-1]) if view.power < 0 else []
            )
            style.dashed(axes, curve**view.power, shown(fit(curve)), index)
            # The sizes that are left out miss by so much that they would flatten the rest.
            columns = np.array([L**view.power, shown(values) - shown(fit(L)), errors])
            misses[index] = columns[:, np.isin(L, fit.sizes)]
        if len(L):
            used, label = (
                np.isin(L, fit.sizes if fit else L),
                labels.series_label(series, found, fit),
            )
            style.points(axes, (L**view.power, shown(values), errors), used, index, label)
        if form.beside and series is group[0]:
            _mark_infinite(axes, view, series, look["color"])
    if reference is not None:
        _mark_reference(axes, view, found[0], finite_number("reference", reference))
    if residuals and misses:
        figure.set_figheight(figure.get_figheight() + 1)
        lower = style.residuals_below(axes)
        for index, columns in misses.items():
            style.points(lower, [*columns], columns[0] > 0, index, "")
    _size_axis(axes, view, sorted({int(row.L) for series in found for row in series.rows}))
    style.legend_anywhere(figure)
    return figure


def energy_figure(
    results: Iterable[ResultRecord],
    *,
    form: str = "critical",
    sizes: Sizes = None,
    velocity: float | None = None,
    terms: Terms | None = None,
    reference: float | None = None,
    residuals: bool = False,
) -> Figure:
    """The energy of each model, D and sector, with the lowest sector's fit.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    form
        "critical" draws against L⁻³, and "gapped" against L.
    sizes
        Those to fit; by default all. The others are drawn hollow.
    velocity, terms
        Those of `fit_critical`. By default projected results take "auto", and others one term.
    reference, residuals
        A known ε₀ to draw, and whether to add a panel of the data less the fit.

    Returns
    -------
    Figure
        The infinite lattice's value, if there is one, is a star or a dotted line.

    Examples
    --------
    >>> figure = energy_figure([{"L": L, "energy": -1 - L**-3} for L in (4, 6, 8)])
    >>> figure.axes[0].get_xlabel()
    '$L^{-3}$'
    """
    view = _ENERGIES[known_name("form", form, _ENERGIES)]
    return _against_size(results, view, Choice(sizes, velocity, terms), reference, residuals)


def dimension_figure(
    results: Iterable[ResultRecord],
    *,
    sizes: Sizes = None,
    reference: float | None = None,
    residuals: bool = False,
) -> Figure:
    """The magnetisation in a small field against L, with the fit of Δσ.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    sizes
        Those to fit; by default all. The others are drawn hollow.
    reference, residuals
        A known Δσ to draw, and whether to add a panel of the data less the fit.

    Returns
    -------
    Figure
        One panel, with logarithmic axes.

    Examples
    --------
    >>> figure = dimension_figure([{"L": L, "magnetization": L**2 / 1e3} for L in (4, 6, 8)])
    >>> figure.axes[0].get_yscale()
    'log'
    """
    view = _View(forms.DIMENSION, "$L$", "magnetisation $|m|$", logarithmic=True)
    return _against_size(results, view, Choice(sizes), reference, residuals)


def decay_figure(
    results: Iterable[ResultRecord],
    *,
    sizes: Sizes = None,
    reference: float | None = None,
    residuals: bool = False,
) -> Figure:
    """m² against L at a critical point, with the fit of Δσ.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    sizes
        Those to fit; by default all. The others are drawn hollow.
    reference, residuals
        A known Δσ to draw, and whether to add a panel of the data less the fit.

    Returns
    -------
    Figure
        One panel, with logarithmic axes.

    Examples
    --------
    >>> decay_figure([{"L": L, "m_squared": 1 / L} for L in (4, 6, 8)]).axes[0].get_xscale()
    'log'
    """
    view = _View(forms.DECAY, "$L$", "squared order parameter $m^2$", logarithmic=True)
    return _against_size(results, view, Choice(sizes), reference, residuals)


def order_figure(
    results: Iterable[ResultRecord],
    *,
    sizes: Sizes = None,
    terms: Terms | None = None,
    reference: float | None = None,
    residuals: bool = False,
) -> Figure:
    """m² against 1/L, with its extrapolation.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    sizes
        Those to fit; by default all. The others are drawn hollow.
    terms
        The `degree` of `fit_order`; by default "auto".
    reference, residuals
        A known m to draw, and whether to add a panel of the data less the fit.

    Returns
    -------
    Figure
        The square of the infinite lattice's magnetisation, if there is one, is a star.

    Examples
    --------
    >>> order_figure([{"L": L, "m_squared": 0.1 + 1 / L} for L in (4, 6, 8)]).axes[0].get_xlabel()
    '$1/L$'
    """
    view = _View(forms.ORDER, "$1/L$", "squared order parameter $m^2$", -1.0)
    return _against_size(results, view, Choice(sizes, terms=terms), reference, residuals)


def stiffness_figure(
    results: Iterable[ResultRecord],
    *,
    sizes: Sizes = None,
    terms: Terms | None = None,
    reference: float | None = None,
    residuals: bool = False,
) -> Figure:
    """The stiffness against 1/L, with its extrapolation.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    sizes
        Those to fit; by default all. The others are drawn hollow.
    terms
        That of `fit_stiffness`.
    reference, residuals
        A known stiffness to draw, and whether to add a panel of the data less the fit.

    Returns
    -------
    Figure

    Examples
    --------
    >>> figure = stiffness_figure([{"L": L, "stiffness": 0.27 + 0.03 / L} for L in (4, 6, 8)])
    >>> figure.axes[0].get_legend_handles_labels()[1][0].count("0.27")
    1
    """
    view = _View(forms.STIFFNESS, "$1/L$", labels.quantity_axis("stiffness"), -1.0)
    return _against_size(results, view, Choice(sizes, terms=terms), reference, residuals)
