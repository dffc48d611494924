"""Plans that copy blocks from one buffer to another, and the kernel that runs them."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from symtn.structure.buffers import new_buffer
from symtn.structure.cache import cached
from symtn.structure.fusion import fused_sizes, locate, ramps
from symtn.structure.layout import Axes, Layout

# One strided copy costs about as much Python time as gathering 1000 entries by index. So tiny
# blocks are indexed at once, small ones when the plan proves to be reused, and large ones never.
_TINY_BLOCK = 100
_SMALL_BLOCK = 1500
_REUSES = 2
_LARGEST_INDEX = 2**19

Place = tuple[np.ndarray, np.ndarray]
"""Offsets and strides of some blocks, in entries."""

Segments = tuple[tuple[int, int, int, int, int], ...]
"""Ranges of one leg: (source sector, start, target sector, start, length)."""


@functools.lru_cache(maxsize=4096)
def _opaque(size: int) -> np.dtype:
    return np.dtype((np.void, size))


class Move:
    """A one-to-one copy of blocks. Entries of the target that it misses are zero.

    What it prepares on first use is stored whole, so threads may share it without a lock.
    """

    def __init__(self, size: int, shapes: np.ndarray, source: Place, target: Place) -> None:
        self.size = size
        self._shapes, self._places = shapes, (source, target)
        moved = int(shapes.prod(axis=1).sum())
        self._fills = moved == size
        mean = moved / max(len(shapes), 1)
        self._tiny = mean < _TINY_BLOCK
        self._small = self._fills and mean < _SMALL_BLOCK and moved <= _LARGEST_INDEX
        self._uses = 0
        self._index: tuple[np.ndarray, np.ndarray | None] | None = None
        self._copies: dict[int, list[tuple]] = {}
        self.nbytes = 3 * shapes.nbytes
        if not self._tiny:
            self.nbytes += 600 * len(shapes)
        if self._tiny or self._small:
            self.nbytes += moved * (8 if self._fills else 16)

    def __call__(self, data: np.ndarray) -> np.ndarray:
        if self._index is None:
            self._uses += 1
            if self._tiny:
                self._index = self._build_index()
            elif self._small and self._uses > _REUSES and len(data) <= _LARGEST_INDEX:
                self._index = self._copy_blocks(np.arange(len(data))), None
                self._copies = {}
            else:
                return self._copy_blocks(data)
        source, target = self._index
        if target is None:
            return data.take(source, mode="wrap")
        result = np.zeros(self.size, data.dtype)
        result[target] = data.take(source)
        return result

    def _axes(self) -> list[int]:
        """The axes that are longer than 1 somewhere, the target's slowest first."""
        order = np.argsort(-self._places[1][1].sum(axis=0), kind="stable")
        return order[self._shapes.max(axis=0, initial=0)[order] > 1].tolist()

    def _list_copies(self, unit: int) -> list[tuple]:
        # Axes that are contiguous on both sides become one opaque item, so that numpy's inner
        # loop spans the next axis too: it pays for each start of that loop.
        (source, source_strides), (target, target_strides) = self._places
        axes, run = self._axes(), np.ones(len(source), np.intp)
        while axes:
            length = self._shapes[:, axes[-1]]
            adjacent = (source_strides[:, axes[-1]] == run) & (target_strides[:, axes[-1]] == run)
            if not (adjacent | (length == 1)).all():
                break
            run = run * length
            axes.pop()
        order = np.argsort(target)

        def rows(table: np.ndarray) -> Iterable[tuple[int, ...]]:
            # Tuples of ints, unlike lists, are no burden on the garbage collector.
            return zip(*table[order].T[axes].tolist(), strict=True) if axes else [()] * len(order)

        columns = (
            rows(self._shapes),
            map(_opaque, (run[order] * unit).tolist()),
            (source[order] * unit).tolist(),
            rows(source_strides * unit),
            (target[order] * unit).tolist(),
            rows(target_strides * unit),
        )
        return list(zip(*columns, strict=True))

    def write(self, data: np.ndarray, result: np.ndarray) -> None:
        """Copy into a buffer of the same type, and leave its other entries alone."""
        self._copy_blocks(data, result)

    def _copy_blocks(self, data: np.ndarray, result: np.ndarray | None = None) -> np.ndarray:
        copies, view = self._copies.get(data.itemsize), np.ndarray
        if copies is None:
            copies = self._copies[data.itemsize] = self._list_copies(data.itemsize)
        if result is None:
            result = new_buffer(self.size, data.dtype, self._fills)
        for shape, item, offset, strides, to_offset, to_strides in copies:
            block = view(shape, item, data, offset, strides or None)
            view(shape, item, result, to_offset, to_strides or None)[...] = block
        return result

    def _build_index(self) -> tuple[np.ndarray, np.ndarray | None]:
        block = np.arange(len(self._shapes))
        positions = [offsets for offsets, _ in self._places]
        for axis in self._axes():
            counts = self._shapes[:, axis].take(block)
            steps, block = ramps(counts), block.repeat(counts)
            positions = [
                position.repeat(counts) + steps * strides[:, axis].take(block)
                for position, (_, strides) in zip(positions, self._places, strict=True)
            ]
        source, target = positions
        if not self._fills:
            return source, target
        gather = np.empty(self.size, np.intp)
        gather[target] = source
        return gather, None


