"""Raising χ until an expectation value is known well enough."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import symtn as st
from ptmrg.contraction.choice import truncating
from ptmrg.contraction.contractor import (
    LARGEST_DISCARDED,
    Contraction,
    Contractor,
    Truncating,
    chi_of,
)
from ptmrg.contraction.rungs import RATIO, first_chi, rungs
from ptmrg.contraction.state_vector import StateVector
from ptmrg.errors import ContractionError
from ptmrg.measurement.problem import Problem
from ptmrg.operators.terms import worst_case

logger = logging.getLogger(__name__)

_GROWTH = 2.8  # of the time, from one rung to the next
# The share of the change since the rung below that counts as error.
_CHANGE = 0.5
# An environment that fails to converge at this many χ in a row will not at the next.
_PATIENCE = 2
UNCONVERGED = "no convergence"
_NEAR = 1.1  # rungs this close are the same but for rounding
# A fixed χ is checked by a ladder that climbs at least this many times its first rung.
CHECK_HEIGHT = 3
# A state that vanishes at this many times the first χ does so at any.
_HOPELESS = 4
# An error this many times the rounding is not worth a larger χ.
_NEGLIGIBLE = 1e4


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float
    contractor: Contractor | None = None
    """`None` where symmetry alone gives the value."""
    reliable: bool = True
    stopped: str = "exact"
    basis: Estimate | None = None
    """The rung below, or at a fixed χ the better value, from which the error came."""
    fixed: bool = False
    noise: float = 0.0
    """The scatter of this rung's own probes."""

    @property
    def chi(self) -> int | None:
        return chi_of(self.contractor)

    @property
    def method(self) -> str:
        return self.contractor.label if self.contractor else "symmetry"


@dataclass(frozen=True)
class Budget:
    seconds: float
    memory: float
    least_chi: int = 0
    """Time does not stop the climb below this χ."""


@dataclass(frozen=True)
class Ladder:
    """Estimates of one problem on one state, within a budget for each."""

    ket: st.Tensor
    problem: Problem
    budget: Budget

    def exactly(self, contractor: Contractor) -> Estimate:
        self.problem.require_memory(self.ket, contractor, self.budget.memory)
        found = self.problem.contract(self.ket, contractor)
        error = self.problem.error(self.ket, contractor, found)
        return Estimate(float(found.value), error, contractor)

    def _rung(self, contractor: Contractor, found: Contraction, below: Estimate | None) -> Estimate:
        value = float(found.value)
        if below is None or found.largest_discarded > LARGEST_DISCARDED or not found.converged:
            error, reliable = worst_case(value, self.problem.terms), False
        else:
            error = self.problem.error(self.ket, contractor, _pooled(contractor, found, below))
            error, reliable = error + _CHANGE * abs(value - below.value), True
        return Estimate(value, error, contractor, reliable, basis=below, noise=found.noise)

    def climb(self, enough: Callable[[Estimate], bool], chis: Iterable[int] = ()) -> Estimate:
        """Raise χ until the estimate is `enough` or the budget is spent."""
        ket, problem, lattice, D = self.ket, self.problem, self.problem.lattice, self.ket.shape[1]
        began, contractor = time.perf_counter(), truncating(lattice, 1)
        best: Estimate | None = None
        stopped, seconds, measured, unconverged = "chi", 0.0, 0, 0
        for chi in chis or rungs(first_chi(D)):
            contractor = contractor.at(chi)
            late = time.perf_counter() - began + seconds > self.budget.seconds
            if best is None:
                problem.require_memory(ket, contractor, self.budget.memory)
            elif problem.peak_bytes(ket, contractor) > self.budget.memory:
                stopped = "memory"
                break
            # Two values are the least that make an error bar.
            elif measured >= 2 and late and chi > _NEAR * self.budget.least_chi:
                stopped = "time"
                break
            started = time.perf_counter()
            try:
                found = problem.contract(ket, contractor)
            except ContractionError:
                if chi > _HOPELESS * first_chi(D):
                    raise
                # Noise can hide a small norm. A sector more often vanishes because it is empty,
                # and more probes for all of its networks would only delay that message.
                if problem.networks == 1:
                    contractor = contractor.with_less_noise()
                continue
            best, measured = self._rung(contractor, found, best), measured + 1
            bar = f"± {best.error:.1e}" if best.reliable else "(no error bar yet)"
            logger.info("L=%s chi=%d: %.8f %s", lattice.label, chi, best.value, bar)
            unconverged = 0 if found.converged else unconverged + 1
            if unconverged == _PATIENCE:
                break
            if best.reliable and enough(best):
                stopped = "tolerance"
                break
            found = _pooled(contractor, found, best.basis)
            careful = contractor.more_careful(found, problem.error(ket, contractor, found))
            content = careful == contractor
            if content and measured >= 2 and contractor.uncut_chi(D, lattice) * RATIO <= chi:
                break  # nothing was cut, this time or the last
            seconds = (time.perf_counter() - started) * _GROWTH * (1 if content else RATIO)
            contractor = careful.suited_to(found.largest_discarded)
        if best is None:
            raise ContractionError(f"the state vanishes on {lattice}")
        return replace(best, stopped=UNCONVERGED if unconverged else stopped)

    def reference(self, enough: Callable[[Estimate], bool], chis: Iterable[int] = ()) -> Estimate:
        """The exact value where that is quick, and `climb` elsewhere."""
        if self.problem.quick_and_exact(self.ket, self.budget.memory):
            return self.exactly(StateVector())
        return self.climb(enough, chis)

    def at_fixed_chi(self, contractor: Truncating) -> Estimate:
        """The value at one χ. Its error is its distance from a better one, plus that one's."""
        self.problem.require_memory(self.ket, contractor, self.budget.memory)
        value, D = float(self.problem.contract(self.ket, contractor).value), self.ket.shape[1]
        climbs = contractor == truncating(self.problem.lattice, contractor.chi)
        top = max(contractor.chi if climbs else 0, CHECK_HEIGHT * first_chi(D))
        floor = _NEGLIGIBLE * self.problem.rounding()

        def enough(better: Estimate) -> bool:
            if climbs and better.chi == contractor.chi:
                return better.error <= floor or contractor.chi == top
            distance = abs(better.value - value)
            return better.error <= max(distance / 2, floor) or (better.chi or 0) >= top

        return _judged(
            value, contractor, self.reference(enough, rungs(first_chi(D), contractor.chi))
        )

    def again(self, like: Estimate) -> Estimate:
        """By the same contractions as made `like`, for a problem that shares them."""
        assert like.contractor
        if like.chi is None:
            return self.exactly(like.contractor)
        found = self.problem.contract(self.ket, like.contractor)
        if like.basis and like.fixed:
            return _judged(float(found.value), like.contractor, self.again(like.basis))
        below = like.basis and self.again(replace(like.basis, basis=None))
        return replace(self._rung(like.contractor, found, below), stopped=like.stopped)


def _pooled(contractor: Contractor, found: Contraction, below: Estimate | None) -> Contraction:
    """A larger χ does not lower the noise, and a few probes can agree far too well by chance."""
    if below and found.noise and contractor.as_noisy_as(below.contractor):
        return replace(found, noise=max(found.noise, below.noise))
    return found


def _judged(value: float, contractor: Contractor, better: Estimate) -> Estimate:
    error = abs(value - better.value) + better.error
    stopped = UNCONVERGED if better.stopped == UNCONVERGED else "chi"
    return Estimate(value, error, contractor, better.reliable, stopped, better, fixed=True)
