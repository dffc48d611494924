"""The Ising ground state in a longitudinal field too small for a descent to see.

A field of 1e-3 lowers the energy by about 1e-5, which truncation hides, so `optimize` stops with
much of the magnetisation still that of its start. The linear response of the optimum at zero field
has no such trouble.
"""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

import symtn as st
from ptmrg.contraction.choice import exact_contractor
from ptmrg.contraction.contractor import Contractor
from ptmrg.contraction.guard import checked_chi
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.errors import ContractionError, InputError
from ptmrg.lattice import Lattice
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.setting import with_shared_symmetry
from ptmrg.models.builtin import TransverseIsing
from ptmrg.models.model import checked_size, hamiltonian_of
from ptmrg.optimization.objective import Journal, Objective
from ptmrg.optimization.response import Answer, OddEntries
from ptmrg.states.ansatz import USUAL
from ptmrg.states.parameters import Parameters
from ptmrg.states.peps import PEPS, ansatz_of, grading_of, under
from ptmrg.support.memory import memory_limit

# Finite differences long enough to rise above the gradient's noise, and still nearly linear.
_TILT = 0.05  # a magnetisation
_STEP = 3e-3  # in the state's metric
_DIRECTIONS = 2  # beyond the tilt; each costs a gradient


@dataclass(frozen=True, kw_only=True)
class Response:
    """The optimum in a small field.

    Attributes
    ----------
    state, magnetization, error
        `error` leaves out any fault of the state at zero field.

    Examples
    --------
    >>> import ptmrg
    >>> state = ptmrg.optimize(ptmrg.TransverseIsing(), L=3, D=2).state
    >>> field_response(state, ptmrg.TransverseIsing(longitudinal=1e-3), L=3).state.symmetry
    'dense'
    """

    state: PEPS
    magnetization: float
    error: float


def _answer(state: PEPS, model: TransverseIsing, L: int, method: Contractor) -> Answer:
    """That of a Z2 state to the field, in the coordinates of a dense tensor."""
    grading, array = grading_of(under(state, "dense")), state.to_dense()

    def objective(field: float) -> Objective:
        terms = hamiltonian_of(dataclasses.replace(model, longitudinal=field)).terms
        return Objective(grading, Problem(terms, Lattice.of(L)), Journal((), None))

    def coordinates(array: np.ndarray) -> np.ndarray:
        return Parameters(grading).of(grading.tensor(array))

    allowed = st.from_vector(np.ones(state.tensor.size), like=state.tensor)
    odd = np.diag(coordinates(grading_of(state).array(allowed)) == 0)
    x = coordinates(array) / np.linalg.norm(array)
    entries = OddEntries(objective(0.0), objective(1.0), x, odd, method)
    tilt = coordinates(np.tensordot(hamiltonian_of(model).frame.spin("z").real, array, 1))
    if not abs(entries.pull @ tilt) > 0:
        raise ContractionError("the state does not respond to the field at this chi")
    return entries.answer(tilt, _TILT, _STEP, _DIRECTIONS)


def field_response(
    state: PEPS, model: TransverseIsing, L: int, *, chi: int | None = None
) -> Response:
    """The optimum in the model's small longitudinal field, from the Z2 optimum without it.

    A field whose response would not be linear is refused, as `optimize` can then find it.

    Parameters
    ----------
    state, model, L
        The optimum at zero field, the model with its longitudinal field, and the torus's size.
    chi
        That of the six gradients that it takes. Without it they are exact, which only small tori
        allow.

    Returns
    -------
    Response

    Examples
    --------
    >>> import ptmrg
    >>> state = ptmrg.optimize(ptmrg.TransverseIsing(), L=3, D=2).state
    >>> model = ptmrg.TransverseIsing(longitudinal=1e-3)
    >>> round(field_response(state, model, L=3).magnetization, 4)
    0.0044
    """
    if not isinstance(model, TransverseIsing) or not model.longitudinal:
        raise InputError("a response needs a TransverseIsing model with a longitudinal field")
    state, L = (
        with_shared_symmetry(state, dataclasses.replace(model, longitudinal=0)),
        checked_size(model, L),
    )
    if state.symmetry != "z2":
        raise InputError("a response starts from a Z2 state, optimised without the field")
    if ansatz_of(state) != USUAL:
        raise InputError(f"a response starts from {USUAL}, not from {ansatz_of(state)}")
    problem, dense = Problem(hamiltonian_of(model).terms, Lattice.of(L)), under(state, "dense")
    method = (
        exact_contractor(dense.tensor, problem.lattice)
        if chi is None
        else RingClosure(checked_chi(chi))
    )
    problem.require_memory(dense.tensor, method, memory_limit(None), gradient=True)
    change, curvature, error = _answer(state, model, L, method)
    if curvature * 2 * _TILT <= abs(model.longitudinal):
        raise InputError(
            f"the magnetisation would exceed {2 * _TILT}, so the response is not linear; "
            "use optimize, or a smaller field"
        )
    m = model.longitudinal / curvature
    parameters = Parameters(grading_of(dense))
    x = parameters.of(dense.tensor / st.norm(dense.tensor)) + m * change
    found = PEPS(parameters.tensor(x), grading_of(dense))
    return Response(state=found, magnetization=m, error=float(abs(m) * error / curvature))
