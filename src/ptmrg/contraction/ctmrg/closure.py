"""Expectation values, ln Z and the correlation length, from CTMRG's fixed point."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.contractor import (
    PAIR_SHAPES,
    ROUNDING,
    SINGLE_ROUNDING,
    Contraction,
    Truncating,
    layer_bytes,
)
from ptmrg.contraction.ctmrg.directional import Directional, all_round
from ptmrg.contraction.ctmrg.environment import Environment, in_plaquette
from ptmrg.contraction.ctmrg.fixed_point import FixedPoint, converge
from ptmrg.contraction.ctmrg.gradient import attached
from ptmrg.contraction.ctmrg.symmetric import Symmetric
from ptmrg.contraction.ctmrg.windows import window_density, window_memory
from ptmrg.errors import ContractionError
from ptmrg.lattice import DIAGONAL, ORIGIN, Lattice, Sites
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import (
    LocalTerm,
    Shape,
    Terms,
    has_diagonals,
    local_terms,
    width,
    windows_of,
)
from ptmrg.support.tensors import in_double
from ptmrg.support.threads import own_threads

# The error goes as this power of the weight dropped; the bar is that times a margin.
POWER, MARGIN = 0.75, 2.0
# Where bonds and diagonals share a plaquette, about this share of that error is left.
_IN_PLAQUETTE = 0.3
# The factor of the correlation length's error, and the weight below which it gains nothing.
_BOX, _LEAST_DISCARDED = 80.0, 1e-18
_SINGLE_ABOVE = 1e-5  # a cut that drops this weight errs far more than single precision does
_REMEMBERED = 6  # fixed points, since every observable of a state needs the same ones
# Eigenvalues of the channel this close are one degenerate level: the length is infinite.
_DEGENERATE = 1e-9
# An eigenvalue is found from its square, so one this small is rounding.
_NOTHING = 1e-7


def correlation_length_of(levels: Sequence[float]) -> float:
    """−1/ln λ, with λ the transfer matrix's second eigenvalue over its first."""
    first, second = sorted([*levels, 0.0], reverse=True)[:2]
    if second > first * (1 - _DEGENERATE):
        return math.inf
    return 1 / math.log(first / second) if second > first * _NOTHING else 0.0


def is_symmetric(layer: DoubleLayer) -> bool:
    return layer.mirrors and layer.group.diagonal


def sites_of(layer: DoubleLayer) -> tuple[type[Environment], st.Tensor, st.Tensor]:
    """The kind of environment that serves, and the bare and the open site as it takes them."""
    if is_symmetric(layer):
        return Symmetric, layer.outward(layer.site), layer.outward(layer.open_site)
    return Directional, layer.site, layer.open_site


def _pair_densities(
    environment: Environment, site: st.Tensor, open_site: st.Tensor, terms: Sequence[LocalTerm]
) -> dict[Sites, st.Tensor]:
    """Those of the terms that need no larger window than a plaquette or one row."""
    offsets = [term.sites[1] for term in terms if term.shape in PAIR_SHAPES]
    all_offsets = [*offsets, DIAGONAL] if has_diagonals(terms) else offsets
    wide = [offset for offset in dict.fromkeys(offsets) if in_plaquette(offset, all_offsets)]
    in_one = environment.plaquette_densities(site, open_site, wide) if wide else []
    found = dict(zip(wide, in_one, strict=True))
    for offset in (offset for offset in offsets if offset not in found):
        found[offset] = environment.pair_density(site, open_site, offset)
    return {(ORIGIN, offset): density for offset, density in found.items()}


@dataclass(frozen=True)
class _Key:
    """A site and its boundary, hashed by their entries."""

    contents: tuple[object, ...]
    site: st.Tensor = field(compare=False)
    boundary: st.Tensor = field(compare=False)


@functools.lru_cache(maxsize=_REMEMBERED)
def _remembered(key: _Key, chi: int, kind: type[Environment]) -> FixedPoint:
    with own_threads():
        return converge(key.site, kind.first(key.site, key.boundary.astype(key.site.dtype)), chi)


