"""Raising each of a winding expansion's three χ, for as long as it limits the accuracy."""

from __future__ import annotations

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import symtn as st
from ptmrg.contraction.guard import LARGEST_CHI
from ptmrg.contraction.rungs import below
from ptmrg.contraction.winding.closure import FIRST_CHI, Winding
from ptmrg.contraction.winding.evidence import ANGLES, CYLINDERS, PLANE, SIZE, Expanded
from ptmrg.errors import ContractionError
from ptmrg.lattice import LARGEST_L, Lattice
from ptmrg.measurement.ladder import Budget, Estimate
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.projection import Projected
from ptmrg.operators.terms import worst_case

logger = logging.getLogger(__name__)

UNCONTROLLED = "uncontrolled"

# A χ has nothing more to give when this many rises in a row each leave this share of its error.
_PATIENCE, _NO_GAIN = 2, 0.8
_NEGLIGIBLE = 1 / 3  # a share of the error that the size leaves, which is not worth a larger χ
_GAP_ROUNDING = 0.01  # both levels come from the same numbers, so most of the rounding cancels
_GROWTH = {PLANE: 3.5, ANGLES: 3.5, CYLINDERS: 5.0}  # of the time, from one rung to the next
_LARGER = 1.25  # from one size to the next, in the search for one where the expansion is controlled

Aim = Callable[[float], float]
"""The error to aim for, given the value."""


def at_chi(chi: int) -> Winding:
    """With the plane at a χ that the user fixed."""
    lower = max(below(chi), min(chi, FIRST_CHI))
    return Winding(chi, lower, min(lower, max(below(below(lower)), FIRST_CHI)))


@dataclass(frozen=True)
class ExpansionLadder:
    """Estimates of several problems on one state, all by the same contractions."""

    ket: st.Tensor
    problems: Sequence[Problem]
    budget: Budget

    def _contracted(self, method: Winding) -> list[Expanded]:
        found = [problem.contract(self.ket, method) for problem in self.problems]
        logger.info(
            "L=%s chi=%d, %d, %d: %.8f ± %.1e",
            *(self.problems[0].lattice.label, method.chi, method.angle_chi, method.cylinder_chi),
            *(found[0].value, method.error(found[0], self.problems[0].terms)),
        )
        return [each for each in found if isinstance(each, Expanded)]

    def _no_worse(self, method: Winding, before: list[Expanded]) -> list[Expanded]:
        """Nothing, if CTMRG or a solver fails at this rung but did not at the one before."""
        try:
            found = self._contracted(method)
        except ContractionError:
            return []
        lost = any(old.settled and not new.settled for old, new in zip(before, found, strict=True))
        return [] if lost else found

    def _estimates(self, method: Winding, found: list[Expanded], stopped: str) -> list[Estimate]:
        estimates = []
        for problem, each in zip(self.problems, found, strict=True):
            gap = isinstance(problem, Projected) and problem.baseline is not None
            rounding = problem.rounding() * (_GAP_ROUNDING if gap else 1)
            value, error = float(each.value), method.error(each, problem.terms) + rounding
            if each.converged and math.isfinite(error):
                estimates.append(Estimate(value, error, method, stopped=stopped))
            else:
                error = worst_case(value, problem.terms)
                estimates.append(Estimate(value, error, method, False, UNCONTROLLED))
        return estimates

    def at(self, method: Winding) -> list[Estimate]:
        self.problems[0].require_memory(self.ket, method, self.budget.memory)
        return self._estimates(method, self._contracted(method), "chi")

    def _wanted(self, found: list[Expanded], aims: Sequence[Aim]) -> tuple[Counter[str], str]:
        """For each χ, how many times the aim it leaves; and why none is wanted, if so."""
        wanted, stopped = Counter[str](), "tolerance"
        unsettled = ANGLES if ANGLES in found[0].doubts else PLANE
        for each, aim in zip(found, aims, strict=True):
            doubts, goal = Counter(each.doubts), aim(float(each.value))
            size = doubts.pop(SIZE)
            if not each.settled:
                wanted |= Counter({unsettled: math.inf})
            if not each.converged or doubts.total() + size <= goal:
                continue
            if size > goal / 2 and doubts.total() <= size:  # no χ could even halve the error
                stopped = SIZE
                if doubts.total() <= _NEGLIGIBLE * size:
                    continue
            wanted |= Counter({name: doubt / goal for name, doubt in doubts.items()})
        return wanted, stopped

    def climb(self, aims: Sequence[Aim], first: Winding | None = None) -> list[Estimate]:
        began, method, lead = time.perf_counter(), first or Winding(FIRST_CHI), self.problems[0]
        lead.require_memory(self.ket, method, self.budget.memory)
        found, seconds = self._contracted(method), dict.fromkeys([PLANE, ANGLES, CYLINDERS], 0.0)
        failures, barred = Counter[str](), dict[str, str]()
        while True:
            wanted, stopped = self._wanted(found, aims)
            if not wanted:
                return self._estimates(method, found, stopped)
            # Beside a χ that cannot rise, the others are worth raising only while they matter.
            stuck = max((wanted[name] for name in barred), default=0.0)
            free = [
                x for x, share in wanted.most_common() if x not in barred and share >= stuck / 2
            ]
            if not free:
                limit = barred[max(barred, key=wanted.__getitem__)]
                return self._estimates(method, found, stopped if stopped == SIZE else limit)
            name = free[0]
            higher = method.raised(name)
            expected = max(_GROWTH[name] * seconds[name], lead.seconds(self.ket, higher, name))
            if failures[name] >= _PATIENCE or higher.chi > LARGEST_CHI:
                barred[name] = "chi"
            elif lead.peak_bytes(self.ket, higher) > self.budget.memory:
                barred[name] = "memory"
            elif time.perf_counter() - began + expected > self.budget.seconds:
                barred[name] = "time"
            else:
                started = time.perf_counter()
                if not (better := self._no_worse(higher, found)):
                    barred[name] = "chi"
                    continue
                method, found = higher, better
                seconds[name] = time.perf_counter() - started
                gained = self._wanted(found, aims)[0][name] < _NO_GAIN * wanted[name]
                failures[name] = 0 if gained else failures[name] + 1


def controlled_size(ket: st.Tensor, problem: Problem, method: Winding) -> Lattice | None:
    """A larger torus of about the same shape, on which the expansion is controlled."""
    sides: tuple[int, ...] = problem.lattice.shape
    while max(sides := tuple(n + 2 * math.ceil(n * (_LARGER - 1) / 2) for n in sides)) <= LARGEST_L:
        try:
            found = problem.on(Lattice(*sides)).contract(ket, method)
            if found.converged and math.isfinite(method.error(found, problem.terms)):
                return Lattice(*sides)
        except ContractionError:
            continue
    return None
