"""L-BFGS for an energy that is known only within an error, and jumps where truncation changes.

There is no line search, because such jumps would stop it. Instead a trust radius caps each step.
A step is judged by the energy plus its error, since truncation lowers the energy, and the energy
alone would lead to states that cannot be contracted. Where that changes by less than its noise,
the gradients at the step's two ends judge it. Lengths are measured in the metric of the state,
which halves the number of gradients.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ptmrg.contraction.contractor import LARGEST_DISCARDED, Contractor, chi_of
from ptmrg.optimization.objective import Evaluation, Objective

# Errors of the energy are compared with the Hamiltonian's range, which the code calls its width.
# A contraction can guide a descent while its error is below this share of the range.
LARGEST_ERROR = 2e-3
# The first step changes a site's state by 1%, and no step leaves the quadratic region.
_FIRST_RADIUS, _LARGEST_RADIUS = 0.0125, 0.15
# L-BFGS remembers this many steps. Most tensors have fewer parameters, and so get full BFGS.
_PAIRS = 100
# The metric is computed again after this many accepted steps.
_METRIC_AGE = 3
# The metric's eigenvalues are raised by an amount between these, so that no direction is free.
_LEAST_SHIFT, _MOST_SHIFT = 1e-3, 0.1
# A method estimates the gradient's error for this many parameters. With more, the errors add up.
_PARAMETERS = 8
# Progress is judged over this many evaluations.
_PATIENCE = 8
# A gradient below this share of the range is only rounding.
_STATIONARY = 1e-7
# Exact steps are cheap, and their last gains follow plateaus. So an exact descent goes on until
# its progress is this many times below the tolerance.
_PLATEAU = 30
# Most of the error is the same from step to step, so a change of this share of it is resolved.
_RESOLVED = 0.1
# The first step assumes a stiff energy. A whole descent gains about this many times more.
_SOFTER = 20

FLAT, BLOCKED, LIMIT = "flat", "blocked", "limit"


class Descent:
    """A descent that can be paused, compared with others, and continued at a larger χ.

    `point` is where it stands, and `best` is the point that it would return. `safest` would be
    the best if the errors were underestimated. `path` has every point that was accepted.
    """

    def __init__(self, objective: Objective, x: np.ndarray, method: Contractor, stage: str) -> None:
        self.objective, self.method = objective, method
        self.point = self.best = self.safest = objective(x, method, stage)
        self._lowest = self.point.bound
        self.path = [self.point]
        self._error_factor = math.sqrt(max(len(x) / _PARAMETERS, 1))
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_PAIRS)
        self._radius, self._age = _FIRST_RADIUS, _METRIC_AGE
        self._metric = (np.ones(len(x)), np.eye(len(x)))

    def restart(self, point: Evaluation, method: Contractor) -> None:
        """Go on from a point that `method` evaluated. What is known of the curvature stays."""
        self.point = self.best = self.safest = point
        self._lowest = point.bound
        self.method, self._radius, self._age = method, _FIRST_RADIUS, _METRIC_AGE

    def move_to(self, objective: Objective, method: Contractor, stage: str) -> None:
        """Go on with a similar energy, such as another lattice's, from the best point."""
        self.objective = objective
        self.restart(objective(self.best.x, method, stage), method)

    def learn_from(self, other: Descent) -> None:
        """Take over what a descent of a similar energy knows of the curvature."""
        self._pairs = other._pairs.copy()

    def likely_gain(self, gradient: np.ndarray) -> float:
        """What the whole descent would gain from here, if that were its gradient."""
        inverse = self._matrices()[1]
        if math.sqrt(gradient @ inverse @ gradient) < 2 * self._gradient_error:
            return 0.0  # the gradient's own error may be all of it
        gain = -gradient @ self._newton_step(inverse, gradient) / 2
        return gain * (1 if self._pairs else _SOFTER)

    @property
    def _gradient_error(self) -> float:
        """It is zero for a method whose gradient is that of the energy it gives."""
        each = self.method.gradient_error(self.point.step.discarded) * self.objective.width
        return each * self._error_factor

    @property
    def _resolution(self) -> float:
        """The smallest change of the energy that the contraction can tell from no change."""
        return self.point.step.error * _RESOLVED

    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The regularised metric, and its inverse."""
        if self._age >= _METRIC_AGE:
            self._metric, self._age = self.objective.metric(self.point.x), 0
        values, vectors = self._metric
        slope = self.point.step.gradient_norm / self.objective.width
        values = values + min(max(slope**2, _LEAST_SHIFT), _MOST_SHIFT)
        return vectors * values @ vectors.T, vectors / values @ vectors.T

    def _newton_step(self, inverse: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """L-BFGS's two-loop recursion, without the part that only rescales the tensor.

        In each remembered pair, s is a step and y is the change of the gradient along it.
        """
        q, weights = gradient, []
        for s, y in reversed(self._pairs):
            weights.append(s @ q / (s @ y))
            q = q - weights[-1] * y
        if self._pairs:
            s, y = self._pairs[-1]
            q = inverse @ q * (s @ y) / (y @ inverse @ y)
        else:
            q = inverse @ q / (4 * self.objective.width)
        for (s, y), weight in zip(self._pairs, reversed(weights), strict=True):
            q = q + s * (weight - y @ q / (s @ y))
        return self.point.x * (self.point.x @ q) - q

    def _iterate(self, stage: str) -> tuple[float, bool]:
        """Try one step. Returns the energy gained, and whether truncation forbade the step."""
        here, (metric, inverse) = self.point, self._matrices()
        move, wandering = self._newton_step(inverse, here.gradient), self._lost_in_error()
        length = math.sqrt(move @ metric @ move)
        capped = length > self._radius
        if capped:
            move, length = move * self._radius / length, self._radius
        there = self.objective(here.x + move, self.method, stage)
        # The objective normalises the tensor, and the gradient is inversely proportional to it.
        slope = there.gradient / np.linalg.norm(here.x + move)
        gain = here.bound - there.bound
        # A gradient without an error of its own is trusted over a wider range of small changes.
        noise = min(here.step.error, there.step.error) * (1 / 3 if self._gradient_error else 1)
        if abs(gain) < noise:
            gain = -move @ (here.gradient + slope) / 2
        forbidden = self._cannot_be_contracted(there)
        if not forbidden and move @ (change := slope - here.gradient) > 0:
            self._pairs.append((move, change))
        if forbidden or gain <= 0:
            self._radius = length / 2
            return 0.0, forbidden and there.energy < here.energy
        if capped:
            self._radius = min(2 * self._radius, _LARGEST_RADIUS)
        self._accept(there, noise, wandering)
        return gain, False

    def _accept(self, there: Evaluation, noise: float, wandering: bool) -> None:
        self.point, self._age = there, self._age + 1
        self.path.append(there)
        self._lowest = min(self._lowest, there.bound)
        # Steps along a gradient that is mostly error are a random walk, and have to prove a gain.
        needed = self.best.bound - noise * self._error_factor if wandering else self._lowest + noise
        if there.bound <= needed:
            self.best = there
        self.safest = min(self.safest, there, key=lambda point: point.safe_bound)

    def _cannot_be_contracted(self, there: Evaluation) -> bool:
        allowed = max(LARGEST_DISCARDED / 2, self.point.step.discarded)
        return there.step.discarded > allowed or self._too_rough(there)

    def _too_rough(self, point: Evaluation) -> bool:
        """Beyond this error, the ring's gradient leads only to states with larger errors still."""
        return (
            bool(self._gradient_error) and point.step.error > LARGEST_ERROR * self.objective.width
        )

    def _lost_in_error(self) -> bool:
        """Whether the gradient is so small that its own error may be all of it."""
        slope = self.point.gradient
        return (
            bool(self._gradient_error)
            and math.sqrt(slope @ self._matrices()[1] @ slope) < 2 * self._gradient_error
        )

    def _promise(self) -> float:
        """What the rest of a descent with CTMRG should gain, or infinity if that is not known."""
        if len(self._pairs) < 2 * _PATIENCE or self._gradient_error or chi_of(self.method) is None:
            return math.inf
        return self.likely_gain(self.point.gradient)

    def _window(self, least: float, tries: int) -> int:
        """Over how many steps progress is judged."""
        if self._lost_in_error():
            return tries
        return 2 * tries if self._gradient_error and self._resolution > least else _PATIENCE

    def run(self, iterations: int, tolerance: float, stage: str, tries: int = 3) -> tuple[str, int]:
        """Descend until progress is below `tolerance` or the error. Returns why, and the count.

        Where the gradient is mostly error, progress is judged over that many `tries`, and over
        twice as many where the energy's error is what limits it.
        """
        if self.point.step.discarded > LARGEST_DISCARDED or self._too_rough(self.point):
            return BLOCKED, 0
        least = tolerance if chi_of(self.method) else tolerance / _PLATEAU
        energies, gains, blocked = [self.point.bound], [], []
        for done in range(iterations):
            if self.point.step.gradient_norm <= min(least, _STATIONARY * self.objective.width):
                return FLAT, done
            if self._promise() < max(least, self._resolution) / _PATIENCE:
                return FLAT, done
            gain, forbidden = self._iterate(stage)
            energies.append(self.point.bound)
            gains.append(gain)
            blocked.append(forbidden)
            if len(gains) < (window := self._window(least, tries)):
                continue
            progress = sum(gains[-window:])
            if self._gradient_error:  # the gradients are biased, so the energies have to agree
                progress = min(progress, energies[-window - 1] - energies[-1])
            if progress < max(least, self._resolution):
                return BLOCKED if 3 * sum(blocked[-window:]) > window else FLAT, done + 1
        # An exact descent aims below the tolerance, so it may have met the tolerance itself.
        met = len(gains) >= _PATIENCE and energies[-_PATIENCE - 1] - energies[-1] < tolerance
        return FLAT if met else LIMIT, iterations
