"""The linear response of an optimal tensor to a small term that breaks one of its symmetries.

Such a term couples only to the entries that are odd under the symmetry. Their gradient vanishes
with the term, and is not drowned in the even entries' error. So the odd entries are solved for, by
conjugate gradients on finite differences of the gradient, while the even ones are held.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ptmrg.contraction.contractor import Contractor
from ptmrg.optimization.objective import Objective

_STAGE = "response"
_REGULARISER = 1e-2  # added to the metric, so that no direction is free
_EXHAUSTED = 1e-9  # a direction this short is rounding: the odd entries are used up


class Answer(NamedTuple):
    """The cheapest change of the tensor that gives the operator a mean of 1, to first order."""

    change: np.ndarray
    curvature: float
    """That of the energy along the change. It is the inverse of the susceptibility."""
    error: float
    """That of the curvature."""


class OddEntries:
    """Near a symmetric optimum `x`. The energy that is `driven` has an operator subtracted."""

    def __init__(
        self,
        plain: Objective,
        driven: Objective,
        x: np.ndarray,
        projector: np.ndarray,
        method: Contractor,
    ) -> None:
        self._plain, self._x, self._projector, self._method = plain, x, projector, method
        self._rest = plain(x, method, _STAGE).gradient
        self.pull = projector @ (self._rest - driven(x, method, _STAGE).gradient)
        """The gradient of the operator's mean."""
        values, vectors = plain.metric(x)
        self._metric = vectors * (values + _REGULARISER) @ vectors.T

    def length(self, direction: np.ndarray) -> float:
        """By how much it changes the state on each site."""
        return float(np.sqrt(direction @ self._metric @ direction))

    def downhill(self, slope: np.ndarray) -> np.ndarray:
        """The direction that gains most along that slope, for its length."""
        return self._projector @ np.linalg.solve(self._metric, slope)

    def _force(self, direction: np.ndarray, step: float) -> np.ndarray:
        """The Hessian times the direction."""
        there = self._plain(self._x + step * direction, self._method, _STAGE)
        return self._projector @ (there.gradient - self._rest) / step

    def answer(self, guess: np.ndarray, mean: float, step: float, directions: int) -> Answer:
        """Improve a guess along that many more directions, each of which costs a gradient.

        The finite differences go along the guess until the operator has that `mean`, and by that
        `step` in the state's metric along the others.
        """
        first = guess / (self.pull @ guess)
        near, far = (self._force(first, size) for size in (mean, 2 * mean))
        change, force = first, (4 * near - far) / 3  # which is free of the cubic term
        curvature, error = float(first @ force), abs(float(first @ (near - force)))
        # Until a direction has been tried, nothing is known of what the others may gain.
        gain, tried = curvature, list[tuple[np.ndarray, np.ndarray]]()
        for _ in range(directions):
            new = self.downhill(force - self.pull * (first @ force))
            new -= first * (self.pull @ new)  # so that the operator's mean stays
            for old, old_force in tried:
                new -= old * (new @ old_force) / (old @ old_force)
            if (length := self.length(new)) < _EXHAUSTED * curvature:
                return Answer(change, curvature, error)
            new_force = self._force(new := new / length, step)
            # The Hessian is symmetric, so the two couplings differ only by their errors.
            couplings, bend = np.array([new @ force, change @ new_force]), float(new @ new_force)
            if bend <= 0 or couplings.mean() ** 2 >= bend * curvature:
                break
            weight, gain = -couplings.mean() / bend, float(couplings.mean() ** 2 / bend)
            change, force = change + weight * new, force + weight * new_force
            curvature, error = curvature - gain, error + abs(weight * np.ptp(couplings))
            tried.append((new, new_force))
        return Answer(change, curvature, error + gain)
