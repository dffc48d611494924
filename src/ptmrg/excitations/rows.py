"""The overlaps of a larger torus, from uncut rows and their transfer matrix's leading states.

      ── the cut: one of those states ──
       ○  ○  ○  ○  ○  ○
       b  ●  ●  ●  ●  ●        The ket's unit b lies in the first column. A sweep carries it down
       ●  ●  ●  ●  ●  ●        through half of the rows, and at each site ● meets what a second
       ●  ●  ●  ●  ●  ●        sweep has brought up from the cut. That leaves the bra's unit open.
       ●  ●  ●  ●  ●  ●
       ○  ○  ○  ○  ○  ○        The cut lies as far from both units as it can. Its states add up to
      ── the same state ─────  the torus's trace, and the weaker ones hardly reach the units.

Within a row, a vector has the axes [unit, (h, u), rest]: h and u are the next site's left and upper
leg, and the rest are the legs already passed, those still to come, and the row's closing bond.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np

from ptmrg.excitations.automaton import DONE, READY, Step
from ptmrg.excitations.overlaps import Torus

Vectors: TypeAlias = dict[Hashable, np.ndarray]
"""One for each state of the automaton."""

_BATCH_ENTRIES = 2**18  # units go through a sweep together up to this size, which the cache holds


def peak_bytes(torus: Torus, steps: Sequence[Step], dtype: np.dtype) -> float:
    """Of one sweep, which keeps what it has brought up to each site."""
    columns, states = torus.lattice.shape[0], max(map(len, steps))
    entries = float(torus.array.shape[1]) ** (2 * columns + 4)
    return (
        dtype.itemsize
        * states
        * (columns * torus.reach * entries + 4 * max(entries, _BATCH_ENTRIES))
    )


def operations(torus: Torus, steps: Sequence[Step]) -> float:
    """For one state of the cut."""
    columns, d = torus.lattice.shape[0], float(torus.array.shape[1]) ** 2
    transitions = np.mean([len(step) for step in steps]) * columns * torus.reach
    return float(4 * transitions * torus.array.size * d ** (columns + 4))


class Rows:
    """The double layer with one rotation between bra and ket."""

    def __init__(self, torus: Torus, rotation: np.ndarray, dtype: np.dtype) -> None:
        self._torus, self._rotation, self.dtype = torus, rotation, dtype
        self._columns, self._d = torus.lattice.shape[0], torus.array.shape[1] ** 2
        self.size = self._d**self._columns
        self.scale = 1.0
        """Each site is divided by it, so that a long sweep does not overflow."""

    def _site(self, operator: np.ndarray, kets: np.ndarray) -> np.ndarray:
        """[unit, (right, down), (left, up)]."""
        turned = np.einsum("Ss,bsuldr->bSuldr", operator @ self._rotation / self.scale, kets)
        site = np.einsum("bsuldr,sULDR->brRdDlLuU", turned, self._torus.array.conj())
        return site.reshape(len(kets), self._d**2, -1).astype(self.dtype)

    def _opened(self, vectors: np.ndarray) -> np.ndarray:
        """From [unit, all legs] between two rows, with both ends of the closing bond."""
        found = np.zeros((len(vectors), self._d, self.size, self._d), self.dtype)
        for bond in range(self._d):
            found[:, bond, :, bond] = vectors
        return found.reshape(len(vectors), self._d**2, -1)

    def _moved_on(self, vectors: np.ndarray, column: int) -> np.ndarray:
        """From [unit, (right, down), rest] after a site, to what the next site or row takes."""
        d, count = self._d, len(vectors)
        if column + 1 == self._columns:
            closed = np.einsum("bhdph->bpd", vectors.reshape(count, d, d, -1, d))
            return self._opened(closed.reshape(count, -1))
        legs = vectors.reshape(count, d, d, d**column, d, -1)
        return legs.transpose(0, 1, 4, 3, 2, 5).reshape(count, d * d, -1)

    def _moved_back(self, vectors: np.ndarray, column: int) -> np.ndarray:
        """The transpose of that map."""
        d, count = self._d, len(vectors)
        if column + 1 < self._columns:
            return self._moved_on(vectors, column)
        whole = self._between_rows(vectors).reshape(count, -1, d).swapaxes(1, 2)
        return self._opened(whole.reshape(count, -1))

    def _between_rows(self, vectors: np.ndarray) -> np.ndarray:
        return np.einsum("bhph->bp", vectors.reshape(len(vectors), self._d, -1, self._d))

    def transfer(self, vectors: np.ndarray, transposed: bool = False) -> np.ndarray:
        """One bare row on each of the vectors."""
        (site,) = self._site(np.eye(len(self._rotation)), self._torus.array[None])
        found = []
        for part in np.array_split(vectors, math.ceil(len(vectors) / self._batch)):
            part = self._opened(part) / (self._d if transposed else 1)
            for column in range(self._columns):
                if transposed:
                    part = site.T @ self._moved_back(part, self._columns - 1 - column)
                else:
                    part = self._moved_on(site @ part, column)
            found.append(self._between_rows(part) / (1 if transposed else self._d))
        return np.concatenate(found)

    @property
    def _batch(self) -> int:
        return max(_BATCH_ENTRIES // (self.size * self._d**2), 1)

    def overlaps(self, steps: Sequence[Step], above: np.ndarray, below: np.ndarray) -> np.ndarray:
        """One state's share of the matrices of `Overlaps`."""
        array, columns, reach = self._torus.array, self._columns, self._torus.reach
        first = columns * ((self._torus.lattice.shape[1] - reach) // 2)
        last = first + columns * reach
        kinds = {x.tobytes(): x for step in steps for x in step.values()}
        bare = {key: self._site(x, array[None])[0] for key, x in kinds.items()}

        ups: dict[int, Vectors] = {}
        vectors: Vectors = {DONE: self._opened(below[None]) / self._d}
        for place in reversed(range(first, len(steps))):
            after = {state: self._moved_back(x, place % columns) for state, x in vectors.items()}
            if place < last:
                ups[place] = after
            back = {(j, i): bare[x.tobytes()].T for (i, j), x in steps[place].items()}
            vectors = _stepped(after, back)

        def down(vectors: Vectors, place: int, sites: dict[bytes, np.ndarray]) -> Vectors:
            found = _stepped(vectors, {key: sites[x.tobytes()] for key, x in steps[place].items()})
            return {state: self._moved_on(x, place % columns) for state, x in found.items()}

        top: Vectors = {READY: self._opened(above[None])}
        for place in range(first):
            top = down(top, place, bare)

        units = np.eye(array.size).reshape(-1, *array.shape)
        found = np.zeros(
            (2, columns * reach, array.size, array.size), np.result_type(self.dtype, float)
        )
        for start in range(0, array.size, self._batch):
            kets, own = units[start : start + self._batch], slice(start, start + self._batch)
            vectors, sites = top, {key: self._site(x, kets) for key, x in kinds.items()}
            for place in range(first, last):
                found[:, place - first, :, own] = self._met(vectors, ups[place], steps[place], kets)
                if place + 1 < last:
                    vectors, sites, kets = down(vectors, place, sites), bare, array[None]
        return found.reshape(2, reach, columns, array.size, array.size)

    def _met(self, downs: Vectors, ups: Vectors, step: Step, kets: np.ndarray) -> np.ndarray:
        """[overlap or H, a, b] at one site. Either the vectors or the `kets` have the axis b."""

        @functools.cache
        def around(before: Hashable, after: Hashable) -> np.ndarray:
            return downs[before] @ ups[after][0].T

        def bras(environment: np.ndarray, operator: np.ndarray) -> np.ndarray:
            turned = np.einsum("Ss,bsuldr->bSuldr", operator @ self._rotation / self.scale, kets)
            legs = environment.reshape(-1, *[kets.shape[-1]] * 8)
            matrices = legs.transpose(0, 3, 1, 7, 5, 4, 2, 8, 6).reshape(len(legs), self._d**2, -1)
            found = turned.reshape(len(turned), len(operator), -1) @ matrices
            return found.reshape(len(found), -1).T

        live = [(i, j, x) for (i, j), x in step.items() if i in downs and j in ups]
        energy = sum(bras(around(i, j), x) for i, j, x in live)
        return np.array([bras(around(READY, DONE), np.eye(len(self._rotation))), energy])


def _stepped(vectors: Vectors, sites: dict[tuple[Hashable, Hashable], np.ndarray]) -> Vectors:
    found: Vectors = {}
    for (before, after), site in sites.items():
        if before in vectors and after in found:
            found[after] += site @ vectors[before]
        elif before in vectors:
            found[after] = site @ vectors[before]
    return found
