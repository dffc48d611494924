"""Finite-size scaling: fits of energies and magnetisations, with their uncertainties."""

from ptmrg.scaling.fits import (
    CriticalFit,
    DimensionFit,
    GappedFit,
    fit_critical,
    fit_dimension,
    fit_gapped,
)

__all__ = [
    "CriticalFit",
    "DimensionFit",
    "GappedFit",
    "fit_critical",
    "fit_dimension",
    "fit_gapped",
]
