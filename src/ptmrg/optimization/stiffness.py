"""The spin stiffness: the curvature of the energy in a twist.

With H(φ) = H + φ·J + φ²·K/2 it is ⟨K⟩, less what the state gains by answering the current J. The
current is odd under the left–right mirror, so only the odd part of the tensor answers it.
"""

from __future__ import annotations

import logging
import math
import time
from dataclasses import replace
from typing import NamedTuple, Unpack

import numpy as np

import symtn as st
from ptmrg.contraction.choice import truncating
from ptmrg.contraction.contractor import ROUNDING, Contractor
from ptmrg.contraction.state_vector import StateVector
from ptmrg.errors import InputError
from ptmrg.lattice import Size
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.conservation import checked_twist
from ptmrg.measurement.ladder import Estimate
from ptmrg.measurement.methods import estimate
from ptmrg.measurement.observer import (
    PAIR_SENSITIVITY,
    Observation,
    observation_of,
    place_and_options,
)
from ptmrg.measurement.setting import Place, Setting, setting_with_warnings, with_shared_symmetry
from ptmrg.mirrors import Mirrors
from ptmrg.models.hamiltonian import Hamiltonian
from ptmrg.models.model import Model, hamiltonian_of, lattice_for
from ptmrg.optimization.effort import Kind, effort_for
from ptmrg.optimization.objective import Journal, Objective
from ptmrg.optimization.response import OddEntries
from ptmrg.options import MeasureKeywords, Options
from ptmrg.states.parameters import Parameters
from ptmrg.states.peps import PEPS, ansatz_of, grading_of, loosened

logger = logging.getLogger(__name__)

# The twist at which the answer is checked: its current stands above the contraction's error, and is
# still about linear.
_STRENGTH = 0.15
# The finite differences of the response, in the state's metric, and the directions that it tries.
_STEP, _DIRECTIONS = 5e-3, 6
# The stiffness is known to this many times an energy's tolerance, or about.
_LOOSER = 3
# The anisotropy holds the order in its plane against the tower of states if, times the square of
# the number of sites, it is above about this. The XY model on 3×3 has 81, and is right to 0.3%.
_PINNED = 80
_PINNING_SZ = 4  # a free rotor has the share 1/(2·Sᶻ + 3) of its order out of the plane


def check_stiffness(place: Place) -> None:
    """Raise at once if the model has no stiffness that can be computed there."""
    if place.twist:
        raise InputError("the stiffness is a curvature at no twist; leave the twist out")
    model = place.model
    checked_twist(model, lattice_for(model, place.L), 1.0)
    if len(hamiltonian_of(model).conserved_axes) == 3:
        raise InputError(
            f"{model} has SU(2) symmetry, and its singlet answers a twist along every direction of "
            "the order, which a state projected on Sz alone does not; take ρs = c²·χ⊥ from the "
            "fits of the energy and of the tower of states"
        )


def _is_pinned(setting: Setting) -> bool:
    """Whether an anisotropy or a magnetisation holds the order in its plane."""
    (rest, field), sites = setting.hamiltonian.field_apart, setting.lattice.sites
    # Classical spins 1/2 have a susceptibility of 1/8 for a width of 1.
    sz = setting.sector.value if setting.sector else sites * field / (8 * rest.width or 1)
    return rest.anisotropy * sites**2 > _PINNED or abs(sz) >= _PINNING_SZ


def _method(state: PEPS, setting: Setting, accuracy: Accuracy) -> Contractor:
    problem, memory = setting.problem(state), accuracy.memory
    if not accuracy.options.chi and problem.quick_and_exact(state.tensor, memory, gradient=True):
        return StateVector()
    chi = accuracy.options.chi or effort_for(Kind.PROJECTED_RING, state.D).lowest_chi
    problem.require_memory(state.tensor, truncating(setting.lattice, chi), memory, gradient=True)
    return truncating(setting.lattice, chi)


class _Response(NamedTuple):
    """What the answer to the current takes off the stiffness."""

    value: float
    error: float
    state: PEPS
    """The answer to a twist of `_STRENGTH`."""


