"""A guess at the time and memory of some work, before it starts.

The times are for one core of about 40 Gflop/s. benchmarks/forecast.py compares them with real runs.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ptmrg.contraction.choice import truncating
from ptmrg.contraction.contractor import Contractor, chi_of
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.rungs import first_chi, rungs
from ptmrg.contraction.state_vector import StateVector
from ptmrg.contraction.winding.closure import FIRST_CHI, Winding
from ptmrg.contraction.winding.evidence import CYLINDERS, PLANE
from ptmrg.lattice import Lattice
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.setting import Setting
from ptmrg.operators.terms import has_diagonals
from ptmrg.optimization.effort import Kind, effort_for
from ptmrg.optimization.plan import Plan
from ptmrg.states.peps import PEPS

BASE_BYTES = 2**27  # the interpreter with its libraries
# The ring and the classical methods pass over their arrays a few times, so their time follows
# their memory. A state vector is all large products.
SECONDS_PER_BYTE, _EXACT_SECONDS_PER_BYTE = 3e-9, 2.2e-10
_SECONDS_PER_ROW, _EXACT_OVERHEAD = 0.012, 0.008  # Python's own share, whatever the χ
_ARITHMETIC_FROM = 54  # above this χ, the ring takes longer for each byte
_WITHOUT_GRADIENT = 1 / 3
# The steps of a search: for each start, and then at each χ.
_PER_START, _PER_RUNG = 45, 15
# Those on an exact torus for each start and for the final descent, up to D=2 and above.
_EXACT_PER_START, _EXACT_DESCENT = (30, 45), (60, 100)
# The χ that a measurement usually ends with, over D²: for the ring, for a torus's plane, and
# for the infinite lattice, which aims higher. A continuous symmetry makes a state harder for the
# ring, and frustration makes it harder for the plane.
_USUAL_RING, _GAPLESS = 7, 3
_USUAL_PLANE, _USUAL_INFINITE, _FRUSTRATED = 6, 18, 2.5
_LEAST_SHARE = 0.25  # of the time allowed, which an expansion takes from D=3
_PLANE_PASSES = 3  # each rung of a plane costs this many times its least work
SHARED = 0.1  # of a measurement's time, for a size that finds its contractions already made
_RING_FOLLOWS = 10  # on a smaller side, the ring often follows a winding expansion


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: float  # bytes

    def __add__(self, later: Cost) -> Cost:
        return Cost(self.seconds + later.seconds, max(self.memory, later.memory))

    def __mul__(self, count: float) -> Cost:
        return Cost(count * self.seconds, self.memory if count else 0)


_NOTHING = Cost(0, 0)


def _gradient(state: PEPS, problem: Problem, method: Contractor) -> Cost:
    memory = problem.peak_bytes(state.tensor, method, True)
    if isinstance(method, CTMRG):
        seconds = problem.networks * method.seconds(problem.layer(state.tensor), problem.terms)
        return Cost(seconds / _WITHOUT_GRADIENT, memory)
    if chi_of(method) is None:
        overhead = _EXACT_OVERHEAD * math.sqrt(problem.networks)
        return Cost(overhead + _EXACT_SECONDS_PER_BYTE * (memory - BASE_BYTES), memory)
    overhead = _SECONDS_PER_ROW * problem.lattice.extent * math.sqrt(problem.networks)
    passes = max(1, (chi_of(method) or 1) / _ARITHMETIC_FROM)
    return Cost(overhead + SECONDS_PER_BYTE * (memory - BASE_BYTES) * passes, memory)


def _contraction(state: PEPS, problem: Problem, method: Contractor) -> Cost:
    seconds = _gradient(state, problem, method).seconds * _WITHOUT_GRADIENT
    return Cost(seconds, problem.peak_bytes(state.tensor, method))


def _usual_plane(state: PEPS, problem: Problem) -> float:
    if problem.lattice.infinite and state.D > 3:
        return _USUAL_INFINITE * state.D**2
    hard = has_diagonals(problem.terms) and state.D > 3
    return _USUAL_PLANE * (_FRUSTRATED if hard else 1) * state.D**2


def _expansion_cost(state: PEPS, problem: Problem, accuracy: Accuracy) -> Cost:
    """The first rung, about as much again for the rotated planes, and the plane's own ladder."""
    ket, method = state.tensor, Winding(FIRST_CHI)
    budget = accuracy.expansion_budget(state.D, problem.terms)
    first = 0.1 * state.D * problem.networks + 2 * problem.seconds(ket, method, CYLINDERS)
    seconds, method = 2 * first, method.raised(CYLINDERS)
    while (higher := method.raised(PLANE)).chi <= _usual_plane(state, problem):
        more = _PLANE_PASSES * problem.seconds(ket, higher, PLANE)
        if seconds + more > budget.seconds or problem.peak_bytes(ket, higher) > budget.memory:
            break
        seconds, method = seconds + more, higher
    if state.D > 2 and not accuracy.options.chi:
        # From D=5 the angles of a sector seldom reach the tolerance before the time is up.
        share = 1 if state.D > 4 and problem.networks > 2 else _LEAST_SHARE
        seconds = max(seconds, share * budget.seconds)
    return Cost(seconds, problem.peak_bytes(ket, method))


