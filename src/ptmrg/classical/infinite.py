"""A classical model on the infinite lattice, by CTMRG."""

from __future__ import annotations

import contextlib
import logging
import math
import time

import numpy as np

import symtn as st
from ptmrg.classical.results import Torus
from ptmrg.contraction.contractor import ROUNDING
from ptmrg.contraction.ctmrg.closure import CTMRG
from ptmrg.contraction.ctmrg.fixed_point import FixedPoint
from ptmrg.contraction.guard import checked_chi, require_fit
from ptmrg.errors import ContractionError, InputError
from ptmrg.mirrors import SQUARE
from ptmrg.networks.network import Network, equal
from ptmrg.support.memory import memory_limit
from ptmrg.support.series import BASE, FIRST, SLOPE, Series

logger = logging.getLogger(__name__)

# Two boundaries whose ln Z agree to this are degenerate phases, and the first one is reported.
_SAME_PHASE = 1e-11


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


def infinite_lattice(series: Series, chi: int, temperature: float | None, energy: bool) -> Torus:
    began, network, contractor = time.perf_counter(), Network(series), CTMRG(checked_chi(chi))
    _require_square_symmetry(network)
    sites = {order: _outward(network, term) for order, term in series.terms.items()}
    site, leg = sites[BASE], sites[BASE].legs[0].dual
    require_fit(f"CTMRG at chi={chi}", lambda n: 100 * (n * leg.dim) ** 2, chi, memory_limit(None))
    # Fixed spins either way, and free ones. Near a first-order transition only one is stable.
    vectors = np.ones(leg.dim), (-1.0) ** np.arange(leg.dim), np.eye(leg.dim)[0]
    best: tuple[float, st.Tensor, FixedPoint] | None = None
    for boundary in (st.from_dense(vector, [leg]) for vector in vectors):
        with contextlib.suppress(ContractionError):
            found = contractor.fixed_point(site, boundary)
            z = float(found.environment.closed(site))
            if z > (best[0] * (1 + _SAME_PHASE) if best else 0):
                best = z, boundary, found
    if best is None:
        raise ContractionError("the network has no positive Z on the infinite lattice")
    z, boundary, found = best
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
