"""A torus without any of its loops: the first term of the expansion, which has a gradient."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Self

import autograd.numpy as anp
from autograd.tracer import getval

import symtn as st
from ptmrg.contraction.contractor import Contraction
from ptmrg.contraction.ctmrg.closure import CTMRG, sites_of
from ptmrg.contraction.winding.evidence import MOST_WINDING
from ptmrg.lattice import Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Terms, width


def likely_winding(lattice: Lattice, length: float) -> float:
    """The mean number of loops, if they were those of one free particle of that range."""
    from scipy.special import k1

    sides = [side / length for side in lattice.shape] if length else []
    return sum(math.prod(sides) * k1(x) / (math.pi * x) for x in sides if x) + (length == math.inf)


@dataclass(frozen=True)
class PlaneAlone(CTMRG):
    """A descent on it cannot gain by growing the loops, since their likely effect is its error."""

    label = "plane alone"

    def suited_to(self, discarded: float) -> Self:
        """Double precision stays, since ln Z is multiplied by the number of sites."""
        return self

    def per_site(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        """With the norm of one site, as on the infinite lattice."""
        found = super().contract(layer, terms, lattice)
        kind, site, _ = sites_of(layer)
        fixed = self.fixed_point(st.stop_gradient(site), layer.boundary, kind)
        winding = likely_winding(lattice, self.length_of(fixed)[0])
        return replace(
            found,
            cut_error=found.cut_error + width(terms) * min(winding, 1.0) / lattice.sites,
            # The rotated networks near π have long lengths but little weight.
            converged=found.converged and (winding <= MOST_WINDING or layer.between is not None),
        )

    def contract(self, layer: DoubleLayer, terms: Terms, lattice: Lattice) -> Contraction:
        found = self.per_site(layer, terms, lattice)
        size = abs(getval(found.norm))
        norm = anp.power(found.norm / size, lattice.sites)
        log = lattice.sites * (found.log_scale + math.log(size))
        return replace(found, norm=norm, numerator=found.value * norm, log_scale=log)
