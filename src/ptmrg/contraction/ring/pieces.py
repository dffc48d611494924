"""Pieces of a row: runs of sites compressed into one tensor, bare or holding operators.

A two-site operator is a pair of sites joined by an operator bond, as in an MPO, which is fused into
the horizontal legs between neighbours. Sites further apart take one value of the operator bond at a
time.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

import symtn as st
from ptmrg.contraction.joining import join
from ptmrg.contraction.ring.traces import Stack
from ptmrg.contraction.ring.transfer import Row
from ptmrg.lattice import RIGHT, Offset, Sites
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Pair
from ptmrg.support.series import BASE, BOTH, FIRST, SECOND, Series, product


class Cut(NamedTuple):
    """Each [piece so far, new site, longer piece], for the upper legs and for the lower ones."""

    upper: st.Tensor
    lower: st.Tensor

    @classmethod
    def by(cls, isometry: st.Tensor) -> Cut:
        return cls(isometry.conj(), isometry)

    def adjoint(self) -> Cut:
        return Cut(self.lower.conj(), self.upper.conj())


class Impurities(NamedTuple):
    """The two sites of a term, each [u, l, d, r, operator bond]."""

    first: st.Tensor
    second: st.Tensor

    @classmethod
    def of(cls, layer: DoubleLayer, term: Pair) -> Impurities:
        return Basis.of(layer, [term]).pair(0)

    def products(self) -> Iterator[tuple[st.Tensor, st.Tensor]]:
        """The two sites for each value of the operator bond, whose charge they then carry."""
        return zip(components(self.first), components(self.second), strict=True)


class Basis(NamedTuple):
    """Impurities that several terms are made of, so that the terms can share their pieces."""

    first: st.Tensor
    last: st.Tensor
    """The same tensor as `first`, until `halved`."""
    links: list[st.Tensor]
    """For each term, the matrix between the operator bonds of the two."""

    @classmethod
    def of(cls, layer: DoubleLayer, terms: Sequence[Pair]) -> Basis:
        operators = [layer.operator(t.matrix, t.sublattices) for t in terms]
        rounding = 8 * float(np.finfo(layer.site.dtype).eps)
        pairs = [(x, st.transpose(x, [1, 0])) for x in operators]
        turned = [y for x, y in pairs if st.norm(x - y) > rounding * st.norm(x)]
        u, s, _ = st.svd(st.direct_sum(operators + turned, [1]), cutoff=rounding)
        sites = st.einsum("pk,puldr->uldrk", st.tensordot(u, s, 1), layer.open_site)
        inverse = st.einsum("pj,kj->pk", u.conj(), st.pinv(s, cutoff=rounding / 2))
        return cls(
            sites, sites, [st.einsum("pk,pq,qj->kj", inverse, x, inverse) for x in operators]
        )

    def halved(self) -> Basis:
        """Under U(1), without the parts that are the adjoints of others, which count twice.

        A Hermitian term within one row keeps its value, since T is Hermitian.
        """
        bond = self.links[0].legs[0]
        ahead, behind = (
            st.Space(st.U1, {q: n for q, n in bond.sectors.items() if sign * cast(int, q) >= 0})
            for sign in (1, -1)
        )
        counts = [2 if q else 1 for q, n in ahead.sectors.items() for _ in range(n)]
        twice = st.from_dense(np.diag(counts), [ahead, ahead.dual]).astype(self.first.dtype)
        links = [st.restrict(st.restrict(x, 0, ahead), 1, behind) for x in self.links]
        first, last = st.restrict(self.first, 4, ahead.dual), st.restrict(self.last, 4, behind.dual)
        return Basis(first, last, [st.tensordot(twice, link, 1) for link in links])

    def linked(self, term: int, piece: st.Tensor) -> st.Tensor:
        """A piece that holds `last`, with the term's second operator in its place."""
        return st.tensordot(piece, self.links[term], (4, 1))

    def pair(self, term: int) -> Impurities:
        return Impurities(self.first, self.linked(term, self.last))


def components(site: st.Tensor) -> list[st.Tensor]:
    """An impurity at each value of its operator bond, which is its last leg."""
    bond = site.legs[-1]
    leg = bond.dual if bond.is_dual else bond
    charges = [charge for charge, size in leg.sectors.items() for _ in range(size)]
    units = zip(np.eye(leg.dim, dtype=site.dtype), charges, strict=True)
    ends = (st.from_dense(unit, [leg], charge=charge) for unit, charge in units)
    return [st.tensordot(site, end if bond.is_dual else end.conj(), 1) for end in ends]


def rightwards(site: st.Tensor) -> st.Tensor:
    return st.fuse(site, [0, 1, 2, [3, 4]])


def leftwards(site: st.Tensor) -> st.Tensor:
    return st.fuse(site, [0, [1, 4], 2, 3])


