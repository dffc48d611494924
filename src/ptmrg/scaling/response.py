"""The Ising ground state in a longitudinal field too small for a descent to see.

A field of 1e-3 lowers the energy by about 1e-5, which truncation hides, so `optimize` stops with
much of the magnetisation still that of its start. But the field couples only to the Z2-odd
entries of the tensor, and their gradient vanishes with the field instead of drowning in the even
entries' error. So those entries are solved for, by a Newton step from the optimum at zero field.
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
from ptmrg.states.ansatz import USUAL
from ptmrg.states.peps import PEPS, ansatz_of, grading_of, under
from ptmrg.support.memory import memory_limit

# Finite differences long enough to rise above the gradient's noise, and still nearly linear.
_TILT = 0.05  # a magnetisation
_STEP = 3e-3  # in the state's metric
_DIRECTIONS = 2  # beyond the tilt; each costs a gradient
_REGULARISER = 1e-2  # added to the metric, so that no direction is free
_EXHAUSTED = 1e-9  # a direction this short is rounding: the odd entries are used up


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


class _OddSector:
    """The odd part of the gradient, near a Z2-symmetric tensor."""

    def __init__(self, state: PEPS, model: TransverseIsing, L: int, method: Contractor) -> None:
        dense, self._method = under(state, "dense"), method
        self._plain, in_unit_field = (
            Objective(
                grading_of(dense),
                Problem(
                    hamiltonian_of(dataclasses.replace(model, longitudinal=h)).terms, Lattice.of(L)
                ),
                Journal((), None),
            )
            for h in (0.0, 1.0)
        )
        self.parameters, norm = self._plain.parameters, float(st.norm(state.tensor))

        def coordinates(array: np.ndarray) -> np.ndarray:
            return self.parameters.of(grading_of(dense).tensor(array))

        allowed = st.from_vector(np.ones(state.tensor.size), like=state.tensor)
        self.odd = coordinates(grading_of(state).array(allowed)) == 0
        self.x = coordinates(state.to_dense()) / norm
        self._rest = self._plain(self.x, method, "response").gradient
        # The energy is linear in the field, so this is the magnetisation's gradient.
        self.pull = self.odd * (self._rest - in_unit_field(self.x, method, "response").gradient)
        tilt = coordinates(
            np.tensordot(hamiltonian_of(model).frame.spin("z", 0).real, state.to_dense(), 1)
        )
        if not abs(self.pull @ tilt) > 0:
            raise ContractionError("the state does not respond to the field at this chi")
        self.tilt = tilt / (self.pull @ tilt)

    def curvature(self, direction: np.ndarray, step: float) -> np.ndarray:
        """The Hessian times `direction`."""
        there = self._plain(self.x + step * direction, self._method, "response")
        return self.odd * (there.gradient - self._rest) / step

    def metric(self) -> np.ndarray:
        values, vectors = self._plain.metric(self.x)
        return vectors * (values + _REGULARISER) @ vectors.T


def _softest(sector: _OddSector) -> tuple[np.ndarray, float, float]:
    """The change of unit magnetisation that costs least, the cost's curvature, and its error."""
    near, far = (sector.curvature(sector.tilt, step) for step in (_TILT, 2 * _TILT))
    force = (4 * near - far) / 3  # free of the cubic term
    change, residual, stiffness = sector.tilt, force, float(sector.tilt @ force)
    doubt, gain, metric = abs(float(sector.tilt @ (near - force))), 0.0, sector.metric()
    known: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(_DIRECTIONS):  # conjugate gradients, at a fixed magnetisation
        slope = residual - sector.pull * (sector.tilt @ residual)
        p = sector.odd * np.linalg.solve(metric, slope)
        p -= sector.tilt * (sector.pull @ p)
        for q, hq in known:
            p -= q * (p @ hq) / (q @ hq)
        if (length := np.sqrt(p @ metric @ p)) < _EXHAUSTED * stiffness:
            break
        p /= length
        hp = sector.curvature(p, _STEP)
        # The Hessian is symmetric, so the two couplings differ only by their errors.
        couplings, bend = np.array([p @ residual, change @ hp]), float(p @ hp)
        if bend <= 0 or couplings.mean() ** 2 >= bend * stiffness:
            break
        weight, gain = -couplings.mean() / bend, float(couplings.mean() ** 2 / bend)
        doubt += abs(weight * np.ptp(couplings))
        change, residual, stiffness = change + weight * p, residual + weight * hp, stiffness - gain
        known.append((p, hp))
    else:
        return change, stiffness, doubt + gain
    exhausted = length < _EXHAUSTED * stiffness
    return change, stiffness, doubt + (0.0 if exhausted else gain if known else stiffness)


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
    sector = _OddSector(state, model, L, method)
    change, stiffness, doubt = _softest(sector)
    if stiffness * 2 * _TILT <= abs(model.longitudinal):
        raise InputError(
            f"the magnetisation would exceed {2 * _TILT}, so the response is not linear; "
            "use optimize, or a smaller field"
        )
    m = model.longitudinal / stiffness
    found = PEPS(sector.parameters.tensor(sector.x + m * change), grading_of(dense))
    return Response(state=found, magnetization=m, error=float(abs(m) * doubt / stiffness))
