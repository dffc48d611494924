"""The two halves of a ring's row, with operators in them.

The isometries are chosen for these pieces, and the same pieces then close the torus. So each is
grown once, and all terms share it.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping

import symtn as st
from ptmrg.contraction.ring.pieces import Basis, RowBuilder, components, leftwards, rightwards
from ptmrg.contraction.ring.traces import Stack
from ptmrg.lattice import Offset
from ptmrg.support.tensors import total

Insertions = Mapping[int, st.Tensor]
"""Impurities with the same operator bond, by their position in a half row."""


class HalfRows(RowBuilder):
    """Pieces with an operator are [u, l, d, r, operator bond], as impurities are."""

    def __init__(self, site: st.Tensor, columns: int, basis: Basis) -> None:
        super().__init__(site, [], [columns - columns // 2, columns // 2])
        self.basis = basis
        self._kept: dict[tuple[Hashable, int], st.Tensor] = {}

    def _grown(
        self,
        key: Hashable,
        shortest: int,
        length: int,
        step: Callable[[st.Tensor | None, int], st.Tensor],
    ) -> st.Tensor:
        """`step(piece, position)` adds a site. It goes on from the longest piece that is kept."""
        done = max((n for k, n in self._kept if k == key and n <= length), default=shortest - 1)
        piece = self._kept.get((key, done))
        for position in range(done, length):
            piece = self._kept[key, position + 1] = step(piece, position)
            self._kept = {(k, n): x for (k, n), x in self._kept.items() if n >= position}
        return self._kept[key, length]

    def _ending(self, impurity: st.Tensor, position: int) -> st.Tensor:
        if not position:
            return impurity
        piece = self._grow(None, rightwards(impurity), position)
        return st.split(piece, 3, impurity.legs[3:])

    def _carried(self, piece: st.Tensor, position: int) -> st.Tensor:
        longer = self._grow(leftwards(piece), self.site, position)
        return st.transpose(st.split(longer, 1, piece.legs[1::3]), [0, 1, 3, 4, 2])

    def inserted(self, insertions: Insertions, length: int) -> st.Tensor:
        """The sum of the pieces that have one of the insertions. Those must outlive the rows."""

        def step(piece: st.Tensor | None, x: int) -> st.Tensor:
            carried = [] if piece is None else [self._carried(piece, x)]
            return total(carried + ([self._ending(insertions[x], x)] if x in insertions else []))

        key = tuple((x, id(impurity)) for x, impurity in insertions.items())
        return self._grown(key, min(insertions) + 1, length, step)

    def last(self, length: int) -> st.Tensor:
        """With the first operators on its last site."""
        return self.inserted({length - 1: self.basis.first}, length)

    def bonds(self, term: int, length: int) -> st.Tensor:
        """The sum of a term over all bonds inside the piece."""
        second = leftwards(self.basis.pair(term).second)

        def step(piece: st.Tensor | None, x: int) -> st.Tensor:
            newest = self._grow(rightwards(self.last(x)), second, x)
            return newest if piece is None else self._grow(piece, self.site, x) + newest

        return self._grown(term, 2, length, step)

    def across(self, term: int, offset: Offset) -> list[Stack]:
        """Stacks that add up to the term, with its first site at the end of the first half."""
        (left, right), (n, m), (x, y) = self.plain, self.lengths, offset
        where = ({x - 1: self.basis.last}, m) if x else ({n - 1: self.basis.last}, n)
        a, b = self.last(n), self.basis.linked(term, self.inserted(*where))
        if not y:
            return [[[rightwards(a), leftwards(b)]]]
        return [
            self.stacked([upper, right], [left, lower] if x else [lower, right], y)
            for upper, lower in zip(components(a), components(b), strict=True)
        ]
