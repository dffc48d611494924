"""Plans that copy blocks from one buffer to another, and the kernel that runs them."""

from __future__ import annotations

import numpy as np

from symtn.structure.cache import cached
from symtn.structure.fusion import fused_sizes, locate, ramps
from symtn.structure.layout import Axes, Layout

# One strided copy costs about as much Python time as gathering 1000 entries by index, and
# building the index costs about 15 gathers. So tiny blocks are indexed at once, small ones
# when the plan proves to be reused, and large ones never.
_TINY_BLOCK = 100
_SMALL_BLOCK = 1000
_REUSES = 4
_LARGEST_INDEX = 2**20

Place = tuple[np.ndarray, np.ndarray]
"""Offsets and strides of some blocks, in entries."""

Segments = tuple[tuple[int, int, int, int, int], ...]
"""Ranges of one leg: (source sector, start, target sector, start, length)."""


class Move:
    """A one-to-one copy of blocks. Entries of the target that it misses are zero."""

    def __init__(self, size: int, shapes: np.ndarray, source: Place, target: Place) -> None:
        self.size = size
        # The target's slowest axis first, so that an index is built in the order it is written.
        order = np.argsort(-target[1].sum(axis=0), kind="stable")
        self._shapes = shapes[:, order]
        self._places = [(offsets, strides[:, order]) for offsets, strides in (source, target)]
        moved = int(shapes.prod(axis=1).sum())
        self._fills = moved == size
        mean = moved / max(len(shapes), 1)
        self._patience = -1
        if mean < _TINY_BLOCK:
            self._patience = 0
        elif mean < _SMALL_BLOCK and moved <= _LARGEST_INDEX:
            self._patience = _REUSES
        self._index: tuple[np.ndarray, np.ndarray | None] | None = None
        self._copies: dict[int, list[tuple]] = {}
        self.nbytes = 3 * shapes.nbytes
        if self._patience != 0:
            self.nbytes += 600 * len(shapes)
        if self._patience >= 0:
            self.nbytes += moved * (8 if self._fills else 16)

    def __call__(self, data: np.ndarray) -> np.ndarray:
        if self._index is None:
            if self._patience != 0:
                self._patience -= self._patience > 0
                return self._copy_blocks(data)
            self._index = self._build_index()
        source, target = self._index
        if target is None:
            return data.take(source, mode="wrap")
        result = np.zeros(self.size, data.dtype)
        result[target] = data.take(source)
        return result

    def _copy_blocks(self, data: np.ndarray) -> np.ndarray:
        dtype, view = data.dtype, np.ndarray
        copies = self._copies.get(dtype.itemsize)
        if copies is None:
            columns = [(part * dtype.itemsize).tolist() for place in self._places for part in place]
            copies = list(zip(self._shapes.tolist(), *columns, strict=True))
            self._copies[dtype.itemsize] = copies
        result = (np.empty if self._fills else np.zeros)(self.size, dtype)
        for shape, offset, strides, to_offset, to_strides in copies:
            block = view(shape, dtype, data, offset, strides)
            view(shape, dtype, result, to_offset, to_strides)[...] = block
        return result

    def _build_index(self) -> tuple[np.ndarray, np.ndarray | None]:
        block = np.arange(len(self._shapes))
        positions = [offsets for offsets, _ in self._places]
        for axis in range(self._shapes.shape[1]):
            counts = self._shapes[block, axis]
            steps, block = ramps(counts), np.repeat(block, counts)
            positions = [
                np.repeat(position, counts) + steps * strides[:, axis].take(block)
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


@cached
def plan_relayout(source: Layout, target: Layout) -> Move:
    """Between two divisions of the same legs into rows and columns."""
    sectors = source.blocks()
    return Move(target.size, source.shapes(sectors), source.locate(sectors), target.locate(sectors))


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
