"""A channel: one or two rows of sites between two of CTMRG's edges. It acts along the rows.

    ──x── edge ──X
           u
    ──l── site ──r        A vector to its left has the legs [y, l, x], from the bottom upwards.
           d              With two rows it has [y, b, l, x], where b leads into the lower one.
    ──y── edge ──Y

Closing r such columns into a ring gives a cylinder of circumference r. A vector to the right of
the channel is one to its left in the opposite view.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.directional import Directional, view
from ptmrg.contraction.winding import modes
from ptmrg.contraction.winding.modes import Mode
from ptmrg.lattice import DIAGONAL, DOWN, Offset
from ptmrg.support.tensors import with_arrows
from ptmrg.support.threads import run_all

# A mode below this share of the leading one weighs less than rounding on any torus of interest.
LEAST_VALUE = 0.01
# A corner's values below this share are too blurred to divide by.
_CORNER_CUTOFF = 1e-5
# A mode's two widenings count as two states if this share of their norm tells them apart.
_DISTINCT = 0.05
# A vector that one more column changes by this share is no mode. It gets this many more columns.
_RESIDUAL, _MOST_COLUMNS = 0.3, 3
_NO_PART = 3e-3  # a part of a vector below this share changes a density by its square
_DEPENDENT = 1e-9  # an overlap this small is what rounding leaves of a dependent vector
_SINGLY_DEPENDENT = 1e-6  # the same in single precision


def _single(tensor: st.Tensor) -> st.Tensor:
    return tensor.astype(np.complex64 if tensor.dtype.kind == "c" else np.float32)


def _mirrored(vector: st.Tensor) -> st.Tensor:
    """The vector on the other side of a channel that is its own mirror image."""
    turned = vector.transpose()
    return with_arrows(turned, [not leg.is_dual for leg in turned.legs])


def _even_and_odd(mode: Mode) -> list[tuple[int, st.Tensor]]:
    """The parts of a vector that turning it upside down multiplies by each sign.

    A mode of a channel with both mirrors has only one, unless it is degenerate.
    """
    turned = with_arrows(mode.right, [leg.is_dual for leg in mode.left.legs])
    parts = [(sign, (mode.left + sign * turned) / 2) for sign in (1, -1)]
    return [(sign, x) for sign, x in parts if st.norm(x) > _NO_PART * st.norm(turned)]


def _with_itself(tensor: st.Tensor, first: str, second: str) -> np.ndarray:
    """The legs p of two copies, whose other legs are joined as their letters say."""
    arrows = [not tensor.legs[1 + first.index(letter)].is_dual for letter in second]
    return st.einsum(f"p{first},q{second}->pq", tensor, with_arrows(tensor, arrows)).to_dense()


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

    def for_two_rows(self) -> Channel:
        """In single precision, and scaled so that the second row adds no factor of its own."""
        scaled = self.scaled(1 / self.environment.closed(self.site))
        environment = Directional(tuple(map(_single, scaled.environment.tensors)))
        site, open_site = _single(self.site), _single(self.open_site)
        return replace(self, environment=environment, site=site, open_site=open_site)

    def _site(self, opened: bool) -> st.Tensor:
        return self.open_site if opened else self.site

    def across_one(self, vector: st.Tensor, opened: bool = False) -> st.Tensor:
        """One column of one row. The vector or, if `opened`, the site has a leg p in front."""
        return self.environment.absorbed(vector, self._site(opened), self.k)

    def _upper(self, vector: st.Tensor, opened: bool) -> st.Tensor:
        """The upper half of a column of two rows."""
        p = "p" * opened
        hook = st.einsum("yblx,xuX->ybXul", vector, self.environment.edge(self.k))
        return st.einsum(f"ybXul,{p}uldr->{p}ybXdr", hook, view(self._site(opened), self.k))

    def _lower(self, upper: st.Tensor, opened: bool) -> st.Tensor:
        """The rest of that column. The upper half or, if `opened`, the site has a leg p."""
        p, q = "p" * (upper.ndim - 5), "p" * opened
        site, edge = view(self._site(opened), self.k), self.environment.edge(self.k + 2)
        whole = st.einsum(f"{p}ybXdr,{q}dbes->{p}{q}yXres", upper, site)
        return st.einsum(f"{p}{q}yXres,Yey->{p}{q}YsrX", whole, edge)

    def across_two(self, vector: st.Tensor) -> st.Tensor:
        """One column of two rows."""
        return self._lower(self._upper(vector, False), False)

    def two_row_densities(self, mode: Mode, offsets: Sequence[Offset]) -> list[np.ndarray]:
        """The legs p of two sites in different rows, in the same column or in neighbouring ones."""
        if self.hermitian:
            parts = [
                sign * np.array(self._mirrored_densities(part, offsets))
                for sign, part in _even_and_odd(mode)
            ]
            return list(np.sum(parts, axis=0))
        sides = (self, mode.left), (self.opposite, mode.right)
        halves, found = [side._upper(vector, True) for side, vector in sides], []
        for offset in offsets:
            if offset == DOWN:
                found.append(st.einsum("pybXdr,qXrydb->pq", *halves))
                continue
            columns = [
                side._lower(half, False)
                if offset == DIAGONAL
                else side._lower(side._upper(vector, False), True)
                for (side, vector), half in zip(sides, halves, strict=True)
            ]
            found.append(st.einsum("pyblx,qxlby->pq", *columns))
        return [density.to_dense() for density in found]

    def _mirrored_densities(self, vector: st.Tensor, offsets: Sequence[Offset]) -> list[np.ndarray]:
        """The same where both sides have the same vector, so that one side's work serves both."""
        half = self._upper(vector, True)
        return [
            _with_itself(half, "ybXdr", "Xrydb")
            if offset == DOWN
            else _with_itself(self._lower(half, False), "yblx", "xlby")
            for offset in offsets
        ]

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
        """Those of one row, the leading one first, and the modulus below which some are missing."""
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
                found += map(Mode, values, lefts, map(_mirrored, lefts))
                continue
            pairs = spectra[1][0][charge]
            rights = [x for value, x in zip(*pairs, strict=True) if abs(value) > least]
            if lefts and rights:
                overlap = modes.overlaps(lefts, rights)
                values, a, b = modes.ritz(overlap, overlap * values[: len(lefts)], _DEPENDENT)
                found += map(Mode, values, modes.combined(lefts, a), modes.combined(rights, b))
        return sorted(found, key=lambda mode: -abs(mode.value)), least

    def _widenings(self) -> tuple[st.Tensor, st.Tensor]:
        """What takes a row out of the upper half of a vector, and out of the lower half."""
        upper, lower = self.environment.corner(self.k), self.environment.corner(self.k - 1)
        edge = self.environment.edge(self.k - 1)
        return (
            st.einsum("xy,ylj,jX->xlX", st.pinv(upper, cutoff=_CORNER_CUTOFF), edge, upper),
            st.einsum("Yi,ibj,jy->Yby", lower, edge, st.pinv(lower, cutoff=_CORNER_CUTOFF)),
        )

    def _widened(self, vectors: Sequence[st.Tensor]) -> list[st.Tensor]:
        upper, lower = self._widenings()
        # Each is scaled so that it leaves the norm of the plane's own vector as it is.
        side = self.environment.side(self.k)
        pairs = [
            (st.einsum("ybx,xlX->yblX", x, upper), st.einsum("Yby,ylx->Yblx", lower, x))
            for x in (side, *vectors)
        ]
        scales = [st.norm(side) / st.norm(x) for x in pairs[0]]
        return [_single(x * s) for pair in pairs[1:] for x, s in zip(pair, scales, strict=True)]

    def wide_modes(self, narrow: Sequence[Mode], single: Channel) -> list[Mode]:
        """The modes of two rows that continue those of one, the leading one first.

        Widening a mode gives nearly the right vector, and two columns remove most of the rest.
        They are those of `single`, which is this channel `for_two_rows`.
        """
        charges = {mode.left.charge for mode in narrow}
        groups = [[mode for mode in narrow if mode.left.charge == q] for q in sorted(charges)]
        plane = self._widened([narrow[0].left]), self.opposite._widened([narrow[0].right])
        unit = abs(modes.overlaps(*plane)[0, 0])
        found = [mode for group in groups for mode in self._wide_sector(group, unit, single)]
        return sorted(found, key=lambda mode: -abs(mode.value))

    def _wide_sector(self, narrow: Sequence[Mode], unit: float, single: Channel) -> list[Mode]:
        lefts = self._widened([mode.left for mode in narrow])
        rights = self.opposite._widened([mode.right for mode in narrow])
        a, b = modes.dual_bases(modes.overlaps(lefts, rights) / unit, _DISTINCT)
        if not a.size:
            return []
        once = run_all(single.across_two, modes.combined(lefts, a / unit))
        twice = run_all(single.across_two, once)
        if self.hermitian:
            rights = list(map(_mirrored, once))
            values, a = modes.hermitian_ritz(*(modes.overlaps(x, rights) for x in (once, twice)))
            lefts = modes.combined(twice, a / values)
            return list(map(Mode, values, lefts, map(_mirrored, lefts)))
        rights = run_all(single.opposite.across_two, modes.combined(rights, b))
        least = min(abs(mode.value) for mode in narrow) / 2
        return single._two_sided(once, twice, rights, least)

    def _two_sided(
        self, lefts: list[st.Tensor], images: list[st.Tensor], rights: list[st.Tensor], least: float
    ) -> list[Mode]:
        """The modes above that modulus, from left vectors, their `images` and right vectors.

        Two different subspaces can give values that the channel does not have. Their vectors are
        no eigenvectors, and more columns remove them.
        """
        for turn in range(_MOST_COLUMNS):
            images = run_all(self.across_two, lefts) if turn else images
            overlap, matrix = (modes.overlaps(x, rights) for x in (lefts, images))
            values, a, b = modes.ritz(overlap, matrix, _SINGLY_DEPENDENT)
            if not (kept := np.abs(values) > least).any():
                return []
            values, a, b = values[kept], a[:, kept], b[:, kept]
            before, lefts = modes.combined(lefts, a), modes.combined(images, a / values)
            rights = run_all(self.opposite.across_two, modes.combined(rights, b / values))
            true = [
                st.norm(x - y) < _RESIDUAL * st.norm(x) for x, y in zip(before, lefts, strict=True)
            ]
            if all(ok or abs(x) < 2 * least for ok, x in zip(true, values, strict=True)):
                break
        return list(itertools.compress(map(Mode, values, lefts, rights), true))

    def diagonal_value(self) -> float:
        """By how much correlations fall over one step along the view's diagonal.

        That is the second eigenvalue, over the first, of the map that makes a corner grow.
        """
        env, k = self.environment, self.k
        below = replace(self, k=k - 1)._widenings()[0]
        beside = replace(self, k=k + 2)._widenings()[1]

        def grown(corner: st.Tensor) -> st.Tensor:
            hook = st.einsum("ylj,ji,iux->yxul", env.edge(k - 1), corner, env.edge(k))
            large = st.einsum("yxul,uldr->ydxr", hook, view(self.site, k))
            return st.einsum("Ydy,ydxr,xrX->YX", below, large, beside)

        found = modes.spectrum(grown, env.corner(k), 1)[0].values()
        first, second = sorted([0.0, *(abs(x) for values, _ in found for x in values)])[:-3:-1]
        return float(second / first)
