"""The kernel that copies blocks from one buffer to another."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from symtn.structure.buffers import new_buffer
from symtn.structure.fusion import ramps
from symtn.structure.jobs import copy_all

# One strided copy costs about as much Python time as gathering 1000 entries by index. So tiny
# blocks are indexed at once, small ones when the plan proves to be reused, and large ones never.
_TINY_BLOCK = 100
_SMALL_BLOCK = 1500
_REUSES = 2
_LARGEST_INDEX = 2**19
# A block is negated in pieces of this many bytes, which stay in the processor's cache.
_PIECE = 2**17

Place = tuple[np.ndarray, np.ndarray]
"""Offsets and strides of some blocks, in entries."""

_Ints = tuple[int, ...]
_Copy = tuple[_Ints, np.dtype, int, _Ints, int, _Ints]
"""Shape, type of item, and the offset and strides in bytes in the source and in the target."""


@functools.lru_cache(maxsize=4096)
def _opaque(size: int) -> np.dtype:
    return np.dtype((np.void, size))


def _pieces(copy: _Copy) -> list[_Copy]:
    shape, item, offset, strides, to_offset, to_strides = copy
    if not shape:
        return [copy]
    step = max(_PIECE // (math.prod(shape[1:]) * item.itemsize), 1)
    return [
        (
            (min(step, shape[0] - n), *shape[1:]),
            item,
            offset + n * strides[0],
            strides,
            to_offset + n * to_strides[0],
            to_strides,
        )
        for n in range(0, shape[0], step)
    ]


def _copy(data: np.ndarray, result: np.ndarray, copies: Sequence[_Copy]) -> None:
    view = np.ndarray
    for shape, item, offset, strides, to_offset, to_strides in copies:
        block = view(shape, item, data, offset, strides or None)
        view(shape, item, result, to_offset, to_strides or None)[...] = block


class Move:
    """A one-to-one copy of blocks, which negates those whose sign is 1. Other entries are zero.

    What it prepares on first use is stored whole, so threads may share it without a lock.
    """

    def __init__(
        self, size: int, shapes: np.ndarray, source: Place, target: Place, signs: np.ndarray
    ) -> None:
        self.size = size
        self._minus = signs.astype(bool) if signs.any() else None
        self._factors: dict[np.dtype, np.ndarray] = {}
        self._shapes, self._places = shapes, (source, target)
        moved = self._moved = int(shapes.prod(axis=1).sum())
        self._fills = moved == size
        mean = moved / max(len(shapes), 1)
        self._tiny = mean < _TINY_BLOCK
        self._small = self._fills and mean < _SMALL_BLOCK and moved <= _LARGEST_INDEX
        self._uses = 0
        self._index: tuple[np.ndarray, np.ndarray | None] | None = None
        self._copies: dict[int, tuple[list[_Copy], list[_Copy]]] = {}
        self.nbytes = 3 * shapes.nbytes
        if not self._tiny:
            self.nbytes += 600 * len(shapes)
        if self._tiny or self._small:
            self.nbytes += moved * 8 * (1 + (not self._fills) + (self._minus is not None))

    def __call__(self, data: np.ndarray) -> np.ndarray:
        if self._index is None:
            self._uses += 1
            if self._tiny:
                self._index = self._build_index()
            elif self._small and self._uses > _REUSES and len(data) <= _LARGEST_INDEX:
                self._index = np.abs(self._copy_blocks(np.arange(len(data)))), None
                self._copies = {}
            else:
                return self._copy_blocks(data)
        source, target = self._index
        moved = data.take(source, mode="wrap")
        if self._minus is not None:
            if (factors := self._factors.get(data.dtype)) is None:
                factors = self._factors[data.dtype] = self._list_factors(data.dtype, target)
            moved *= factors
        if target is None:
            return moved
        result = np.zeros(self.size, data.dtype)
        result[target] = moved
        return result

    def _list_factors(self, dtype: np.dtype, target: np.ndarray | None) -> np.ndarray:
        """The sign of each entry that the index gathers."""
        offsets, strides = self._places[1]
        constant = np.asarray(self._minus, np.intp), np.zeros_like(strides)
        minus, positions = self._positions([constant, (offsets, strides)])
        if target is None:
            minus[positions] = minus.copy()
        return (1 - 2 * minus).astype(dtype)

    def _axes(self) -> list[int]:
        """The axes that are longer than 1 somewhere, the target's slowest first."""
        order = np.argsort(-self._places[1][1].sum(axis=0), kind="stable")
        return order[self._shapes.max(axis=0, initial=0)[order] > 1].tolist()

    def _list_copies(self, unit: int) -> tuple[list[_Copy], list[_Copy]]:
        """The blocks to copy, and those to copy negated."""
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
        copies = list(zip(*columns, strict=True))
        if self._minus is None:
            return copies, []
        minus = self._minus[order].tolist()
        plain = [copy for copy, negated in zip(copies, minus, strict=True) if not negated]
        return plain, [
            piece for copy in itertools.compress(copies, minus) for piece in _pieces(copy)
        ]

    def write(self, data: np.ndarray, result: np.ndarray) -> None:
        """Copy into a buffer of the same type, and leave its other entries alone."""
        self._copy_blocks(data, result)

    def _copy_blocks(self, data: np.ndarray, result: np.ndarray | None = None) -> np.ndarray:
        copies, view = self._copies.get(data.itemsize), np.ndarray
        if copies is None:
            copies = self._copies[data.itemsize] = self._list_copies(data.itemsize)
        if result is None:
            result = new_buffer(self.size, data.dtype, self._fills)
        copy_all(functools.partial(_copy, data, result), copies[0], self._moved)
        for shape, item, offset, strides, to_offset, to_strides in copies[1]:
            # numpy negates contiguous memory several times faster than a strided block.
            block = view(shape, item, data, offset, strides or None).copy()
            numbers = np.frombuffer(block, data.dtype)
            np.negative(numbers, numbers)
            view(shape, item, result, to_offset, to_strides or None)[...] = block
        return result

    def _positions(self, places: Sequence[Place]) -> list[np.ndarray]:
        """Where every entry of every block lies, in each of `places`."""
        block = np.arange(len(self._shapes))
        positions = [offsets for offsets, _ in places]
        for axis in self._axes():
            counts = self._shapes[:, axis].take(block)
            steps, block = ramps(counts), block.repeat(counts)
            positions = [
                position.repeat(counts) + steps * strides[:, axis].take(block)
                for position, (_, strides) in zip(positions, places, strict=True)
            ]
        return positions

    def _build_index(self) -> tuple[np.ndarray, np.ndarray | None]:
        source, target = self._positions(self._places)
        if not self._fills:
            return source, target
        gather = np.empty(self.size, np.intp)
        gather[target] = source
        return gather, None
