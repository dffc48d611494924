"""A search's stages: prepare the starts, select among them, then climb in χ."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ptmrg.contraction.contractor import Contractor, Truncating, chi_of
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.errors import ContractionError
from ptmrg.measurement.sectors import Parity
from ptmrg.measurement.setting import Setting
from ptmrg.operators.terms import has_diagonals
from ptmrg.optimization import starts as origins
from ptmrg.optimization.descent import BLOCKED, FLAT, LARGEST_ERROR, LIMIT, Descent
from ptmrg.optimization.effort import Kind, effort_for
from ptmrg.optimization.families import Charges, Family
from ptmrg.optimization.objective import (
    DESCENT,
    SELECTION,
    WARM_UP,
    Evaluation,
    Journal,
    Objective,
    Step,
)
from ptmrg.optimization.plan import Plan
from ptmrg.states.peps import PEPS, grading_of, loosened, under

logger = logging.getLogger(__name__)

# A start with a larger error than this share of the energy's range, as a small torus's optimum has,
# must beat fresh ones: they often reach a lower energy with a state that is easier to contract.
_HARD = 1.5e-4
# The infinite lattice's optimum only has to be near the torus's: its steps, and its tolerance.
_WARM_UP_STEPS, _WARM_UP_TOLERANCE = 60, 1e-5
# The infinite lattice's discarded weight goes as about this power of the torus's error. A step
# back to an easier state lowers it by at least the second factor.
_RETREAT, _LEAST_RETREAT = 2, 4
# Trials whose energies agree to this share of the range have found the same minimum.
_SAME_MINIMUM = 1e-5
# A start that lies this share of the range above another will not overtake it, on a torus and on
# the infinite lattice.
_HOPELESS, _HOPELESS_ON_PLANE = 3e-3, 1.5e-3
# On the infinite lattice a larger χ lowers an energy by about the first share of its error. With
# the descent that it allows, the energy may fall by the second.
_RAISED, _DOUBTS = 0.5, 2.5
# Frustration makes many minima. Each sample of them gets these steps and this tolerance, and the
# sampling ends when minima not yet seen should draw less than this share of starts.
_SAMPLE_STEPS, _SAMPLE_TOLERANCE, _UNSEEN = 50, 1e-4, 0.04
_FINALISTS = 4  # of the samples
# A restart that gains less than this share of its error, or this many tolerances, ends the climb.
# Above the ladder's top, a gain within the whole error does.
_SMALL_GAIN, _TOLERANCES = 0.25, 10


# An error of this many times the one aimed for still leaves the optimum in place, if it is smooth.
_SMOOTH_RESOLVES = 30


class Outcome(NamedTuple):
    step: Step
    why: str
    gain: float
    """What the last restart at a larger χ gained."""
    descent: Descent


class Search:
    def __init__(self, plan: Plan, journal: Journal) -> None:
        self._plan, self._journal = plan, journal
        self._generator = np.random.default_rng(plan.options.seed)
        self._exact = chi_of(plan.rungs.methods[0]) is None
        self._planar = isinstance(plan.rungs.methods[0], CTMRG)
        self._smooth = self._exact or self._planar
        self._beaten: list[Descent] = []

    def _objective(self, state: PEPS, setting: Setting) -> Objective:
        problem = setting.problem(state)
        if not self._planar:  # the planes have angles of their own
            with contextlib.suppress(ContractionError):  # the first evaluation rejects the state
                problem = problem.tuned(state.tensor, self._plan.accuracy.aim(setting.lattice))
        return Objective(grading_of(state), problem, self._journal)

    def _begun(self, state: PEPS, stage: str, setting: Setting, method: Contractor) -> Descent:
        objective = self._objective(state, setting)
        return Descent(objective, objective.parameters.of(state.tensor), method, stage)

    def trial(self, state: PEPS, stage: str = SELECTION) -> Descent:
        return self._begun(state, stage, self._plan.setting, self._plan.rungs.methods[0])

    def _fresh(self, symmetry: str, charges: Sequence[int], family: Family | None = None) -> PEPS:
        family, setting = family or self._plan.family, self._plan.setting
        where = family.setting.hamiltonian, self._generator, self._plan.parity
        return origins.fresh(symmetry, charges, *where, family.ansatz, setting.sector)

    def _from_infinite_lattice(self, family: Family, count: int) -> list[Descent]:
        """Trials that start from its distinct optima."""
        optima: list[Descent] = []
        method = CTMRG(effort_for(Kind.PLANE, self._plan.D).lowest_chi)
        for state in [self._fresh(*kind, family) for kind in family.charges * count]:
            descent = self._begun(state, WARM_UP, family.setting, method)
            descent.run(_WARM_UP_STEPS, _WARM_UP_TOLERANCE * descent.objective.width, WARM_UP)
            if _is_new(descent, optima):
                optima.append(descent)
        return [self._on_torus(descent, family) for descent in _hopeful(optima)]

    def _on_torus(self, warm_up: Descent, family: Family) -> Descent:
        """From its optimum, or from an earlier point if no χ of the ladder could contract that."""
        plan, point = self._plan, warm_up.best
        # The error falls about as χ⁻².
        reach = ((chi_of(plan.rungs.methods[-1]) or 1) / (chi_of(plan.rungs.methods[0]) or 1)) ** 2
        while True:
            state = point.step.state
            state = (
                state
                if family.charges == plan.family.charges
                else under(state, plan.family.symmetry)
            )
            trial = self.trial(loosened(state, plan.family.ansatz))
            excess = trial.best.step.error / (LARGEST_ERROR * trial.objective.width * reach)
            most = point.step.discarded / max(excess**_RETREAT, _LEAST_RETREAT)
            easier = [earlier for earlier in warm_up.path if earlier.step.discarded < most]
            if excess <= 1 or not easier:
                return trial
            point = min(easier, key=lambda earlier: earlier.energy)

    def _best_minima(self, kinds: Sequence[Charges]) -> list[Descent]:
        """Descend from fresh starts, each time with the charges that promise most new minima.

        The estimate is Boender and Rinnooy Kan's, Math. Program. 37, 59 (1987).
        """
        minima: dict[Charges, list[Descent]] = {kind: [] for kind in kinds}
        counts = dict.fromkeys(kinds, 0)

        def unseen(kind: Charges) -> float:
            seen, count = len(minima[kind]), counts[kind]
            return seen * (seen + 1) / (count * (count - 1)) if count > 1 else math.inf

        for _ in range(self._plan.rungs.effort.samples):
            # Among equals, the charges with the fewest starts come first.
            if unseen(kind := max(kinds, key=lambda k: (unseen(k), -counts[k]))) < _UNSEEN:
                break
            trial = self.trial(self._fresh(*kind))
            trial.run(_SAMPLE_STEPS, _SAMPLE_TOLERANCE * trial.objective.width, SELECTION)
            counts[kind] += 1
            if _is_new(trial, minima[kind]):
                minima[kind].append(trial)
        found = [trial for own in minima.values() for trial in own]
        return sorted(found, key=lambda trial: trial.best.bound)[:_FINALISTS]

    def _given(self) -> tuple[list[Descent], bool]:
        """Trials from the user's start, and whether fresh ones have to compete with them."""
        plan, start = self._plan, self._plan.start
        if start is None:
            return [], True
        if start.D < plan.D or origins.is_sparse(start):
            splits = [charges.virtual for charges in plan.family.own_charges]
            return list(map(self.trial, origins.grown(start, splits, self._generator))), True
        trial = self.trial(start, DESCENT)
        hard = trial.best.step.error > _HARD * trial.objective.width
        # Above D=2 a start may sit in a poor minimum, or have the wrong charges for this size.
        return [trial], self._exact or plan.D > 2 or plan.start_was_loosened or (
            hard and plan.options.chi is None
        )

    def trials(self) -> list[Descent]:
        plan, (trials, explore) = self._plan, self._given()
        effort, given, kinds = plan.rungs.effort, plan.options.starts, plan.family.charges
        count = explore * effort.starts if given is None else given
        if plan.setting.lattice.infinite:
            count *= 2 if given is None and len(kinds) == 1 else 1
            return trials + [self.trial(self._fresh(*kind)) for kind in kinds * count]
        own = plan.family.own_charges
        if effort.samples and given is None and has_diagonals(plan.setting.hamiltonian.all_terms):
            return trials + self._best_minima(own)
        if self._smooth or plan.warm_up is None:
            count *= 2 if given is None and plan.D > 2 and not self._exact else 1
            return trials + [self.trial(self._fresh(*kind)) for kind in own * count]
        trials += self._from_infinite_lattice(plan.warm_up, count)
        if count and isinstance(plan.setting.sector, Parity):
            # The infinite lattice's optimum may keep the symmetry, and then gains nothing.
            trials += [self.trial(origins.tilted(trials[-1].best.step.state))]
        return trials

    def select(self, trials: list[Descent]) -> Descent:
        """Advance all a little and the best few some more, then keep the best."""
        everyone = trials
        for steps, staying in self._plan.rungs.effort.rounds:
            for trial in trials:
                trial.method = _suited(trial.method, trial.point)
                if len(trials) > 1:
                    trial.run(steps, self._plan.least_gain, SELECTION)
            share = _HOPELESS_ON_PLANE if self._planar else _HOPELESS
            hopeful = trials if self._exact else _hopeful(trials, share)
            ranked = sorted(hopeful, key=lambda t: t.best.bound)
            # The best charges can be the slowest to descend, so where steps are cheap each stay.
            charges = [trial.objective.grading for trial in ranked]
            trials = [
                trial
                for place, trial in enumerate(ranked)
                if place < staying or (self._smooth and charges.index(charges[place]) == place)
            ]
        winner = self._outlasting(trials) if self._plan.setting.lattice.infinite else trials[0]
        self._beaten = [trial for trial in everyone if trial is not winner]
        return winner

    def _outlasting(self, trials: list[Descent]) -> Descent:
        """Raise χ for all the charges that truncation leaves in doubt, until one is left.

        On the infinite lattice a small χ raises the energy most for the best states. So at
        J2 = 0.5 and D=5 it would choose charges whose optimum is 2e-4 too high.
        """
        trials = list({trial.objective.grading: trial for trial in reversed(trials)}.values())
        for method in self._plan.rungs.methods[1:-1]:
            lowest = min(trial.best.energy for trial in trials)
            trials = [t for t in trials if t.best.energy - _DOUBTS * t.best.step.error <= lowest]
            if len(trials) == 1:
                break
            for trial in trials:
                self._restart(trial, method)
                trial.run(self._plan.rungs.effort.rounds[-1][0], self._plan.least_gain, SELECTION)
        return min(trials, key=lambda t: t.best.energy - _RAISED * t.best.step.error)

    def _restart(self, descent: Descent, method: Contractor) -> None:
        best, cautious = descent.best, descent.cautious
        method = _suited(method, best)
        descent.move_to(self._objective(best.step.state, self._plan.setting), method, DESCENT)
        if descent.point.bound > best.bound + self._plan.least_gain and cautious is not best:
            logger.info("the truncation below chi=%s may have been exploited", chi_of(method))
            earlier = descent.objective(cautious.x, method, DESCENT)
            descent.restart(min(descent.point, earlier, key=lambda point: point.bound), method)

    def _reconsidered(self, descent: Descent, method: Contractor) -> Descent:
        """Or a trial that it beat, if the larger χ shows that it won only by truncation."""
        rival = min(self._beaten, key=lambda trial: trial.cautious.safe_bound, default=None)
        if not rival or rival.cautious.safe_bound >= descent.point.energy:
            return descent
        logger.info("another start is better at chi=%s", chi_of(method))
        self._beaten.remove(rival)
        rival.best = rival.cautious
        self._restart(rival, method)
        return min(descent, rival, key=lambda each: each.point.bound)

    def climb(self, descent: Descent) -> Outcome:
        """Descend at each χ, until a restart at the next gains next to nothing."""
        plan, tolerance, gain = self._plan, self._plan.least_gain, 0.0
        tries = plan.rungs.effort.tries
        why, used = descent.run(plan.max_iterations, tolerance, DESCENT, tries)
        iterations, step = plan.max_iterations - used, descent.best.step
        aim = plan.accuracy.aim(plan.setting.lattice)
        reached = chi_of(descent.method) or 0
        for method in [
            m for m in (*plan.rungs.methods, *plan.rungs.checks) if (chi_of(m) or 0) > reached
        ]:
            # Where truncation shows in neither energy nor gradient, a restart would repeat itself.
            # Above the ladder's top it is dear, and would gain less than what counts as small.
            unseen = tolerance * (_TOLERANCES if method in plan.rungs.checks else 1)
            if why == LIMIT or (why == FLAT and descent.best.step.error <= unseen):
                return Outcome(step, why, 0.0, descent)
            logger.info("%s at chi=%s, so chi rises", why, chi_of(descent.method))
            self._restart(descent, method)
            descent = descent if plan.options.chi else self._reconsidered(descent, method)
            before = descent.point.bound
            why, used = descent.run(
                iterations, tolerance, DESCENT, tries - (method in plan.rungs.checks)
            )
            iterations, gain = iterations - used, before - descent.best.bound
            step = step if plan.options.chi else descent.best.step
            small = max(
                _TOLERANCES * tolerance,
                step.error * (1 if method in plan.rungs.checks else _SMALL_GAIN),
            )
            # Only on the infinite lattice does the gradient see gains below the energy's error.
            resolved = step.error < (_SMOOTH_RESOLVES if self._smooth else 1) * aim
            if why == FLAT and resolved and gain < min(small, aim / 2):
                break
        return Outcome(step, BLOCKED if step.discarded >= 1 else why, gain, descent)


def _hopeful(descents: Sequence[Descent], share: float = _HOPELESS) -> list[Descent]:
    lowest = min((descent.best.bound for descent in descents), default=0.0)
    return [d for d in descents if d.best.energy <= lowest + share * d.objective.width]


def _is_new(descent: Descent, others: Sequence[Descent]) -> bool:
    same = _SAME_MINIMUM * descent.objective.width
    return all(abs(descent.best.energy - other.best.energy) > same for other in others)


def _suited(method: Contractor, point: Evaluation) -> Contractor:
    return method.suited_to(point.step.discarded) if isinstance(method, Truncating) else method
