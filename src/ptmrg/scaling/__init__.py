"""Finite-size scaling: fits of energies and magnetisations, with their uncertainties."""

from ptmrg.scaling.fits import (
    CriticalFit,
    DimensionFit,
    GappedFit,
    fit_critical,
    fit_dimension,
    fit_gapped,
)
from ptmrg.scaling.order import OrderFit, fit_order
from ptmrg.scaling.response import Response, field_response

__all__ = [
    "CriticalFit",
    "DimensionFit",
    "GappedFit",
    "OrderFit",
    "Response",
    "field_response",
    "fit_critical",
    "fit_dimension",
    "fit_gapped",
    "fit_order",
]
