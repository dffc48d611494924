"""The magnetisation curve."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from ptmrg.plots import labels, style
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling.series import SizeSeries
from ptmrg.scaling.staircase import MagnetizationCurve, magnetization_curve

_MARGIN = 0.08  # the share of the axis that shows a saturated plateau


def _ends(curve: MagnetizationCurve, margin: float) -> tuple[float, float]:
    """The outer plateaus reach only as far as no missing sector could cut them short."""
    first, last, spin = curve.fields[0], curve.fields[-1], (curve.model or {}).get("spin", 0.5)
    start = min(first, 0) if 0 <= curve.sectors[0] < 1 else first
    return start, last + margin * (curve.magnetizations[-1] == spin)


def plot_magnetization_curve(records: Iterable[ResultRecord]) -> Figure:
    """The staircase m(h) of each torus, from `ptmrg.scaling.magnetization_curve`.

    Parameters
    ----------
    records
        As `ptmrg.runs.load_results` gives them.

    Returns
    -------
    Figure
        A marker in the middle of each step carries the error of its field.

    Examples
    --------
    >>> levels = {0: -0.5, 1: -0.25, 2: 0.5}
    >>> rows = [{"L": 2, "sector": S, "sector_kind": "sz", "energy": e} for S, e in levels.items()]
    >>> plot_magnetization_curve(rows).axes[0].get_xlabel()
    'field $h$'
    """
    curves = magnetization_curve(records)
    found = [SizeSeries(model=curve.model, D=curve.D, twist=curve.twist) for curve in curves]
    names = "field $h$", r"magnetisation $m = S^z_\mathrm{tot} / N$"
    figure, (axes,) = style.panels(*names, title=labels.full_title(found))
    margin = _MARGIN * max(abs(field) for curve in curves for field in curve.fields)
    for index, (curve, series) in enumerate(zip(curves, found, strict=True)):
        look, m, (start, end) = (
            style.look(index),
            np.array(curve.magnetizations),
            _ends(curve, margin),
        )
        axes.step([start, *curve.fields, end], [m[0], *m], color=look["color"], linewidth=1)
        words = labels.torus(curve.L, curve.Ly / curve.L), *labels.setting_words(series, found, ())
        middles, label = (m[1:] + m[:-1]) / 2, ", ".join(words)
        axes.errorbar(
            curve.fields, middles, xerr=curve.fields_error, ls="", ms=3, label=label, **look
        )
    style.legend(axes, "upper left")
    return figure