def _move(
    layouts: tuple[Layout, Layout], shapes: np.ndarray, places: tuple[Place, Place], back: bool
) -> Move:
    if back:
        return Move(layouts[0].size, shapes, places[1], places[0])
    return Move(layouts[1].size, shapes, *places)


class _Blocks(NamedTuple):
    shapes: np.ndarray
    place: Place

    @property
    def nbytes(self) -> int:
        return 3 * self.shapes.nbytes


@cached
def _blocks(layout: Layout) -> _Blocks:
    """Shared by the copy there and the copy back, which a gradient needs next."""
    sectors = layout.blocks()
    return _Blocks(layout.shapes(sectors), layout.locate(sectors))


@cached
def plan_relayout(source: Layout, target: Layout) -> Callable[[np.ndarray], np.ndarray]:
    """Between two divisions of the same legs into rows and columns. May return its input."""
    (shapes, old), (_, new) = _blocks(source), _blocks(target)
    if (old[0] == new[0]).all() and ((old[1] == new[1]) | (shapes == 1)).all():
        return np.asarray  # as whenever a tensor without symmetry keeps the order of its legs
    return Move(target.size, shapes, old, new)


@cached
def plan_fusion(split: Layout, fused: Layout, groups: tuple[Axes, ...], back: bool) -> Move:
    """From `split` to `fused`, each of whose legs is a group of the former's; or `back`."""
    symmetry, sectors = split.symmetry, split.blocks()
    fused_sectors = np.empty((len(sectors), len(groups)), np.intp)
    first = np.empty_like(fused_sectors)
    strides = np.empty_like(sectors)
    for axis, (group, leg) in enumerate(zip(groups, fused.legs, strict=True)):
        parts = split.pick(group)
        total, first[:, axis], strides[:, group] = locate(symmetry, parts, sectors[:, group])
        number = [
            leg.charges.index(symmetry.negate(q) if leg.is_dual else q)
            for q in fused_sizes(symmetry, parts)
        ]
        fused_sectors[:, axis] = np.take(number, total)
    offsets, fused_strides = fused.locate(fused_sectors)
    for axis, group in enumerate(groups):
        strides[:, group] *= fused_strides[:, [axis]]
    target = (offsets + (first * fused_strides).sum(axis=1), strides)
    return _move((split, fused), split.shapes(sectors), (split.locate(sectors), target), back)


@cached
def plan_transfer(
    source: Layout, target: Layout, segments: tuple[Segments, ...], back: bool
) -> Move:
    """Copy the listed ranges of every leg, where both layouts have a block; or copy `back`."""
    sectors = source.blocks()
    pieces = np.zeros((len(sectors), 0, 5), np.intp)
    for axis, listed in enumerate(segments):
        table = np.array(listed, np.intp).reshape(-1, 5)
        block, segment = np.nonzero(sectors[:, [axis]] == table[:, 0])
        sectors = sectors[block]
        pieces = np.concatenate([pieces[block], table[segment, None]], axis=1)
    pieces = pieces[target.allows(pieces[:, :, 2])]

    def place(layout: Layout, column: int) -> Place:
        offsets, strides = layout.locate(pieces[:, :, column])
        return offsets + (pieces[:, :, column + 1] * strides).sum(axis=1), strides

    return _move((source, target), pieces[:, :, 4], (place(source, 0), place(target, 2)), back)
