"""How one phase on a torus differs from the plane: the sum over all loops around the torus."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ptmrg.contraction.winding import cylinders
from ptmrg.contraction.winding.channel import LEAST_VALUE
from ptmrg.contraction.winding.cylinders import SAME_SITE, Spectrum, Wanted
from ptmrg.contraction.winding.loops import Loops, exponent, loops_of, windings
from ptmrg.contraction.winding.phases import Phase
from ptmrg.lattice import (
    ANTIDIAGONAL,
    DIAGONAL,
    DOWN,
    RIGHT,
    Lattice,
    Momentum,
    Offset,
    Sites,
    phase,
)

# Each other loop may change a distant pair by this share of what its own cylinder suggests.
_UNEXPLAINED = 0.25
# With fewer modes, the logarithm of the cut rises by this share of the way to the heaviest mode's.
_FEWER = 0.25
# For each of its sites, a term on three rows changes by at most this share of what a pair can.
_THREE_ROWS = 0.5
_NEGLIGIBLE = 30  # an image whose exponent exceeds this


class LayerPair(NamedTuple):
    """An operator as a matrix on two sites' legs p."""

    matrix: np.ndarray
    offset: Offset


class LayerWindow(NamedTuple):
    """An operator with an axis for the leg p of each of its sites."""

    matrix: np.ndarray
    sites: Sites
    width: float


def closed(density: np.ndarray, identity: np.ndarray, kept: int = 0) -> np.ndarray:
    """With the identity on every leg p. The first few axes are no such legs, and are `kept`."""
    while density.ndim > kept:
        density = density @ identity
    return density


class Correction(NamedTuple):
    log_z: complex
    """Of the whole torus."""
    value: complex
    site: np.ndarray
    """Of one site's density."""
    doubt: float = 0.0
    """The error of what is only estimated."""


