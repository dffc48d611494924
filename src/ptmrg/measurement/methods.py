"""Which method contracts a torus: the ring, the winding expansion, or the better of the two."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import symtn as st
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.contraction.rungs import first_chi
from ptmrg.contraction.winding.closure import FIRST_CHI, Winding
from ptmrg.contraction.winding.evidence import SIZE
from ptmrg.contraction.winding.rivals import has_heavier_phase
from ptmrg.errors import ContractionError, ResourceError
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.expansion import (
    UNCONTROLLED,
    Aim,
    ExpansionLadder,
    at_chi,
    controlled_size,
)
from ptmrg.measurement.ladder import UNCONVERGED, Estimate
from ptmrg.measurement.problem import Problem
from ptmrg.operators.terms import width, worst_case

logger = logging.getLogger(__name__)

Method = Callable[[Accuracy], Sequence[Estimate]]
"""Gives the estimates of one method. The first of them decides between the methods."""

# The powers of χ by which the ring's error falls, and by which its time rises.
_ERROR_POWER, _TIME_POWER = 2.0, 2.8
# The ring is tried after the expansion only if it promises an error this many times smaller.
_WORTH = 2.0
OTHER_PHASE = "another phase"
_RING_SIDE = 32  # beyond this, the ring takes too long to stand in where the expansion fails
_USELESS = 0.02  # an error of this share of the terms' range is not worth the ring's time


def ring_error(accuracy: Accuracy, ket: st.Tensor, problem: Problem) -> float:
    """The ring's at its first χ, from one contraction without a sector."""
    plain, method = problem.without_sector(), RingClosure(first_chi(ket.shape[1]), single=True)
    try:
        problem.require_memory(ket, method, accuracy.memory)
        return plain.error(ket, method, plain.contract(ket, method))
    except (ContractionError, ResourceError):
        return math.inf


def ring_error_at(error: float, D: int, chi: float) -> float:
    """What that first error should fall to at a larger χ."""
    return error * (first_chi(D) / chi) ** _ERROR_POWER


def _ring_may_win(accuracy: Accuracy, ket: st.Tensor, problem: Problem, rival: Estimate) -> bool:
    D, began = ket.shape[1], time.perf_counter()
    if not (seconds := accuracy.budget(problem.lattice, D).seconds):
        return False
    error = ring_error(accuracy, ket, problem)
    cost = (time.perf_counter() - began) * problem.networks
    promised = ring_error_at(error, D, first_chi(D) * (seconds / cost) ** (1 / _TIME_POWER))
    return promised * _WORTH < (rival.error if rival.reliable else _USELESS * width(problem.terms))


def _attempt(method: Method, accuracy: Accuracy) -> Sequence[Estimate]:
    """Nothing, if the method cannot tell the state from zero or would not fit into memory."""
    try:
        return method(accuracy)
    except (ContractionError, ResourceError):
        return []


def _better(*candidates: Sequence[Estimate]) -> Sequence[Estimate]:
    return min(filter(None, candidates), key=lambda x: (not x[0].reliable, x[0].error))


def chosen(
    accuracy: Accuracy, ket: st.Tensor, problem: Problem, ring: Method, winding: Method
) -> Sequence[Estimate]:
    """By the method that the user named, or else by the one whose error is the smaller."""
    lattice, D = problem.lattice, ket.shape[1]
    if isinstance(accuracy.first(ket, lattice), Winding):
        return winding(accuracy)
    memory, began = accuracy.memory, time.perf_counter()
    if not accuracy.may_choose_method(problem) or problem.quick_and_exact(ket, memory):
        return ring(accuracy)
    if not accuracy.expands(problem, D):
        first = ring(accuracy)
        done = first[0].reliable and first[0].error <= accuracy.aim(lattice)
        return first if done else _better(first, _attempt(winding, accuracy.after(began)))
    if min(lattice.shape) > _RING_SIDE:
        first = winding(accuracy)
    elif not (first := _attempt(winding, accuracy)):
        return ring(accuracy)
    # The ring is far behind in all else, so it can win only where the torus is too small.
    if first[0].stopped not in (SIZE, UNCONTROLLED):
        return first
    if not _ring_may_win(accuracy.after(began), ket, problem, first[0]):
        return first
    aim = min(accuracy.aim(lattice), first[0].error / _WORTH)
    return _better(first, _attempt(ring, accuracy.after(began).aiming_at(aim)))


def by_expansion(
    accuracy: Accuracy,
    ket: st.Tensor,
    problems: Sequence[Problem],
    aims: Sequence[Aim] = (),
    first: Winding | None = None,
) -> list[Estimate]:
    """Problems that have no aim of their own come first, and take the accuracy's."""
    budget = accuracy.expansion_budget(ket.shape[1], problems[0].terms)
    ladder = ExpansionLadder(ket, problems, budget)
    if accuracy.options.chi:
        return ladder.at(at_chi(accuracy.options.chi))
    usual = [lambda _: accuracy.expansion_aim] * (len(problems) - len(aims))
    return ladder.climb([*usual, *aims], first)


def estimate(
    accuracy: Accuracy, ket: st.Tensor, problem: Problem, *, quiet: bool = False
) -> Estimate:
    (found,) = chosen(
        accuracy,
        ket,
        problem,
        lambda own: [own.climbed(own.ladder(ket, problem))],
        lambda own: by_expansion(own, ket, [problem]),
    )
    if (
        isinstance(method := found.contractor, CTMRG)
        and found.reliable
        and has_heavier_phase(problem.layer(ket), method)
    ):
        found = replace(
            found, error=worst_case(found.value, problem.terms), reliable=False, stopped=OTHER_PHASE
        )
    if not quiet:
        warn_about(found, accuracy, ket, problem)
    return found


def warn_about(found: Estimate, accuracy: Accuracy, ket: st.Tensor, problem: Problem) -> None:
    """If it has no fair error bar, or misses the tolerance."""
    L, tolerance = problem.lattice.label, accuracy.aim(problem.lattice)
    if found.stopped == UNCONTROLLED:
        size = controlled_size(ket, problem, Winding(FIRST_CHI))
        logger.warning(
            "L=%s: NO FAIR ERROR BAR. The winding expansion is not controlled %s, so the error "
            "given spans every possible value",
            L,
            f"on a torus this small (it is at L={size.label})"
            if size
            else "at any size, as at a critical point, in a nearly empty sector, or where the "
            "state has a larger unit cell",
        )
    elif found.stopped == UNCONVERGED:
        logger.warning(
            "L=%s: NO FAIR ERROR BAR. The environment did not converge, as at a critical point or "
            "where the state has a larger unit cell, so the error given spans every possible value",
            L,
        )
    elif found.stopped == OTHER_PHASE:
        logger.warning(
            "L=%s: NO FAIR ERROR BAR. The state holds several phases, and the environment has "
            "settled on one that is not the heaviest; a large torus weighs them all",
            L,
        )
    elif not found.reliable:
        logger.warning(
            "L=%s: NO FAIR ERROR BAR. Truncation drops too much of this state, so the error given "
            "spans every possible value; allow more time or memory",
            L,
        )
    elif accuracy.options.chi or accuracy.options.exact or found.error <= tolerance:
        return
    elif found.stopped == SIZE:
        logger.warning(
            "L=%s: the torus is small beside this state's correlation length, which leaves the "
            "winding expansion an error of %.1e for tolerance %.1e",
            *(L, found.error, tolerance),
        )
    else:
        logger.warning(
            "L=%s: the limit on %s stopped chi at %s, with error %.1e for tolerance %.1e",
            *(L, found.stopped, found.chi, found.error, tolerance),
        )
