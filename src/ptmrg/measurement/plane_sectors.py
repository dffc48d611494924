"""A sector's energy from the planes alone, with its gradient, for a descent on a large torus."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.contractor import Contraction
from ptmrg.contraction.winding.plane import PlaneAlone
from ptmrg.lattice import Lattice
from ptmrg.measurement.interpolation import (
    GRID,
    STEP,
    Rotated,
    fine_rule,
    interpolated,
    needed_angles,
)
from ptmrg.measurement.sectors import Sector
from ptmrg.support.aliases import Traced
from ptmrg.support.checkpoints import differentiable_map


def _count(
    networks: Callable[[st.Tensor, float], Rotated],
    ket: st.Tensor,
    lattice: Lattice,
    sector: Sector,
    method: PlaneAlone,
) -> int:
    """The angles that are needed if ⟨R(θ)⟩ is the Gaussian that the first two suggest."""
    first, second = (
        method.per_site(x.layer, x.terms, lattice).log_z
        for x in (networks(st.stop_gradient(ket), angle) for angle in GRID[:2])
    )
    return needed_angles(lattice.sites * (second - first) * (GRID / STEP) ** 2, sector.value)


def _traced(nodes: np.ndarray, data: Traced, at: np.ndarray, checking: bool) -> Traced:
    one = np.eye(len(nodes))
    even = anp.dot(interpolated(nodes, one, at, checking), anp.real(data))
    if not np.iscomplexobj(getval(data)):
        return even
    return even + 1j * anp.dot(interpolated(nodes, 1j * one, at, checking).imag, anp.imag(data))


def on_planes(
    networks: Callable[[st.Tensor, float], Rotated],
    ket: st.Tensor,
    lattice: Lattice,
    sector: Sector,
    method: PlaneAlone,
) -> Contraction:
    """The terms keep the symmetry. Whatever the angles near π leave open counts as error."""

    def packed(angle: float, kets: Sequence[st.Tensor]) -> Traced:
        network = networks(kets[0], angle)
        # A complex state has a real network at angle 0, and the results need one type.
        return method.per_site(network.layer, network.terms, lattice).packed() + zero

    zero = np.zeros(1, np.result_type(ket.dtype, sector.between(STEP)))
    nodes = GRID[: _count(networks, ket, lattice, sector, method)]
    found = list(
        map(Contraction.unpacked, differentiable_map(packed, list(nodes), [ket], keep=True))
    )
    logs, values = anp.array([x.log_z for x in found]), anp.array([x.value for x in found])
    if np.iscomplexobj(getval(values)):
        turns = anp.angle(anp.array([x.norm for x in found]))
        given = getval(turns)  # the sign of κ belongs with the state's parity
        smooth = np.unwrap(given - math.pi * round(given[0] / math.pi), period=math.pi)
        logs = logs + 1j * (turns + smooth - given)
    angles, weights = fine_rule(sector, abs(sector.value))

    def sums(weights: np.ndarray, checking: bool) -> tuple[Traced, Traced, np.ndarray]:
        terms = anp.exp(lattice.sites * _traced(nodes, logs - logs[0], angles, checking))
        terms = terms * weights * sector.character(angles)
        numerator = anp.sum(terms * _traced(nodes, values, angles, checking))
        return anp.real(anp.sum(terms)), anp.real(numerator), np.abs(getval(terms))

    norm, numerator, sizes = sums(weights, False)
    others = sums(weights, True), sums(weights * (angles < nodes[-1] - STEP / 2), False)
    doubt = sum(abs(getval(x[1] / x[0] - numerator / norm)) for x in others)
    shares = np.bincount(np.minimum(np.round(angles / STEP), len(nodes) - 1).astype(int), sizes)
    shares = shares / shares.sum()
    return Contraction(
        norm,
        numerator,
        lattice.sites * float(getval(logs[0]).real),
        cut_error=float(doubt + shares @ [x.cut_error for x in found]),
        discarded=[float(shares @ [x.largest_discarded for x in found])],
        converged=all(x.converged for x in found),
    )
