"""What a search ends with, and whether a measurement confirms it."""

from __future__ import annotations

from typing import NamedTuple

from ptmrg.measurement.ladder import Estimate
from ptmrg.operators.terms import width
from ptmrg.optimization.descent import BLOCKED, FLAT, LARGEST_ERROR, LIMIT
from ptmrg.optimization.plan import Plan
from ptmrg.optimization.search import Outcome
from ptmrg.states.peps import PEPS

ON_INFINITE, ON_TORUS = "infinite lattice", "torus"

# The descent's energy may differ from the measurement by this many of its errors and tolerances.
_ERRORS, _TOLERANCES = 3, 10
REASONS = {
    FLAT: "the energy stopped falling",
    LIMIT: "the iteration limit was reached",
    BLOCKED: "truncation blocked further steps; allow a larger chi",
}


class Optimum(NamedTuple):
    plan: Plan
    state: PEPS
    estimate: Estimate
    converged: bool
    reason: str
    optimized_on: str


def verdict(plan: Plan, outcome: Outcome, found: Estimate) -> tuple[bool, str]:
    last, slack = outcome.step, _TOLERANCES * plan.least_gain
    # At a fixed χ the error bar holds the distance to the check; otherwise the check is `found`.
    distance = abs(found.value - last.energy) + (found.error if plan.options.chi else -found.error)
    rough = last.error > LARGEST_ERROR * width(plan.setting.hamiltonian.terms) + slack
    if not found.reliable or rough or distance > _ERRORS * last.error + slack:
        return (
            False,
            "chi was too small: a better contraction does not confirm the energy minimised",
        )
    if outcome.why == FLAT and outcome.gain > max(found.error, plan.least_gain):
        return (
            False,
            "a restart at a larger chi still gained more than the error; allow a larger chi",
        )
    return outcome.why == FLAT, REASONS[outcome.why]