@dataclass(frozen=True)
class CTMRG(Truncating):
    """Its `log_z` is per site."""

    label = "ctmrg"
    title = "CTMRG"
    shapes = (*PAIR_SHAPES, Shape.KNIGHT, Shape.PATCH)
    single: bool = False
    """Whether a site with the square's symmetry is contracted in single precision."""

    def suited_to(self, discarded: float) -> Self:
        return replace(self, single=discarded > _SINGLE_ABOVE)

    def rounding(self, ket: st.Tensor, lattice: Lattice) -> float:
        return SINGLE_ROUNDING if self.single else ROUNDING

    def _stored(self, layer: DoubleLayer) -> DoubleLayer:
        return layer.stored(single=True) if self.single and is_symmetric(layer) else layer

    def fixed_point(
        self, site: st.Tensor, boundary: st.Tensor, kind: type[Environment] = Symmetric
    ) -> FixedPoint:
        """A symmetric environment takes an `outward` site."""
        contents = (site.legs, *(st.to_vector(tensor).tobytes() for tensor in (site, boundary)))
        return _remembered(_Key(contents, site, boundary), self.chi, kind)

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        with own_threads():
            return self._contracted(layer, terms, lattice)

    def _contracted(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        local = local_terms(terms)
        if windows_of(terms):
            layer = layer.under_parity()  # so that both sublattices of a window are alike
        kind, site, open_site = sites_of(layer := self._stored(layer))
        found = self.fixed_point(st.stop_gradient(site), layer.boundary, kind)
        environment, value = attached(site, found), 0.0
        pairs = _pair_densities(environment, site, open_site, local)
        for term in local:
            if term.sites in pairs:
                density, outward = pairs[term.sites], kind is Symmetric
            else:
                whole, outward = all_round(environment, layer.site), False
                density = window_density(whole, layer.site, layer.open_site, term.sites)
            sublattices = [sum(place) % 2 for place in term.sites]
            operators = (
                layer.operator(matrix, sublattices, outward=outward)
                for matrix in (term.matrix, np.eye(len(term.matrix)))
            )
            mean, norm = (st.tensordot(in_double(density), x, x.ndim).item() for x in operators)
            # Oblique cuts leave a sign in the norm.
            if not (getval(norm) if kind is Symmetric else abs(getval(norm))) > 0:
                raise ContractionError(f"the state has no norm left on {lattice}")
            value = value + mean / norm
        norm = environment.closed(site) * np.ones((), float)
        return Contraction(
            norm,
            value * norm,
            layer.log,
            cut_error=width(terms) * found.remainder,
            discarded=[found.discarded],
            converged=found.converged,
        )

    def memory_factor(self, terms: Terms) -> float:
        return window_memory(terms)

    def error(self, found: Contraction, terms: Terms) -> float:
        return MARGIN * (width(terms) * found.largest_discarded**POWER + found.cut_error)

    def likely_error(self, found: Contraction, terms: Terms) -> float:
        share = _IN_PLAQUETTE if has_diagonals(terms) else 1.0
        return share * width(terms) * found.largest_discarded**POWER + found.cut_error

    def fixed_point_of(self, layer: DoubleLayer) -> tuple[FixedPoint, st.Tensor]:
        """With the site as its environment takes it."""
        kind, site, _ = sites_of(layer := self._stored(layer))
        return self.fixed_point(site, layer.boundary, kind), site

    @staticmethod
    def length_of(found: FixedPoint, least: float = 0.0) -> tuple[float, float]:
        """In sites along the axis where it is longer, with its error. It grows slowly with χ."""
        with own_threads():
            length = max(least, *map(correlation_length_of, found.environment.levels()))
        if length in (0, math.inf):
            return length, length
        # The levels are a continuum cut to a box, whose size goes as the logarithm of the weight.
        share = _BOX * math.sqrt(length) / math.log(max(found.discarded, _LEAST_DISCARDED)) ** 2
        return length, length * share / (1 - share) if share < 1 else math.inf

    def seconds(self, layer: DoubleLayer, terms: Terms) -> float:
        """What one contraction takes on one fast core, with the usual number of steps."""
        d, blocks = layer.ket.shape[1] ** 2, layer.blocks**2
        corner = (self.chi * d) ** 3 / blocks
        if not is_symmetric(layer):
            return 0.05 + 4e-8 * corner
        steps = 2.5e-9 * (self.chi**2 + 600) * d**4 / blocks
        return 0.015 + steps + 2.5e-10 * corner * has_diagonals(terms)

    def array_bytes(self, layer: DoubleLayer, lattice: Lattice, gradient: bool) -> float:
        ket = layer.ket
        spin, d = ket.shape[0], ket.shape[1] ** 2
        entries = (self.chi * d) ** 2 * (12 + 4 * spin**2) * (2 if gradient else 1)
        entries += _REMEMBERED * 40 * self.chi**2 * d  # the usual number of steps
        return 8 * entries * (1 if is_symmetric(layer) else 4) / layer.blocks + layer_bytes(ket)
