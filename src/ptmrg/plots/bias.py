"""How each quantity changes with D, and the bias that is left at the largest."""

from __future__ import annotations

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptmrg.errors import InputError
from ptmrg.plots import labels, style
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling.bias import Trend
from ptmrg.scaling.comparison import Comparison, Quantity, comparisons
from ptmrg.scaling.expansion import Terms
from ptmrg.scaling.forms import Choice, chosen_form
from ptmrg.scaling.series import Sizes

_MOST_SIZES = 6  # in one panel; more would hide each other
_ROOM = 0.6  # to the right of the largest D, where the bars of the bias stand
_LETTERS = 44  # in one line of a legend


def _draw(axes: Axes, trend: Trend, zero: float, index: int, count: int, label: str) -> None:
    """One of `count` curves, less `zero`, with a bar over the range that its bias leaves open."""
    values = np.array(trend.values) - zero
    style.dashed(axes, trend.D, values, index)
    style.points(axes, (trend.D, values, trend.errors), np.isfinite(values), index, label)
    if trend.bias is not None:
        width, colour = _ROOM / (count + 2), style.look(index)["color"]
        x = trend.D[-1] + (index + 1.5) * width
        ends = values[-1] - trend.bias, values[-1] + (0 if trend.variational else trend.bias)
        axes.fill_between([x - 0.4 * width, x + 0.4 * width], *ends, color=colour, alpha=0.4, lw=0)


def _finish(axes: Axes, trends: Sequence[Trend]) -> None:
    D = sorted({D for trend in trends for D in trend.D})
    axes.set_xticks(D)
    axes.set(xlabel="$D$", xlim=(D[0] - _ROOM / 3, D[-1] + _ROOM))
    style.legend_above(axes)


def _fitted(axes: Axes, quantity: Quantity, reference: float | None) -> None:
    trend = quantity.trend
    words = f"remaining bias {trend.bias:.1e}" if trend.bias else f"no estimate: {trend.reason}"
    _draw(axes, trend, 0, 0, 1, textwrap.fill(words, _LETTERS))
    axes.set_ylabel(f"fitted {labels.parameter_axis(quantity.name)}")
    style.reference(axes, reference)
    _finish(axes, [trend])


def _measured(axes: Axes, sizes: Sequence[Quantity], comparison: Comparison) -> None:
    """The sizes differ by far more than D changes them, so each is drawn from its last value."""
    places = np.linspace(0, len(sizes) - 1, min(len(sizes), _MOST_SIZES)).round().astype(int)
    shown = [sizes[place] for place in places]
    for index, (_, trend, L, _) in enumerate(shown):
        label = labels.torus(L or math.inf, comparison.subject.aspect)
        label += ": no estimate" * (trend.bias is None)
        _draw(axes, trend, trend.values[-1], index, len(shown), label)
    axes.set_ylabel(f"{labels.quantity_axis(sizes[0].name)},\nminus that at the largest $D$")
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    _finish(axes, [quantity.trend for quantity in shown])


def _by_name(quantities: Iterable[Quantity]) -> list[list[Quantity]]:
    groups = defaultdict(list)
    for quantity in quantities:
        groups[quantity.name].append(quantity)
    return list(groups.values())


def bias_figure(
    results: Iterable[ResultRecord],
    *,
    form: str = "critical",
    sizes: Sizes = None,
    velocity: float | None = None,
    terms: Terms | None = None,
    quantity: str | None = None,
    reference: float | None = None,
) -> Figure:
    """Each fitted and measured quantity against D, with the bias that is left at the largest D.

    Parameters
    ----------
    results
        Records with two or more D, as `ptmrg.runs.load_results` gives them.
    form
        What to fit, under the name that `ptmrg fit --form` takes.
    sizes
        Those to fit and to compare; by default all.
    velocity, terms, quantity
        The options of `ptmrg fit` with these names, for the forms that take them.
    reference
        A known value of the form's first parameter, to draw.

    Returns
    -------
    Figure
        A panel for each quantity. A shaded bar shows where the true value is expected.

    Examples
    --------
    >>> rows = [{"L": L, "D": D, "energy": D**-2 - L**-3} for L in (4, 6, 8) for D in (2, 4)]
    >>> bias_figure(rows).axes[0].get_legend_handles_labels()[1]
    ['remaining bias 6.2e-02']
    """
    choice = Choice(sizes, velocity, terms, quantity)
    chosen = chosen_form(form, choice)
    if not (found := comparisons(chosen, chosen.groups(results), choice)):
        raise InputError("there is no change with D to plot; it takes one quantity at several D")
    heights = [math.ceil((len(c.fitted) + len(_by_name(c.measured))) / 2) for c in found]
    figure, rows = style.pairs(sum(heights))
    figure.suptitle("Shaded bars show the bias that may remain at the largest $D$", fontsize=10)
    subjects = [comparison.subject for comparison in found]
    for comparison, height in zip(found, heights, strict=True):
        free, rows = [axes for row in rows[:height] for axes in row], rows[height:]
        words = (
            labels.title([comparison.subject]),
            labels.series_label(comparison.subject, subjects),
        )
        free[0].set_title(", ".join(filter(None, words)), fontsize=11)
        for each in comparison.fitted:
            _fitted(free.pop(0), each, reference if each.name == chosen.parameter else None)
        for own in _by_name(comparison.measured):
            _measured(free.pop(0), own, comparison)
        for axes in free:
            axes.set_visible(False)
    return figure