class RowBuilder:
    """Rows in pieces of the given `lengths`. Cut i of the chain adds a piece's site i + 1."""

    def __init__(self, site: st.Tensor, chain: Sequence[Cut], lengths: Sequence[int]) -> None:
        self.site, self.lengths, self.chain = site, lengths, list[Cut]()
        self.bare, self._scales = [site], list[float]()
        for cut in chain:
            self.extend(cut)

    def extend(self, cut: Cut) -> None:
        grown = join(self.bare[-1], self.site, *cut)
        self.chain.append(cut)
        self._scales.append(float(st.norm(st.stop_gradient(grown))) or 1.0)
        self.bare.append(grown / self._scales[-1])

    @property
    def plain(self) -> Row:
        return [self.bare[length - 1] for length in self.lengths]

    @property
    def log(self) -> float:
        """The logarithm of the factor that was taken out of a row."""
        return sum(math.log(scale) for n in self.lengths for scale in self._scales[: n - 1])

    def _grow(self, piece: st.Tensor | None, site: st.Tensor, position: int) -> st.Tensor:
        """`piece`, or the bare piece of `position` sites, with one more site."""
        if not position:
            return site
        piece = self.bare[position - 1] if piece is None else piece
        return join(piece, site / self._scales[position - 1], *self.chain[position - 1])

    def _row(self, sites: dict[int, st.Tensor]) -> list[st.Tensor]:
        """The row with some of its sites replaced."""
        row = []
        for index, start in enumerate(itertools.accumulate(self.lengths[:-1], initial=0)):
            piece = None
            for position in range(self.lengths[index]):
                if piece is not None or start + position in sites:
                    piece = self._grow(piece, sites.get(start + position, self.site), position)
            row.append(self.plain[index] if piece is None else piece)
        return row

    def stacked(self, first: Row, second: Row, distance: int) -> Stack:
        """With the second row that far below the first, and bare rows between them."""
        return [first, *[self.plain] * (abs(distance) - 1), second][:: 1 if distance > 0 else -1]

    def apart(self, pair: Impurities, offset: Offset) -> list[Stack]:
        """Stacks that add up to the term, with its first site at 0."""
        x, y = offset
        if offset == RIGHT:
            return [[self._row({0: rightwards(pair.first), x: leftwards(pair.second)})]]
        if not y:
            return [[self._row({0: a, x: b})] for a, b in pair.products()]
        return [self.stacked(self._row({0: a}), self._row({x: b}), y) for a, b in pair.products()]

    def summed(
        self, first: st.Tensor, second: st.Tensor, a: Sequence[float], b: Sequence[float]
    ) -> list[Series]:
        """Each piece of the row whose site x is the bare one + s·a[x]·first + t·b[x]·second."""

        @functools.cache
        def piece(weights: tuple[tuple[float, float], ...]) -> Series:
            *before, (own, other) = weights
            site = {BASE: self.site, FIRST: first * own, SECOND: second * other}
            if not before:
                return Series({**site, BOTH: self.site * 0})
            grow = functools.partial(self._grow, position=len(before))
            return product(grow, piece(tuple(before)), Series(site))

        weights = tuple(zip(a, b, strict=True))
        ends = itertools.pairwise(itertools.accumulate(self.lengths, initial=0))
        return [piece(weights[start:end]) for start, end in ends]

    def patch(
        self, open_site: st.Tensor, operator: st.Tensor, sites: Sites, start: int
    ) -> list[Stack]:
        """Stacks that add up to an operator on legs p, whose leftmost site is in column `start`."""
        left, columns = min(x for x, _ in sites), sum(self.lengths)
        rows = range(min(y for _, y in sites), max(y for _, y in sites) + 1)
        ordered = sorted(sites, key=lambda site: site[::-1])
        places = [[(x - left + start) % columns for x, y in ordered if y == row] for row in rows]
        operator = operator.transpose(*map(sites.index, ordered))
        return [
            [self._row(_linked(open_site, *each)) for each in zip(factors, places, strict=True)]
            for factors in _by_rows(operator, list(map(len, places)))
        ]


def _factors(operator: st.Tensor, count: int) -> tuple[st.Tensor, st.Tensor]:
    """Those of its first `count` legs and of the others, each with their bond as its last leg."""
    rounding = 8 * float(np.finfo(operator.dtype).eps)
    u, s, vh = st.svd(operator, left=list(range(count)), cutoff=rounding)
    return st.tensordot(u, s, 1), vh.transpose(*range(1, vh.ndim), 0)


def _by_rows(operator: st.Tensor, counts: Sequence[int]) -> Iterator[list[st.Tensor | None]]:
    """Products that add up to the operator, with a factor for each row that it acts on."""
    count, *others = counts
    if not others:
        yield [operator]
    elif not count:
        yield from ([None, *rest] for rest in _by_rows(operator, others))
    else:
        for first, second in zip(*map(components, _factors(operator, count)), strict=True):
            yield from ([first, *rest] for rest in _by_rows(second, others))


def _linked(
    open_site: st.Tensor, operator: st.Tensor | None, places: Sequence[int]
) -> dict[int, st.Tensor]:
    """The sites of an operator on one site of a row, or on two neighbours."""
    if operator is None:
        return {}
    if len(places) == 1:
        return {places[0]: st.tensordot(operator, open_site, 1)}
    first, second = (st.einsum("pk,puldr->uldrk", x, open_site) for x in _factors(operator, 1))
    return {places[0]: rightwards(first), places[1]: leftwards(second)}
