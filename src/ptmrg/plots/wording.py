"""A user's own words on a finished figure."""

from __future__ import annotations

from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from ptmrg.errors import InputError
from ptmrg.plots import style


def _checked(name: str, text: str, math: bool) -> str:
    if not isinstance(text, str):
        raise InputError(f"{name} must be text, not {text!r:.40}")
    if not math:
        return style.plain(text)
    try:
        for line in filter(is_math_text, text.split("\n")):
            MathTextParser("path").parse(line)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise InputError(f"the formula in {name} {text!r:.60} cannot be drawn: {cause}") from None
    return text


def relabel(
    figure: Figure,
    *,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    math: bool = False,
) -> Figure:
    """Replaces the title and the labels of a figure's first panel.

    Parameters
    ----------
    figure
        From any function of this module. It is changed in place.
    title, xlabel, ylabel
        The new texts. One that is left out stays as it is, and an empty one is removed.
    math
        Whether text between dollar signs is a formula in matplotlib's TeX notation. By default
        every character is drawn as it was typed.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from ptmrg.plots import energy_figure
    >>> rows = [{"L": L, "energy": -1 - L**-3, "error": 1e-6} for L in (4, 6, 8)]
    >>> relabel(energy_figure(rows), title="My magnet").axes[0].get_title()
    'My magnet'
    """
    if not (isinstance(figure, Figure) and figure.axes):
        raise InputError(f"relabel takes a figure of ptmrg.plots, not {figure!r:.40}")
    first = figure.axes[0]
    # Panels above each other share one label of x, which stands below the lowest.
    sharing = first.get_shared_x_axes().get_siblings(first)
    lowest = next((axes for axes in sharing if axes.get_xlabel()), first)
    wanted = [
        (label, _checked(name, text, math))
        for name, text, label in [
            ("the title", title, first.title),
            ("the label of x", xlabel, lowest.xaxis.label),
            ("the label of y", ylabel, first.yaxis.label),
        ]
        if text is not None
    ]
    for label, text in wanted:
        label.set_text(text)
    return figure
