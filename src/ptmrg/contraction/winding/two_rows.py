"""A channel of two rows, in which each row has been absorbed into the edge beside it.

    ──x── edge ──X
           u
    ──l── site ──r        ──k── upper ──K        A vector to its left has the legs [y, b, l, x]
           d          ≈           d              before the cut, and [j, k] after it.
    ──b── site ──s        ──j── lower ──J
           e
    ──y── edge ──Y

CTMRG's own cut of (l, x) would keep χ states, and lose what a second row or an operator adds. So
this cut keeps all that the channel's modes hold, which is a few times χ. That is still far fewer
than χ·D², and it saves the χ²D¹⁰ operations that one column costs for an uncut vector.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.contraction.ctmrg.directional import Directional, view
from ptmrg.contraction.projectors import oblique_pair
from ptmrg.contraction.winding import modes
from ptmrg.contraction.winding.channel import Channel
from ptmrg.contraction.winding.modes import Mode, mirrored
from ptmrg.lattice import DIAGONAL, DOWN, Offset, Sites
from ptmrg.support.tensors import in_double, in_single, total, with_reversed_arrows
from ptmrg.support.threads import run_all

# The cut keeps the states that hold more than this share of the heaviest one's weight, and at most
# this many times χ·D. Its error then falls with χ, so the check with a lower χ includes it.
_LEAST_WEIGHT, _MOST_STATES = 1e-8, 2
# A mode's two widenings count as two states if this share of their norm tells them apart.
_DISTINCT = 0.05
# A vector that one more column changes by this share is no mode. It gets this many more columns.
_RESIDUAL, _MOST_COLUMNS = 0.3, 3
_DEPENDENT = 1e-6  # an overlap this small is what single precision leaves of a dependent vector
_VECTORS_AT_ONCE = 8  # whose Gram matrices are held together


def _upper_row(channel: Channel, states: st.Tensor, site: st.Tensor) -> st.Tensor:
    """The states [k, l, x] of the upper half after one column. The site may have a leg p."""
    p = "p" * (site.ndim - 4)
    hook = st.einsum("klx,xuX->kXul", states, channel.environment.edge(channel.k))
    return st.einsum(f"kXul,{p}uldr->{p}kdrX", hook, view(site, channel.k))


def _lower_row(channel: Channel, states: st.Tensor) -> st.Tensor:
    """The states [y, b, k] of the lower half after one column."""
    hook = st.einsum("ybk,Yey->Ykbe", states, channel.environment.edge(channel.k + 2))
    return st.einsum("Ykbe,dbes->Yskd", hook, view(channel.site, channel.k))


class _Widened(NamedTuple):
    """Uncut vectors of two rows, before and after one column."""

    before: list[st.Tensor]
    after: list[st.Tensor]


def _widened(channel: Channel, vectors: Sequence[st.Tensor]) -> _Widened:
    """Each vector of one row gives two: one with a second row above it, and one with it below.

    Only χ states join the halves of such a vector, which makes its first column cheap.
    """
    side, (upper, lower) = channel.environment.side(channel.k), channel.widenings()
    # Each is scaled so that it leaves the norm of the plane's own vector as it is.
    upper = in_single(upper * (st.norm(side) / st.norm(st.tensordot(side, upper, 1))))
    lower = in_single(lower * (st.norm(side) / st.norm(st.tensordot(lower, side, 1))))
    environment = Directional(tuple(map(in_single, channel.environment.tensors)))
    channel = replace(channel, environment=environment, site=in_single(channel.site))
    above = st.arrange(_upper_row(channel, upper, channel.site), [0, 1], [2, 3])
    below = st.arrange(_lower_row(channel, lower), [0, 1], [2, 3])

    def after_column(vector: st.Tensor) -> list[st.Tensor]:
        return [
            st.tensordot(_lower_row(channel, vector), above),
            st.tensordot(below, _upper_row(channel, vector, channel.site)),
        ]

    vectors = list(map(in_single, vectors))
    before = [st.tensordot(*pair, 1) for x in vectors for pair in ((x, upper), (lower, x))]
    return _Widened(before, list(itertools.chain(*run_all(after_column, vectors))))


class _Trials(NamedTuple):
    """Vectors on both sides of the channel that nearly span its modes of one charge."""

    lefts: list[st.Tensor]
    rights: list[st.Tensor]
    least: float
    """A value below this modulus continues no mode of one row."""


def _trials(channel: Channel, narrow: Sequence[Mode]) -> list[_Trials]:
    """Widening a mode gives nearly the right vector, and a column removes most of the rest."""
    found, unit = [], 0.0
    for charge in dict.fromkeys(mode.left.charge for mode in narrow):
        group = [mode for mode in narrow if mode.left.charge == charge]
        lefts = _widened(channel, [mode.left for mode in group])
        if channel.hermitian:
            rights = _Widened(list(map(mirrored, lefts.before)), [])  # the rest is mirrored below
        else:
            rights = _widened(channel.opposite, [mode.right for mode in group])
        overlap = modes.overlaps(lefts.before, rights.before)
        unit = unit or abs(overlap[0, 0])  # that of the plane, which is the first mode
        a, b = modes.dual_bases(overlap / unit, _DISTINCT)
        if a.size:
            own = modes.combined(lefts.after, a / unit)
            others = map(mirrored, own) if channel.hermitian else modes.combined(rights.after, b)
            found.append(_Trials(own, list(others), min(abs(mode.value) for mode in group) / 2))
    return found


def _gram(vectors: Sequence[st.Tensor]) -> st.Tensor:
    """On the legs (l, x) of their upper halves."""

    def own(vector: st.Tensor) -> st.Tensor:
        return st.einsum("yblx,ybLX->lxLX", whole := in_double(vector), whole.conj())

    starts = range(0, len(vectors), _VECTORS_AT_ONCE)
    return total(total(run_all(own, vectors[n:][:_VECTORS_AT_ONCE])) for n in starts)


class _Cut(NamedTuple):
    """The projectors [l, x, k] of the upper half, for the vectors on either side."""

    left: st.Tensor
    right: st.Tensor

    @classmethod
    def of(cls, lefts: Sequence[st.Tensor], rights: Sequence[st.Tensor], hermitian: bool) -> _Cut:
        own = _gram(lefts)
        other = with_reversed_arrows(own) if hermitian else _gram([x.transpose() for x in rights])
        most = _MOST_STATES * math.isqrt(own.shape[0]) * own.shape[1]
        return cls(*oblique_pair(own, other, most, _LEAST_WEIGHT)[:2])


def _with_row(channel: Channel, cut: _Cut, site: st.Tensor) -> st.Tensor:
    """The upper edge with that site absorbed, in single precision."""
    edge = st.tensordot(_upper_row(channel, cut.right.transpose(2, 0, 1), site), cut.left)
    return in_single(edge)


def _arranged(edge: st.Tensor) -> st.Tensor:
    """So that no product with a vector has to copy it."""
    first = edge.ndim - 3
    return st.arrange(edge, [first], [axis for axis in range(edge.ndim) if axis != first])


def _compressed(vector: st.Tensor, upper: _Cut, lower: _Cut) -> st.Tensor:
    half = st.tensordot(in_double(vector), upper.left)
    return in_single(st.einsum("ybk,byj->jk", half, lower.right))


@dataclass(frozen=True)
class TwoRows:
    """Each pair is the upper and the lower edge, whose legs run clockwise."""

    edges: tuple[st.Tensor, ...]
    open_edges: tuple[st.Tensor, ...]
    """With the leg p of the site in front."""

    @property
    def opposite(self) -> TwoRows:
        return TwoRows(self.edges[::-1], self.open_edges[::-1])

    def _upper(self, vector: st.Tensor, opened: bool) -> st.Tensor:
        p = "p" * opened
        edge = (self.open_edges if opened else self.edges)[0]
        return st.einsum(f"jk,{p}kdK->{p}jdK", vector, edge)

    def _lower(self, upper: st.Tensor, opened: bool) -> st.Tensor:
        """The rest of a column. Its upper half or, if `opened`, the lower site has a leg p."""
        p, q = "p" * (upper.ndim - 3), "p" * opened
        edge = (self.open_edges if opened else self.edges)[1]
        return st.einsum(f"{p}jdK,{q}Jdj->{p}{q}JK", upper, edge)

    def across(self, vector: st.Tensor) -> st.Tensor:
        """One column."""
        return self._lower(self._upper(vector, False), False)

    def densities(self, mode: Mode, offsets: Sequence[Offset]) -> list[np.ndarray]:
        """The legs p of two sites in different rows, in the same column or in neighbouring ones."""
        sides = (self, mode.left), (self.opposite, mode.right)
        halves, found = [side._upper(vector, True) for side, vector in sides], []
        for offset in offsets:
            if offset == DOWN:
                found.append(st.einsum("pjdK,qKdj->pq", *halves))
                continue
            columns = [
                side._lower(half, False)
                if offset == DIAGONAL
                else side._lower(side._upper(vector, False), True)
                for (side, vector), half in zip(sides, halves, strict=True)
            ]
            found.append(st.einsum("pJK,qKJ->pq", *columns))
        return [density.to_dense() for density in found]

    def _columns(self, vector: st.Tensor, opened: Sequence[Sequence[bool]]) -> st.Tensor:
        """For each column, whether its upper and its lower site add a leg p after the others."""
        letters = iter("abcfgh")
        front = ""
        for upper, lower in opened:
            p, q = (next(letters) if wanted else "" for wanted in (upper, lower))
            top, bottom = (
                (self.open_edges if p else self.edges)[0],
                (self.open_edges if q else self.edges)[1],
            )
            half = st.einsum(f"{front}jk,{p}kdK->{front}{p}jdK", vector, top)
            vector = st.einsum(f"{front}{p}jdK,{q}Jdj->{front}{p}{q}JK", half, bottom)
            front += p + q
        return vector

    def window_density(self, mode: Mode, sites: Sites) -> np.ndarray:
        """The legs p of sites in the rows 0 and 1, and in the columns from 0 on."""
        last = max(1, *(x for x, _ in sites))
        left = [[(x, y) for y in (0, 1)] for x in range(last)]
        right = [[(last, 1), (last, 0)]]
        halves = [
            side._columns(vector, [[place in sites for place in column] for column in columns])
            for side, vector, columns in (
                (self, mode.left, left),
                (self.opposite, mode.right, right),
            )
        ]
        order = [place for column in left + right for place in column if place in sites]
        found = st.tensordot(halves[0], halves[1], ([-2, -1], [-1, -2])).to_dense()
        return found.transpose([order.index(site) for site in sites])

    def _hermitian_modes(self, trials: _Trials) -> list[Mode]:
        images, rights = run_all(self.across, trials.lefts), trials.rights
        values, a = modes.hermitian_ritz(
            *(modes.overlaps(x, rights) for x in (trials.lefts, images))
        )
        lefts = modes.combined(images, a / values)
        return list(map(Mode, values, lefts, map(mirrored, lefts)))

    def _two_sided_modes(self, trials: _Trials) -> list[Mode]:
        """Two different subspaces can give values that the channel does not have.

        Their vectors are no eigenvectors, and more columns remove them.
        """
        lefts, rights, least = trials
        for _ in range(_MOST_COLUMNS):
            images = run_all(self.across, lefts)
            overlap, matrix = (modes.overlaps(x, rights) for x in (lefts, images))
            values, a, b = modes.ritz(overlap, matrix, _DEPENDENT)
            if not (kept := np.abs(values) > least).any():
                return []
            values, a, b = values[kept], a[:, kept], b[:, kept]
            before, lefts = modes.combined(lefts, a), modes.combined(images, a / values)
            rights = run_all(self.opposite.across, modes.combined(rights, b / values))
            true = [
                st.norm(x - y) < _RESIDUAL * st.norm(x) for x, y in zip(before, lefts, strict=True)
            ]
            if all(ok or abs(x) < 2 * least for ok, x in zip(true, values, strict=True)):
                break
        return list(itertools.compress(map(Mode, values, lefts, rights), true))


def two_rows(channel: Channel, narrow: Sequence[Mode]) -> tuple[TwoRows, list[Mode]]:
    """The channel with a second row, and its modes that continue those of one, sorted by weight."""
    # The second row is to add no factor of its own to the eigenvalues.
    channel = channel.scaled(1 / channel.environment.closed(channel.site))
    groups = _trials(channel, narrow)
    lefts = [x for group in groups for x in group.lefts]
    rights = [x for group in groups for x in group.rights]
    upper = _Cut.of(lefts, rights, channel.hermitian)
    if channel.hermitian:  # a half turn reverses only the arrows of the site's legs
        lower = _Cut(*(st.flip(projector, [0]) for projector in upper))
    else:
        lower = _Cut.of(rights, lefts, False)

    def edges(site: st.Tensor) -> tuple[st.Tensor, ...]:
        first = _with_row(channel, upper, site)
        if channel.hermitian:
            second = st.flip(first, [first.ndim - 2])
        else:
            second = _with_row(channel.opposite, lower, site)
        return _arranged(first), _arranged(second)

    found, wide = TwoRows(edges(channel.site), edges(channel.open_site)), list[Mode]()
    for group in groups:
        own = run_all(lambda x: _compressed(x, upper, lower), group.lefts)
        if channel.hermitian:
            wide += found._hermitian_modes(_Trials(own, list(map(mirrored, own)), group.least))
        else:
            others = run_all(lambda x: _compressed(x, lower, upper), group.rights)
            wide += found._two_sided_modes(_Trials(own, others, group.least))
    return found, sorted(wide, key=lambda mode: -abs(mode.value))
