"""What every contraction starts from: one site, repeated over the lattice."""

from __future__ import annotations

import functools

import symtn as st
from ptmrg.lattice import upside_down
from ptmrg.support.series import Series

# Two tensors that differ by less than this share are equal but for rounding.
_EQUAL_WITHIN = 1e-14


def equal(a: st.Tensor, b: st.Tensor) -> bool:
    return a.legs == b.legs and bool(st.norm(a - b) <= _EQUAL_WITHIN * st.norm(a))


class Network:
    """A site [u, l, d, r], with the impurities that its Taylor coefficients are."""

    def __init__(self, series: Series) -> None:
        self.series = series

    @property
    def site(self) -> st.Tensor:
        return self.series.base

    @functools.cached_property
    def mirrors(self) -> bool:
        """Whether both mirror images of the site are its conjugate, so that isometries can cut."""
        site = self.site
        return equal(site, st.flip(upside_down(site.conj()), [1, 3])) and equal(
            site, st.flip(site.conj().transpose(0, 3, 2, 1), [0, 2])
        )

    @functools.cached_property
    def turn(self) -> st.Tensor:
        """The matrix that turns a down or right leg into one like the up leg."""
        return st.flip(st.identity(self.site.legs[0]), [1])

    def outward(self, tensor: st.Tensor) -> st.Tensor:
        """A tensor whose last four legs are a site's, with all four pointing outwards.

        Its neighbours in the same network are then its conjugates.
        """
        p = "p" * (tensor.ndim - 4)
        turn = self.turn.astype(tensor.dtype)
        return st.einsum(f"{p}uldr,dD,rR->{p}ulDR", tensor, turn, turn)
