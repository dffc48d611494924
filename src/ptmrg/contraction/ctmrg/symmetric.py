"""CTMRG for a real site with the square's symmetry: one corner and one edge.

Nishino and Okunishi, J. Phys. Soc. Jpn. 65, 891 (1996). All four legs of the site point outwards,
and neighbouring tensors are each other's conjugates, so that the mirrors hold for any symmetry.

Most steps take their isometry from a QR decomposition of the corner times the edge, and never form
the enlarged corner (Zhang, Yang and Corboz, arXiv:2505.00494).
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from autograd.tracer import isbox

import symtn as st
from ptmrg.contraction.ctmrg.environment import LEVEL_ERROR, Environment, Growth, normalised
from ptmrg.contraction.ctmrg.leading import leading_states
from ptmrg.lattice import Offset
from ptmrg.support.aliases import Charge, Traced
from ptmrg.support.checkpoints import Tensors, differentiable_map
from ptmrg.support.remote import spread_over
from ptmrg.support.slabs import Slab, slabs
from ptmrg.support.tensors import in_double, rescaled


def _on_threads(
    function: Callable[[Slab, Tensors], st.Tensor], leg: st.Space, entries: int, shared: Tensors
) -> st.Tensor:
    """Slab by slab along `leg`, which is the result's first, for intermediates of that size."""
    first, *others = parts = list(slabs(leg, entries))
    if not others:
        return function(first, shared)
    with spread_over(None):  # these jobs are too short to send to another process
        return st.direct_sum(differentiable_map(function, parts, shared, keep=True), 0)


def _cut_edge(edge: st.Tensor, site: st.Tensor, cutter: st.Tensor) -> st.Tensor:
    """The edge with one more site, cut at both ends. Its arrows are the conjugate edge's.

         ┌─i─ edge ─j─┐
    X─ cutter   u   cutter ─Y
         └─l─ site ─r─┘
                d
    """

    def rows(slab: Slab, tensors: Tensors) -> st.Tensor:
        edge, cutter, own_site = tensors if len(tensors) == 3 else (*tensors, site)
        hook = st.einsum("iuj,ilX->ujlX", edge, slab.of(cutter, 2))
        return st.einsum("jXdr,jrY->XdY", st.einsum("ujlX,uldr->jXdr", hook, own_site), cutter)

    # Every shared tensor gets a cotangent, and the site's is as dear as all the others.
    shared = [edge, cutter, site] if isbox(site) else [edge, cutter]
    return _on_threads(rows, cutter.legs[2], edge.size * site.shape[0], shared)


def _symmetrised(corner: st.Tensor, edge: st.Tensor) -> tuple[st.Tensor, st.Tensor]:
    return normalised(corner + corner.transpose(1, 0)), normalised(edge + edge.transpose(2, 1, 0))


