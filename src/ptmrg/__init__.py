"""Finite-size scaling on the torus: periodic PEPS and classical models by PTMRG.

The public interface is `__all__` here and in `ptmrg.classical`, `ptmrg.runs`, `ptmrg.scaling` and
`ptmrg.plots`, which has to be imported by name because matplotlib is slow to load.
"""

from ptmrg import startup  # noqa: F401

# isort: split
from ptmrg import classical, runs, scaling
from ptmrg.errors import (
    ContractionError,
    FileFormatError,
    InputError,
    PtmrgError,
    ResourceError,
    WriteError,
)
from ptmrg.excitations.levels import Spectrum
from ptmrg.excitations.spectrum import dispersion, spectrum
from ptmrg.files.states import load_state
from ptmrg.files.stored import stored_states
from ptmrg.measurement.energy import Measurement, energy_and_gradient, measure
from ptmrg.measurement.exact_levels import exact_levels
from ptmrg.measurement.landscape import Landscape, landscape
from ptmrg.measurement.observables import correlation, density_matrix, expectation, magnetization
from ptmrg.measurement.observer import Observation
from ptmrg.measurement.structure import StructureFactor, structure_factor
from ptmrg.models.builtin import J1J2, JQ, XXZ, XY, Heisenberg, TransverseIsing
from ptmrg.models.custom import CustomModel
from ptmrg.models.lattices import Bilayer, Honeycomb, Kitaev, ShastrySutherland, Triangular
from ptmrg.models.model import Model
from ptmrg.models.particles import BoseHubbard, Potts
from ptmrg.models.terms import Term
from ptmrg.operators.spaces import Boson, Clock
from ptmrg.optimization.driver import optimize
from ptmrg.optimization.objective import Step
from ptmrg.optimization.result import Result
from ptmrg.optimization.stiffness import stiffness
from ptmrg.progress import Progress
from ptmrg.states.peps import PEPS
from ptmrg.version import VERSION as __version__

__all__ = [
    "J1J2",
    "JQ",
    "PEPS",
    "XXZ",
    "XY",
    "Bilayer",
    "BoseHubbard",
    "Boson",
    "Clock",
    "ContractionError",
    "CustomModel",
    "FileFormatError",
    "Heisenberg",
    "Honeycomb",
    "InputError",
    "Kitaev",
    "Landscape",
    "Measurement",
    "Model",
    "Observation",
    "Potts",
    "Progress",
    "PtmrgError",
    "ResourceError",
    "Result",
    "ShastrySutherland",
    "Spectrum",
    "Step",
    "StructureFactor",
    "Term",
    "TransverseIsing",
    "Triangular",
    "WriteError",
    "__version__",
    "classical",
    "correlation",
    "density_matrix",
    "dispersion",
    "energy_and_gradient",
    "exact_levels",
    "expectation",
    "landscape",
    "load_state",
    "magnetization",
    "measure",
    "optimize",
    "runs",
    "scaling",
    "spectrum",
    "stiffness",
    "stored_states",
    "structure_factor",
]
