"""The energy of a state, and its gradient."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Unpack

from ptmrg.contraction.choice import differentiable_closure, exact_contractor, truncating
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.paper import PaperClosure
from ptmrg.contraction.winding.rivals import correlation_length
from ptmrg.errors import InputError
from ptmrg.lattice import Size
from ptmrg.measurement.accuracy import EXACT_AIM, Accuracy
from ptmrg.measurement.ladder import Estimate
from ptmrg.measurement.methods import estimate
from ptmrg.measurement.setting import (
    Place,
    Setting,
    checked_state,
    setting_with_warnings,
)
from ptmrg.models.model import Model
from ptmrg.models.origin import recorded_model
from ptmrg.options import MeasureKeywords, Options, Use, lists_options
from ptmrg.states.parameters import Parameters
from ptmrg.states.peps import PEPS, SiteTensor, grading_of, origin_of
from ptmrg.support.memory import memory_limit

# The error at which a gradient's sum over angles aims, since it has no tolerance of its own.
_GRADIENT_AIM = 2e-5


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """An energy per site with its error bar.

    Attributes
    ----------
    L, D, sector, twist
        Where the state was measured, its bond dimension, and the sector if it was projected.
    energy, error
        `error` covers the distance from this state's exact energy.
    reliable
        False if no fair error bar exists; `error` then spans every energy that a state can have.
    chi, method
        The contraction. `chi` is `None` if it was exact.
    stopped
        What ended the work: "exact", "tolerance", "time", "memory", a set or largest "chi", or
        an environment with "no convergence" or beside "another phase" of larger weight. A torus
        too small for the winding expansion gives "size", or "uncontrolled" without a fair bar.
    correlation_length, correlation_length_error
        In sites, on the infinite lattice. The true length is the longer.

    Examples
    --------
    >>> import ptmrg
    >>> measure(ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]]), ptmrg.XY(), L=4).method
    'exact state vector'
    """

    L: Size
    D: int
    energy: float
    error: float
    reliable: bool
    chi: int | None
    method: str
    stopped: str
    seconds: float
    sector: float | None = None
    correlation_length: float | None = None
    correlation_length_error: float | None = None
    twist: float = 0.0


def measurement_of(state: PEPS, setting: Setting, found: Estimate, began: float) -> Measurement:
    length = error = None
    if isinstance(found.contractor, CTMRG):
        layer = setting.problem(state).layer(state.tensor)
        length, error = correlation_length(layer, found.contractor)
    return Measurement(
        L=setting.lattice.L,
        D=state.D,
        energy=found.value,
        error=float(found.error),
        reliable=found.reliable,
        chi=found.chi,
        method=found.method,
        stopped=found.stopped,
        seconds=time.perf_counter() - began,
        sector=setting.sector_value,
        correlation_length=length,
        correlation_length_error=error,
        twist=setting.twist,
    )


def measure_at(state: PEPS, place: Place, options: Options) -> Measurement:
    began = time.perf_counter()
    state, setting = setting_with_warnings(state, *place)
    accuracy = Accuracy(options, unit=setting.hamiltonian.unit)
    found = estimate(accuracy, state.tensor, setting.problem(state))
    return measurement_of(state, setting, found, began)


@lists_options(Use.MEASURE)
def measure(
    state: PEPS,
    model: Model | None = None,
    L: Size | None = None,
    *,
    sector: float | None = None,
    twist: float | None = None,
    **options: Unpack[MeasureKeywords],
) -> Measurement:
    """The energy per site of a state, with an error bar.

    By default small tori are contracted exactly, and elsewhere χ rises until the error is within
    `tolerance` or a limit would be exceeded.

    Parameters
    ----------
    state
        From `optimize`, `load_state` or `PEPS.from_dense`.
    model
        By default the one that the state was optimised for.
    L
        The torus's size, a rectangle's (columns, rows), or `math.inf`. Without it, the size, the
        sector and the twist are the state's own.
    sector
        Project on this total spin, total Sᶻ or parity: the largest symmetry that the model has.
    twist
        The angle in radians by which the spins turn about z, once around the torus along x.
    closure
        The method for a torus: "ring", "winding" or "paper". By default it is the one of the
        first two that gives the smaller error in the time allowed.
    chi
        A fixed χ. Without a closure it is the ring's.
    exact
        Refuse any truncation.
    tolerance
        The error to aim for: by default 1e-4 for the ring, 2e-5 for the winding expansion and
        1e-6 on the infinite lattice, for couplings of order 1. The default follows other units.
    max_seconds, max_memory
        Limits on raising χ; the memory is in GiB.

    Returns
    -------
    Measurement

    Examples
    --------
    >>> import math, ptmrg
    >>> neel, model = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]]), ptmrg.Heisenberg()
    >>> round(measure(neel, model, L=math.inf).energy, 12)
    -0.5
    >>> round(measure(neel, model, L=4, sector=0).energy, 12)
    -0.625
    """
    model = recorded_model(checked_state(state)) if model is None else model
    if L is None:
        if not (origin := origin_of(checked_state(state))):
            raise InputError("this state does not record its size, so give L")
        L = origin.lattice.L
        sector = origin.sector if sector is None else sector
        twist = origin.twist if twist is None else twist
    place = Place(model, L, sector, 0.0 if twist is None else twist)
    return measure_at(state, place, Options.of(options, Use.MEASURE, "measure"))


def energy_and_gradient(
    state: PEPS,
    model: Model,
    L: Size,
    *,
    sector: float | None = None,
    twist: float = 0.0,
    chi: int | None = None,
    closure: str = "paper",
    broaden: bool = False,
) -> tuple[float, SiteTensor]:
    """The energy per site, without an error bar, and its gradient within the state's ansatz.

    Parameters
    ----------
    state, model, L, sector, twist
        As for `measure`.
    chi
        Without it the contraction is exact, which only small tori allow.
    closure
        With "paper" the gradient is that of the truncated energy, if the tensor is real and has
        both mirrors. Otherwise, and with "ring", which `optimize` uses, both approximate the exact
        ones; the ring far more closely for the time taken. The infinite lattice has no closure,
        and the gradient of CTMRG's fixed point.
    broaden
        Soften the paper's gradient where eigenvalues cross, so that it stays small there.

    Returns
    -------
    energy, gradient
        The gradient has `to_dense()` and `tensor`, as a state does. For a complex state it is
        ∂E/∂Re A + i·∂E/∂Im A.

    Examples
    --------
    >>> import ptmrg
    >>> tilted = ptmrg.PEPS.from_dense([[[[[0.8]]]], [[[[0.6]]]]])
    >>> energy, gradient = energy_and_gradient(tilted, ptmrg.TransverseIsing(field=0), L=4)
    >>> round(energy, 4), gradient.to_dense().ravel().round(4).tolist()
    (-1.8432, [1.2902, -1.7203])
    """
    state, setting = setting_with_warnings(state, model, L, sector, twist)
    problem, lattice = setting.problem(state), setting.lattice
    name = differentiable_closure(closure)
    if chi is None:
        contractor = exact_contractor(state.tensor, lattice)
    else:
        contractor = truncating(lattice, chi, None if lattice.infinite else name)
    if isinstance(contractor, PaperClosure):
        contractor = replace(contractor, broaden=broaden)
    problem.require_memory(state.tensor, contractor, memory_limit(None), gradient=True)
    problem = problem.tuned(
        state.tensor, (_GRADIENT_AIM if chi else EXACT_AIM) * setting.hamiltonian.unit
    )
    found, gradient = problem.with_gradient(state.tensor, contractor)
    parameters = Parameters(grading_of(state))
    return float(found.value), SiteTensor(
        parameters.tensor(parameters.slope(gradient)), grading_of(state)
    )
