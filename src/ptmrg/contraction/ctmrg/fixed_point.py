"""Growing an environment until it no longer changes."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.environment import Environment
from ptmrg.contraction.ctmrg.symmetric import Symmetric

_MOST_STEPS = 1500
# The iteration ends when the change still to come is below the first number, or below the second
# times the weight that is cut.
_SETTLED, _OF_DISCARDED = 1e-12, 0.2
# An iteration that still changes the environment by this share gives no fair error bar.
_UNCONVERGED = 1e-3
# Steps over which the rate of convergence is judged, and without progress before it has stalled.
_WINDOW, _STALLED = 3, 30
_ROUNDINGS = 2  # a change of this many roundings is none
_KEPT_STEPS = 200  # for the gradient
_FIRST_REVIEW = 8  # steps before the sizes of the sectors are reviewed; the interval then doubles
_MOST_REVISIONS = 2  # of those sizes once the environment has settled, since states may take turns
_LEAST_COARSE_CHI = 24


class FixedPoint(NamedTuple):
    history: Sequence[Environment]
    """After each of the last steps, as far as the gradient needs them."""
    chi: int
    discarded: float
    """The weight that the cut drops from the density matrix of four corners."""
    remainder: float
    """The relative change that further steps would still make."""

    @property
    def environment(self) -> Environment:
        return self.history[-1]

    @property
    def converged(self) -> bool:
        return self.remainder <= max(_UNCONVERGED, self.discarded)


class _Progress:
    """How far an iteration is from its end, judged by the density matrix of a bond."""

    def __init__(self, first: Environment) -> None:
        self._densities, self._drifts = [first.bond_density()] * 2, [1.0] * _WINDOW
        self._rounding = _ROUNDINGS * float(np.finfo(first.tensors[0].dtype).eps)
        self.steps = 0

    def add(self, environment: Environment) -> None:
        self._densities.append(environment.bond_density())
        # Two steps, since two states may take turns at the cut.
        self._drifts.append(self._moved(2) / 2)
        self.steps += 1

    def _moved(self, steps: int) -> float:
        return float(np.linalg.norm(self._densities[-1] - self._densities[-1 - steps]))

    @property
    def _rate(self) -> float:
        return (self._drifts[-1] / (self._drifts[-1 - _WINDOW] or 1.0)) ** (1 / _WINDOW)

    @property
    def _to_come(self) -> float:
        return self._drifts[-1] / max(1 - self._rate, 1 / _MOST_STEPS)

    @property
    def _stalled(self) -> bool:
        return bool(len(self._drifts) - np.argmin(self._drifts) > _STALLED and self._rate > 1)

    def settled(self, aim: float) -> bool:
        if self.steps <= _WINDOW:  # the rate is known once the window holds only real steps
            return False
        still = max(self._drifts[-_WINDOW:]) <= self._rounding
        return still or self._to_come <= max(_SETTLED, aim) or self._stalled

    @property
    def remainder(self) -> float:
        to_come = max(map(self._moved, range(1, _STALLED))) if self._stalled else self._to_come
        return min(max(to_come, self._moved(1)), 1.0)


def _by_growth(site: st.Tensor, first: Environment, chi: int) -> FixedPoint:
    """Every step chooses its states afresh."""
    history, progress = deque([first], _KEPT_STEPS), _Progress(first)
    for _ in range(_MOST_STEPS):
        environment, discarded, _ = history[-1].grown(site, chi)
        history.append(environment)
        progress.add(environment)
        if progress.settled(discarded):
            break
    return FixedPoint(history, chi, discarded, progress.remainder)


def _by_refinement(site: st.Tensor, first: Symmetric, chi: int, share: float) -> FixedPoint:
    """Most steps keep the number of states in each sector, which makes them far cheaper.

    The iteration ends when the change to come is that `share` of the weight that is cut.
    """
    environment, progress = first, _Progress(first)
    discarded, review, revisions, refinements = 0.0, 0, 0, 0
    while progress.steps < _MOST_STEPS:
        # An environment that is far below χ is cheap to grow, and gains states at every step.
        small = environment.tensors[0].shape[0] <= chi / 2
        settled = (small or refinements >= _WINDOW) and progress.settled(share * discarded)
        if small or settled or progress.steps >= review:
            other, discarded, _ = environment.grown(site, chi)
            review = max(2 * progress.steps, _FIRST_REVIEW)
            resized = other.tensors[0].legs != environment.tensors[0].legs
            resized = resized and revisions < _MOST_REVISIONS
            if settled and not resized and progress.settled(2 * share * discarded):
                break
            if small or resized:
                environment, revisions, refinements = other, revisions + settled, 0
                progress.add(environment)
                continue
        environment, refinements = environment.refined(site), refinements + 1
        progress.add(environment)
    return FixedPoint([environment.diagonalised()], chi, discarded, progress.remainder)


def _coarse(site: st.Tensor, first: Symmetric, chi: int) -> Symmetric:
    """A start for that χ. The first steps only build up the correlations, so half of it serves."""
    half = chi // 2
    if half < max(_LEAST_COARSE_CHI, site.shape[0]) or half <= first.tensors[0].shape[0]:
        return first
    found = _by_refinement(site, _coarse(site, first, half), half, 1.0)
    assert isinstance(found.environment, Symmetric)
    return found.environment if found.converged else first


def converge(site: st.Tensor, first: Environment, chi: int) -> FixedPoint:
    """Grow the lattice until nothing changes."""
    if isinstance(first, Symmetric):
        return _by_refinement(site, _coarse(site, first, chi), chi, _OF_DISCARDED)
    return _by_growth(site, first, chi)