def _ladder_cost(state: PEPS, setting: Setting, accuracy: Accuracy) -> Cost:
    """χ rises to its usual end, or until the time is up."""
    lattice, problem, total = setting.lattice, setting.problem(state), _NOTHING
    budget = accuracy.budget(lattice, state.D)
    ring = _USUAL_RING * (_GAPLESS if len(setting.hamiltonian.conserved_axes) else 1) * state.D**2
    top = max(_usual_plane(state, problem) if lattice.infinite else ring, accuracy.options.chi or 0)
    for count, chi in enumerate(
        itertools.takewhile(lambda chi: chi <= top, rungs(first_chi(state.D)))
    ):
        more = _contraction(state, problem, truncating(lattice, chi))
        spent = more.memory > budget.memory or total.seconds + more.seconds > budget.seconds
        if spent and count >= 2:
            break
        total += more
    return total


def measurement_cost(state: PEPS, setting: Setting, accuracy: Accuracy) -> Cost:
    ket, lattice, problem = state.tensor, setting.lattice, setting.problem(state)
    if accuracy.options.exact:
        return _contraction(state, problem, accuracy.first(ket, lattice))
    if not accuracy.options.chi and problem.quick_and_exact(
        ket, accuracy.budget(lattice, state.D).memory
    ):
        return _contraction(state, problem, StateVector())
    if not accuracy.expands(problem, state.D):
        return _ladder_cost(state, setting, accuracy)
    cost = _expansion_cost(state, problem, accuracy)
    follows = accuracy.may_choose_method(problem) and min(lattice.shape) < _RING_FOLLOWS
    return cost + _ladder_cost(state, setting, accuracy) if follows else cost


def _exact_search(plan: Plan, problem: Problem) -> Cost:
    above, effort, splits = plan.D > 2, plan.rungs.effort, len(plan.family.own_charges)
    starts = effort.samples if effort.samples and has_diagonals(problem.terms) else splits
    starts = starts if plan.options.starts is None else plan.options.starts * splits
    count = starts * _EXACT_PER_START[above] + min(_EXACT_DESCENT[above], plan.max_iterations)
    return _gradient(plan.shape, problem, plan.rungs.methods[0]) * count


def _one_search(plan: Plan) -> Cost:
    if plan.plane_rungs:  # a descent at the size itself is the exception
        own = replace(plan, rungs=plan.plane_rungs, plane_rungs=None)
        return _one_search(plan.on_infinite_lattice() or own)
    state, problem = plan.shape, plan.setting.problem(plan.shape)
    if chi_of(plan.rungs.methods[0]) is None:
        return _exact_search(plan, problem)
    plane = problem.without_sector().on(Lattice.of(math.inf))
    lowest = CTMRG(effort_for(Kind.PLANE, plan.D).lowest_chi)
    starts = max(len(plan.family.charges), 2 if problem.lattice.infinite else 1)
    total = _gradient(state, plane, lowest) * (starts * _PER_START)
    # A state that is easy to contract stops at the second χ, or at D=2 often the first.
    hard = has_diagonals(problem.terms) and plan.D > 2
    easy = 1 if plan.D <= 2 and problem.networks <= 2 else 2
    climbed = [*plan.rungs.methods, *plan.rungs.checks] if hard else plan.rungs.methods[:easy]
    for method in climbed:
        total += _gradient(state, problem, method) * min(_PER_RUNG, plan.max_iterations + 1)
    return total


def search_cost(plans: Sequence[Plan]) -> Cost:
    return sum(map(_one_search, plans), _NOTHING)
