"""How well to contract: the options of `measure`, checked, and the estimate that they lead to."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import TypedDict

import symtn as st
from ptmrg import defaults
from ptmrg.contraction.choice import WINDING, checked_closure, exact_contractor, truncating
from ptmrg.contraction.contractor import Contractor, Truncating
from ptmrg.contraction.guard import checked_chi
from ptmrg.contraction.paper import PaperClosure
from ptmrg.contraction.winding.closure import FIRST_CHI, Winding
from ptmrg.errors import InputError, positive_number
from ptmrg.lattice import Lattice
from ptmrg.measurement.expansion import at_chi
from ptmrg.measurement.ladder import Budget, Estimate, Ladder, first_chi
from ptmrg.measurement.problem import Problem
from ptmrg.operators.terms import Terms, has_diagonals
from ptmrg.support.aliases import Record
from ptmrg.support.memory import memory_limit

# What an exact contraction lets the sum over a sector's angles miss.
EXACT_AIM = 1e-9


class Options(TypedDict, total=False):
    """The options of `measure`."""

    chi: int | None
    closure: str | None
    exact: bool
    tolerance: float | None
    max_seconds: float | None
    max_memory: float | None


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """How to contract: the options of `measure`, checked."""

    chi: int | None = None
    closure: str | None = None
    exact: bool = False
    tolerance: float | None = None
    max_seconds: float | None = None
    max_memory: float | None = None
    unit: float = 1.0
    """Of the default tolerance."""
    least_chi: int = 0
    """The default time is extended until this χ is reached."""
    spent: float = 0.0
    """The seconds of the time allowed that are gone."""
    parts: int = 1
    """The number of estimates that share the rest."""

    def __post_init__(self) -> None:
        if self.chi is not None:
            object.__setattr__(self, "chi", checked_chi(self.chi))
        for name in ("tolerance", "max_seconds", "max_memory"):
            if getattr(self, name) is not None:
                positive_number(name, getattr(self, name))
        if self.closure is not None:
            object.__setattr__(self, "closure", checked_closure(self.closure))
        if self.exact and (self.chi or self.closure):
            raise InputError("an exact contraction takes neither chi nor a closure")

    def budget(self, lattice: Lattice, D: int) -> Budget:
        return self._budget(defaults.measure_seconds(lattice.extent, D))

    def expansion_budget(self, D: int, terms: Terms) -> Budget:
        return self._budget(defaults.expansion_seconds(D, has_diagonals(terms)))

    def _budget(self, default: float) -> Budget:
        whole = self.max_seconds or default
        least_chi = 0 if self.max_seconds else self.least_chi
        seconds = max(whole - self.spent, 0.0) / self.parts
        return Budget(seconds, memory_limit(self.max_memory), least_chi)

    def after(self, began: float) -> Accuracy:
        """With the time since then taken off this estimate's own part."""
        return replace(self, spent=self.spent + (time.perf_counter() - began) * self.parts)

    def free(self, lattice: Lattice) -> bool:
        """Whether the choice between the ring and the winding expansion is ours."""
        return not (self.exact or self.chi or self.closure or lattice.infinite)

    def expands(self, lattice: Lattice, D: int) -> bool:
        """Whether the work begins with the winding expansion."""
        if self.free(lattice):
            return not defaults.ring_comes_first(D, min(lattice.shape))
        return self.closure == WINDING

    def first(self, ket: st.Tensor, lattice: Lattice) -> Contractor:
        """The method that has to fit into memory for the work to be worth starting."""
        if self.exact:
            return exact_contractor(ket, lattice)
        contractor = truncating(lattice, self.chi or first_chi(ket.shape[1]), self.closure)
        if not self.chi and isinstance(contractor, PaperClosure):
            raise InputError("the paper's closure needs chi: it converges too slowly to choose one")
        if self.closure == WINDING:
            return at_chi(self.chi or FIRST_CHI)
        return contractor

    def check(self, ket: st.Tensor, problem: Problem) -> None:
        first, memory = self.first(ket, problem.lattice), memory_limit(self.max_memory)
        # Where the choice is ours, it is enough that one of the two methods fits.
        if self.free(problem.lattice) and self.expands(problem.lattice, ket.shape[1]):
            first = min(first, Winding(FIRST_CHI), key=lambda x: problem.peak_bytes(ket, x))
        problem.require_memory(ket, first, memory)

    def aim(self, lattice: Lattice) -> float:
        """The error that is aimed for."""
        default = EXACT_AIM if self.exact else defaults.measure_tolerance(lattice.extent)
        return self.tolerance or default * self.unit

    @property
    def expansion_aim(self) -> float:
        return self.tolerance or defaults.EXPANSION_TOLERANCE * self.unit

    def ladder(self, ket: st.Tensor, problem: Problem) -> Ladder:
        self.check(ket, problem)
        budget = self.budget(problem.lattice, ket.shape[1])
        return Ladder(ket, problem.tuned(ket, self.aim(problem.lattice)), budget)

    def climbed(self, ladder: Ladder) -> Estimate:
        lattice = ladder.problem.lattice
        first, aim = self.first(ladder.ket, lattice), self.aim(lattice)
        if not isinstance(first, Truncating):
            return ladder.exactly(first)
        if self.chi:
            return ladder.at_fixed_chi(first)
        return ladder.reference(lambda estimate: estimate.error <= aim)


def describe(estimate: Estimate) -> Record:
    """The fields that every result takes from an estimate."""
    return {
        "error": float(estimate.error),
        "reliable": estimate.reliable,
        "chi": estimate.chi,
        "method": estimate.contractor.label if estimate.contractor else "symmetry",
        "stopped": estimate.stopped,
    }
