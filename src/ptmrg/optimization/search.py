"""A search: its starts compete, and the winner descends at ever larger χ.

docs/optimizer.md explains the stages.
"""

from __future__ import annotations

import logging
from typing import NamedTuple

from ptmrg.contraction.contractor import Contractor, chi_of
from ptmrg.optimization.candidates import Candidates
from ptmrg.optimization.descent import BLOCKED, FLAT, LIMIT, Descent
from ptmrg.optimization.objective import DESCENT, Journal, Step
from ptmrg.optimization.plan import Plan
from ptmrg.optimization.selection import select
from ptmrg.optimization.trials import Trials
from ptmrg.states.peps import PEPS

logger = logging.getLogger(__name__)

# A restart at a larger χ has gained next to nothing if it gained less than this share of the
# energy's error, or less than this many tolerances.
_SMALL_GAIN, _TOLERANCES = 0.25, 10


class Outcome(NamedTuple):
    step: Step
    why: str
    gain: float
    """What the last restart at a larger χ gained."""
    descent: Descent


class Search:
    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan, self._trials = plan, Trials(plan, journal)

    def trial(self, state: PEPS) -> Descent:
        return self._trials.begin(state)

    def best_start(self) -> Descent:
        """Let the user's start and the fresh ones compete, and return the winner's descent."""
        return select(self._trials, Candidates(self._trials).begin())

    def climb(self, descent: Descent) -> Outcome:
        """Descend at each χ, until a restart at the next gains next to nothing.

        If the user has fixed χ, the larger ones only judge the state, and do not replace it.
        """
        plan, tolerance, gain = self._plan, self._plan.least_gain, 0.0
        tries = plan.rungs.effort.tries
        why, used = descent.run(plan.max_iterations, tolerance, DESCENT, tries)
        iterations, step = plan.max_iterations - used, descent.best.step
        for method in self._methods_above(descent.method):
            # A check lies above the top of the ladder, so it is dear and gets less patience.
            is_check = method in plan.rungs.checks
            # Where truncation is negligible, a restart would only repeat the last descent.
            negligible = tolerance * (_TOLERANCES if is_check else 1)
            if why == LIMIT or (why == FLAT and descent.best.step.error <= negligible):
                return Outcome(step, why, 0.0, descent)
            logger.info("%s at chi=%s, so chi rises", why, chi_of(descent.method))
            self._trials.restart(descent, method)
            before = descent.point.bound
            why, used = descent.run(iterations, tolerance, DESCENT, tries - is_check)
            iterations, gain = iterations - used, before - descent.best.bound
            step = step if plan.options.chi else descent.best.step
            if why == FLAT and self._has_settled(step, gain, is_check):
                break
        return Outcome(step, BLOCKED if step.discarded >= 1 else why, gain, descent)

    def _methods_above(self, reached: Contractor) -> list[Contractor]:
        methods = (*self._plan.rungs.methods, *self._plan.rungs.checks)
        return [method for method in methods if (chi_of(method) or 0) > (chi_of(reached) or 0)]

    def _has_settled(self, step: Step, gain: float, is_check: bool) -> bool:
        """Whether χ is large enough to place the optimum, and the last restart gained little."""
        plan = self._plan
        aim = plan.accuracy.aim(plan.setting.lattice)
        small = max(_TOLERANCES * plan.least_gain, step.error * (1 if is_check else _SMALL_GAIN))
        return step.error < aim and gain < min(small, aim / 2)
