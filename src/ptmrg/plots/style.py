"""The look that all figures share. Nothing here touches matplotlib's global state."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ptmrg.errors import finite_number
from ptmrg.plots.ticks import EvenTicks, TicksAt
from ptmrg.support.aliases import Json, Record

# Okabe and Ito's colours, which stay distinct for colour-blind readers; markers do so in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
_MARKERS = "osD^v<>Ph"
_ROW = 0.14  # of a panel's height, for one row of a legend
_INSIDE, _INSIDE_LETTERS = 5, 160  # a legend with more entries or text finds no free corner
REFERENCE: Record = {"color": "0.3", "linestyle": "-.", "linewidth": 0.8}


def look(index: int) -> Record:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def _tick(axes: Axes) -> None:
    axes.tick_params(which="both", direction="in", top=True, right=True)
    axes.ticklabel_format(useOffset=False)
    if axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(EvenTicks())


def panels(xlabel: str, *ylabels: str, title: str = "") -> tuple[Figure, list[Axes]]:
    """Axes one above the other, at a size whose text is still legible in one column."""
    figure = Figure(figsize=(5, 2 + 1.7 * len(ylabels)), layout="constrained", dpi=150)
    stack = list(figure.subplots(len(ylabels), sharex=True, squeeze=False)[:, 0])
    for axes, ylabel in zip(stack, ylabels, strict=True):
        axes.set_ylabel(ylabel, fontsize=11)
        _tick(axes)
    stack[-1].set_xlabel(xlabel, fontsize=11)
    stack[0].set_title(title, fontsize=11)
    return figure, stack


def pairs(count: int) -> tuple[Figure, list[list[Axes]]]:
    """Rows of two axes side by side, for the width of a page."""
    figure = Figure(figsize=(8.6, 3.6 * count), layout="constrained", dpi=150)
    rows = figure.subplots(count, 2, squeeze=False).tolist()
    for axes in figure.axes:
        _tick(axes)
    return figure, rows


def points(
    axes: Axes, columns: Sequence[ArrayLike], used: np.ndarray, index: int, label: str
) -> None:
    """Positions, values and errors. Those that a fit leaves out are hollow."""
    x, y, bars = map(np.asarray, columns)
    for chosen, face in ((used, None), (~used, "white")):
        name = label if chosen.any() and (chosen is used or not used.any()) else None
        axes.errorbar(
            x[chosen], y[chosen], bars[chosen], ls="", ms=5, mfc=face, label=name, **look(index)
        )


def dashed(axes: Axes, x: ArrayLike, y: ArrayLike, index: int) -> None:
    axes.plot(x, y, "--", color=look(index)["color"], linewidth=1)


def reference(axes: Axes, value: float | None, text: str = "") -> None:
    if value is not None:
        value = finite_number("reference", value)
        axes.axhline(value, label=f"reference ${text or format(value, '.9g')}$", **REFERENCE)


def logarithmic(axes: Axes, sizes: Sequence[float]) -> None:
    axes.set(xscale="log", yscale="log")
    axes.xaxis.set_major_locator(TicksAt(sizes))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_xticks([], minor=True)


def residuals_below(axes: Axes) -> Axes:
    """A low panel that takes its room, and the label of x, from `axes`."""
    cell, figure = axes.get_subplotspec(), axes.get_figure()
    assert cell is not None
    assert figure is not None
    grid = cell.subgridspec(2, 1, height_ratios=(3, 1))
    axes.set_subplotspec(grid[0])
    lower = figure.add_subplot(grid[1], sharex=axes)
    _tick(lower)
    lower.ticklabel_format(axis="y", scilimits=(-2, 3), useMathText=True)
    lower.set_xlabel(axes.get_xlabel(), fontsize=axes.xaxis.label.get_fontsize())
    lower.set_ylabel("data − fit", fontsize=axes.yaxis.label.get_fontsize())
    lower.margins(y=0.15)
    lower.locator_params(axis="x", nbins=5)
    lower.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    axes.set_xlabel("")
    axes.tick_params(labelbottom=False)
    return lower


def extrapolation(
    axes: Axes,
    columns: Sequence[ArrayLike],
    fit: Callable[[ArrayLike], np.ndarray],
    limit: tuple[float, float, str],
    residuals: bool,
) -> None:
    """Sizes, values and errors against 1/L, with the fit. `limit` is a value, error and name."""
    (L, values, errors), (value, error, label) = map(np.asarray, columns), limit
    dashed(axes, 1 / beyond(L[0]), fit(beyond(L[0])), 0)
    points(axes, (1 / L, values, errors), L > 0, 0, "")
    axes.errorbar([0], [value], [error], fmt="ks", ms=4, capsize=3, clip_on=False, label=label)
    axes.set_xlim(left=0)
    if residuals:
        points(residuals_below(axes), (1 / L, values - fit(L), errors), L > 0, 0, "")


def beyond(L: float) -> np.ndarray:
    """Sizes from L to where an axis of 1/L cannot tell them from infinity."""
    return np.geomspace(L, 1e3 * L, 200)


def whole_ticks(axes: Axes) -> None:
    axes.locator_params(axis="x", integer=True)


def legend(axes: Axes, place: Json = "best") -> None:
    if count := len(axes.get_legend_handles_labels()[0]):
        axes.legend(loc=place, fancybox=False, fontsize=9, ncols=1 + (count - 1) // 6)


def legend_above(axes: Axes) -> None:
    """In room that is made above the data, since "best" does not see error bars."""
    (low, high), rows = axes.get_ylim(), len(axes.get_legend_handles_labels()[0])
    axes.set_ylim(top=high + _ROW * rows * (high - low))
    legend(axes, "upper left")


def legend_below(figure: Figure) -> None:
    """For panels that curves fill. The figure grows to make room."""
    handles, names = figure.axes[0].get_legend_handles_labels()
    columns = max(1, 70 // (max(map(len, names), default=0) + 7))
    figure.legend(
        handles, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9
    )
    figure.set_figheight(figure.get_figheight() + 0.2 * len(names) / columns)


def legend_anywhere(figure: Figure) -> None:
    names = figure.axes[0].get_legend_handles_labels()[1]
    if len(names) > _INSIDE or sum(map(len, names)) > _INSIDE_LETTERS:
        legend_below(figure)
    else:
        legend(figure.axes[0])
