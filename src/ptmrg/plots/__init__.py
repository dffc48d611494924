"""Figures for a paper. Each function returns a matplotlib Figure, to adjust or to save."""

from ptmrg.plots.bias import bias_figure
from ptmrg.plots.convergence import dimension_error_figure
from ptmrg.plots.couplings import coupling_figure, magnetization_figure
from ptmrg.plots.crossing import collapse_figure, crossing_figure
from ptmrg.plots.descent import history_figure, landscape_figure
from ptmrg.plots.maps import correlation_figure, structure_factor_figure
from ptmrg.plots.sizes import (
    decay_figure,
    dimension_figure,
    energy_figure,
    order_figure,
    stiffness_figure,
)
from ptmrg.plots.spectra import dispersion_figure, level_scan_figure, levels_figure
from ptmrg.plots.staircase import plot_magnetization_curve
from ptmrg.plots.tower import tower_figure
from ptmrg.plots.wording import relabel

__all__ = [
    "bias_figure",
    "collapse_figure",
    "correlation_figure",
    "coupling_figure",
    "crossing_figure",
    "decay_figure",
    "dimension_error_figure",
    "dimension_figure",
    "dispersion_figure",
    "energy_figure",
    "history_figure",
    "landscape_figure",
    "level_scan_figure",
    "levels_figure",
    "magnetization_figure",
    "order_figure",
    "plot_magnetization_curve",
    "relabel",
    "stiffness_figure",
    "structure_factor_figure",
    "tower_figure",
]
