"""How a classical model's Δσ approaches its exact value, until truncation takes over."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from ptmrg.errors import InputError, positive_number
from ptmrg.plots import labels, style
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling import scans
from ptmrg.scaling.classical import exact_point
from ptmrg.scaling.forms import CROSSING, Choice, Group
from ptmrg.scaling.windows import spaced

logger = logging.getLogger(__name__)

_KEY = "scaling_dimension"
_ANCHOR = 5  # the law is drawn through this size: past the first corrections, and hardly cut
_SAME = 1e-9  # temperatures this close, relatively, give one Δσ to the digits that are drawn


def _at(group: Group, temperature: float) -> np.ndarray:
    """Rows of the size, Δσ, and the error of interpolating it."""
    scanned = [series.settings["temperature"] for series in group]
    for series, own in zip(group, scanned, strict=True):
        if own is None or math.isclose(own, temperature, rel_tol=_SAME):
            return np.array(
                [(L, value, 0) for L, value, _ in zip(*series.columns(_KEY), strict=True)]
            )
    rows = []
    for curve in scans.crossing_curves(group, _KEY) if len(group) > 1 else ():
        if curve.x[0] < temperature < curve.x[-1]:
            value = math.exp(curve.spline()(temperature))
            rows.append((curve.L, value, value * curve.doubt(temperature)))
    if not rows:
        raise InputError(f"the error of Δσ needs results at or around T={temperature!r}")
    return np.array(rows)


def _errors(group: Group, exact: float | None, temperature: float | None) -> np.ndarray:
    known = exact_point(group[0].model)
    if known is None and exact is None:
        raise InputError("the error of Δσ needs its exact value; give --exact-dimension")
    if temperature is None and known:
        temperature = known.temperature
    elif temperature is None:
        alone = group[0].settings["temperature"] or 0
        temperature = CROSSING.fit(group, Choice()).critical_point if len(group) > 1 else alone
    exact = known.delta_sigma if known and exact is None else positive_number("exact", exact)
    return _at(group, temperature) - [0, exact, 0]


def dimension_error_figure(
    results: Iterable[ResultRecord], *, exact: float | None = None, temperature: float | None = None
) -> Figure:
    """`|Δσ(L) − Δσ|` against L at the critical temperature, as the paper draws it.

    Parameters
    ----------
    results
        Classical records at the critical temperature, or around it to be interpolated.
    exact, temperature
        Δσ and the critical temperature. They are known for the Ising model, and for Potts and
        clock models of up to four states. Otherwise the temperature is that of the crossings.

    Returns
    -------
    Figure
        Points for each model, χ and method. Those that interpolation may have spoilt are hollow.

    Examples
    --------
    >>> from dataclasses import asdict
    >>> from ptmrg.classical import Ising, sweep
    >>> tori = [asdict(torus) for torus in sweep(Ising(), L=4, chi=16)]
    >>> dimension_error_figure(tori, exact=1 / 8).axes[0].lines[0].get_ydata().round(4).tolist()
    [0.0137, 0.0039, 0.0016, 0.0008]
    """
    groups = [g for g in CROSSING.groups(results) if any(s.classical and s.has(_KEY) for s in g)]
    if not groups:
        raise InputError("there is no classical scaling dimension to plot")
    subjects, sizes = [CROSSING.subject(group) for group in groups], set[float]()
    name = r"$|\Delta_\sigma(L) - \Delta_\sigma|$"
    figure, (axes,) = style.panels("$L$", name, title=labels.title(subjects))
    laws, blurred = {}, False
    for index, (group, subject) in enumerate(zip(groups, subjects, strict=True)):
        L, errors, doubts = _errors(group, exact, temperature).T
        clear, sizes = np.abs(errors) > doubts, sizes | {*L}
        words = labels.setting_words(subject, subjects, leave_out=subject.settings)
        words += labels.coupling_words(subject.settings, subject.settings)
        style.points(axes, (L, np.abs(errors), 0 * L), clear, index, ", ".join(words))
        blurred |= not clear.all()
        if (known := exact_point(subject.model)) and known.power:
            anchor = np.abs(np.log(L / _ANCHOR)).argmin()
            laws[known.power] = abs(errors[anchor]) * L[anchor] ** known.power
    ends = np.array([min(sizes), max(sizes)])
    for power, amplitude in laws.items():
        axes.plot(ends, amplitude * ends**-power, "k--", lw=1, label=rf"$\propto L^{{-{power:g}}}$")
    if blurred:
        axes.plot([], [], "ko", ms=5, mfc="white", label="blurred by interpolation in $T$")
        logger.warning("the larger tori's Δσ is blurred; add the critical temperature to the scan")
    style.logarithmic(axes, spaced(sizes))
    style.legend(axes, "lower left")
    return figure
