"""A trial is a descent from one start. This module begins trials, restarts them and compares them.

Differences of energy are given as shares of the Hamiltonian's range, so they hold in any units.
"""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Sequence

from ptmrg.contraction.contractor import Contractor, Truncating, chi_of
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.errors import ContractionError
from ptmrg.measurement.setting import Setting
from ptmrg.optimization.descent import Descent
from ptmrg.optimization.objective import DESCENT, SELECTION, Evaluation, Journal, Objective
from ptmrg.optimization.plan import Plan
from ptmrg.states.peps import PEPS, grading_of

logger = logging.getLogger(__name__)

# Trials whose energies agree to this share have found the same minimum.
_SAME_MINIMUM = 1e-5
# A trial on a torus that lies this share above another will not overtake it.
HOPELESS = 3e-3


class Trials:
    """Makes the trials of one plan, all of which write their steps into one journal."""

    def __init__(self, plan: Plan, journal: Journal) -> None:
        self.plan, self._journal = plan, journal
        self._first_method = plan.rungs.methods[0]

    @property
    def exact(self) -> bool:
        """Whether the energy is contracted without any truncation."""
        return chi_of(self._first_method) is None

    @property
    def by_ctmrg(self) -> bool:
        return isinstance(self._first_method, CTMRG)

    @property
    def smooth(self) -> bool:
        """Whether the gradient is that of the energy. The ring's is only an approximation."""
        return self.exact or self.by_ctmrg

    def _objective(self, state: PEPS, setting: Setting) -> Objective:
        problem = setting.problem(state)
        if not self.by_ctmrg:  # CTMRG chooses the angles of a projection by itself
            with contextlib.suppress(ContractionError):  # the first evaluation rejects the state
                problem = problem.tuned(state.tensor, self.plan.accuracy.aim(setting.lattice))
        return Objective(grading_of(state), problem, self._journal)

    def begin(self, state: PEPS, stage: str = SELECTION) -> Descent:
        """A trial of the plan's own problem, at the plan's lowest χ."""
        return self.begin_in(self.plan.setting, self._first_method, state, stage)

    def begin_in(self, setting: Setting, method: Contractor, state: PEPS, stage: str) -> Descent:
        objective = self._objective(state, setting)
        return Descent(objective, objective.parameters.of(state.tensor), method, stage)

    def restart(self, trial: Descent, method: Contractor) -> None:
        """Let the trial go on at a larger χ, from its best point.

        If that point now looks worse, it may have owed its low energy to truncation. The trial
        then goes on from its safest point instead, provided that this one is better.
        """
        best, safest = trial.best, trial.safest
        method = in_cheapest_precision(method, best)
        trial.move_to(self._objective(best.step.state, self.plan.setting), method, DESCENT)
        if trial.point.bound > best.bound + self.plan.least_gain and safest is not best:
            logger.info("the truncation below chi=%s may have been exploited", chi_of(method))
            earlier = trial.objective(safest.x, method, DESCENT)
            trial.restart(min(trial.point, earlier, key=lambda point: point.bound), method)


def without_hopeless(trials: Sequence[Descent], share: float = HOPELESS) -> list[Descent]:
    lowest = min((trial.best.bound for trial in trials), default=0.0)
    return [t for t in trials if t.best.energy <= lowest + share * t.objective.width]


def found_new_minimum(trial: Descent, others: Sequence[Descent]) -> bool:
    same = _SAME_MINIMUM * trial.objective.width
    return all(abs(trial.best.energy - other.best.energy) > same for other in others)


def in_cheapest_precision(method: Contractor, point: Evaluation) -> Contractor:
    """The method in single precision, if truncation at this point dwarfs its rounding."""
    return method.suited_to(point.step.discarded) if isinstance(method, Truncating) else method
