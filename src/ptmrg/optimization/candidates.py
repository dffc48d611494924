"""The first stage of a search: the starts that compete, each begun as a trial."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ptmrg.contraction.contractor import Contractor, chi_of
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.state_vector import StateVector
from ptmrg.errors import InputError
from ptmrg.measurement.sectors import Cyclic
from ptmrg.measurement.setting import Setting
from ptmrg.operators.spaces import Spin
from ptmrg.operators.terms import has_diagonals
from ptmrg.optimization import starts
from ptmrg.optimization.choices import shaping_terms
from ptmrg.optimization.descent import LARGEST_ERROR, Descent
from ptmrg.optimization.effort import Kind, effort_for
from ptmrg.optimization.families import Charges, Family
from ptmrg.optimization.objective import DESCENT, SELECTION, WARM_UP
from ptmrg.optimization.trials import Trials, found_new_minimum, without_hopeless
from ptmrg.states.peps import PEPS, loosened, under

# A warm-up on another lattice only has to come near the torus's optimum, so it is short.
_WARM_UP_STEPS, _WARM_UP_TOLERANCE = 60, 1e-5
_SMALL_TORUS = 4
# The weight that the infinite lattice discards goes as about this power of the torus's error.
_RETREAT_POWER = 2
# Each step back to an easier state lowers that weight by at least this factor.
_LEAST_RETREAT = 4
# A frustrated model has many minima, and each sample of them is a short descent.
_SAMPLE_STEPS, _SAMPLE_TOLERANCE = 50, 1e-4
# Sampling ends once less than this share of further starts should lead to a new minimum.
_UNSEEN = 0.04
_SAMPLES_KEPT = 4


class Candidates:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._plan = trials, trials.plan
        self._generator = np.random.default_rng(self._plan.options.seed)

    def begin(self) -> list[Descent]:
        """The trials from the user's start, followed by those from fresh tensors."""
        plan, (trials, needs_rivals) = self._plan, self._from_given_start()
        effort, asked = plan.rungs.effort, plan.options.starts
        count = int(needs_rivals) if asked is None else asked
        splits, own_splits = plan.family.charges, plan.family.own_charges
        if plan.setting.lattice.infinite:
            return trials + self._from_fresh_tensors(splits, count)
        if effort.samples and asked is None and has_diagonals(plan.setting.hamiltonian.all_terms):
            return trials + self._from_sampled_minima(own_splits)
        if self._trials.smooth or plan.warm_up is None:
            trials += self._from_fresh_tensors(own_splits, count)
            if not (self._trials.exact and plan.D == 2 and plan.setting.sector and plan.warm_up):
                return trials
            trials += self._from_unprojected(own_splits * count)
        else:
            trials += self._from_infinite_lattice(plan.warm_up, count)
        if count and isinstance(plan.setting.sector, Cyclic):
            # An optimum without a sector may keep the symmetry. Projection then gains nothing,
            # so a copy that breaks the symmetry competes too.
            tilted = starts.tilted(trials[-1].best.step.state)
            trials.append(self._trials.begin(self._after_small_torus(tilted)))
        return trials

    def _from_given_start(self) -> tuple[list[Descent], bool]:
        """Its trials, and whether fresh starts have to compete with them."""
        plan, start = self._plan, self._plan.start
        if start is None:
            return [], True
        if start.D < plan.D or starts.is_sparse(start):
            splits = [charges.virtual for charges in plan.family.own_charges]
            grown = starts.grown(start, splits, self._generator)
            return [self._trials.begin(state) for state in grown], True
        trial = self._trials.begin(start, DESCENT)
        # Above D=2 a start may sit in a poor minimum, or have the wrong charges for this size.
        doubtful = plan.D > 2 or plan.start_was_loosened
        return [trial], self._trials.exact or doubtful

    def _fresh(self, splits: Sequence[Charges], family: Family | None = None) -> list[PEPS]:
        """A tensor for each split, and for each product state that is worth beginning at."""
        family, sector = family or self._plan.family, self._plan.setting.sector
        hamiltonian, ansatz = family.setting.hamiltonian, family.ansatz
        if isinstance(hamiltonian.space, Spin):
            where = hamiltonian, self._generator, self._plan.parity, ansatz, sector
            return [starts.fresh(name, charges, *where) for name, charges in splits]
        if not splits:
            return []
        states = starts.product_starts(shaping_terms(family.setting), ansatz, sector)
        states = (states * len(splits))[: max(len(states), len(splits))]
        return [starts.around(state, self._plan.D, self._generator, ansatz) for state in states]

    def _from_fresh_tensors(self, splits: Sequence[Charges], count: int) -> list[Descent]:
        return [self._trials.begin(state) for state in self._fresh(list(splits) * count)]

    def _from_unprojected(self, splits: Sequence[Charges]) -> list[Descent]:
        """A single projected descent can end above the projection of the plain optimum."""
        plain, found = replace(self._plan.setting, sector=None), []
        for state in self._fresh(splits):
            warm_up = self._warmed_up(plain, self._plan.rungs.methods[0], state, SELECTION)
            found.append(self._trials.begin(warm_up.best.step.state))
        return found

    def _after_small_torus(self, state: PEPS) -> PEPS:
        """The state after a warm-up on 4×4, where that is far cheaper than the torus itself.

        The ring's few steps of selection are too few for a tilted start. On 4×5 the critical Ising
        model would then end 1e-4 too high.
        """
        plan, own = self._plan, self._plan.setting
        if self._trials.smooth or plan.D > 2 or own.twist:
            return state
        try:
            small = Setting.of(plan.model, _SMALL_TORUS, own.sector_value, own.hamiltonian)
        except InputError:  # the terms or the pattern do not fit on it
            return state
        if not small.problem(state).quick_and_exact(state.tensor, plan.accuracy.memory, True):
            return state
        return self._warmed_up(small, StateVector(), state).best.step.state

    def _warmed_up(
        self, setting: Setting, method: Contractor, state: PEPS, stage: str = WARM_UP
    ) -> Descent:
        warm_up = self._trials.begin_in(setting, method, state, stage)
        warm_up.run(_WARM_UP_STEPS, _WARM_UP_TOLERANCE * warm_up.objective.width, stage)
        return warm_up

    def _from_infinite_lattice(self, family: Family, count: int) -> list[Descent]:
        """Optimise fresh tensors on the infinite lattice, and start from the distinct optima."""
        optima: list[Descent] = []
        method = CTMRG(effort_for(Kind.PLANE, self._plan.D).lowest_chi)
        for state in self._fresh(family.charges * count, family):
            warm_up = self._warmed_up(family.setting, method, state)
            if found_new_minimum(warm_up, optima):
                optima.append(warm_up)
        return [self._moved_to_torus(warm_up, family) for warm_up in without_hopeless(optima)]

    def _moved_to_torus(self, warm_up: Descent, family: Family) -> Descent:
        """A trial from the warm-up's optimum.

        If even the largest χ could not contract that state on the torus, the trial starts from an
        earlier and easier point of the warm-up.
        """
        plan, point = self._plan, warm_up.best
        lowest, highest = (chi_of(plan.rungs.methods[end]) or 1 for end in (0, -1))
        reach = (highest / lowest) ** 2  # the error falls about as χ⁻²
        while True:
            state = point.step.state
            if family.charges != plan.family.charges:
                state = under(state, plan.family.symmetry)
            trial = self._trials.begin(loosened(state, plan.family.ansatz))
            excess = trial.best.step.error / (LARGEST_ERROR * trial.objective.width * reach)
            most = point.step.discarded / max(excess**_RETREAT_POWER, _LEAST_RETREAT)
            easier = [earlier for earlier in warm_up.path if earlier.step.discarded < most]
            if excess <= 1 or not easier:
                return trial
            point = min(easier, key=lambda earlier: earlier.energy)

    def _from_sampled_minima(self, splits: Sequence[Charges]) -> list[Descent]:
        """Descend from many fresh tensors, and keep the lowest minima.

        Each new tensor gets the split that is most likely to show a minimum not yet seen. The
        estimate of that chance is Boender and Rinnooy Kan's, Math. Program. 37, 59 (1987).
        """
        minima: dict[Charges, list[Descent]] = {split: [] for split in splits}
        counts = dict.fromkeys(splits, 0)

        def unseen(split: Charges) -> float:
            seen, count = len(minima[split]), counts[split]
            return seen * (seen + 1) / (count * (count - 1)) if count > 1 else math.inf

        for _ in range(self._plan.rungs.effort.samples):
            # Among equals, the split with the fewest starts comes first.
            split = max(splits, key=lambda each: (unseen(each), -counts[each]))
            if unseen(split) < _UNSEEN:
                break
            states = self._fresh([split])
            trial = self._trials.begin(states[counts[split] % len(states)])
            trial.run(_SAMPLE_STEPS, _SAMPLE_TOLERANCE * trial.objective.width, SELECTION)
            counts[split] += 1
            if found_new_minimum(trial, minima[split]):
                minima[split].append(trial)
        found = [trial for own in minima.values() for trial in own]
        return sorted(found, key=lambda trial: trial.best.bound)[:_SAMPLES_KEPT]
