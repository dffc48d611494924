"""What every method yields for each size: an L×L block, and strips to extend it with."""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import symtn as st
from ptmrg.contraction.guard import require_fit
from ptmrg.errors import ContractionError
from ptmrg.lattice import mirror
from ptmrg.networks.network import Network
from ptmrg.support.series import Series, einsum

# A cut that discards less than this is as good as those of an isotropic model at a usual χ.
_HARMLESS = 1e-7
# The two directions' cuts differ by less than this factor if the block is physically square.
_LOPSIDED = 3


@dataclass(frozen=True)
class Block:
    """A block of sites: one tensor [u, l, d, r], or the two halves [u, l, k] and [k, d, r]."""

    parts: tuple[Series, ...]

    def mirrored(self) -> Block:
        if len(self.parts) == 1:
            return Block((self.parts[0].map(mirror),))
        first, second = self.parts
        return Block(
            (first.map(lambda t: t.transpose(1, 0, 2)), second.map(lambda t: t.transpose(0, 2, 1)))
        )

    def ring(self) -> Series:
        """The matrix [u, d] that remains when the left leg is joined to the right."""
        if len(self.parts) == 1:
            return self.parts[0].map(lambda t: st.trace(t, 1, 3))
        return einsum("ulk,kdl->ud", *self.parts)

    def whole(self) -> st.Tensor:
        """The four-leg tensor, on the scale of `ring().base`."""
        bases = [part.base for part in self.parts]
        return bases[0] if len(bases) == 1 else st.einsum("ulk,kdr->uldr", *bases)


@dataclass(frozen=True)
class Stage:
    """A `block` of L columns and `rows` rows, which is square unless `Scheme.most_rows` is set.

    The `row` fits below it and the `column` beside it, each `stride` thick.
    """

    L: int
    rows: int
    block: Block
    row: Block
    column: Block
    stride: int
    discarded: float
    """The largest relative weight that any one cut has discarded so far."""

    @classmethod
    def doubling(cls, L: int, rows: int, tensor: Series, discarded: float) -> Stage:
        """The stage of a method that has nothing but the block to extend it with."""
        block = Block((tensor,))
        return cls(L, rows, block, block, block, rows, discarded)

    def mirrored(self) -> Stage:
        """Of a square block."""
        block, row, column = (part.mirrored() for part in (self.block, self.column, self.row))
        return replace(self, block=block, row=row, column=column)


def ring_of_two(left: Series, right: Series) -> Series:
    """The matrix [u a, d b] of two blocks side by side, closed in a ring. It costs O(χ⁶).

         u        a
    ┌─ left ─r─ right ─┐
    │    d        b    │
    └────────l─────────┘
    """
    left = left.map(lambda term: st.arrange(term, [0, 2], [1, 3]))
    right = right.map(lambda term: st.arrange(term, [3, 1], [0, 2]))
    ring = einsum("uldr,arbl->uadb", left, right)
    del left, right
    return ring.map(lambda term: st.arrange(term, [0, 1], [2, 3]))


@dataclass(frozen=True)
class Halves:
    """Two `blocks` side by side, of L columns together and `rows` rows, and a row below each.

    Two such pairs and a few rows make the L×L torus. Its longest cut edge is then half as long as
    that of one L×L block, which makes it far more accurate at the same χ.
    """

    L: int
    rows: int
    blocks: tuple[Series, Series]
    strips: tuple[Series, Series]
    discarded: float


@dataclass(frozen=True)
class Scheme(abc.ABC):
    """A way to turn a network into an endless series of growing blocks, with bonds of `chi`."""

    chi: int
    levels: int = 0
    """How many levels of the transfer matrix will be read from each block."""
    most_rows: int | None = None
    """Set if the strong bonds are horizontal, and lets the rows lag behind the columns."""

    name: ClassVar[str]
    doubles: ClassVar[bool] = False
    """Whether it reaches powers of two only."""

    @abc.abstractmethod
    def stages(self, network: Network) -> Iterator[Stage | Halves]:
        """Growing blocks, and between them any halves of larger tori."""

    @abc.abstractmethod
    def entries(self, n: float, d: int, orders: int) -> float:
        """Of the largest tensors that are alive together, if a block's legs have `n` states."""

    def postpones(self, rows: int, lost: float, beside: float) -> bool:
        """Whether to skip the step to `rows`, which loses `lost` where a column lost `beside`.

        Weakly coupled rows are almost independent, so the states of their ends multiply and
        cannot be cut. A block that is as high as wide in correlation lengths has no such trouble.
        """
        if self.most_rows is None:
            return False
        return rows > self.most_rows or lost > max(_HARMLESS, _LOPSIDED * beside)

    def array_bytes(self, series: Series, L: int, chi: int) -> float:
        site = series.base
        d, fill = max(site.shape), site.size / math.prod(site.shape)
        # A leg of L sites has at most d^L states. The caps keep the powers finite.
        n = float(min(chi, d ** min(L, 200), 10**50))
        return self.entries(n, d, len(series.terms)) * fill * site.dtype.itemsize

    def require_memory(self, network: Network, L: int, limit: float) -> None:
        needs = functools.partial(self.array_bytes, network.series, L)
        require_fit(f"{self.name} at chi={self.chi}", needs, self.chi, limit)

    def require_within(self, stage: Stage) -> None:
        """A leading multiplet is never split, so a cut may have kept more than it was allowed."""
        kept = max(size for part in stage.block.parts for size in part.base.shape)
        if stage.L > 1 and kept > self.chi:
            raise ContractionError(
                f"chi={self.chi} is too small: a bond has {kept} leading states of equal weight"
            )
