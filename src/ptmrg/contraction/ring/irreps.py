"""The symmetry of a ring, and the parts of a vector in its irreps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

import symtn as st


@dataclass(frozen=True)
class RingSymmetry:
    """The translations, and perhaps the reflection, that commute with T.

    `cells[i]` lists the equal legs that piece i's leg was fused from. No cells, no symmetry.
    """

    cells: tuple[tuple[st.Space, ...], ...] = ()
    reflects: bool = False

    @property
    def length(self) -> int:
        return max(1, sum(map(len, self.cells)))

    @property
    def largest_share(self) -> float:
        """About the share of all states that one irrep has. It may hold two opposite momenta."""
        return (1 if self.reflects or self.length <= 2 else 2) / self.length

    def _apart(self, batch: st.Tensor) -> st.Tensor:
        for axis, legs in reversed(list(enumerate(self.cells, 1))):
            if len(legs) > 1:
                batch = st.split(batch, axis, legs)
        return batch

    def _together(self, batch: st.Tensor) -> st.Tensor:
        if batch.ndim == 1 + len(self.cells):
            return batch
        axes = iter(range(1, batch.ndim))
        return st.fuse(batch, [0, *([next(axes) for _ in legs] for legs in self.cells)])

    def _images(self, batch: st.Tensor, directions: Sequence[int]) -> Iterator[st.Tensor]:
        if not self.cells:
            yield batch
            return
        apart, n = self._apart(batch), self.length
        for direction in directions:
            for shift in range(n):
                order = [1 + (direction * i + shift) % n for i in range(n)]
                yield self._together(apart.transpose(0, *order))

    def translations(self, batch: st.Tensor) -> Iterator[st.Tensor]:
        return self._images(batch, [1])

    def irreps(self) -> list[tuple[np.ndarray, int]]:
        """For each real irrep, the group elements' weights in its projector, and its dimension."""
        n, found = self.length, []
        for momentum in range(n // 2 + 1):
            real = 2 * momentum % n == 0
            wave = np.cos(2 * np.pi * momentum * np.arange(n) / n) * (1 if real else 2) / n
            if not self.reflects:
                found.append((wave, 1))
                continue
            # The reflection-odd half of a two-dimensional irrep repeats the even half.
            for sign in (1, -1) if real else (1,):
                found.append((np.concatenate([wave, sign * wave]) / 2, 1 if real else 2))
        return found

    def components(self, batch: st.Tensor) -> Iterator[tuple[st.Tensor, int]]:
        """The part of each vector in each irrep, and how often that part counts in a trace."""
        images = self._images(batch, [1, -1] if self.reflects else [1])
        stacked = np.stack([st.to_vector(image) for image in images])
        for weights, dimension in self.irreps():
            yield st.from_vector(weights @ stacked, like=batch), dimension
