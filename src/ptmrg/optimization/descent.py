"""L-BFGS for an energy that is known only within an error, and jumps where truncation changes.

There is no line search, which such jumps would stop. A step is capped by a trust radius, and is
judged by the energy plus its error when that changes significantly, and by the two gradients
when it does not. Truncation lowers the energy, so the energy alone would lead to states that
cannot be contracted.
Lengths are measured in the metric of the state, which halves the number of gradients.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ptmrg.contraction.contractor import LARGEST_DISCARDED, Contractor, chi_of
from ptmrg.optimization.objective import Evaluation, Objective

# Steps in the state's metric: the first changes a site by 1%, and none leaves the quadratic region.
_FIRST_RADIUS, _LARGEST_RADIUS = 0.0125, 0.15
_PAIRS = 100  # more than a tensor has parameters, so this is BFGS for all but the largest
_PARAMETERS = 8  # errors add up over the parameters, and a method's estimate is for this many
LARGEST_ERROR = 2e-3  # the share of the energy's range up to which a contraction can guide
_METRIC_AGE = 3  # accepted steps before the metric is computed again
_PATIENCE = 8  # evaluations over which progress is judged
# Added to the metric's eigenvalues, at least and at most, so that no direction is free.
_LEAST_SHIFT, _MOST_SHIFT = 1e-3, 0.1
_LEAST_COSINE = 1e-3  # between a step and the gradient's change, for a curvature to count
# A point whose error is this many times the last one's, plus this share of the range, is rough.
_ROUGH, _ROUGH_FLOOR = 4, 1e-4
# An error above the first share of the range comes from probes, and the gradient's is then about
# the second factor larger.
_UNPROBED, _PROBED = 1e-9, 10
_STATIONARY = 1e-7  # a gradient this far below the energy's range is rounding
_PLATEAU = (
    30  # exact steps are cheap, and their last gains follow plateaus this far below tolerance
)
_RESOLVED = 0.1  # most of the error is the same from step to step, so this share of it is resolved
_SOFTER = 20  # a first step assumes a stiff energy, and a whole descent gains about this much more

FLAT, BLOCKED, LIMIT = "flat", "blocked", "limit"


class Descent:
    """A descent that can be paused, compared with others, and continued at a larger χ.

    `cautious` has the lowest safe bound, and `path` has every point that was accepted.
    """

    def __init__(self, objective: Objective, x: np.ndarray, method: Contractor, stage: str) -> None:
        self.objective, self.method = objective, method
        self.point = self.best = self.cautious = objective(x, method, stage)
        self._lowest = self.point.bound
        self.path = [self.point]
        self._breadth = math.sqrt(max(len(x) / _PARAMETERS, 1))
        self._pairs: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_PAIRS)
        self._radius, self._age = _FIRST_RADIUS, _METRIC_AGE
        self._metric = (np.ones(len(x)), np.eye(len(x)))

    def restart(self, point: Evaluation, method: Contractor) -> None:
        """Go on from a point that `method` evaluated. What is known of the curvature stays."""
        self.point = self.best = self.cautious = point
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
        if math.sqrt(gradient @ inverse @ gradient) < 2 * self._slope_error:
            return 0.0  # the gradient's own error may be all of it
        gain = -gradient @ self._newton_step(inverse, gradient) / 2
        return gain * (1 if self._pairs else _SOFTER)

    @property
    def _slope_error(self) -> float:
        step, width = self.point.step, self.objective.width
        each = self.method.gradient_error(step.discarded) * width
        # Where the ring cuts nothing, its random probes still blur the gradient.
        if not each and self.method.gradient_error(1.0) and step.error > _UNPROBED * width:
            each = _PROBED * step.error
        return each * self._breadth

    @property
    def _resolution(self) -> float:
        return self.point.step.error * _RESOLVED

    def _matrices(self) -> tuple[np.ndarray, np.ndarray]:
        """The regularised metric, and its inverse."""
        if self._age >= _METRIC_AGE:
            self._metric, self._age = self.objective.metric(self.point.x), 0
        values, vectors = self._metric
        slope = self.point.step.gradient_norm / self.objective.width
        # Directions that barely change the state also magnify the gradient's own error.
        noisy = 10 * self.point.step.discarded
        values = values + min(max(slope**2, noisy, _LEAST_SHIFT), _MOST_SHIFT)
        return vectors * values @ vectors.T, vectors / values @ vectors.T

    def _newton_step(self, inverse: np.ndarray, gradient: np.ndarray) -> np.ndarray:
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
        s, lost = self._newton_step(inverse, here.gradient), self._lost_in_error()
        length = math.sqrt(s @ metric @ s)
        capped = length > self._radius
        if capped:
            s, length = s * self._radius / length, self._radius
        there = self.objective(here.x + s, self.method, stage)
        # The energy ignores the tensor's scale, so its gradient at x + s follows from there's.
        slope = there.gradient / np.linalg.norm(here.x + s)
        y, gain = slope - here.gradient, here.bound - there.bound
        # A gradient without an error of its own sees further than energies that jump with the cut.
        noise = min(here.step.error, there.step.error) * (1 / 3 if self._slope_error else 1)
        if abs(gain) < noise:
            gain = -s @ (here.gradient + slope) / 2
        unsound = there.step.discarded > max(LARGEST_DISCARDED / 2, here.step.discarded)
        unsound |= self._too_rough(there)
        # Where the error leaps, so does the gradient's, and it would teach a false curvature.
        rough = there.step.error > _ROUGH * here.step.error + _ROUGH_FLOOR * self.objective.width
        # A change that is within the gradient's own error teaches nothing, and undoes what did.
        change = math.sqrt(y @ inverse @ y)
        clear = change > self._slope_error and s @ y > _LEAST_COSINE * length * change
        if clear and not (unsound or rough):
            self._pairs.append((s, y))
        # Steps that each lie within the noise must not add up to a climb.
        if unsound or gain <= 0 or there.bound > self._lowest + 2 * noise:
            self._radius = length / 2
            return 0.0, unsound and there.energy < here.energy
        self.point, self._age = there, self._age + 1
        self.path.append(there)
        self._radius = min(2 * self._radius, _LARGEST_RADIUS) if capped else self._radius
        self._lowest = min(self._lowest, there.bound)
        # Steps along a gradient that is mostly error are a random walk, and have to prove a gain.
        if there.bound <= (
            self.best.bound - noise * self._breadth if lost else self._lowest + noise
        ):
            self.best = there
        self.cautious = min(self.cautious, there, key=lambda p: p.safe_bound)
        return gain, False

    def _too_rough(self, point: Evaluation) -> bool:
        """Beyond this error the ring's gradient leads only to states that are rougher still."""
        return bool(self._slope_error) and point.step.error > LARGEST_ERROR * self.objective.width

    def _lost_in_error(self) -> bool:
        """Whether the gradient is so small that its own error may be all of it."""
        slope = self.point.gradient
        return (
            bool(self._slope_error)
            and math.sqrt(slope @ self._matrices()[1] @ slope) < 2 * self._slope_error
        )

    def _promise(self) -> float:
        """What a whole step would gain, if the curvature is known and the gradient is exact."""
        if len(self._pairs) < 2 * _PATIENCE or self._slope_error or chi_of(self.method) is None:
            return math.inf
        return self.likely_gain(self.point.gradient)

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
            # The first steps only learn the stiff directions, and gain little.
            window, patience = _PATIENCE, _PATIENCE * (2 if len(self._pairs) < 2 * _PATIENCE else 1)
            if self._lost_in_error():
                window = patience = tries
            elif self._slope_error and self._resolution > least:
                window = patience = 2 * tries
            if len(gains) < patience:
                continue
            progress = sum(gains[-window:])
            if self._slope_error:  # the gradients are biased, so the energies have to agree
                progress = min(progress, energies[-window - 1] - energies[-1])
            if progress < max(least, self._resolution):
                return BLOCKED if 3 * sum(blocked[-window:]) > window else FLAT, done + 1
        # The plateaus were only worth a wait: the tolerance itself may well be met.
        met = len(gains) >= _PATIENCE and energies[-_PATIENCE - 1] - energies[-1] < tolerance
        return FLAT if met else LIMIT, iterations
