"""Finite-size scaling: fits of energies, gaps and order parameters, with their uncertainties."""

from ptmrg.scaling.crossing import CrossingFit, fit_crossing
from ptmrg.scaling.dimension import DecayFit, DimensionFit, fit_decay, fit_dimension
from ptmrg.scaling.energy import CriticalFit, GappedFit, fit_critical, fit_gapped
from ptmrg.scaling.order import OrderFit, fit_order
from ptmrg.scaling.response import Response, field_response
from ptmrg.scaling.spectra import LevelFit, fit_levels
from ptmrg.scaling.staircase import MagnetizationCurve, magnetization_curve
from ptmrg.scaling.stiffness import StiffnessFit, fit_stiffness
from ptmrg.scaling.tower import TowerFit, fit_tower

__all__ = [
    "CriticalFit",
    "CrossingFit",
    "DecayFit",
    "DimensionFit",
    "GappedFit",
    "LevelFit",
    "MagnetizationCurve",
    "OrderFit",
    "Response",
    "StiffnessFit",
    "TowerFit",
    "field_response",
    "fit_critical",
    "fit_crossing",
    "fit_decay",
    "fit_dimension",
    "fit_gapped",
    "fit_levels",
    "fit_order",
    "fit_stiffness",
    "fit_tower",
    "magnetization_curve",
]
