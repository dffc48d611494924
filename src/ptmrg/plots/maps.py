"""Quantities that have a value at every offset of a torus, or at every momentum."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ptmrg.errors import InputError
from ptmrg.measurement.observer import Observation
from ptmrg.plots import style


def _centred(found: Observation, advice: str) -> tuple[list[np.ndarray], np.ndarray]:
    """The steps along x and y from −L/2 to L/2, and the values [y, x] there."""
    if not isinstance(found, Observation) or np.ndim(found.value) != 2:
        raise InputError(f"this figure takes the result of {advice}")
    steps = [np.arange(-(side // 2), side // 2 + 1) for side in np.shape(found.value)]
    return steps, np.real(found.value)[np.ix_(*steps)].T


def correlation_figure(found: Observation) -> Figure:
    """The real part of a correlation at every offset.

    Parameters
    ----------
    found
        From `ptmrg.correlation` with `along="both"`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> found = ptmrg.correlation(neel, ptmrg.Heisenberg(), "S.S", L=4, along="both")
    >>> correlation_figure(found).axes[0].get_xlabel()
    '$x$'
    """
    (x, y), values = _centred(found, 'correlation with along="both"')
    figure, (axes,) = style.panels("$x$", "$y$")
    # The value on one site is no correlation, and would use up the range of the colours.
    limit = np.abs(np.real(found.value)).ravel()[1:].max() or 1.0
    mesh = axes.pcolormesh(x, y, values, cmap="RdBu_r", vmin=-limit, vmax=limit)
    figure.colorbar(mesh, label="correlation")
    axes.set(aspect="equal")
    axes.locator_params(integer=True)
    axes.invert_yaxis()
    return figure


def structure_factor_figure(found: Observation) -> Figure:
    """The static structure factor over the Brillouin zone.

    Parameters
    ----------
    found
        From `ptmrg.structure_factor` with `momentum="all"`.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import ptmrg
    >>> neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    >>> found = ptmrg.structure_factor(neel, ptmrg.Heisenberg(), L=4, momentum="all")
    >>> structure_factor_figure(found).axes[1].get_ylabel()
    '$S(k)$'
    """
    steps, values = _centred(found, 'structure_factor with momentum="all"')
    figure, (axes,) = style.panels(r"$k_x / \pi$", r"$k_y / \pi$")
    x, y = (2 * own / side for own, side in zip(steps, np.shape(found.value), strict=True))
    figure.colorbar(axes.pcolormesh(x, y, values, cmap="viridis", vmin=0), label="$S(k)$")
    axes.set(aspect="equal", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    return figure
