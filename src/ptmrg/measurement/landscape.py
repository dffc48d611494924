"""The truncated energy along a line of tensors, and the jumps in it."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import symtn as st
from ptmrg.contraction.choice import differentiable_closure, truncating
from ptmrg.contraction.guard import checked_chi
from ptmrg.contraction.state_vector import StateVector
from ptmrg.errors import InputError, positive_number, whole_number
from ptmrg.measurement.energy import energy_and_gradient
from ptmrg.measurement.setting import setting_with_warnings
from ptmrg.models.model import Model, checked_size
from ptmrg.operators.terms import width
from ptmrg.states.peps import PEPS
from ptmrg.support.memory import memory_limit

_HALVINGS = 4
# A jump below this share of the energy's range is rounding.
_LEAST_JUMP = 1e-9


@dataclass(frozen=True, kw_only=True)
class Landscape:
    """Energies at `A/|A| + step·g/|g|`, for the gradient g, at one χ.

    Attributes
    ----------
    steps, energies
        The curve.
    jumps
        The position and the height of each discontinuity.

    Examples
    --------
    >>> import ptmrg
    >>> tilted = ptmrg.PEPS.from_dense([[[[[0.8]]]], [[[[0.6]]]]])
    >>> len(landscape(tilted, ptmrg.TransverseIsing(), L=4, chi=4, points=11)[0].energies)
    11
    """

    L: int
    chi: int
    closure: str
    steps: tuple[float, ...]
    energies: tuple[float, ...]
    jumps: tuple[tuple[float, float], ...]


def _trend(steps: np.ndarray, rises: np.ndarray) -> np.ndarray:
    """A smooth fit to the rises. It ignores its worst third, so jumps cannot drag it along."""
    x = (steps[1:] + steps[:-1]) / (2 * np.abs(steps).max())
    trend = np.full(len(x), np.median(rises))
    for degree in (1, 1, 2, 2, 3, 3):
        calm = np.argsort(np.abs(rises - trend))[: max(2 * len(x) // 3, degree + 2)]
        trend = np.polyval(np.polyfit(x[calm], rises[calm], degree), x)
    return trend


def find_jumps(
    energy: Callable[[float], float], steps: np.ndarray, energies: np.ndarray, floor: float
) -> list[tuple[float, float]]:
    """Rises that stand out from the trend, and do not shrink as their interval is halved."""
    trend, jumps = _trend(steps, np.diff(energies)), []
    excess = np.diff(energies) - trend
    for i in np.flatnonzero(np.abs(excess) > max(floor, 8 * np.median(np.abs(excess)))):
        slope = trend[i] / (steps[i + 1] - steps[i])
        low, high = ((steps[j], energies[j] - slope * steps[j]) for j in (i, i + 1))
        heights = []
        for _ in range(_HALVINGS):
            at = (low[0] + high[0]) / 2
            middle = at, energy(at) - slope * at
            in_first = abs(middle[1] - low[1]) > abs(high[1] - middle[1])
            low, high = (low, middle) if in_first else (middle, high)
            heights.append(float(high[1] - low[1]))
        # A slope loses three quarters of its rise in two halvings, and a jump none.
        if abs(heights[-1]) > max(abs(excess[i]) / 3, 0.6 * abs(heights[-3])):
            jumps.append((float(low[0] + high[0]) / 2, heights[-1]))
    return jumps


def landscape(
    state: PEPS,
    model: Model,
    L: int,
    *,
    chi: int | Sequence[int],
    closure: str = "paper",
    span: float = 0.02,
    points: int = 41,
) -> list[Landscape]:
    """The energy from −`span` to `span` along the gradient, for each χ.

    Every χ scans the same line: along the exact gradient on a small torus, and along that of the
    largest χ otherwise.

    Parameters
    ----------
    state, model, L
        As for `measure`, on a torus.
    chi, closure
        One χ or several, for the closure "paper" or "ring".
    span, points
        How far the line goes each way from a tensor of norm 1, and at how many points.

    Returns
    -------
    list of Landscape

    Examples
    --------
    >>> import ptmrg
    >>> tilted = ptmrg.PEPS.from_dense([[[[[0.8]]]], [[[[0.6]]]]])
    >>> landscape(tilted, ptmrg.TransverseIsing(), L=4, chi=[4], points=11)[0].jumps
    ()
    """
    state, setting = setting_with_warnings(state, model, checked_size(model, L), None)
    problem = setting.problem(state)
    chis, lattice = [checked_chi(n) for n in np.ravel(np.array(chi, object))], problem.lattice
    if not chis:
        raise InputError("a landscape needs at least one chi")
    span = positive_number("span", span)
    steps = np.linspace(-span, span, whole_number("points", points, 9, 10_000))
    finest = truncating(lattice, max(chis), differentiable_closure(closure))
    problem.require_memory(state.tensor, finest, memory_limit(None), gradient=True)
    best = None if StateVector.reaches(state.tensor, lattice) else finest.chi
    gradient = energy_and_gradient(state, model, L, chi=best, closure=closure)[1].tensor
    origin, floor = state.tensor / st.norm(state.tensor), _LEAST_JUMP * width(problem.terms)
    if not st.norm(gradient):
        raise InputError("the gradient of this state is zero, so there is no line to scan")

    def energy(chi: int, step: float) -> float:
        tensor = origin + gradient * (step / st.norm(gradient))
        return float(problem.contract(tensor, finest.at(chi)).value)

    scans = []
    for n in chis:
        energies = np.array([energy(n, step) for step in steps])
        jumps = find_jumps(functools.partial(energy, n), steps, energies, floor)
        scans.append(
            Landscape(
                L=lattice.side,
                chi=n,
                closure=differentiable_closure(closure),
                steps=tuple(steps.tolist()),
                energies=tuple(energies.tolist()),
                jumps=tuple(jumps),
            )
        )
    return scans
