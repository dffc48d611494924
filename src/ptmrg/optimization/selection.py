"""The second stage of a search: the trials take a few steps each, and one of them wins."""

from __future__ import annotations

from ptmrg.optimization.descent import Descent
from ptmrg.optimization.objective import SELECTION
from ptmrg.optimization.trials import HOPELESS, Trials, in_cheapest_precision, without_hopeless

# CTMRG's trials take more steps before they are compared, so a smaller lead decides.
_HOPELESS_WITH_CTMRG = 1.5e-3
# On the infinite lattice, a larger χ lowers an energy by about this share of its error.
_LIKELY_FALL = 0.5
# With the steps that the larger χ allows, the energy may fall by up to this many errors.
_LARGEST_FALL = 2.5


def select(trials: Trials, candidates: list[Descent]) -> Descent:
    """In each round of the table of effort, all trials advance and the best few stay."""
    plan = trials.plan
    for steps, staying in plan.rungs.effort.rounds:
        for trial in candidates:
            trial.method = in_cheapest_precision(trial.method, trial.point)
            if len(candidates) > 1:
                trial.run(steps, plan.least_gain, SELECTION)
        candidates = _survivors(trials, candidates, staying)
    return _best_split(trials, candidates) if plan.setting.lattice.infinite else candidates[0]


def _survivors(trials: Trials, candidates: list[Descent], staying: int) -> list[Descent]:
    """The trials that enter the next round, with the best first."""
    if not trials.exact:
        share = _HOPELESS_WITH_CTMRG if trials.by_ctmrg else HOPELESS
        candidates = without_hopeless(candidates, share)
    ranked = sorted(candidates, key=lambda trial: trial.best.bound)
    # The best split can be the slowest to descend, as for J1–J2 at D=5. So where steps are cheap,
    # the leading trial of every split stays.
    splits = [trial.objective.grading for trial in ranked]
    return [
        trial
        for place, trial in enumerate(ranked)
        if place < staying or (trials.smooth and splits.index(splits[place]) == place)
    ]


def _best_split(trials: Trials, ranked: list[Descent]) -> Descent:
    """Raise χ for every split that truncation leaves in doubt, until only one is left.

    On the infinite lattice a small χ raises the energy most for the best states. At J2 = 0.5 and
    D=5, it would choose a split whose optimum is 2e-4 too high.
    """
    plan = trials.plan
    leaders = list({trial.objective.grading: trial for trial in reversed(ranked)}.values())
    steps, _ = plan.rungs.effort.rounds[-1]
    for method in plan.rungs.methods[1:-1]:
        lowest = min(trial.best.energy for trial in leaders)
        leaders = [trial for trial in leaders if _after_falling(trial, _LARGEST_FALL) <= lowest]
        if len(leaders) == 1:
            break
        for trial in leaders:
            trials.restart(trial, method)
            trial.run(steps, plan.least_gain, SELECTION)
    return min(leaders, key=lambda trial: _after_falling(trial, _LIKELY_FALL))


def _after_falling(trial: Descent, errors: float) -> float:
    return trial.best.energy - errors * trial.best.step.error
