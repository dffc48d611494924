"""A sector's value on a torus of any size, from winding expansions at a few fixed angles.

ln⟨R(θ)⟩ and the terms' value are smooth in θ², so they are interpolated and integrated finely.
The angle π itself is left out. There the fixed point meets its image, which belongs to 2π − θ.
The integral adds the two.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ptmrg.contraction.rungs import above
from ptmrg.contraction.winding.closure import FIRST_CHI, Winding, expanded
from ptmrg.contraction.winding.evidence import (
    ANGLES,
    MOST_WINDING,
    PLANE,
    SIZE,
    Check,
    Expanded,
    doubts_from,
)
from ptmrg.contraction.winding.modes import SpectrumError
from ptmrg.contraction.winding.networks import for_networks
from ptmrg.contraction.winding.phases import Phase
from ptmrg.contraction.winding.torus import Expansion, TorusSum
from ptmrg.errors import ContractionError
from ptmrg.lattice import Lattice
from ptmrg.measurement.sectors import Cyclic, Sector
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Terms

STEP = math.tau / 13
GRID = STEP * np.arange(7)
"""The angles, which all sizes and sectors share. Their images continue the same steps."""

# An angle whose ln⟨R(θ)⟩ lies this far below the largest is not needed for the lowest sectors.
_DEPTH = 15.0
_LEAST_ANGLES = 5
# A dip of ln⟨R(θ)⟩ this deep divides the angles around 0 from those around π.
_DIP = 7.0
_GAUSS = legendre.leggauss(8)
_NEARLY_ZERO = 1e-12
# The image's whole effect counts as error. That is fair up to this share of the weight.
_MOST_IMAGE = 0.1


class Rotated(NamedTuple):
    """The network at one angle."""

    layer: DoubleLayer
    sign: float
    terms: Terms


class Node(NamedTuple):
    """What that network gives on the torus."""

    angle: float
    sign: float
    torus: TorusSum


class Samples(NamedTuple):
    """⟨R(θ)⟩, the terms' value and the number of loops, with a row for each of many angles."""

    logs: np.ndarray
    values: np.ndarray
    winding: np.ndarray


def _summed(expansion: Expansion, count: int | None, phases: Sequence[Phase]) -> TorusSum | None:
    """Over the `count` heaviest phases. Nothing, if the network vanishes."""
    try:
        return expansion.of(phases[:count])
    except SpectrumError:
        raise
    except ContractionError:
        return None


def _height(phases: Sequence[Phase]) -> float:
    """A rough ln|κ|, or NaN if CTMRG finds no pure phase."""
    for chi in (FIRST_CHI, above(FIRST_CHI)):
        if pure := [phase for phase in phases if phase.pure(chi)]:
            return max(math.log(abs(phase.at(chi).kappa)) for phase in pure)
    return math.nan


def needed_angles(heights: np.ndarray, value: float) -> int:
    """How many angles count, from a peak of ln⟨R(θ)⟩ outwards, for the sector of that value."""
    usable = int(np.argmax(np.isnan([*heights, math.nan])))
    if usable < 2:
        return usable
    # A sector of little weight is what is left after the heavier ones cancel.
    curvature = max(heights[0] - heights[1], _NEARLY_ZERO) / STEP**2
    depth = _DEPTH + max(value**2 / (4 * curvature) - 3, 0)
    light = np.flatnonzero(heights[:usable] < heights[0] - depth)
    return min(max(light[0] + 1, _LEAST_ANGLES), usable) if len(light) else usable


def branches(heights: np.ndarray, value: float) -> list[list[int]]:
    """The angles to interpolate from 0 upwards, and from π downwards if a peak lies there too."""
    count, dip = len(heights), int(np.nanargmin(heights))
    broken = np.isnan(heights[:-1]).any() or heights[dip] < heights[-1] - _DIP
    # The last angle lies half a step from π, so a peak there is at least as high as angle 1.
    if not (broken and heights[-1] > heights[1] - _DEPTH and not heights[-1] < heights[-2]):
        return [list(range(needed_angles(heights, value)))]
    upwards, downwards = heights[: dip + 1], heights[:dip:-1]
    return [
        list(range(needed_angles(upwards, value))),
        [count - 1 - k for k in range(needed_angles(downwards, value))],
    ]


