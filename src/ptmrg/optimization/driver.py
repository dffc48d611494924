"""`optimize`: check the request, search, and verify the state that the search returns."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from ptmrg.contraction.contractor import ROUNDING
from ptmrg.contraction.rungs import first_chi
from ptmrg.contraction.winding.closure import Winding
from ptmrg.errors import ContractionError
from ptmrg.lattice import Size
from ptmrg.measurement.energy import measurement_of
from ptmrg.measurement.ladder import CHECK_HEIGHT, Estimate
from ptmrg.measurement.methods import estimate, warn_about
from ptmrg.measurement.setting import Place
from ptmrg.models.model import Model
from ptmrg.operators.spiral import pitch_text
from ptmrg.optimization import large
from ptmrg.optimization import starts as origins
from ptmrg.optimization.objective import Journal, Step
from ptmrg.optimization.pitch import better_pitch
from ptmrg.optimization.plan import Plan, Request, make_plans
from ptmrg.optimization.result import Result
from ptmrg.optimization.search import Search
from ptmrg.optimization.verdicts import ON_INFINITE, ON_TORUS, Optimum, verdict
from ptmrg.options import OptimizeKeywords, Options, Use, lists_options
from ptmrg.states.peps import PEPS, grading_of, under

logger = logging.getLogger(__name__)

_PITCH_STEPS = 8  # only to make sure that they end


def _estimate(plan: Plan, state: PEPS) -> Estimate:
    return estimate(plan.accuracy, state.tensor, plan.setting.problem(state), quiet=True)


def _differ(start: PEPS, state: PEPS) -> bool:
    a, b = (x.to_dense() / np.linalg.norm(x.to_dense()) for x in (start, state))
    return a.shape != b.shape or bool(np.linalg.norm(a - b) > ROUNDING)


def _start_is_better(plan: Plan, start: PEPS, best: Optimum) -> bool:
    """Compare the two states by contractions that are good enough to tell them apart."""
    found, state = best.estimate, best.state

    def against(value: float, rival: PEPS) -> Estimate:
        if plan.plane_rungs or isinstance(found.contractor, Winding):
            return _estimate(plan, rival)
        ladder = plan.accuracy.ladder(rival.tensor, plan.setting.problem(rival))
        return ladder.reference(
            lambda e: (
                e.error <= max(abs(e.value - value) / 2, found.error / 2, plan.least_gain)
                or (e.chi or 0) >= CHECK_HEIGHT * first_chi(plan.D)
            )
        )

    try:
        before = against(found.value, start)
    except ContractionError:
        return False
    if plan.options.chi:
        found = against(before.value, state)
    if before.reliable != found.reliable:
        return before.reliable
    return before.value + max(before.error - found.error, 0) < found.value


def _searched(plan: Plan, journal: Journal) -> Optimum:
    search = Search(plan, journal)
    outcome = search.climb(search.best_start())
    # A measurement that stopped below the descent's χ could confirm nothing.
    plan = replace(plan, accuracy=replace(plan.accuracy, least_chi=outcome.step.chi or 0))
    state, found = outcome.step.state, _estimate(plan, outcome.step.state)
    where = ON_INFINITE if plan.setting.lattice.infinite else ON_TORUS
    return Optimum(plan, state, found, *verdict(plan, outcome, found), where)


def _optimum(plan: Plan, journal: Journal) -> Optimum:
    """It is never worse than the start."""
    logger.info("L=%s: searching for %s", plan.setting.lattice.label, plan.family.ansatz)
    best = (large.searched if plan.plane_rungs else _searched)(plan, journal)
    plan, start, improved = best.plan, plan.start, best.estimate
    if not (start and _differ(start, best.state) and _start_is_better(plan, start, best)):
        return best
    state = origins.padded(start, plan.D)
    found = _estimate(plan, state)
    close = abs(found.value - improved.value) <= found.error + improved.error + plan.least_gain
    reason = f"{best.reason}; no step improved on the start"
    where = ON_INFINITE if plan.setting.lattice.infinite else ON_TORUS
    return Optimum(plan, state, found, best.converged and close, reason, where)


def _stated(best: Optimum) -> PEPS:
    """The state as the user gets it."""
    state = under(best.state, best.plan.family.symmetry)
    return PEPS(state.tensor, grading_of(state), best.plan.setting.origin(best.plan.model))


def _with_best_pitch(request: Request, best: Optimum, journal: Journal) -> Optimum:
    """The pitch and the tensor are improved in turn, unless the user has set the pitch."""
    for _ in range(0 if request.options.pitch else _PITCH_STEPS):
        if not (pitch := better_pitch(best)):
            break
        options = replace(request.options, pitch=pitch_text(pitch), starts=0)
        (plan,) = make_plans(request._replace(start=_stated(best), options=options))
        if _bound(found := _optimum(plan, journal)) >= _bound(best):
            break
        best = found
    return best


def _bound(optimum: Optimum) -> float:
    return optimum.estimate.value + optimum.estimate.error


@lists_options(Use.OPTIMIZE)
def optimize(
    model: Model,
    L: Size,
    D: int | None = None,
    *,
    sector: float | None = None,
    twist: float = 0.0,
    start: PEPS | None = None,
    callback: Callable[[Step], None] | None = None,
    history: Sequence[Step] = (),
    **options: Unpack[OptimizeKeywords],
) -> Result:
    """The PEPS of bond dimension `D` with the lowest energy found.

    Small tori are contracted exactly. Elsewhere χ rises as needed, and a torus starts from the
    infinite lattice's optimum for each split of D. A large torus keeps that optimum, unless a
    descent of its own gains more than the error bar.

    Parameters
    ----------
    model, L, sector, twist
        As for `measure`. With a sector, the energy is minimised after projection.
    D
        By default the start's.
    chi, max_chi
        A fixed χ, or the one up to which the descent raises it.
    closure
        "ring" or "winding" allows only that method of contraction. By default a large torus uses
        the winding expansion, unless `chi` or `max_chi` is given.
    symmetry
        "z2", "u1" or "dense". The default is the one that the sector needs, else the start's,
        else the model's.
    mirrors, dtype
        The tensor's mirrors ("square", "both", "up-down", "left-right" or "none"), and whether it
        is "real" or "complex". By default it is as symmetric as the problem and the start allow.
    pattern
        Which sites are turned: a "checkerboard", "stripes", or those along the "columns" or the
        "rows". By default each that may be the lowest is tried.
    pitch
        In place of a pattern, a spiral: its turns from one cell to the next along x and along y,
        such as (1/3, 1/3). By default the best one that fits the torus is tried if product states
        prefer it, and on the infinite lattice it is optimised.
    seed, starts
        Of the fresh tensors, and how many are tried for each split.
    start
        It may have a smaller D, and the result is never worse than it.
    split
        The sizes of the virtual charges: (even, odd) for Z2, and {charge: size} for U(1).
    tolerance, max_iterations
        The descent ends when several steps gain less than `tolerance` (1e-6) or than the
        contraction can resolve, or after `max_iterations`.
    max_seconds, max_memory
        The time for the final measurement, and the memory in GiB.
    callback, history
        `callback` receives every `Step`. Pass those back as `history`, with the same other
        arguments, to go on where an interrupted call stopped.

    Returns
    -------
    Result

    Examples
    --------
    >>> import ptmrg
    >>> result = optimize(ptmrg.TransverseIsing(field=3.04438), L=3, D=2)
    >>> round(result.energy, 4), result.converged
    (-3.2837, True)
    """
    checked = Options.of(options, Use.OPTIMIZE, "optimize")
    request = Request(Place(model, L, sector, twist), D, start, checked)
    return optimize_request(request, callback, history)


def optimize_request(
    request: Request, callback: Callable[[Step], None] | None, history: Sequence[Step]
) -> Result:
    began, plans = time.perf_counter(), make_plans(request)
    if plans[0].D == 1 and plans[0].family.symmetry != "dense":
        logger.warning(
            "at D=1 the symmetry %s fixes every spin along the basis's z axis; the best product "
            "state may need the symmetry dense",
            plans[0].family.symmetry,
        )
    journal = Journal(history, callback)
    best = min(
        (_with_best_pitch(request, _optimum(x, journal), journal) for x in plans), key=_bound
    )
    plan, setting = best.plan, best.plan.setting
    setting.warn_about_twist()
    warn_about(best.estimate, plan.accuracy, best.state.tensor, setting.problem(best.state))
    if not best.converged:
        logger.warning("L=%s did not converge: %s", setting.lattice.label, best.reason)
    return Result(
        **vars(measurement_of(best.state, setting, best.estimate, began)),
        state=_stated(best),
        converged=bool(best.converged),
        reason=best.reason,
        iterations=journal.count,
        optimized_on=best.optimized_on,
    )
