"""Finite-size scaling on the torus: periodic PEPS and classical models by PTMRG.

The public interface is `__all__` here and in `ptmrg.classical`.
"""

from ptmrg import classical
from ptmrg.errors import (
    ContractionError,
    FileFormatError,
    InputError,
    PtmrgError,
    ResourceError,
)
from ptmrg.measurement.energy import Measurement, energy_and_gradient, measure
from ptmrg.measurement.landscape import Landscape, landscape
from ptmrg.measurement.observables import (
    Observation,
    correlation,
    density_matrix,
    expectation,
    magnetization,
)
from ptmrg.models.builtin import J1J2, XXZ, XY, Heisenberg, TransverseIsing
from ptmrg.models.model import Model
from ptmrg.optimisation.driver import Result, optimize
from ptmrg.optimisation.objective import Step
from ptmrg.peps.state import PEPS

__all__ = [
    "J1J2",
    "PEPS",
    "XXZ",
    "XY",
    "ContractionError",
    "FileFormatError",
    "Heisenberg",
    "InputError",
    "Landscape",
    "Measurement",
    "Model",
    "Observation",
    "PtmrgError",
    "ResourceError",
    "Result",
    "Step",
    "TransverseIsing",
    "classical",
    "correlation",
    "density_matrix",
    "energy_and_gradient",
    "expectation",
    "landscape",
    "magnetization",
    "measure",
    "optimize",
]
