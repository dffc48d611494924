"""Curves that cross at a critical point, and their collapse on one."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptmrg.errors import InputError
from ptmrg.plots import labels, style
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling import scans
from ptmrg.scaling.crossing import CrossingFit
from ptmrg.scaling.forms import CROSSING, Choice, Group
from ptmrg.scaling.series import Sizes
from ptmrg.scaling.windows import spaced

_MOST_CURVES = 7  # more hide the crossing


def _quantity_axis(quantity: str) -> str:
    return r"$L \times$ gap" if quantity == "gap" else labels.quantity_axis(quantity)


def _groups(results: Iterable[ResultRecord]) -> list[Group]:
    if not (groups := CROSSING.groups(results)):
        raise InputError("there are no curves to plot")
    return [*groups]


def _title(group: Group) -> str:
    subject = CROSSING.subject(group)
    words = [labels.title([subject]), labels.series_label(subject, [subject])]
    return ", ".join(
        filter(None, words + labels.coupling_words(subject.settings, subject.settings))
    )


def _shown(group: Group, quantity: str, fit: CrossingFit | None) -> dict[float, np.ndarray]:
    """The couplings, values and errors of each size. A sweep has too many to show all."""
    points = scans.crossing_points(group, quantity)
    sizes = np.unique(points[:, 0]).tolist()
    if group[0].classical and fit is None:
        sizes = spaced(sizes)[-_MOST_CURVES:]
    elif group[0].classical and fit is not None:
        larger = [L for L in spaced(sizes, fit.sizes[-1]) if fit.sizes[-1] < L]
        sizes = [*fit.sizes, *larger][:_MOST_CURVES]
    return {L: points[points[:, 0] == L, 1:].T for L in sizes}


def _curves(axes: Axes, group: Group, choice: Choice, fit: CrossingFit | None) -> None:
    quantity = (fit and fit.quantity) or scans.dimensionless(group, choice.quantity)[-1]
    shown, fitted = _shown(group, quantity, fit), fit.sizes if fit else choice.sizes
    for index, (L, columns) in enumerate(shown.items()):
        used = np.full(columns.shape[1], fitted is None or L in fitted)
        style.points(axes, [*columns], used, index, labels.torus(L, group[0].aspect))
        for curve in scans.crossing_curves(group, quantity, [L]) if len(used) > 1 else ():
            y = curve.spline()(x := np.linspace(curve.x[0], curve.x[-1], 100))
            y = np.exp(y) if quantity == scans.LOGARITHMIC else y
            axes.plot(x, y, color=style.look(index)["color"], linewidth=1)
    name = labels.coupling_axis(scans.scanned(group), group[0].model)
    axes.set(xlabel=name, ylabel=_quantity_axis(quantity))
    axes.set_title(_title(group), fontsize=11)
    style.legend(axes)


def _found(group: Group, fit: CrossingFit) -> list[str]:
    point = labels.concise(fit.critical_point, fit.critical_point_error)
    name = labels.critical_symbol(scans.scanned(group), group[0].model)
    words = [labels.equation(name, point)]
    return words + ([rf"$\nu = {labels.concise(fit.nu, fit.nu_error)}$"] if fit.nu else [])


def crossing_figure(
    results: Iterable[ResultRecord],
    *,
    sizes: Sizes = None,
    quantity: str | None = None,
    reference: float | None = None,
    residuals: bool = False,
) -> Figure:
    """L times the gap, the Binder ratio or a scaling dimension, against the coupling that varies.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    sizes
        Those to fit; by default all, or the best of a classical sweep. The others are hollow.
    quantity
        "gap", "binder_ratio" or "scaling_dimension"; by default as `ptmrg fit` chooses.
    reference, residuals
        A known critical point to draw, and whether to add a panel of the data less the fit.

    Returns
    -------
    Figure
        Two panels for each D: the curves, and their crossings with the extrapolation.

    Examples
    --------
    >>> rows = [(L, h) for L in (4, 6, 8) for h in (2.9, 3.0, 3.1)]
    >>> results = [{"L": L, "field": h, "gap": 4 / L + (h - 3.04) * L**0.6} for L, h in rows]
    >>> len(crossing_figure(results).axes)
    2
    """
    groups, choice = _groups(results), Choice(sizes, quantity=quantity)
    figure, rows = style.pairs(len(groups))
    for group, (left, right) in zip(groups, rows, strict=True):
        _curves(left, group, choice, fit := labels.attempt(CROSSING, group, choice))
        if fit is None:
            right.set_visible(False)
            continue
        point, error = fit.critical_point, fit.critical_point_error
        left.axvspan(point - error, point + error, color="0.85", zorder=0)
        right.set(xlabel=r"$1/\sqrt{L L'}$", ylabel="crossing of $L$ and the next $L'$")
        means = np.sqrt(np.multiply(fit.sizes[1:], fit.sizes[:-1]))
        limit = point, error, ", ".join(_found(group, fit))
        style.extrapolation(
            right, (means, fit.crossings, fit.crossings_error), fit, limit, residuals
        )
        style.reference(right, reference)
        style.legend_above(right)
    return figure


def collapse_figure(
    results: Iterable[ResultRecord], *, sizes: Sizes = None, quantity: str | None = None
) -> Figure:
    """The points of `crossing_figure` against (coupling − critical point)·L^(1/ν).

    Parameters
    ----------
    results, sizes, quantity
        As for `crossing_figure`, whose fit gives the critical point and ν.

    Returns
    -------
    Figure
        A panel for each fit. Where scaling holds, all sizes lie on one curve.

    Examples
    --------
    >>> rows = [(L, h) for L in (4, 6, 8) for h in (2.9, 3.0, 3.1)]
    >>> results = [{"L": L, "field": h, "binder_ratio": 2 + (h - 3) * L} for L, h in rows]
    >>> collapse_figure(results).axes[0].lines[0].get_xdata().round(6).tolist()[::2]
    [-0.4, 0.4]
    """
    fits, failure = [], InputError("the curves' slopes fix no nu; scan more closely")
    for group in _groups(results):
        try:
            fits.append((group, CROSSING.fit(group, Choice(sizes, quantity=quantity))))
        except InputError as error:
            failure = error
    if not (drawn := [(group, fit, fit.nu, fit.quantity or "") for group, fit in fits if fit.nu]):
        raise InputError(f"there is no collapse: {failure}")
    figure, stack = style.panels("", *(_quantity_axis(key) for *_, key in drawn))
    for axes, (group, fit, nu, key) in zip(stack, drawn, strict=True):
        for index, (L, (x, *rest)) in enumerate(_shown(group, key, fit).items()):
            scaled, used = (x - fit.critical_point) * L ** (1 / nu), np.full(len(x), L in fit.sizes)
            style.points(axes, (scaled, *rest), used, index, labels.torus(L, group[0].aspect))
        axes.set_title(", ".join(filter(None, [_title(group), *_found(group, fit)])), fontsize=10)
        style.legend(axes)
    names = scans.scanned(group), group[0].model
    stack[-1].set_xlabel(
        rf"({labels.symbol(*names)} $-$ {labels.critical_symbol(*names)}) $L^{{1/\nu}}$"
    )
    return figure
