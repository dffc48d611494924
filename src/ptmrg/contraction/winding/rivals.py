"""Two things that CTMRG's own environment cannot show: a heavier phase, and uncoupled chains."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.closure import CTMRG, sites_of
from ptmrg.contraction.ctmrg.fixed_point import FixedPoint, converge
from ptmrg.contraction.winding.phases import Phase, dense
from ptmrg.errors import ContractionError
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.support.threads import own_threads

_ROUGH_CHI = 8
# Two environments are one phase if the densities of a bond, which have the norm 1, are this close.
_SAME_BOND = 0.1
# A phase is heavier if its Z per site is larger by this many times what truncation leaves open.
_MARGIN, _ROUNDING = 10, 1e-6


class _Weighed(NamedTuple):
    kappa: float
    doubt: float
    bond: np.ndarray

    @classmethod
    def of(cls, found: FixedPoint, site: st.Tensor) -> _Weighed:
        doubt = _MARGIN * (found.discarded + found.remainder) + _ROUNDING
        return cls(abs(found.environment.closed(site)), doubt, found.environment.bond_density())

    def differs_from(self, other: _Weighed) -> bool:
        return bool(np.linalg.norm(self.bond - other.bond) > _SAME_BOND)


def _boundaries(layer: DoubleLayer) -> Iterator[np.ndarray]:
    """Each of the states into which the ket's leg falls."""
    ket = layer.ket.to_dense()
    yield from map(
        layer.boundary_of, np.linalg.eigh(np.einsum("suldr,sUldr->uU", ket.conj(), ket))[1].T
    )


def has_heavier_phase(layer: DoubleLayer, method: CTMRG) -> bool:
    """Whether another boundary leads to a phase that outweighs the one which `method` has found.

    The environment settles long before a slightly heavier phase would take over.
    """
    own = _Weighed.of(*method.fixed_point_of(layer))
    kind, site, _ = sites_of(layer)
    site = dense(site)
    for vector in _boundaries(layer):
        with contextlib.suppress(ContractionError, st.NonFiniteError), own_threads():
            first = kind.first(site, st.from_dense(vector, [site.legs[0].dual]))
            found = converge(site, first, min(_ROUGH_CHI, method.chi))
            rough = _Weighed.of(found, site)
            if rough.differs_from(own) and rough.kappa > own.kappa * (1 + own.doubt):
                rival = _Weighed.of(converge(site, found.environment, method.chi), site)
                if rival.kappa > own.kappa * (1 + own.doubt + rival.doubt):
                    return True
    return False


def correlation_length(layer: DoubleLayer, method: CTMRG) -> tuple[float, float]:
    """With its error. The edges alone do not show the correlations within uncoupled chains."""
    found, _ = method.fixed_point_of(layer)
    layer = layer.under_parity()
    kind, site, _ = sites_of(layer)
    with own_threads():
        row = Phase(
            layer.site, layer.open_site, kind.first(site, layer.boundary)
        ).length_in_one_row()
    return method.length_of(found, row)
