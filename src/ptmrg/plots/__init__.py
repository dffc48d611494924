"""Figures for a paper. Each function returns a matplotlib Figure, to adjust or to save."""

from ptmrg.plots.descent import history_figure, landscape_figure
from ptmrg.plots.sizes import dimension_figure, energy_figure, magnetization_figure

__all__ = [
    "dimension_figure",
    "energy_figure",
    "history_figure",
    "landscape_figure",
    "magnetization_figure",
]
