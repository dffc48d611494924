"""Large tori: optimise the infinite lattice, and the size itself only where that gains enough.

The winding expansion is never what a descent minimises. It only judges the states that come out,
so a state that it cannot contract is not accepted.
"""

from __future__ import annotations

import logging
import math
from dataclasses import replace
from typing import cast

from ptmrg.contraction.contractor import chi_of
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.winding.closure import Winding
from ptmrg.contraction.winding.evidence import Expanded
from ptmrg.contraction.winding.plane import PlaneAlone
from ptmrg.errors import ContractionError
from ptmrg.measurement.ladder import Estimate
from ptmrg.measurement.methods import estimate, ring_error, ring_error_at
from ptmrg.measurement.sectors import Cyclic
from ptmrg.optimization import starts as origins
from ptmrg.optimization.descent import FLAT, Descent
from ptmrg.optimization.objective import SELECTION, Journal
from ptmrg.optimization.plan import Plan, Rungs
from ptmrg.optimization.search import Search
from ptmrg.optimization.verdicts import ON_INFINITE, ON_TORUS, REASONS, Optimum
from ptmrg.states.peps import PEPS, loosened, under

logger = logging.getLogger(__name__)

# A tilt of this many radians over the side gives a symmetric state both parities.
_TILT = 2.0


class _BestSoFar:
    """The best state so far for one size, with the descent that led to it."""

    def __init__(self, plan: Plan, journal: Journal) -> None:
        self.plan, self.journal = plan, journal
        self.best: Optimum | None = None
        self.descent: Descent | None = None

    def offer(self, state: PEPS, descent: Descent | None, why: str, where: str) -> None:
        """Measure a state, and keep it if it is lower by more than either error bar."""
        try:
            problem = self.plan.setting.problem(state)
            found = estimate(self.plan.accuracy, state.tensor, problem, quiet=True)
        except ContractionError:
            return
        if self.best is None or _beats(found, self.best.estimate):
            converged = why == FLAT and found.reliable
            reason = REASONS[why] if found.reliable else "no method can contract the optimum"
            self.best = Optimum(self.plan, state, found, converged, reason, where)
            self.descent = descent

    def begun(self, search: Search, state: PEPS) -> Descent:
        """A descent at this size, which knows the curvature of the one before if it can."""
        descent = search.trial(state)
        if self.descent and self.descent.objective.grading == descent.objective.grading:
            descent.learn_from(self.descent)
        return descent

    def climb(self, search: Search, descent: Descent) -> None:
        outcome = search.climb(descent)
        self.offer(outcome.step.state, outcome.descent, outcome.why, ON_TORUS)

    def promises(self, descent: Descent) -> bool:
        """Whether its first gradient promises more than the error bar."""
        if self.best is None or not self.best.estimate.reliable:
            return True
        gradient, earlier, method = descent.point.gradient, self.descent, descent.method
        same = earlier and earlier.objective.grading == descent.objective.grading
        if earlier and same and isinstance(method, PlaneAlone):
            # What is left of the infinite lattice's own gradient at this χ is only truncation.
            plain = earlier.objective(descent.point.x, CTMRG(method.chi), SELECTION)
            gradient = gradient - plain.gradient
        gain, lattice = descent.likely_gain(gradient), self.plan.setting.lattice
        if isinstance(method, PlaneAlone):
            # The planes do not see the loops, and would gain again what those give already.
            gain -= _correction(self.plan, self.best)
        logger.info(
            "L=%s: a descent of its own promises a gain of %.1e", lattice.label, max(gain, 0)
        )
        # A smaller gain is not worth the time, nor the loss of the gap that one state gives.
        return gain > max(self.best.estimate.error, self.plan.accuracy.aim(lattice) / 2)


def _correction(plan: Plan, best: Optimum) -> float:
    """The size of the loops' part in the energy, if the winding expansion measured it."""
    if not isinstance(method := best.estimate.contractor, Winding):
        return 0.0
    found = plan.setting.problem(best.state).contract(best.state.tensor, method)
    return abs(cast(Expanded, found).correction)


def _beats(new: Estimate, old: Estimate) -> bool:
    if not (new.reliable and old.reliable):
        return new.reliable
    return old.value - new.value > max(new.error, old.error)


def _on_infinite_lattice(so_far: _BestSoFar, infinite: Plan) -> PEPS:
    plan, search = so_far.plan, Search(infinite, so_far.journal)
    outcome = search.climb(search.best_start())
    state = outcome.step.state
    state = (
        state
        if infinite.family.charges == plan.family.charges
        else under(state, plan.family.symmetry)
    )
    state, so_far.descent = loosened(state, plan.family.ansatz), outcome.descent
    so_far.offer(state, outcome.descent, outcome.why, ON_INFINITE)
    return state


def _on_planes(so_far: _BestSoFar, plane_rungs: Rungs, state: PEPS | None) -> None:
    """A descent that feels the sector and the twist, but none of the loops."""
    planes = [PlaneAlone(chi_of(method) or 1) for method in plane_rungs.methods]
    plan = replace(so_far.plan, rungs=Rungs(plane_rungs.effort, planes))
    search = Search(plan, so_far.journal)
    if state is None:
        so_far.climb(search, search.best_start())
        return
    descent = first = so_far.begun(search, state)
    if isinstance(plan.setting.sector, Cyclic) and state.symmetry == "dense":
        # The infinite lattice's optimum may keep the symmetry, and then has only one parity.
        tilted = origins.tilted(state, _TILT / plan.setting.lattice.extent)
        descent = min(first, so_far.begun(search, tilted), key=lambda trial: trial.best.bound)
    if descent is not first or so_far.promises(descent):
        so_far.climb(search, descent)


def _loops_matter(plan: Plan, best: Optimum) -> bool:
    """Whether they change the energy by more than the error bar, and the ring can resolve that."""
    found, problem = best.estimate, plan.setting.problem(best.state)
    expanded = isinstance(found.contractor, Winding) and found.reliable
    correction = _correction(plan, best) if expanded else math.inf
    if correction <= max(found.error, plan.least_gain):
        return False
    error = ring_error(plan.accuracy, best.state.tensor, problem)
    error = ring_error_at(error, plan.D, chi_of(plan.rungs.methods[-1]) or 1)
    return error < min(correction, max(found.error, plan.accuracy.aim(problem.lattice)))


def _on_ring(so_far: _BestSoFar, state: PEPS) -> None:
    search = Search(so_far.plan, so_far.journal)
    if so_far.promises(descent := so_far.begun(search, state)):
        so_far.climb(search, descent)


def searched(plan: Plan, journal: Journal) -> Optimum:
    so_far, setting = _BestSoFar(plan, journal), plan.setting
    assert plan.plane_rungs
    infinite = plan.on_infinite_lattice()
    state = _on_infinite_lattice(so_far, infinite) if infinite else None
    if state is None or setting.twist or setting.projecting(state.tensor):
        _on_planes(so_far, plan.plane_rungs, state)
    if so_far.best is None:
        raise ContractionError(f"no state was found that can be contracted on {setting.lattice}")
    if plan.rungs.methods and _loops_matter(plan, so_far.best):
        _on_ring(so_far, so_far.best.state)
    return so_far.best
