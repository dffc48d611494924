"""The descent by itself, on a Rayleigh quotient whose minimum is a known eigenvalue."""

import zlib

import numpy as np
import pytest

from ptmrg import Step
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.contraction.state_vector import StateVector
from ptmrg.optimization.descent import BLOCKED, FLAT, LIMIT, Descent
from ptmrg.optimization.objective import DESCENT, Evaluation

SEEDS = range(5)


class Quotient:
    """x·A·x on the unit sphere. The lowest value is −1, and the stiffness spans two decades."""

    width = 1.0

    def __init__(self, seed, size=12, jumps=0.0, gradient_noise=0.0):
        generator = np.random.default_rng(seed)
        axes = np.linalg.qr(generator.standard_normal((size, size)))[0]
        self.matrix = axes * np.r_[-1, np.geomspace(0.02, 2, size - 1) - 1] @ axes.T
        self.lowest = axes[:, 0]
        self.start = self.lowest + 0.2 * generator.standard_normal(size)
        self.jumps, self.gradient_noise = jumps, gradient_noise

    def true(self, x):
        return x @ self.matrix @ x / (x @ x)

    def faults(self, x):
        """What is added to the energy, the error that is reported, and the weight discarded."""
        return 0.0, self.jumps + 1e-14, self.gradient_noise**2

    def __call__(self, x, method, stage):
        x = x / np.linalg.norm(x)
        noise = np.random.default_rng(zlib.crc32(x.tobytes()))
        blur = noise.standard_normal(len(x)) * self.gradient_noise / np.sqrt(8)
        gradient = 2 * (self.matrix @ x - self.true(x) * x) + blur - x * (x @ blur)
        bias, error, discarded = self.faults(x)
        energy = self.true(x) + bias + self.jumps * noise.uniform(-0.3, 0.3)
        fields = {"energy": energy, "error": error, "discarded": discarded, "state": None}
        step = Step(iteration=0, stage=stage, L=4, chi=None, gradient=tuple(gradient), **fields)
        return Evaluation(x, step)

    def metric(self, x):
        return np.ones(len(x)), np.eye(len(x))


def descend(function, method, iterations=300, tolerance=1e-9):
    descent = Descent(function, function.start, method, DESCENT)
    why, count = descent.run(iterations, tolerance, DESCENT)
    return descent, why, count


@pytest.mark.parametrize("seed", SEEDS)
def test_an_exact_function_is_minimised_to_the_tolerance(seed):
    descent, why, count = descend(function := Quotient(seed), StateVector())
    assert why == FLAT and count < 100
    assert function.true(descent.best.x) < -1 + 1e-9


@pytest.mark.parametrize("seed", SEEDS)
def test_a_smooth_gradient_sees_below_the_jumps_of_the_energy(seed):
    descent, why, _ = descend(function := Quotient(seed, jumps=1e-4), CTMRG(16))
    assert why == FLAT and function.true(descent.best.x) < -1 + 1e-5


@pytest.mark.parametrize("seed", SEEDS)
def test_a_noisy_gradient_ends_within_the_error_and_does_not_wander_on(seed):
    function = Quotient(seed, jumps=1e-4, gradient_noise=1e-3)
    descent, why, count = descend(function, RingClosure(16))
    assert why == FLAT and count < 100
    assert function.true(descent.best.x) < -1 + 2e-4


class Flattering(Quotient):
    """Away from the minimum lies a region where truncation lowers the energy, and admits it."""

    def faults(self, x):
        depth = 10 * max(1 - abs(x @ self.lowest) - 0.3, 0)
        return -depth, 1e-14 + 2 * depth, 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_an_energy_that_truncation_lowered_gains_nothing(seed):
    function = Flattering(seed)
    other = function.start - function.lowest * (function.lowest @ function.start)
    function.start = 0.65 * function.lowest + 0.76 * other / np.linalg.norm(other)
    descent, _, _ = descend(function, CTMRG(16))
    assert descent.path[0].energy < -1 or descent.path[0].step.error > 0.5
    assert descent.best.energy == pytest.approx(-1, abs=1e-6)


class Fenced(Quotient):
    """No state near the minimum can be contracted."""

    def faults(self, x):
        return 0.0, 1e-6, 1.0 if abs(x @ self.lowest) > 0.97 else 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_a_descent_that_truncation_stops_says_so(seed):
    descent, why, _ = descend(Fenced(seed), CTMRG(16))
    assert why == BLOCKED and descent.best.step.discarded < 1


def test_a_descent_that_runs_out_of_steps_says_so_and_can_go_on():
    descent, why, count = descend(function := Quotient(0), StateVector(), iterations=3)
    assert (why, count) == (LIMIT, 3)
    assert descent.run(300, 1e-9, DESCENT)[0] == FLAT
    assert function.true(descent.best.x) < -1 + 1e-9
