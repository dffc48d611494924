"""A classical model on the infinite lattice, by CTMRG."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
import time

import numpy as np

import symtn as st
from ptmrg.classical.results import Torus
from ptmrg.contraction.contractor import ROUNDING
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.ctmrg.directional import all_round, channel_levels
from ptmrg.contraction.ctmrg.fixed_point import FixedPoint
from ptmrg.contraction.guard import checked_chi, require_fit
from ptmrg.contraction.winding.modes import leading
from ptmrg.errors import ContractionError, InputError
from ptmrg.mirrors import SQUARE
from ptmrg.networks.network import Network, equal
from ptmrg.support.memory import memory_limit
from ptmrg.support.series import BASE, FIRST, SLOPE, Series

logger = logging.getLogger(__name__)

# Two boundaries whose ln Z agree to this are degenerate phases, and the first one is reported.
_SAME_PHASE = 1e-11
_TILT = 0.1
# Two ways to Z agree to the first share, plus the second number times what truncation leaves.
_AGREEING, _MARGIN = 1e-7, 1000
# Further boundaries are first tried at this χ, and go on if their Z is larger by this share.
_ROUGH_CHI, _CLEAR = 6, 1e-9


def _outward(network: Network, tensor: st.Tensor) -> st.Tensor:
    """Without blocks, since an ordered phase breaks their symmetry."""
    array = network.outward(tensor).to_dense()
    return st.from_dense(array, [st.Space(st.Trivial, {0: n}) for n in array.shape])


def _require_square_symmetry(network: Network) -> None:
    site = network.site
    if site.dtype.kind != "c" and site.legs[0] == site.legs[1]:
        outward = network.outward(site)
        array, reversed_arrows = outward.to_dense(), st.flip(outward.conj(), range(4))
        if outward.legs == reversed_arrows.legs and equal(outward, reversed_arrows):
            errors = [np.abs(image - array).max() for image in SQUARE.images(array[None])]
            if max(errors) <= ROUNDING * np.abs(array).max():
                return
    raise InputError(
        "the infinite lattice needs a real site with the square's rotations and reflections, so "
        "equal and ferromagnetic couplings along both axes; use a large torus instead"
    )


def _is_phase(found: FixedPoint, site: st.Tensor, z: float) -> bool:
    """Whether one more row changes the leading eigenvalue between two edges by the Z of a site.

    A boundary whose weights have both signs can leave CTMRG on a fixed point where it does not.
    """
    site = st.flip(site, [2, 3])
    environment = all_round(found.environment, site)
    column = functools.partial(environment.absorbed, site=site, k=0)
    start = st.random(environment.side(0).legs, seed=0)
    with_row = np.abs(leading(column, start, 1, hermitian=True)[0]).max()
    without = max(channel_levels(environment.edge(0), environment.edge(2), site.symmetry.zero))
    return abs(with_row / without / z - 1) <= _AGREEING + _MARGIN * (
        found.discarded + found.remainder
    )


def _phase(site: st.Tensor, vector: np.ndarray, method: CTMRG) -> tuple[float, FixedPoint] | None:
    """The boundary is tilted, so that no symmetry of it holds CTMRG away from the stable phase.

    Two phases that a translation relates, as in the F model, need the boundary without a tilt.
    """
    tilt = _TILT * np.random.default_rng(0).uniform(0.5, 1, len(vector))
    for boundary in (vector + tilt, vector):
        with contextlib.suppress(ContractionError):
            found = method.fixed_point(site, st.from_dense(boundary, [site.legs[0].dual]))
            if (z := float(found.environment.closed(site))) > 0 and _is_phase(found, site, z):
                return z, found
    return None


def _stable_phase(site: st.Tensor, method: CTMRG) -> tuple[float, FixedPoint]:
    """The phase of the largest Z per site. Near a first-order transition, others last too."""
    count, best = site.shape[0], None
    # Fixed spins either way, and free ones. In a user's basis, any state may lead to a phase.
    usual = np.ones(count), (-1.0) ** np.arange(count), np.eye(count)[0]
    for number, vector in enumerate((*usual, *np.eye(count)[1:])):
        least = best[0] * (1 + _SAME_PHASE) if best else 0.0
        if number >= len(usual):
            rough = _phase(site, vector, method.at(_ROUGH_CHI))
            if rough is None or rough[0] <= least * (1 + _CLEAR):
                continue
        if (found := _phase(site, vector, method)) and found[0] > least:
            best = found
    if best is None:
        raise ContractionError("the network has no positive Z on the infinite lattice")
    return best


def infinite_lattice(series: Series, chi: int, temperature: float | None, energy: bool) -> Torus:
    began, network, contractor = time.perf_counter(), Network(series), CTMRG(checked_chi(chi))
    _require_square_symmetry(network)
    sites = {order: _outward(network, term) for order, term in series.terms.items()}
    site, leg = sites[BASE], sites[BASE].legs[0].dual
    require_fit(f"CTMRG at chi={chi}", lambda n: 100 * (n * leg.dim) ** 2, chi, memory_limit(None))
    z, found = _stable_phase(site, contractor)
    if not found.converged:
        logger.warning("the environment did not converge, as at a critical point; use tori there")
    means = {
        order: float(found.environment.closed(sites[order])) / z
        for order in (SLOPE, FIRST)
        if order in sites
    }
    length, length_error = contractor.length_of(found)
    return Torus(
        L=math.inf,
        Ly=math.inf,
        log_z=series.log + math.log(z),
        phase=0.0,
        energy=-temperature * (series.drift + means[SLOPE]) if temperature and energy else None,
        magnetization=means.get(FIRST),
        correlation_length=length,
        correlation_length_error=length_error,
        discarded_weight=found.discarded,
        seconds=time.perf_counter() - began,
    )
