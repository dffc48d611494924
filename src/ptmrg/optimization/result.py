"""What `optimize` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from ptmrg.excitations.levels import Spectrum
from ptmrg.excitations.spectrum import dispersion, spectrum
from ptmrg.lattice import is_infinite
from ptmrg.measurement.energy import Measurement, measure
from ptmrg.measurement.observables import correlation, density_matrix, expectation, magnetization
from ptmrg.measurement.observer import Observation
from ptmrg.measurement.structure import StructureFactor, structure_factor
from ptmrg.models.origin import recorded_model
from ptmrg.models.terms import Term
from ptmrg.operators.parsing import Operator
from ptmrg.optimization.stiffness import stiffness
from ptmrg.optimization.verdicts import ON_TORUS
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Json, Record

_Found = TypeVar("_Found")


@dataclass(frozen=True, kw_only=True)
class Result(Measurement):
    """An optimised state, and its energy from a contraction that was not the one minimised.

    Its methods are the functions of the same names, for this state with its model, size, sector
    and twist. A keyword replaces any of the last three.

    Attributes
    ----------
    state
        The tensor, before any projection. Its `mirrors`, `dtype` and `pattern` tell the ansatz.
    converged
        The energy stopped falling, a restart at a larger χ gained less than `error`, and the
        measurement agreed.
    reason
        Why the descent ended.
    optimized_on
        "torus", or "infinite lattice" if the state is that lattice's optimum. A large torus gets
        a descent of its own only where that gains more than `error`.
    iterations
        The number of `Step`s. The other attributes are those of `Measurement`.

    Examples
    --------
    >>> import ptmrg
    >>> ptmrg.optimize(ptmrg.TransverseIsing(), L=3, D=2).reason
    'the energy stopped falling'
    >>> singlet = ptmrg.optimize(ptmrg.Heisenberg(), L=4, D=1, sector=0)
    >>> round(singlet.expectation("Sz Sz").value, 6)  # a third of a bond's energy
    -0.104167
    """

    state: PEPS
    converged: bool
    reason: str
    iterations: int
    optimized_on: str = ON_TORUS

    def _at_own(self, function: Callable[..., _Found], keywords: Record, **more: Json) -> _Found:
        keywords = {"L": self.L, **keywords}
        if not is_infinite(keywords["L"]):
            keywords = {"sector": self.sector, "twist": self.twist, **keywords}
        return function(self.state, recorded_model(self.state), **more, **keywords)

    def measure(self, **keywords: Json) -> Measurement:
        """See `ptmrg.measure`."""
        return self._at_own(measure, keywords)

    def expectation(
        self, operator: Operator | Term | Sequence[Term], **keywords: Json
    ) -> Observation:
        """See `ptmrg.expectation`."""
        return self._at_own(expectation, keywords, operator=operator)

    def correlation(self, operator: Operator, **keywords: Json) -> Observation:
        """See `ptmrg.correlation`."""
        return self._at_own(correlation, keywords, operator=operator)

    def magnetization(self, **keywords: Json) -> Observation:
        """See `ptmrg.magnetization`."""
        return self._at_own(magnetization, keywords)

    def density_matrix(self, **keywords: Json) -> Observation:
        """See `ptmrg.density_matrix`."""
        return self._at_own(density_matrix, keywords)

    def structure_factor(self, **keywords: Json) -> StructureFactor:
        """See `ptmrg.structure_factor`."""
        return self._at_own(structure_factor, keywords)

    def stiffness(self, **keywords: Json) -> Observation:
        """See `ptmrg.stiffness`."""
        return self._at_own(stiffness, keywords)

    def spectrum(self, **keywords: Json) -> Spectrum:
        """See `ptmrg.spectrum`."""
        return self._at_own(spectrum, keywords)

    def dispersion(self, **keywords: Json) -> list[Spectrum]:
        """See `ptmrg.dispersion`."""
        return self._at_own(dispersion, keywords)