def interpolated(
    distances: np.ndarray, data: np.ndarray, at: np.ndarray, checking: bool = False
) -> np.ndarray:
    """A polynomial in the squared distance from a peak, which goes on straight beyond the nodes.

    The real part is even, and the imaginary part odd. For `checking` it, a cruder curve is used.
    """
    from scipy.interpolate import BarycentricInterpolator, CubicSpline

    def polynomial(x: np.ndarray, y: np.ndarray, points: np.ndarray) -> np.ndarray:
        if len(x) < 2:
            return np.ones((len(points), 1)) * y.sum(axis=0)
        weights = 1 / np.prod(x[:, None] - x + np.eye(len(x)), axis=1)
        return BarycentricInterpolator(x, y, wi=weights)(points)

    def through(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        if len(x) < 2:
            return polynomial(x, y, at)
        points = np.minimum(at**2, x[-1])
        curve = polynomial(x, y, points)
        if checking:  # without the last node, and with a spline where only that node reaches
            inner = (points <= x[-2])[:, None]
            curve = np.where(inner, polynomial(x[:-1], y[:-1], points), CubicSpline(x, y)(points))
        return curve + (at**2 - points)[:, None] * (y[-1] - y[-2]) / (x[-1] - x[-2])

    even = through(distances**2, data.real)
    if not np.iscomplexobj(data):
        return even
    away = distances != 0
    return even + 1j * at[:, None] * through(
        distances[away] ** 2, data.imag[away] / distances[away, None]
    )


def _sampled(nodes: Sequence[Node], sites: int, angles: np.ndarray, checking: bool) -> Samples:
    """One branch at those angles. Its first node is the one nearest to its peak."""
    peak = math.pi if nodes[0].angle else 0.0
    distances, at = np.array([node.angle for node in nodes]) - peak, angles - peak
    # The sign of κ belongs with the state's parity, and the rest of its argument is smooth.
    given = np.array([node.torus.turn for node in nodes])
    turns = np.unwrap(given - math.pi * round(given[0] / math.pi), period=math.pi)
    flips = np.round((given - turns) / math.pi) * sites + [node.sign < 0 for node in nodes]
    logs = np.array([node.torus.logs for node in nodes]) + 1j * sites * turns[:, None]
    nearest = np.abs(np.abs(at)[:, None] - np.abs(distances)).argmin(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return Samples(
            interpolated(distances, logs, at, checking) + 1j * math.pi * (flips[nearest, None] % 2),
            interpolated(distances, np.array([node.torus.values for node in nodes]), at, checking),
            np.array([node.torus.winding for node in nodes])[nearest],
        )


def fine_rule(sector: Sector, highest: float) -> tuple[np.ndarray, np.ndarray]:
    """Angles from 0 to π and their weights, fine enough for any state on the sector's torus."""
    panels = math.ceil(16 + 2 * math.sqrt(sector.cells) * sector.span + highest)
    half = math.pi / panels / 2
    angles = (half * (2 * np.arange(panels)[:, None] + 1 + _GAUSS[0])).ravel()
    return angles, np.tile(half * _GAUSS[1], panels) * sector.density(angles)


@dataclass(frozen=True)
class Interpolation:
    """If the terms are `apart` from the character, the integral still has to apply it."""

    network: Callable[[float], Rotated]
    lattice: Lattice
    sector: Sector
    baseline: Sector | None
    apart: bool
    method: Winding

    @functools.cached_property
    def _highest(self) -> float:
        return max(abs(self.sector.value), abs(self.baseline.value) if self.baseline else 0)

    def _nodes(
        self, angles: Sequence[float], chis: Sequence[int], phases: int | None = None
    ) -> list[Node | None]:
        networks = [self.network(angle) for angle in angles]
        expansions = [
            self.method.expansion(x.layer, x.terms, self.lattice, chi)
            for x, chi in zip(networks, chis, strict=True)
        ]
        tori = for_networks([(x.layer, functools.partial(_summed, x, phases)) for x in expansions])
        return [
            torus and Node(angle, network.sign, torus)
            for angle, network, torus in zip(angles, networks, tori, strict=True)
        ]

    def _sums(self, angles: np.ndarray, weights: np.ndarray, samples: Samples) -> list[np.ndarray]:
        """For each check, the sector's norm beside the largest of the `logs`, and its value."""
        terms = weights[:, None] * np.exp(samples.logs - samples.logs.real.max(axis=0))
        found = []
        for sector in (self.sector, *([self.baseline] if self.baseline else [])):
            with_character = terms * sector.character(angles)[:, None]
            norm = with_character.sum(axis=0).real
            numerator = ((with_character if self.apart else terms) * samples.values).sum(axis=0)
            found.append((norm, numerator.real / np.where(norm, norm, math.nan)))
        return [found[0][0], found[0][1] - sum(value for _, value in found[1:])]

    def _result(
        self, nodes: Sequence[Node], angles: np.ndarray, weights: np.ndarray, samples: Samples
    ) -> Expanded:
        """With the doubts of the networks' own checks."""
        norms, values = self._sums(angles, weights, samples)
        top = float(samples.logs[:, 0].real.max())
        sizes = weights * np.exp(samples.logs[:, 0].real - top)
        winding = float(sizes @ samples.winding / sizes.sum())
        # A check that leaves the sector no weight shows that nothing is known of its value.
        distances = np.where(norms > 0, values - values[0], math.inf)
        empty = norms[0] <= 0 and samples.winding.max() <= MOST_WINDING
        return Expanded(
            abs(norms[0]),
            abs(norms[0]) * values[0],
            top + math.log(self.sector.multiplicity()),
            _NEARLY_ZERO * sizes.sum() + (abs(norms[0]) if empty else 0),
            discarded=[nodes[0].torus.discarded],
            converged=bool(winding <= MOST_WINDING and norms[0] > 0),
            doubts=doubts_from({check: distances[check] for check in Check if check}),
            winding=winding,
            correction=nodes[0].torus.correction.real,
            settled=all(node.torus.converged for node in nodes),
        )

    def _cyclic(self) -> Expanded:
        angles, weights = self.sector.nodes(self.sector.exact_count)
        every = self._nodes(list(angles), [self.method.chi] * len(angles))
        kept = [node is not None for node in every]
        if not (nodes := [node for node in every if node]):
            raise ContractionError(f"the state vanishes on {self.lattice}")
        phases = [self.lattice.sites * x.torus.turn + math.pi * (x.sign < 0) for x in nodes]
        samples = Samples(
            np.array([x.torus.logs + 1j * phase for x, phase in zip(nodes, phases, strict=True)]),
            np.array([node.torus.values for node in nodes]),
            np.array([node.torus.winding for node in nodes]),
        )
        found = self._result(nodes, angles[kept], weights[kept], samples)
        return found.with_more({}, found.settled)

    def _anchored(self, nodes: Sequence[Node], anchor: TorusSum) -> list[Node]:
        """Each angle's difference from angle 0 at the same χ, plus the `anchor` at a larger χ."""
        zero, found = nodes[0].torus.values, []
        shift = np.full(len(Check), anchor.values[0] - zero[0])
        shift[Check.COARSE_PLANE] -= zero[Check.COARSE_PLANE] - zero[0]
        for node in nodes:
            values = node.torus.values.copy()
            # The cut errs alike at angles that are close, so little of that is left near 0.
            cut = values[Check.PLANE_CUT] - values[0]
            values[Check.PLANE_CUT] = values[0] + cut * (node.angle / math.pi) ** 2 / 2
            values += shift * (1 if self.apart else self.sector.character(np.array(node.angle)))
            found.append(node._replace(torus=node.torus._replace(values=values)))
        return found

    def _branches(self) -> tuple[list[list[Node]], TorusSum, bool, bool]:
        """Also the anchor, whether they hold every angle of any weight, and whether all settled."""
        layers = [self.network(angle).layer.under_parity() for angle in GRID]
        logs = np.array(for_networks([(x, _height) for x in layers])) + [x.log for x in layers]
        heights = self.lattice.sites * logs
        places = [[0]] if np.isnan(heights[0]) else branches(heights, self._highest)
        wanted = [k for branch in places for k in branch]
        chis = [self.method.angle_chi] * len(wanted)
        # An angle that has more phases than angle 0 has found its image, which is added later.
        (phases,) = for_networks([(layers[0], len)])
        # The anchor is the network of angle 0 again, so it waits for what that one finds.
        nodes, (anchor,) = (
            self._nodes(list(GRID[wanted]), chis, phases),
            self._nodes([0.0], [self.method.chi]),
        )
        if anchor is None or nodes[0] is None:
            raise ContractionError(f"the state vanishes on {self.lattice}")
        usable = [x for x in nodes if x and (x.torus.converged or not x.angle)]
        known = {round(x.angle / STEP): x for x in self._anchored(usable, anchor.torus)}
        found = [[known[k] for k in branch if k in known] for branch in places]
        missed = [k for k in range(len(GRID)) if k not in known]
        whole = not any(heights[k] > heights[0] - _DEPTH / 2 for k in missed if k not in wanted)
        whole &= len(found[0]) >= _LEAST_ANGLES - 1 and anchor.torus.converged
        settled = all(node.torus.converged for node in (anchor, *nodes) if node)
        return [branch for branch in found if branch], anchor.torus, whole, settled

    def _fixed_points(
        self, found: Sequence[Sequence[Node]], angles: np.ndarray, checking: bool
    ) -> tuple[Samples, Samples]:
        """At each angle, the heavier and the lighter of the two."""
        sites = self.lattice.sites
        first = _sampled(found[0], sites, angles, checking)
        if found[1:]:
            other = _sampled(found[1], sites, angles, checking)
            wins = first.logs[:, 0].real >= other.logs[:, 0].real
            return _chosen(wins, first, other), _chosen(wins, other, first)
        # Only the plane continues smoothly beyond π, so the image gets the loops of θ itself.
        planes = [node._replace(torus=node.torus.without_loops()) for node in found[0]]
        here, there = (_sampled(planes, sites, x, checking) for x in (angles, math.tau - angles))
        # It is the conjugate of the plane at 2π − θ, with the sign of a whole turn.
        logs = first.logs - here.logs + there.logs.conj() + 2j * math.pi * self.sector.top
        return first, Samples(logs, first.values - here.values + there.values.conj(), first.winding)

    def _continuous(self) -> Expanded:
        found, anchor, whole, settled = self._branches()
        angles, weights = fine_rule(self.sector, self._highest)
        (samples, image), crude = (self._fixed_points(found, angles, x) for x in (False, True))
        both, crude_both = _joined(samples, image), _joined(*crude)
        twice, both_weights = np.tile(angles, 2), np.tile(weights, 2)
        result = self._result(found[0], twice, both_weights, both)

        def change(angles: np.ndarray, weights: np.ndarray, samples: Samples) -> float:
            return abs(self._sums(angles, weights, samples)[1][0] - result.value)

        # Angles further than half a step from every node are only extrapolated.
        nodes = np.array([node.angle for branch in found for node in branch])
        covered = np.abs(twice[:, None] - nodes).min(axis=1) <= STEP / 2 * (1 + _NEARLY_ZERO)
        doubt = change(twice, both_weights, crude_both)
        doubt += change(twice, both_weights * covered, both)
        doubt += change(angles, weights, samples)
        top = both.logs[:, 0].real.max()
        main, beside = (weights @ np.exp(x.logs[:, 0].real - top) for x in (samples, image))
        doubts = dict(result.doubts)
        doubts[ANGLES] = doubts.pop(PLANE)
        doubts[PLANE] = 0.0 if self.baseline else expanded(anchor).doubts[PLANE]
        doubts[SIZE] += doubt
        # A sector that the interpolation's own error could fill is empty.
        factors = both_weights * self.sector.character(twice)
        norm = (factors @ np.exp(crude_both.logs[:, 0] - top)).real
        result = replace(result, floor=result.floor + abs(norm - result.norm) * result.converged)
        result = replace(result, settled=whole or settled)
        return result.with_more(doubts, whole and beside <= _MOST_IMAGE * main)

    def projected(self) -> Expanded:
        return self._cyclic() if isinstance(self.sector, Cyclic) else self._continuous()


def _joined(*parts: Samples) -> Samples:
    return Samples(*map(np.concatenate, zip(*parts, strict=True)))


def _chosen(first: np.ndarray, a: Samples, b: Samples) -> Samples:
    return Samples(*(np.where(first, x.T, y.T).T for x, y in zip(a, b, strict=True)))
