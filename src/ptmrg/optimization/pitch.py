"""On the infinite lattice a spiral's pitch is one more parameter, beside the tensor's entries."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from ptmrg.lattice import Momentum
from ptmrg.models.spirals import has_free_pitch
from ptmrg.operators.spiral import as_turns
from ptmrg.optimization.verdicts import Optimum

# The energy of one tensor is a short Fourier series in the pitch, so this many turns are a small
# step. It is known to rounding, since all pitches share one environment.
_STEP = 1e-3
_LARGEST_MOVE = 0.05


def better_pitch(optimum: Optimum) -> Momentum | None:
    """One step of Newton's method for this tensor, if that gains more than the error bar."""
    plan, state, method = optimum.plan, optimum.state, optimum.estimate.contractor
    hamiltonian, spiral = plan.setting.hamiltonian, plan.setting.hamiltonian.frame.spiral
    if not (spiral and method and plan.setting.lattice.infinite and has_free_pitch(hamiltonian)):
        return None
    # A mirror along an axis fixes the pitch there, at none or at half a turn.
    mirrors = plan.family.ansatz.mirrors
    axes = np.eye(2)[[not mirrors.left_right, not mirrors.up_down]]

    def moved(change: np.ndarray) -> Momentum:
        x, y = np.array(spiral.pitch, float) + change
        return as_turns(x), as_turns(y)

    def energy(change: np.ndarray) -> float:
        frame = replace(hamiltonian.frame, spiral=replace(spiral, pitch=moved(_STEP * change)))
        problem = replace(plan.setting, hamiltonian=hamiltonian.in_frame(frame)).problem(state)
        return float(problem.contract(state.tensor, method).value)

    if not len(axes):
        return None
    slope = np.array([energy(axis) - energy(-axis) for axis in axes]) / (2 * _STEP)
    curvature = (
        np.array(
            [
                energy(a + b) - energy(a - b) - energy(b - a) + energy(-a - b)
                for a, b in itertools.product(axes, repeat=2)
            ]
        ).reshape(len(axes), -1)
        / (2 * _STEP) ** 2
    )
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return None
    step = -np.linalg.solve(curvature, slope)
    if -slope @ step / 2 <= max(optimum.estimate.error, plan.least_gain):
        return None
    return moved(np.clip(step, -_LARGEST_MOVE, _LARGEST_MOVE) @ axes)