def _response(state: PEPS, model: Model, setting: Setting, accuracy: Accuracy) -> _Response:
    current, own = setting.hamiltonian.by_twist(), ansatz_of(state)
    driven = replace(setting, hamiltonian=setting.hamiltonian.plus(-1.0, current))
    mirrors, is_complex = own.mirrors & Mirrors(False, True), own.complex or not current.real
    state = with_shared_symmetry(state, model, driven.hamiltonian)
    state = loosened(state, replace(own, mirrors=mirrors, complex=is_complex))

    def objective(where: Setting) -> Objective:
        problem = where.problem(state).tuned(state.tensor, accuracy.aim(where.lattice))
        return Objective(grading_of(state), problem, Journal((), None))

    parameters = Parameters(grading_of(state))
    units, x = np.eye(parameters.count), parameters.of(state.tensor / st.norm(state.tensor))
    mirrored = [parameters.of(parameters.tensor(unit).transpose(0, 1, 4, 3, 2)) for unit in units]
    method = _method(state, driven, accuracy)
    entries = OddEntries(objective(setting), objective(driven), x, (units - mirrored) / 2, method)
    guess = entries.downhill(entries.pull)
    if not (slope := entries.pull @ guess) > ROUNDING * current.width**2:
        return _Response(0.0, 0.0, state)  # no odd entry carries a current
    mean = _STEP * slope / entries.length(guess)
    change, curvature, error = entries.answer(guess, mean, _STEP, _DIRECTIONS)
    if curvature <= 0:  # the state is no minimum
        return _Response(0.0, math.inf, state)
    moved = PEPS(parameters.tensor(x + _STRENGTH * change / curvature), grading_of(state))
    return _Response(1 / curvature, error / curvature**2, moved)


def stiffness(
    state: PEPS,
    model: Model,
    L: Size,
    *,
    sector: float | None = None,
    **options: Unpack[MeasureKeywords],
) -> Observation:
    """d²e/dφ² at φ = 0, with e the energy per site and φ the twist of each bond along x.

    Parameters
    ----------
    state
        An optimum without a twist, for this model, size and sector.
    model, L, sector, **options
        As for `measure`, on a torus. The model conserves one spin component.

    Returns
    -------
    Observation
        The error covers the contraction and the finite steps of the response, but not that of D.

    Examples
    --------
    >>> import ptmrg
    >>> state = ptmrg.optimize(ptmrg.XY(), L=4, D=2, sector=0).state
    >>> round(stiffness(state, ptmrg.XY(), L=4, sector=0).value, 2)
    0.28
    """
    place, checked = place_and_options(model, L, {**options, "sector": sector}, "stiffness")
    return stiffness_of(state, place, checked)


def stiffness_of(state: PEPS, place: Place, options: Options) -> Observation:
    began, model = time.perf_counter(), place.model
    check_stiffness(place)
    state, setting = setting_with_warnings(state, *place)
    plain, own = setting.hamiltonian, ansatz_of(state)
    if not (own.mirrors & plain.mirrors).left_right:
        raise InputError("the stiffness needs a state and a model with the left–right mirror")
    current = plain.by_twist()
    if not current.uniform:
        raise InputError(
            "this state's order lies along the twist's axis, where it cannot carry a current; "
            "optimize with a sector and the default symmetry"
        )
    accuracy = Accuracy(options, unit=_LOOSER * plain.unit)

    def mean(of: PEPS, operator: Hamiltonian, factor: float = 1.0) -> Estimate:
        terms = [
            replace(t, sensitivity=PAIR_SENSITIVITY, matrix=factor * t.matrix)
            for t in operator.all_terms
        ]
        if not (terms := [term for term in terms if term.matrix.any()]):
            return Estimate(0.0, 0.0)
        return estimate(accuracy, of.tensor, setting.problem(of, terms))

    bare = mean(state, current.by_twist())
    response = _response(state, model, setting, accuracy)
    # The response knows the current only from rough gradients, so a measurement has the last word.
    flow = mean(response.state, current, 1 / _STRENGTH) if response.value else Estimate(0.0, 0.0)
    error = bare.error + 2 * flow.error + abs(flow.value - response.value)
    error += min(response.error, abs(bare.value))
    worst = max(bare, flow, key=lambda found: found.error)
    pinned = _is_pinned(setting)
    if not pinned:
        logger.warning(
            "L=%s: NO FAIR ERROR BAR. On this torus the anisotropy is too weak to hold the order "
            "in one plane, as this state does",
            setting.lattice.label,
        )
        error += abs(bare.value)
    found = observation_of(state, setting, worst, bare.value - flow.value, error, began)
    fair = bare.reliable and flow.reliable and math.isfinite(response.error) and pinned
    return replace(found, reliable=fair)