@dataclass(frozen=True)
class Corrections:
    """One way to sum the loops. The options are those that the error bar's checks change."""

    phase: Phase
    lattice: Lattice
    chi: int
    identity: np.ndarray
    """The vector that closes a leg p."""
    wanted: Wanted
    fewer_modes: bool = False
    oblique: bool = True
    elliptic: bool = False
    signed: bool = True

    @functools.cached_property
    def _loops(self) -> list[Loops]:
        rates = cylinders.decay_rates(self.phase, self.chi)
        found = loops_of(self.lattice, rates, elliptic=self.elliptic)
        return found if self.oblique else [_only(loops, ~loops.oblique) for loops in found]

    def _cut(self, axis: int) -> float:
        values, cut = cylinders.narrow_spectrum(self.phase, self.chi, axis)
        if not self.fewer_modes or cut <= LEAST_VALUE:  # then no mode of any weight is missing
            return cut
        return cut * (abs(values[min(1, len(values) - 1)]) / cut) ** _FEWER

    def _weights(self, values: np.ndarray, axis: int, loops: Loops, columns: int = 0) -> np.ndarray:
        """Each mode's on each loop, over the length of the loop less that many columns."""
        signs = (values / np.abs(values)) ** (loops.steps[:, None] - columns)
        if not self.signed:
            signs = np.where(loops.oblique[:, None], (values / np.abs(values)) ** -columns, signs)
        kept = np.abs(values) > self._cut(axis)
        return kept * signs * np.abs(values) ** np.maximum(loops.lengths[:, None] - columns, 0)

    def _excess(self, spectrum: Spectrum, axis: int, loops: Loops) -> np.ndarray:
        """The trace of the channel around each loop, less its leading mode's 1.

        Every weight is lowered by that at the cut, so that a mode makes no jump as it crosses it.
        """
        weights = self._weights(spectrum.values, axis, loops)[:, 1:]
        floor = self._cut(axis) ** loops.lengths[:, None]
        return np.sum(weights * (1 - floor / np.maximum(np.abs(weights), floor + 1e-300)), axis=1)

    def log_z(self) -> tuple[complex, float]:
        """The torus's excess of ln Z, and the same with every loop counted as positive."""
        parts = []
        for axis, loops in enumerate(self._loops):
            where = self.phase, self.chi, axis
            narrow = self._excess(cylinders.narrow_spectrum(*where), axis, loops)
            wide = self._excess(cylinders.wide_spectrum(*where, self.wanted), axis, loops)
            parts.append(loops.shares * np.log((1 + wide) / (1 + narrow)) / loops.lengths)
        each = self.lattice.sites * np.concatenate(parts)
        return complex(each.sum()), float(np.abs(each).sum())

    def _density(self, offset: Offset, axis: int, loops: Loops) -> np.ndarray:
        """What those loops add to the density of one site or two."""
        densities, (values, _) = cylinders.mode_densities(
            self.phase, self.chi, axis, offset, self.wanted
        )
        return self._added(
            densities, values, axis, loops, abs(offset[axis]) + 1, bool(offset[1 - axis])
        )

    def _added(
        self,
        densities: np.ndarray,
        values: np.ndarray,
        axis: int,
        loops: Loops,
        columns: int,
        wide: bool,
    ) -> np.ndarray:
        """The same from each mode's density on that many columns, of one row or of two."""
        traces, shape = closed(densities, self.identity, 1), (-1, *[1] * (densities.ndim - 1))
        if wide:  # the modes of two rows are not normalised
            densities = densities * (values**columns / traces).reshape(shape)
        else:
            densities = densities / traces[0]
        excesses = densities - (values**columns).reshape(shape) * densities[0]
        totals = self._weights(values, axis, loops).sum(axis=1)
        weights = (loops.shares / totals) @ self._weights(values, axis, loops, columns)
        return np.tensordot(weights, excesses, 1)

    def _whole(self, offset: Offset) -> np.ndarray:
        return self._density(offset, 0, self._loops[0]) + self._density(offset, 1, self._loops[1])

    def _around(self, axis: int, distance: int) -> np.ndarray:
        """What an axis's own cylinder adds to the density of two sites on that axis.

        The way round between distant sites is short, and modes below the cut carry some of the
        correlation along it. The plane knows how much.
        """
        loops, offset = self._loops[axis], (0, distance) if axis else (distance, 0)
        found = self._density(offset, axis, _only(loops, ~loops.oblique))
        where, rest = (self.phase, self.chi, axis), self.lattice.shape[axis] - distance
        values, parts = cylinders.narrow_spectrum(*where).values, cylinders.carriers(*where)
        weights = (np.abs(values) > self._cut(axis)) * values ** (rest - 1)
        carried = np.tensordot(weights[1:], parts[1:], 1)
        return found + (cylinders.connected_row(*where, rest) - carried).T

    def _on_axis(self, matrix: np.ndarray, axis: int, distance: int) -> complex:
        """The connected correlation on the plane."""
        return np.sum(cylinders.connected_row(self.phase, self.chi, axis, distance) * matrix)

    def _connected(self, pair: LayerPair, axis: int, distance: float, parity: int) -> complex:
        """The same at any distance, from the two nearest whole ones of that parity."""
        near = max(2 * math.floor((distance - parity) / 2) + parity, 2 - parity)
        ends = [self._on_axis(pair.matrix, axis, whole) for whole in (near, near + 2)]
        share = max(distance - near, 0) / 2
        if ends[0] and 0 < (ratio := ends[1] / ends[0]).real < 1:
            return ends[0] * ratio**share
        return ends[0] + share * (ends[1] - ends[0])

    def _distant(self, pair: LayerPair) -> tuple[complex, float]:
        """For two sites on an axis that are no neighbours, with the error of what is estimated.

        Only that axis's own cylinder holds both. Any other loop shifts each site's own density,
        and lets one site see an image of the other.
        """
        axis, (own, other) = int(not pair.offset[0]), self._loops
        own, other = (other, own) if axis else (own, other)
        site, side = cylinders.leading_site(self.phase, self.chi, axis), self.lattice.shape[axis]
        straight, oblique = _only(own, ~own.oblique), _only(own, own.oblique)

        def shifted(axis: int, loops: Loops) -> complex:
            shift = self._density(SAME_SITE, axis, loops)
            return site @ pair.matrix @ shift + shift @ pair.matrix @ site

        value = np.sum(self._around(axis, max(pair.offset)) * pair.matrix)
        shift, distance = shifted(axis, oblique) + shifted(1 - axis, other), max(pair.offset)
        rates, images, doubt = cylinders.decay_rates(self.phase, self.chi), 0j, abs(shift)
        rate = rates[DOWN if axis else RIGHT]
        # What shifts and images leave unexplained on the own cylinder is a guide to other loops.
        unexplained = value - shifted(axis, straight) - self._images(pair.matrix, axis, distance)
        for winding, sign in itertools.product(windings(self.lattice), (1, -1)):
            end = [x + sign * w for x, w in zip(pair.offset, winding, strict=True)]
            if end[1 - axis] and (whole := exponent(rates, *end)) < _NEGLIGIBLE:
                image = self._connected(pair, axis, whole / rate, end[axis] % 2)
                # After an odd number of steps across the axis, an image's sign is unknown.
                images, doubt = images + image, doubt + abs(image) * (1 + 2 * (end[1 - axis] % 2))
                beside = math.exp(min(rate * (side - distance) - whole, 0))
                doubt += _UNEXPLAINED * abs(unexplained) * beside
        return value + shift + images, doubt

    def _images(self, matrix: np.ndarray, axis: int, distance: int) -> complex:
        """The plane's correlations with the second site's nearest images along the axis."""
        side = self.lattice.shape[axis]
        ends = (n * side + x for n in (1, 2, 3) for x in (-distance, distance))
        return sum(self._on_axis(matrix, axis, end) for end in ends)

    def row_changes(self, matrix: np.ndarray, momentum: Momentum) -> np.ndarray:
        """How much each axis's cylinder changes the connected correlations at each distance.

        The plane's are summed over the same sites and all of their images along that axis.
        """
        changes = []
        for axis, (loops, side) in enumerate(zip(self._loops, self.lattice.shape, strict=True)):
            own = _only(loops, ~loops.oblique)
            site = cylinders.leading_site(self.phase, self.chi, axis)
            shifted = site + self._density(SAME_SITE, axis, own)
            for distance in range(1, side // 2 + 1):
                density = self._around(axis, distance) + np.outer(site, site)
                density = density - np.outer(shifted, shifted)
                wave, count = phase(momentum[axis] * distance), 1 if 2 * distance == side else 2
                own_matrix = (wave.real * (matrix + matrix.T) + wave.imag * (matrix - matrix.T)) / 2
                images = self._images(own_matrix, axis, distance)
                changes.append(count * (np.sum(density * own_matrix) - images))
        return np.array(changes)

    def _in_window(self, window: LayerWindow, axis: int) -> tuple[complex, float]:
        """What the loops along one axis add to a term, and the error of what is only estimated."""
        loops = self._loops[axis]
        if sites := cylinders.in_channel(window.sites, axis):
            where = self.phase, self.chi, axis, sites, self.wanted
            densities, (values, _) = cylinders.window_densities(*where)
            columns = max(1, *(x for x, _ in sites)) + 1
            change = self._added(densities, values, axis, loops, columns, True)
            return np.sum(change * window.matrix), 0.0
        # No channel holds three rows. The loops change such a term about as they do its pairs.
        changes = (self._density(x, axis, loops) for x in (RIGHT, DOWN, DIAGONAL, ANTIDIAGONAL))
        largest = math.sqrt(len(self.identity)) * max(map(np.linalg.norm, changes))
        return 0j, _THREE_ROWS * len(window.sites) * window.width * float(largest)

    def of(self, pairs: Sequence[LayerPair], windows: Sequence[LayerWindow]) -> Correction:
        value, doubt = 0j, 0.0
        for window, axis in itertools.product(windows, (0, 1)):
            part, error = self._in_window(window, axis)
            value, doubt = value + part, doubt + error
        for pair in pairs:
            if max(map(abs, pair.offset)) == 1:
                value += np.sum(self._whole(pair.offset) * pair.matrix)
            else:
                part, error = self._distant(pair)
                value, doubt = value + part, doubt + error
        return Correction(self.log_z()[0], value, self._whole(SAME_SITE), doubt)


def _only(loops: Loops, chosen: np.ndarray) -> Loops:
    return Loops(*(array[chosen] for array in loops))
