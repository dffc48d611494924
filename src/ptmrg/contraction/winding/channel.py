"""A channel: a row of sites between two of CTMRG's edges. It acts along the row.

    ──x── edge ──X
           u
    ──l── site ──r        A vector to its left has the legs [y, l, x], from the bottom upwards.
           d
    ──y── edge ──Y

Closing r such columns into a ring gives a cylinder of circumference r. A vector to the right of
the channel is one to its left in the opposite view.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.directional import Directional, view
from ptmrg.contraction.winding import modes
from ptmrg.contraction.winding.modes import Mode, mirrored

# A mode below this share of the leading one weighs less than rounding on any torus of interest.
LEAST_VALUE = 0.01
# A corner's values below this share are too blurred to divide by.
_CORNER_CUTOFF = 1e-5
_DEPENDENT = 1e-9  # an overlap this small is what rounding leaves of a dependent vector


@dataclass(frozen=True)
class Channel:
    """It runs from left to right in the environment's view k."""

    environment: Directional
    site: st.Tensor
    open_site: st.Tensor
    k: int
    hermitian: bool

    @property
    def opposite(self) -> Channel:
        return replace(self, k=self.k + 2)

    def scaled(self, factor: complex) -> Channel:
        """With every eigenvalue times that factor, which both edges share."""
        tensors = list(self.environment.tensors)
        root = abs(factor) ** 0.5
        for k, share in ((self.k, root), (self.k + 2, factor / root)):
            tensors[4 + k % 4] = tensors[4 + k % 4] * share
        return replace(self, environment=Directional(tuple(tensors)))

    def across_one(self, vector: st.Tensor, opened: bool = False) -> st.Tensor:
        """One column. The vector or, if `opened`, the site has a leg p in front."""
        return self.environment.absorbed(vector, self.open_site if opened else self.site, self.k)

    def passage(self, before: Mode, after: Mode) -> np.ndarray:
        """The leg p of a site at which one mode turns into another."""
        column = self.across_one(before.left, True)
        return st.einsum("pylx,xly->p", column, after.right).to_dense()

    def row_densities(self, mode: Mode, count: int) -> np.ndarray:
        """The legs p of two sites in one row, at each distance from 1 to `count`."""
        left, right = self.across_one(mode.left, True), self.opposite.across_one(mode.right, True)
        found = []
        for distance in range(count):
            left = self.across_one(left) if distance else left
            found.append(st.einsum("pylx,qxly->pq", left, right).to_dense())
        return np.array(found)

    def plane(self) -> tuple[Channel, Mode]:
        """The channel with a leading eigenvalue of 1, and its mode, which is the plane itself."""
        left, right = (self.environment.side(k) for k in (self.k, self.k + 2))
        norm, column = (modes.overlaps([x], [right]).item() for x in (left, self.across_one(left)))
        return self.scaled(norm / column), Mode(1.0, left / norm, right)

    def narrow_modes(self, count: int) -> tuple[list[Mode], float]:
        """The modes, the leading one first, and the modulus below which some are missing."""
        sides = [self] if self.hermitian else [self, self.opposite]
        spectra = [
            modes.spectrum(x.across_one, x.environment.side(x.k), count, hermitian=self.hermitian)
            for x in sides
        ]
        # Just above the last one found, so that both sides keep or drop a multiplet whole.
        least, found = max(LEAST_VALUE, *(1.0001 * cut for _, cut in spectra)), list[Mode]()
        for charge in spectra[0][0]:
            values, *_ = pairs = spectra[0][0][charge]
            lefts = [x for value, x in zip(*pairs, strict=True) if abs(value) > least]
            if self.hermitian:
                found += map(Mode, values, lefts, map(mirrored, lefts))
                continue
            pairs = spectra[1][0][charge]
            rights = [x for value, x in zip(*pairs, strict=True) if abs(value) > least]
            if lefts and rights:
                overlap = modes.overlaps(lefts, rights)
                values, a, b = modes.ritz(overlap, overlap * values[: len(lefts)], _DEPENDENT)
                found += map(Mode, values, modes.combined(lefts, a), modes.combined(rights, b))
        return sorted(found, key=lambda mode: -abs(mode.value)), least

    def widenings(self) -> tuple[st.Tensor, st.Tensor]:
        """What takes a row out of the upper half of a vector, and out of the lower half."""
        upper, lower = self.environment.corner(self.k), self.environment.corner(self.k - 1)
        edge = self.environment.edge(self.k - 1)
        return (
            st.einsum("xy,ylj,jX->xlX", st.pinv(upper, cutoff=_CORNER_CUTOFF), edge, upper),
            st.einsum("Yi,ibj,jy->Yby", lower, edge, st.pinv(lower, cutoff=_CORNER_CUTOFF)),
        )

    def diagonal_value(self) -> float:
        """By how much correlations fall over one step along the view's diagonal.

        That is the second eigenvalue, over the first, of the map that makes a corner grow.
        """
        env, k = self.environment, self.k
        below = replace(self, k=k - 1).widenings()[0]
        beside = replace(self, k=k + 2).widenings()[1]

        def grown(corner: st.Tensor) -> st.Tensor:
            hook = st.einsum("ylj,ji,iux->yxul", env.edge(k - 1), corner, env.edge(k))
            large = st.einsum("yxul,uldr->ydxr", hook, view(self.site, k))
            return st.einsum("Ydy,ydxr,xrX->YX", below, large, beside)

        found = modes.spectrum(grown, env.corner(k), 1)[0].values()
        first, second = sorted([0.0, *(abs(x) for values, _ in found for x in values)])[:-3:-1]
        return float(second / first)
