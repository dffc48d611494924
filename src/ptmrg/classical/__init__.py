"""Classical models on the torus: ln Z, observables and conformal data for every size up to L."""

from ptmrg.classical.driver import contract, sweep
from ptmrg.classical.kaufman import kaufman_log_z
from ptmrg.classical.models import Clock, Ising, Potts, SixVertex
from ptmrg.classical.results import Torus

__all__ = ["Clock", "Ising", "Potts", "SixVertex", "Torus", "contract", "kaufman_log_z", "sweep"]
