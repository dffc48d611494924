"""CTMRG for a real site with the square's symmetry: one corner and one edge.

Nishino and Okunishi, J. Phys. Soc. Jpn. 65, 891 (1996). All four legs of the site point outwards,
and neighbouring tensors are each other's conjugates, so that the mirrors hold for any symmetry.
"""

from __future__ import annotations

from typing import Self

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.environment import LEVEL_ERROR, Environment, Growth, normalised
from ptmrg.lattice import DIAGONAL, Offset
from ptmrg.support.aliases import Charge, Traced
from ptmrg.support.tensors import rescaled


def _absorbed(half: st.Tensor, edge: st.Tensor, site: st.Tensor) -> st.Tensor:
    """Half of the plane with one more column. One of the two may have a leg p in front.

    ┌──x── edge ─X
    │       u
    half ─l─ site ─r
    │       d
    └──y── edge ─Y
    """
    p, q = "p" * (half.ndim - 3), "p" * (site.ndim - 4)
    upper = st.einsum(f"{p}xly,xuX->{p}lyuX", half, edge)
    whole = st.einsum(f"{p}lyuX,{q}uldr->{p}{q}yXdr", upper, site)
    return st.einsum(f"{p}{q}yXdr,ydY->{p}{q}XrY", whole, edge)


def _channel_levels(edge: st.Tensor, charge: Charge, count: int) -> list[float]:
    """The largest moduli among the eigenvalues of two edges that face each other."""

    def twice(vector: st.Tensor) -> st.Tensor:
        for upper in (edge, edge.conj()):
            vector = st.einsum("yvX,yvY->XY", st.einsum("xy,xvX->yvX", vector, upper), upper.conj())
        return vector

    start = st.random([edge.legs[0].dual, edge.legs[0]], charge=charge, seed=0)
    if not (count := min(count, start.size)):
        return []
    return np.sqrt(np.abs(st.eigsh(twice, start, k=count, which="LA", tol=LEVEL_ERROR)[0])).tolist()


class Symmetric(Environment):
    """`corner[x, y]` and `edge[x, v, y]`, which do not change when x and y are exchanged."""

    @classmethod
    def first(cls, site: st.Tensor, boundary: st.Tensor) -> Self:
        edge = st.tensordot(boundary, site, 1)
        return cls((st.tensordot(boundary, edge, 1), edge.conj()))

    def _enlarged(self, site: st.Tensor) -> st.Tensor:
        """The corner Q[x, r, y, d] with one more site, which may have a leg p in front.

        corner ─i─ edge ─x
          j         u
        edge ──l── site ─r
          y         d
        """
        corner, edge = self.tensors
        hook = st.einsum("jux,jly->uxly", st.einsum("ij,iux->jux", corner, edge), edge)
        p = "p" * (site.ndim - 4)
        return st.einsum(f"uxly,{p}uldr->{p}xryd", hook, site)

    def _side(self) -> st.Tensor:
        """Two corners with the edge between them: half of the plane."""
        corner, edge = self.tensors
        return st.einsum("ivY,iX->XvY", st.einsum("ivj,jY->ivY", edge, corner), corner)

    def grown(self, site: st.Tensor, chi: int) -> Growth:
        large = self._enlarged(site)
        # Only the subspace matters, so its gradient is safe at any degeneracy among kept states.
        gram = st.einsum("xryd,XRyd->xrXR", large, large.conj())
        isometry, cut = st.dominant_subspace(gram, max_dim=chi)
        cutter = isometry.conj()
        corner = st.einsum("Xyd,ydY->XY", st.einsum("xryd,xrX->Xyd", large, cutter), cutter)
        edge = st.einsum("iuj,ilX->ujlX", self.tensors[1], cutter)
        edge = st.einsum("jXdr,jrY->XdY", st.einsum("ujlX,uldr->jXdr", edge, site), cutter).conj()
        tensors = corner + corner.transpose(1, 0), edge + edge.transpose(2, 1, 0)
        cuts = [(cutter.transpose(2, 0, 1), cutter)] * 4
        return Growth(type(self)(tuple(map(normalised, tensors))), cut.discarded_weight, cuts)

    def bond_density(self) -> np.ndarray:
        half = self._side()
        return rescaled(st.einsum("xvy,xVy->vV", half, half.conj()))[0].to_dense()

    def closed(self, site: st.Tensor) -> Traced:
        (corner, edge), half = self.tensors, self._side()
        whole = st.einsum("xry,xry->", _absorbed(half, edge, site), half).item()
        return whole * st.norm(st.tensordot(corner, corner.conj(), 1)) ** 2 / st.norm(half) ** 4

    def plaquette_density(self, site: st.Tensor, open_site: st.Tensor, offset: Offset) -> st.Tensor:
        plain, opened = map(self._enlarged, (site, open_site))
        half = st.einsum("pxryd,ydXR->pxrXR", opened, plain.conj())
        if offset == DIAGONAL:
            return st.einsum("pxrXR,qXRxr->pq", half, half)
        return st.einsum("pxrXR,qxrXR->pq", half, half.conj())

    def pair_density(self, site: st.Tensor, open_site: st.Tensor, offset: Offset) -> st.Tensor:
        edge = self.tensors[1]
        left = right = _absorbed(self._side(), edge, open_site)
        for _ in range(offset[0] - 1):
            edge, site = edge.conj(), site.conj()
            left = rescaled(_absorbed(left, edge, site))[0]
        return st.einsum("pxry,qxry->pq", left, right.conj() if offset[0] % 2 else right)

    def levels(self) -> list[list[float]]:
        edge = self.tensors[1]
        zero = edge.symmetry.zero
        # A charge and its opposite are mirror images of each other.
        charges = {max(q, edge.symmetry.negate(q)) for q in edge.legs[1].charges} | {zero}
        return [[x for q in charges for x in _channel_levels(edge, q, 2 if q == zero else 1)]]