def _with_site(hook: st.Tensor, site: st.Tensor) -> st.Tensor:
    """The enlarged corner Q[x, r, y, d]. The site may have a leg p in front.

    corner ─i─ edge ─x
      j         u
    edge ──l── site ─r
      y         d
    """
    p = "p" * (site.ndim - 4)
    return st.einsum(f"uxly,{p}uldr->{p}xryd", hook, site)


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

    def _corner_and_edge(self) -> st.Tensor:
        return st.einsum("ij,iux->jux", *self.tensors)

    def _hook(self) -> st.Tensor:
        """The corner with an edge on either side."""
        hook = st.einsum("jux,jly->uxly", self._corner_and_edge(), self.tensors[1])
        return st.arrange(hook, [0, 2], [1, 3])

    def _side(self) -> st.Tensor:
        """Two corners with the edge between them: half of the plane."""
        corner, edge = self.tensors
        return st.einsum("ivY,iX->XvY", st.einsum("ivj,jY->ivY", edge, corner), corner)

    def grown(self, site: st.Tensor, chi: int) -> Growth[Self]:
        """It has no gradient."""
        guess = st.qr(self._corner_and_edge().conj(), [0, 1])[0]
        isometry, corner, discarded = leading_states(_with_site(self._hook(), site), guess, chi)
        cutter = isometry.conj()
        tensors = _symmetrised(corner, _cut_edge(self.tensors[1], site, cutter).conj())
        return Growth(type(self)(tensors), discarded, [(cutter.transpose(2, 0, 1), cutter)] * 4)

    def refined(self, site: st.Tensor, gauge: st.Tensor | None = None) -> Self:
        """With one more row and column on each side, and as many states in each sector as before.

        The matrix `gauge` sets the basis of those states.
        """
        joined = self._corner_and_edge()
        spanning = joined if gauge is None else st.tensordot(joined, gauge, 1)
        isometry = st.qr(spanning.conj(), [0, 1])[0]
        cutter = isometry.conj()
        edge = _cut_edge(self.tensors[1], site, cutter)
        # The old corner and edge lie within the isometry's span, so the new edge stands for most
        # of the enlarged corner.
        rest = st.einsum("juk,jux->kx", isometry, joined)
        corner = st.einsum("Xdy,ydY->XY", st.einsum("Xdk,ky->Xdy", edge, rest), cutter)
        return type(self)(_symmetrised(corner, edge.conj()))

    def diagonalised(self) -> Self:
        """In the basis of the corner's singular vectors, with the largest value first."""
        corner, edge = self.tensors
        basis = st.svd(corner)[0]
        corner = st.einsum("Xy,yY->XY", st.einsum("xy,xX->Xy", corner, basis.conj()), basis.conj())
        edge = st.einsum("Xvy,yY->XvY", st.einsum("xvy,xX->Xvy", edge, basis), basis)
        return type(self)((corner, edge))

    def repeated(self, site: st.Tensor) -> Self:
        """A step that leaves a `diagonalised` fixed point as it is, entry by entry.

        There the corner times the edge equals an isometry times the corner, which fixes the gauge.
        """
        left, _, right = st.svd(st.stop_gradient(self.tensors[0]))
        new = self.refined(site, st.tensordot(left, right, 1))
        pairs = zip(st.stop_gradient(self.tensors), new.tensors, strict=True)
        return type(self)(
            tuple(b if st.inner(a, st.stop_gradient(b)) >= 0 else -b for a, b in pairs)
        )

    def bond_density(self) -> np.ndarray:
        half = self._side()
        return rescaled(st.einsum("xvy,xVy->vV", half, half.conj()))[0].to_dense()

    def closed(self, site: st.Tensor) -> Traced:
        (corner, edge), half = self.tensors, self._side()
        whole = st.einsum("xry,xry->", _absorbed(half, edge, site), half).item()
        return whole * st.norm(st.tensordot(corner, corner.conj(), 1)) ** 2 / st.norm(half) ** 4

    def plaquette_densities(
        self, site: st.Tensor, open_site: st.Tensor, offsets: Sequence[Offset]
    ) -> list[st.Tensor]:
        def upper_half(slab: Slab, tensors: Tensors) -> st.Tensor:
            hook, open_site, right = tensors
            return st.einsum("pxryd,ydXR->pxrXR", _with_site(hook, slab.of(open_site, 0)), right)

        hook, leg = self._hook(), open_site.legs[0]
        right = st.arrange(_with_site(hook, site).conj(), [0, 1], [2, 3])
        half = _on_threads(upper_half, leg, leg.dim * right.size, [hook, open_site, right])
        # The sums below have millions of terms, which single precision would get wrong.
        half = in_double(st.arrange(half, [0], [1, 2, 3, 4]))

        @functools.cache
        def density(diagonal: bool) -> st.Tensor:
            if diagonal:
                return st.einsum("pxrXR,qXRxr->pq", half, half)
            return st.einsum("pxrXR,qxrXR->pq", half, half.conj())

        return [density(all(offset)) for offset in offsets]

    def pair_density(self, site: st.Tensor, open_site: st.Tensor, offset: Offset) -> st.Tensor:
        edge = self.tensors[1]
        left = right = _absorbed(self._side(), edge, open_site)
        for _ in range(max(offset) - 1):
            edge, site = edge.conj(), site.conj()
            left = rescaled(_absorbed(left, edge, site))[0]
        left, right = in_double(left), in_double(right)
        return st.einsum("pxry,qxry->pq", left, right.conj() if max(offset) % 2 else right)

    def levels(self) -> list[list[float]]:
        edge = self.tensors[1]
        zero = edge.symmetry.zero
        # A charge and its opposite are mirror images of each other.
        charges = {max(q, edge.symmetry.negate(q)) for q in edge.legs[1].charges} | {zero}
        return [[x for q in charges for x in _channel_levels(edge, q, 2 if q == zero else 1)]]
