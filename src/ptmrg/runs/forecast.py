"""A rough guess at the time and memory of some work, before it starts.

Every method passes over its arrays a few times, so a contraction's time follows its memory.
benchmarks/forecast.py compares the guesses with real runs.
"""

from __future__ import annotations

import itertools
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ptmrg.contraction.choice import truncating
from ptmrg.contraction.contractor import Contractor, chi_of
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.state_vector import StateVector
from ptmrg.contraction.winding.closure import FIRST_CHI, Winding
from ptmrg.contraction.winding.evidence import CYLINDERS
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.ladder import first_chi, rungs
from ptmrg.measurement.problem import Problem
from ptmrg.optimization.plan import Plan
from ptmrg.states.peps import PEPS
from ptmrg.support.cgroups import cores
from ptmrg.support.memory import GIB

logger = logging.getLogger(__name__)

BASE_BYTES = 2**27  # the interpreter with its libraries
# Of a gradient or a classical step on one core; a state vector is all large products.
SECONDS_PER_BYTE, _EXACT_SECONDS_PER_BYTE = 3e-9, 5e-10
_SECONDS_PER_ROW, _EXACT_OVERHEAD = 0.02, 0.01  # Python's own share, whatever the χ
_WITHOUT_GRADIENT = 1 / 3
# The gradients of a search up to D=2, and above. An exact torus tries many more starts.
_GRADIENTS, _EXACT_GRADIENTS = (30, 120), (100, 500)
_HIGHEST = 25  # times D²: few measurements need a larger χ
_USUAL_PLANE = 5  # times D²: the χ that a winding expansion's plane usually ends with
_RING_FOLLOWS = 12  # on a smaller side, the ring often follows a winding expansion
_DOUBT = 5  # the factor either way: descents differ by more than machines do
_LONG = 30  # seconds; nobody needs to be warned of less


@dataclass(frozen=True)
class Cost:
    least: float  # seconds
    most: float
    memory: float  # bytes

    @classmethod
    def about(cls, seconds: float, memory: float) -> Cost:
        return cls(seconds / _DOUBT, seconds * _DOUBT, memory)

    def __add__(self, later: Cost) -> Cost:
        return Cost(
            self.least + later.least, self.most + later.most, max(self.memory, later.memory)
        )

    def __mul__(self, count: float) -> Cost:
        return Cost(count * self.least, count * self.most, self.memory if count else 0)


def _gradient(state: PEPS, problem: Problem, method: Contractor) -> Cost:
    memory = problem.peak_bytes(state.tensor, method, True)
    if chi_of(method) is None:
        return Cost.about(_EXACT_OVERHEAD + _EXACT_SECONDS_PER_BYTE * (memory - BASE_BYTES), memory)
    rows = 1 if isinstance(method, CTMRG) else problem.lattice.extent
    return Cost.about(_SECONDS_PER_ROW * rows + SECONDS_PER_BYTE * (memory - BASE_BYTES), memory)


def _expansion_cost(state: PEPS, problem: Problem, accuracy: Accuracy) -> Cost:
    ket, method = state.tensor, Winding(FIRST_CHI)
    seconds = problem.networks + 2 * problem.seconds(ket, method, CYLINDERS)
    longest = accuracy.expansion_budget(state.D, problem.terms).seconds
    memory = problem.peak_bytes(ket, method.raised(CYLINDERS).at(_USUAL_PLANE * state.D**2))
    return Cost(seconds / 2, seconds + min(_DOUBT**2 * seconds, 2 * longest), memory)


def measurement_cost(state: PEPS, problem: Problem, accuracy: Accuracy) -> Cost:
    """χ may stop at its second rung, or rise until the time is up."""
    ket, lattice = state.tensor, problem.lattice
    budget, first = accuracy.budget(lattice, state.D), accuracy.first(ket, lattice)

    def at(method: Contractor) -> Cost:
        cost = _gradient(state, problem, method) * _WITHOUT_GRADIENT
        return replace(cost, memory=problem.peak_bytes(ket, method))

    if accuracy.exact:
        return at(first)
    if not accuracy.chi and problem.quick_and_exact(ket, budget.memory):
        return at(StateVector())
    if accuracy.expands(lattice, state.D):
        cost = _expansion_cost(state, problem, accuracy)
        if not accuracy.free(lattice) or min(lattice.shape) >= _RING_FOLLOWS:
            return cost
        return cost + replace(
            measurement_cost(state, problem, replace(accuracy, closure="ring")), least=0
        )
    lowest = total = at(first) * 3
    for chi in itertools.takewhile(lambda chi: chi <= _HIGHEST * state.D**2, rungs(state.D)):
        more = at(truncating(lattice, chi))
        if more.memory > budget.memory or total.least + more.least > budget.seconds:
            break
        total += more * max(1, chi / first_chi(state.D))
    return Cost(lowest.least, max(lowest.most, min(total.most, budget.seconds)), total.memory)


def search_cost(plan: Plan) -> Cost:
    if plan.large:  # a descent at the size itself is the exception
        own = plan.infinite or replace(plan, methods=plan.planes)
        return search_cost(replace(own, planes=[], rivals=plan.rivals))
    state, problem = plan.shape, plan.setting.problem(plan.shape)
    low, high = (_gradient(state, problem, plan.methods[end]) for end in (0, -1))
    count = (_GRADIENTS if chi_of(plan.methods[0]) else _EXACT_GRADIENTS)[plan.D > 2]
    count = min(count, _DOUBT * (plan.max_iterations + 1))
    middle = high * math.sqrt(low.most / high.most)
    return middle * count * (1 + len(plan.rivals))


def _spelt(seconds: float) -> str:
    """To one digit."""
    unit, size = ("h", 3600) if seconds > 7200 else ("min", 60) if seconds > 90 else ("s", 1)
    value = max(seconds / size, 1)
    return f"{round(value, -int(math.log10(value))):.0f} {unit}"


def announce(costs: Sequence[Cost], workers: int | None = 1) -> None:
    """Log what long work will need. Nobody knows how many `workers` a cluster will have."""

    def elapsed(seconds: list[float]) -> float:
        return max([sum(seconds) / min(workers or 1, cores()), *seconds])

    least, most = elapsed([cost.least for cost in costs]), elapsed([cost.most for cost in costs])
    if most > _LONG:
        time = f"{_spelt(least)} to {_spelt(most)}" + ("" if workers else " of one core")
        memory = sum(sorted(cost.memory for cost in costs)[-(workers or 1) :]) / GIB
        each = "" if workers else " for a point"
        logger.info("expect roughly %s, and up to about %.2g GiB of memory%s", time, memory, each)
