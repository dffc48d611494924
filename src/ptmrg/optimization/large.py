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
from ptmrg.measurement.sectors import Parity
from ptmrg.optimization import starts as origins
from ptmrg.optimization.descent import FLAT, Descent
from ptmrg.optimization.objective import SELECTION, Journal
from ptmrg.optimization.plan import Plan
from ptmrg.optimization.search import Search
from ptmrg.optimization.verdicts import ON_INFINITE, ON_TORUS, REASONS, Optimum
from ptmrg.states.peps import PEPS, loosened, under

logger = logging.getLogger(__name__)

# A tilt of this many radians over the side gives a symmetric state both parities.
_TILT = 2.0


class _Progress:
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


def _on_infinite_lattice(progress: _Progress, infinite: Plan) -> PEPS:
    plan, search = progress.plan, Search(infinite, progress.journal)
    outcome = search.climb(search.select(search.trials()))
    state = outcome.step.state
    state = state if infinite.family.kinds == plan.family.kinds else under(state, plan.symmetry)
    state, progress.descent = loosened(state, plan.ansatz), outcome.descent
    progress.offer(state, outcome.descent, outcome.why, ON_INFINITE)
    return state


def _on_planes(progress: _Progress, state: PEPS | None) -> None:
    """A descent that feels the sector and the twist, but none of the loops."""
    plan = replace(progress.plan, methods=progress.plan.planes, checks=[])
    search = Search(plan, progress.journal)
    if state is None:
        progress.climb(search, search.select(search.trials()))
        return
    descent = first = progress.begun(search, state)
    if isinstance(plan.setting.sector, Parity) and state.symmetry == "dense":
        # The infinite lattice's optimum may keep the symmetry, and then has only one parity.
        tilted = origins.tilted(state, _TILT / plan.setting.lattice.extent)
        descent = min(first, progress.begun(search, tilted), key=lambda trial: trial.best.bound)
    if descent is not first or progress.promises(descent):
        progress.climb(search, descent)


def _loops_matter(plan: Plan, best: Optimum) -> bool:
    """Whether they change the energy by more than the error bar, and the ring can resolve that."""
    found, problem = best.estimate, plan.setting.problem(best.state)
    expanded = isinstance(found.contractor, Winding) and found.reliable
    correction = _correction(plan, best) if expanded else math.inf
    if correction <= max(found.error, plan.tolerance):
        return False
    error = ring_error(plan.accuracy, best.state.tensor, problem)
    error = ring_error_at(error, plan.D, chi_of(plan.methods[-1]) or 1)
    return error < min(correction, max(found.error, plan.accuracy.aim(problem.lattice)))


def _on_ring(progress: _Progress, state: PEPS) -> None:
    search = Search(progress.plan, progress.journal)
    if progress.promises(descent := progress.begun(search, state)):
        progress.climb(search, descent)


def searched(plan: Plan, journal: Journal) -> Optimum:
    progress, setting = _Progress(plan, journal), plan.setting
    state = _on_infinite_lattice(progress, plan.infinite) if plan.infinite else None
    if state is None or setting.twist or setting.projecting(state.tensor):
        _on_planes(progress, state)
    if progress.best is None:
        raise ContractionError(f"no state was found that can be contracted on {setting.lattice}")
    if plan.methods and _loops_matter(plan, progress.best):
        _on_ring(progress, progress.best.state)
    return progress.best
