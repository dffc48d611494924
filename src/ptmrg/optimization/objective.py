"""The energy as a function of the independent parameters, with a record of every evaluation."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

import symtn as st
from ptmrg.contraction.contractor import Contractor, chi_of
from ptmrg.contraction.paper import site_environment
from ptmrg.errors import ContractionError
from ptmrg.lattice import Size
from ptmrg.measurement.problem import Problem
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import local_terms, width, worst_case
from ptmrg.states.grading import Grading
from ptmrg.states.parameters import Parameters
from ptmrg.states.peps import PEPS, grading_of
from ptmrg.support.tensors import without_blocks

# Rounding on another machine moves a replayed step by less than this.
_SAME_STATE = 1e-6
# The metric only shapes the steps, so a crude contraction of a small torus is enough.
_METRIC_L, _METRIC_CHI = 4, 16
# The stages of a search, under the names that histories store.
WARM_UP, SELECTION, DESCENT = "scout", "race", "descent"
# All sizes and sectors take the same steps on the infinite lattice. So a few searches' worth of
# those are kept, with the metrics of the last search.
_MOST_STEPS, _MOST_METRICS = 2000, 300
_infinite_steps: dict[Hashable, Step] = {}
_infinite_metrics: dict[Hashable, tuple[np.ndarray, np.ndarray]] = {}

Kept = TypeVar("Kept")


def _recall(kept: dict[Hashable, Kept], most: int, key: Hashable, make: Callable[[], Kept]) -> Kept:
    if (found := kept.get(key)) is None:
        if len(kept) >= most:
            kept.clear()
        found = kept[key] = make()
    return found


@dataclass(frozen=True, kw_only=True)
class Step:
    """One evaluation of the energy and its gradient. A rejected trial step counts as one too.

    Attributes
    ----------
    iteration
        Counts from 0 through all stages.
    stage
        A warm-up on another lattice ("scout"), a trial start ("race"), or the main "descent".
    L, chi, state
        What was contracted.
    energy, error, discarded
        `error` is a rough guess from this contraction alone, not an error bar.
    gradient
        With respect to the independent parameters.

    Examples
    --------
    >>> import ptmrg
    >>> steps = []
    >>> _ = ptmrg.optimize(ptmrg.TransverseIsing(), L=3, D=2, callback=steps.append)
    >>> steps[-1].gradient_norm < steps[0].gradient_norm
    True
    """

    iteration: int
    stage: str
    L: Size
    chi: int | None
    energy: float
    error: float
    discarded: float
    state: PEPS
    gradient: tuple[float, ...]

    @property
    def gradient_norm(self) -> float:
        return math.hypot(*self.gradient)


@dataclass(frozen=True)
class Evaluation:
    x: np.ndarray  # of norm 1
    step: Step

    @property
    def energy(self) -> float:
        return self.step.energy

    @property
    def gradient(self) -> np.ndarray:
        return np.array(self.step.gradient)

    @property
    def bound(self) -> float:
        """What states are ranked by: an energy that truncation lowered gains nothing."""
        return self.step.energy + self.step.error

    @property
    def safe_bound(self) -> float:
        """The same, if the error is four times what it seems."""
        return self.bound + 3 * self.step.error


class Journal:
    """Numbers the evaluations, and answers from an earlier run's for as long as they match.

    The optimiser is deterministic, so replaying them restores all of its state.
    """

    def __init__(self, history: Sequence[Step], callback: Callable[[Step], None] | None) -> None:
        self._history, self._callback = list(history), callback
        self.count, self._checked = 0, set[Size]()

    def step(self, L: Size, chi: int | None, state: PEPS, evaluate: Callable[[], Step]) -> Step:
        old = self._history[self.count] if self.count < len(self._history) else None
        if old and (
            (old.L, old.chi, grading_of(old.state)) != (L, chi, grading_of(state))
            or st.norm(old.state.tensor - state.tensor) > _SAME_STATE
        ):
            old = None
        # Another model or sector begins at the same tensor, so each lattice's first step is redone.
        new = old if old and L in self._checked else evaluate()
        self._checked.add(L)
        self.count += 1
        if old and abs(old.energy - new.energy) <= new.error:
            return old
        self._history = []
        if self._callback:
            self._callback(new)
        return new


class Objective:
    """One model on one torus, for tensors of one grading."""

    def __init__(self, grading: Grading, problem: Problem, journal: Journal) -> None:
        self.grading, self.problem, self._journal = grading, problem, journal
        self.L = problem.lattice.L
        self.parameters = Parameters(grading)
        self.width = width(problem.terms) or 1.0

    def __call__(self, x: np.ndarray, method: Contractor, stage: str) -> Evaluation:
        state = PEPS(self.parameters.tensor(x / np.linalg.norm(x)), self.grading)
        step = self._journal.step(
            self.L, chi_of(method), state, lambda: self._recalled(state, method, stage)
        )
        return Evaluation(self.parameters.of(step.state.tensor), step)

    def _recalled(self, state: PEPS, method: Contractor, stage: str) -> Step:
        if not self.problem.lattice.infinite:
            return self._evaluate(state, method, stage)
        terms = tuple(term.matrix.tobytes() for term in self.problem.terms)
        sites = tuple(term.sites for term in local_terms(self.problem.terms))
        key = terms, sites, self.grading, method, st.to_vector(state.tensor).tobytes()
        step = _recall(
            _infinite_steps, _MOST_STEPS, key, lambda: self._evaluate(state, method, stage)
        )
        return replace(step, iteration=self._journal.count, stage=stage)

    def _evaluate(self, state: PEPS, method: Contractor, stage: str) -> Step:
        try:
            found, gradient = self.problem.with_gradient(state.tensor, method)
            value, slope = found.value, self.parameters.slope(gradient)
            usable = found.converged and math.isfinite(value) and np.isfinite(slope).all()
        except (ContractionError, st.NonFiniteError):
            usable = False
        if usable:
            bar = self.problem.error(state.tensor, method, found, likely=True)
            discarded = found.largest_discarded
        else:
            # Worse than any state, so the step that led here is rejected.
            value, slope = worst_case(0.0, self.problem.terms), np.zeros(self.parameters.count)
            bar, discarded = self.width, 1.0
        return Step(
            iteration=self._journal.count,
            stage=stage,
            L=self.L,
            chi=chi_of(method),
            energy=float(value),
            error=float(bar),
            discarded=discarded,
            state=state,
            gradient=tuple(slope.tolist()),
        )

    def metric(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Eigenvalues and vectors of how much the state changes when one site's tensor does."""
        if not self.problem.lattice.infinite:
            return self._metric(x)
        key = self.grading, x.tobytes()
        return _recall(_infinite_metrics, _MOST_METRICS, key, lambda: self._metric(x))

    def _metric(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ket, lattice = self.parameters.tensor(x), self.problem.lattice
        if not self.problem.layer(ket).mirrors:  # its layer would have other legs, in another gauge
            ket = without_blocks(ket)
        layer = DoubleLayer(ket, group=self.problem.mirrors, gauged=False)
        around = site_environment(layer, int(min(lattice.extent, _METRIC_L)), _METRIC_CHI)
        matrix = self.parameters.quadratic_form(layer.norm_matrix(around).to_dense())
        norm = x @ matrix @ x
        values, vectors = np.linalg.eigh(matrix / norm if norm > 0 else np.eye(len(x)))
        return np.abs(values), vectors
