"""The tower of states, and the susceptibility that its slopes give."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from ptmrg.errors import InputError
from ptmrg.plots import labels, style
from ptmrg.results.rows import ResultRecord
from ptmrg.scaling import levels
from ptmrg.scaling.expansion import Terms
from ptmrg.scaling.forms import TOWER, Choice
from ptmrg.scaling.series import Sizes
from ptmrg.scaling.tower import spin_squared

_SPINS = {"spin": "$S(S+1)$", "sz": "$(S^z)^2$"}


def tower_figure(
    results: Iterable[ResultRecord],
    *,
    sizes: Sizes = None,
    terms: Terms | None = None,
    reference: float | None = None,
    residuals: bool = False,
) -> Figure:
    """Each size's levels against S(S+1), and χ⊥ against 1/L with its extrapolation.

    Parameters
    ----------
    results
        Records, as `ptmrg.runs.load_results` gives them.
    sizes
        Those to fit; by default all. The others are drawn hollow.
    terms
        That of `fit_tower`.
    reference, residuals
        A known χ⊥ to draw, and whether to add a panel of the data less the fit.

    Returns
    -------
    Figure
        Two panels for each model and D.

    Examples
    --------
    >>> rows = [(L, S, S * (S + 1) * 7 / L**4) for L in (4, 6, 8) for S in (0, 1)]
    >>> results = [{"L": L, "sector": S, "sector_kind": "spin", "energy": e} for L, S, e in rows]
    >>> tower_figure(results).axes[0].get_xlabel()
    '$S(S+1)$'
    """
    groups = [g for g in TOWER.groups(results) if g[0].sector is not None and levels.levels_of(g)]
    if not groups:
        raise InputError("there is no tower to plot; it takes sectors, as of --sector 0 1")
    figure, rows = style.pairs(len(groups))
    for group, (left, right) in zip(groups, rows, strict=True):
        subject, kind = TOWER.subject(group), levels.tower_kind(group[0])
        left.set(xlabel=_SPINS[kind], ylabel="total energy above the lowest level")
        right.set(xlabel="$1/L$", ylabel=r"susceptibility $\chi_\perp$")
        left.set_title(labels.title([subject]), fontsize=11)
        fit = labels.attempt(TOWER, group, Choice(sizes, terms=terms))
        found = dict(zip(fit.sizes, fit.per_size, strict=True)) if fit else {}
        L, sectors, gaps, errors = map(np.array, levels.tower_columns(group))
        for index, size in enumerate(np.unique(L)):
            x, y = spin_squared(sectors[size == L], kind), gaps[size == L]
            if size in found:
                line = y[x.argmin()] + (np.sort(x) - x.min()) / (
                    2 * found[size] * size**2 * float(subject.aspect)
                )
                style.dashed(left, np.sort(x), line, index)
            used = np.full(len(x), sizes is None or size in sizes)
            style.points(
                left, (x, y, errors[size == L]), used, index, labels.torus(size, subject.aspect)
            )
        style.legend(left, "upper left")
        if fit is None:
            right.set_visible(False)
            continue
        label = labels.series_label(subject, [subject], fit)
        limit = fit.susceptibility, fit.susceptibility_error, label
        style.extrapolation(
            right, (fit.sizes, fit.per_size, fit.per_size_error), fit, limit, residuals
        )
        style.reference(right, reference)
        style.legend_above(right)
    return figure
