"""How well to contract: what the user's options mean for one estimate, and for its time."""

from __future__ import annotations

import time
from dataclasses import KW_ONLY, dataclass, replace

import symtn as st
from ptmrg import defaults
from ptmrg.contraction.choice import WINDING, exact_contractor, truncating
from ptmrg.contraction.contractor import Contractor, Truncating
from ptmrg.contraction.paper import PaperClosure
from ptmrg.contraction.rungs import first_chi
from ptmrg.contraction.winding.closure import FIRST_CHI, Winding
from ptmrg.errors import InputError
from ptmrg.lattice import Lattice
from ptmrg.measurement.expansion import at_chi
from ptmrg.measurement.ladder import Budget, Estimate, Ladder
from ptmrg.measurement.problem import Problem
from ptmrg.operators.terms import Terms, has_diagonals
from ptmrg.options import Options
from ptmrg.support.memory import memory_limit

# What an exact contraction lets the sum over a sector's angles miss.
EXACT_AIM = 1e-9


@dataclass(frozen=True)
class Accuracy:
    options: Options
    _: KW_ONLY
    unit: float = 1.0
    """The unit of the default tolerance."""
    least_chi: int = 0
    """The default time is extended until this χ is reached."""
    spent: float = 0.0
    """The seconds of the time allowed that are gone."""
    parts: int = 1
    """The number of estimates that share the rest."""

    @property
    def memory(self) -> float:
        """The bytes that may be used."""
        return memory_limit(self.options.max_memory)

    def budget(self, lattice: Lattice, D: int) -> Budget:
        return self._budget(defaults.measure_seconds(lattice.extent, D))

    def expansion_budget(self, D: int, terms: Terms) -> Budget:
        return self._budget(defaults.expansion_seconds(D, has_diagonals(terms)))

    def _budget(self, default: float) -> Budget:
        given = self.options.max_seconds
        seconds = max((given or default) - self.spent, 0.0) / self.parts
        return Budget(seconds, self.memory, 0 if given else self.least_chi)

    def after(self, began: float) -> Accuracy:
        """With the time since then taken off this estimate's own part."""
        return replace(self, spent=self.spent + (time.perf_counter() - began) * self.parts)

    def aiming_at(self, error: float) -> Accuracy:
        return replace(self, options=replace(self.options, tolerance=error))

    def may_choose_method(self, problem: Problem) -> bool:
        """Whether both the ring and the winding expansion serve, and the choice is ours."""
        named = self.options.exact or self.options.chi or self.options.closure
        return not (named or problem.lattice.infinite) and Winding.reaches_all(problem.varying)

    def expands(self, problem: Problem, D: int) -> bool:
        """Whether the work begins with the winding expansion."""
        if self.may_choose_method(problem):
            return not defaults.ring_comes_first(D, min(problem.lattice.shape))
        return self.options.closure == WINDING

    def first(self, ket: st.Tensor, lattice: Lattice) -> Contractor:
        """The method that the options name, at its first χ. By default that is the ring."""
        chi, closure = self.options.chi, self.options.closure
        if self.options.exact:
            return exact_contractor(ket, lattice)
        contractor = truncating(lattice, chi or first_chi(ket.shape[1]), closure)
        if not chi and isinstance(contractor, PaperClosure):
            raise InputError("the paper's closure needs chi: it converges too slowly to choose one")
        return at_chi(chi or FIRST_CHI) if closure == WINDING else contractor

    def first_to_fit(self, ket: st.Tensor, problem: Problem) -> Contractor:
        """The method that has to fit into memory for the work to be worth starting."""
        first = self.first(ket, problem.lattice)
        # Where the choice is ours, it is enough that one of the two methods fits.
        if self.may_choose_method(problem) and self.expands(problem, ket.shape[1]):
            return min(first, Winding(FIRST_CHI), key=lambda x: problem.peak_bytes(ket, x))
        return first

    def check(self, ket: st.Tensor, problem: Problem) -> None:
        first = self.first_to_fit(ket, problem)
        if self.options.chi or not problem.quick_and_exact(ket, self.memory):
            first.require_reach(problem.varying)
        problem.require_memory(ket, first, self.memory)

    def aim(self, lattice: Lattice) -> float:
        """The error that is aimed for."""
        default = EXACT_AIM if self.options.exact else defaults.measure_tolerance(lattice.extent)
        return self.options.tolerance or default * self.unit

    @property
    def expansion_aim(self) -> float:
        return self.options.tolerance or defaults.EXPANSION_TOLERANCE * self.unit

    def ladder(self, ket: st.Tensor, problem: Problem) -> Ladder:
        self.check(ket, problem)
        budget = self.budget(problem.lattice, ket.shape[1])
        return Ladder(ket, problem.tuned(ket, self.aim(problem.lattice)), budget)

    def climbed(self, ladder: Ladder) -> Estimate:
        lattice = ladder.problem.lattice
        first, aim = self.first(ladder.ket, lattice), self.aim(lattice)
        if not isinstance(first, Truncating):
            return ladder.exactly(first)
        if self.options.chi:
            return ladder.at_fixed_chi(first)
        return ladder.reference(lambda estimate: estimate.error <= aim)
