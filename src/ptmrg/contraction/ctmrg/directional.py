"""CTMRG for a site without the square's symmetry: four corners, four edges, oblique projectors.

The projectors are those of Corboz, Rice and Troyer, Phys. Rev. Lett. 113, 046402 (2014). Corners
and edges are numbered clockwise from the upper left corner and the upper edge, and their legs run
clockwise too. View k turns the plane so that corner k is the upper left one.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Self

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.environment import LEVEL_ERROR, Environment, Growth, normalised
from ptmrg.contraction.ctmrg.oblique import projectors
from ptmrg.lattice import ANTIDIAGONAL, DIAGONAL, DOWN, RIGHT, Offset
from ptmrg.support.aliases import Charge, Traced
from ptmrg.support.tensors import rescaled, with_arrows

# The corners of a plaquette that hold two sites, counted clockwise from the first site's.
_CORNERS = {RIGHT: (0, 1), DOWN: (1, 2), DIAGONAL: (0, 2), ANTIDIAGONAL: (3, 5)}
_DENSE = 64  # entries up to which a channel is diagonalised whole


def view(site: st.Tensor, k: int) -> st.Tensor:
    """The site as it appears in view k. It may have a leg p in front."""
    n = site.ndim - 4
    return site.transpose(*range(n), *(n + (leg - k) % 4 for leg in range(4)))


def channel_levels(top: st.Tensor, bottom: st.Tensor, charge: Charge) -> list[float]:
    """The largest moduli among the eigenvalues of two edges that face each other."""
    from scipy.sparse.linalg import eigs

    def apply(vector: st.Tensor) -> st.Tensor:
        return st.einsum("yvX,Yvy->YX", st.einsum("yx,xvX->yvX", vector, top), bottom)

    legs, dtype = [bottom.legs[2].dual, top.legs[0].dual], np.result_type(top.dtype, bottom.dtype)
    start = st.random(legs, charge=charge, seed=0, dtype=dtype)
    if not start.size:
        return []
    channel = st.linear_operator(apply, like=start)
    if start.size <= _DENSE:
        return np.abs(np.linalg.eigvals(channel @ np.eye(start.size))).tolist()
    found = eigs(channel, 3, v0=st.to_vector(start), tol=LEVEL_ERROR, return_eigenvectors=False)
    return np.abs(found).tolist()


class Directional(Environment):
    """Four corners [in, out], and then four edges [in, v, out]."""

    @classmethod
    def first(cls, site: st.Tensor, boundary: st.Tensor) -> Self:
        def capped(tensor: st.Tensor) -> st.Tensor:
            fits = boundary.legs[0] == tensor.legs[0].dual
            return st.tensordot(boundary if fits else boundary.conj(), tensor, 1)

        edges = [capped(view(site, k)) for k in range(4)]
        return cls((*map(capped, edges), *edges))

    def corner(self, k: int) -> st.Tensor:
        return self.tensors[k % 4]

    def edge(self, k: int) -> st.Tensor:
        return self.tensors[4 + k % 4]

    def enlarged(self, site: st.Tensor, k: int) -> st.Tensor:
        """The corner Q[y, d, x, r] with one more site, which may have a leg p in front.

        corner ─i─ edge ─x
          j         u
        edge ──l── site ─r
          y         d
        """
        hook = st.einsum("ylj,ji,iux->yxul", self.edge(k - 1), self.corner(k), self.edge(k))
        p = "p" * (site.ndim - 4)
        return st.einsum(f"yxul,{p}uldr->{p}ydxr", hook, view(site, k))

    def side(self, k: int) -> st.Tensor:
        """The left half of the plane."""
        return st.einsum("Yy,yvj,jX->YvX", self.corner(k - 1), self.edge(k - 1), self.corner(k))

    def absorbed(self, half: st.Tensor, site: st.Tensor, k: int) -> st.Tensor:
        """That half with one more column. One of the two may have a leg p in front."""
        p, q = "p" * (half.ndim - 3), "p" * (site.ndim - 4)
        upper = st.einsum(f"{p}ylx,xuX->{p}ylXu", half, self.edge(k))
        whole = st.einsum(f"{p}ylXu,{q}uldr->{p}{q}yXdr", upper, view(site, k))
        return st.einsum(f"{p}{q}yXdr,Ydy->{p}{q}YrX", whole, self.edge(k + 2))

    def grown(self, site: st.Tensor, chi: int) -> Growth[Self]:
        large = [self.enlarged(site, k) for k in range(4)]
        scaled = [st.arrange(rescaled(corner)[0], [0, 1], [2, 3]) for corner in large]
        cuts = [projectors([scaled[(k + n) % 4] for n in (-1, 0, 1, 2)], chi) for k in range(4)]
        ins, outs, discarded = zip(*cuts, strict=True)
        corners = [st.einsum("iyd,ydxr,xrj->ij", ins[k - 1], large[k], outs[k]) for k in range(4)]
        edges = [
            st.einsum("iyl,yux,uldr,xrj->idj", ins[k], self.edge(k), view(site, k), outs[k])
            for k in range(4)
        ]
        environment = type(self)(tuple(map(normalised, [*corners, *edges])))
        return Growth(environment, max(discarded), list(zip(ins, outs, strict=True)))

    def bond_density(self) -> np.ndarray:
        bonds = [st.einsum("yvx,xVy->vV", self.side(k), self.side(k + 2)) for k in (0, 1)]
        return np.array(
            [
                x / (np.linalg.norm(x) or 1) / (np.sign(np.trace(x)) or 1)
                for x in (b.to_dense() for b in bonds)
            ]
        )

    def closed(self, site: st.Tensor) -> Traced:
        def joined(half: st.Tensor, k: int) -> Traced:
            return st.einsum("yvx,xvy->", half, self.side(k + 2)).item()

        whole = joined(self.absorbed(self.side(0), site, 0), 0)
        corners = st.einsum("ab,bc,cd,da->", *self.tensors[:4]).item()
        return whole * corners / (joined(self.side(0), 0) * joined(self.side(1), 1))

    def plaquette_densities(
        self, site: st.Tensor, open_site: st.Tensor, offsets: Sequence[Offset]
    ) -> list[st.Tensor]:
        @functools.cache
        def corner(k: int, opened: bool) -> st.Tensor:
            return self.enlarged(open_site if opened else site, k)

        @functools.cache
        def half(start: int, opened: int) -> st.Tensor:
            a, b = (corner(k % 4, k % 4 == opened) for k in (start, start + 1))
            return st.einsum(f"{'p' * (a.ndim - 4)}ydij,{'p' * (b.ndim - 4)}ijxr->pydxr", a, b)

        def density(first: int, second: int) -> st.Tensor:
            # Clockwise, each half is two corners, of which one is open.
            start = first - 1 if second == first + 1 else first
            halves = half(start % 4, first % 4), half((start + 2) % 4, second % 4)
            return st.einsum("pydxr,qxryd->pq", *halves)

        return [density(*_CORNERS[offset]) for offset in offsets]

    def pair_density(self, site: st.Tensor, open_site: st.Tensor, offset: Offset) -> st.Tensor:
        k = 1 if offset[1] else 0
        left, right = (self.absorbed(self.side(n), open_site, n) for n in (k, k + 2))
        for _ in range(max(offset) - 1):
            left = rescaled(self.absorbed(left, site, k))[0]
        return st.einsum("pyvx,qxvy->pq", left, right)

    def levels(self) -> list[list[float]]:
        charges = {*self.edge(0).legs[1].charges, self.edge(0).symmetry.zero}
        return [
            [x for q in charges for x in channel_levels(self.edge(k), self.edge(k + 2), q)]
            for k in (0, 1)
        ]


def all_round(environment: Environment, site: st.Tensor) -> Directional:
    """With four corners and four edges. A symmetric one must be under Z2, or have no charges."""
    if isinstance(environment, Directional):
        return environment
    corner, edge = environment.tensors
    arrows = [(False, not view(site, k).legs[0].is_dual, True) for k in range(4)]
    corners = [with_arrows(corner, (False, True))] * 4
    return Directional((*corners, *(with_arrows(edge, each) for each in arrows)))
