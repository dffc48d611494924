"""One network on one torus: the sum over its phases, once for each of the error bar's checks."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ptmrg.contraction.contractor import PAIR_SHAPES
from ptmrg.contraction.ctmrg.closure import MARGIN, POWER
from ptmrg.contraction.ctmrg.environment import in_plaquette
from ptmrg.contraction.rungs import below
from ptmrg.contraction.winding import cylinders
from ptmrg.contraction.winding.corrections import (
    Correction,
    Corrections,
    LayerPair,
    LayerWindow,
    closed,
)
from ptmrg.contraction.winding.cylinders import Wanted
from ptmrg.contraction.winding.evidence import MOST_WINDING, Check
from ptmrg.contraction.winding.pair_sums import connected_sum, unsummed
from ptmrg.contraction.winding.phases import (
    LOWEST_CHI,
    Phase,
    Plane,
    distinct,
    wall_tensions,
)
from ptmrg.lattice import AT_REST, DIAGONAL, Lattice
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.terms import Terms, by_kind, has_diagonals, local_terms, width, windows_of

# A torus this many correlation lengths wide, at the plane's χ, is the plane to rounding.
_FAR = 36
_LEAST_CHI = 7  # an environment with fewer states than this is exact
_LEAST_SENSITIVITY = 0.02  # so that two small changes by chance cannot hide the plane's error
# A phase whose ln Z lies this far below another's has no weight.
_NO_WEIGHT = 36
# Each other loop changes a loop's weight by this much. The Ising model, whose loops repel each
# other as much as any can, has 1.2.
_CROSSING = 1.5
# A pair of walls between phases changes a term that lies within this many sites of one.
_WALL_REACH = 8
# An environment with this many states resolves the correction to this share at best.
_DISCRETE_CHI, _DISCRETE = 16, 0.03
# The plane has a longer correlation length, and this share of what that would add counts too.
_LONGER = 0.15
# The loops change a sum over all pairs as they do this many rows for each correlation length.
_ROWS = 4.0
# Fewer loops than this are not worth that sum. It then changes by at most the second number times
# the chance that a loop passes within a correlation length.
_RARE, _SUSCEPTIBLE = 1e-5, 16.0


class TorusSum(NamedTuple):
    """Z = exp(logs + i·N·turn) and the terms' value, each as an array over the `Check`s."""

    logs: np.ndarray
    values: np.ndarray
    turn: float
    """The argument of the partition function per site."""
    winding: float
    """The mean number of loops around the torus."""
    correction: complex
    """The part of the value that the loops make."""
    log_correction: complex
    """The same of ln Z."""
    discarded: float
    converged: bool

    def without_loops(self) -> TorusSum:
        """The plane alone, with no checks."""
        logs, values = self.logs[:1] - self.log_correction, self.values[:1] - self.correction
        return self._replace(logs=logs, values=values, correction=0j, log_correction=0j)


def _lost(plane: Plane) -> float:
    return plane.discarded**POWER + plane.remainder


@dataclass(frozen=True)
class Expansion:
    layer: DoubleLayer
    terms: Terms
    lattice: Lattice
    chi: int
    cylinder_chi: int

    def _operator(self, matrix: np.ndarray, count: int = 2) -> np.ndarray:
        """On the legs p. A real network takes the imaginary part of the value separately."""
        real, imaginary = (
            self.layer.operator(x * matrix, (0,) * count).to_dense() for x in (1, -1j)
        )
        return real if np.iscomplexobj(real) or not imaginary.any() else real + 1j * imaginary

    @functools.cached_property
    def _identity(self) -> np.ndarray:
        return self.layer.identity.to_dense()

    @functools.cached_property
    def _pairs(self) -> list[LayerPair]:
        pairs = (term for term in by_kind(self.terms)[0] if term.shape in PAIR_SHAPES)
        return [LayerPair(self._operator(term.matrix), term.offset) for term in pairs]

    @functools.cached_property
    def _windows(self) -> list[LayerWindow]:
        terms = windows_of(self.terms)
        return [LayerWindow(self._operator(t.matrix, t.count), t.sites, t.width) for t in terms]

    def _on_plane(self, phase: Phase, chi: int) -> complex:
        value, pairs, one = 0j, self._pairs, self._identity
        for window in self._windows:
            density = cylinders.plane_window(phase, chi, window.sites)
            value += np.sum(density * window.matrix) / closed(density, one)
        for matrix, offset in pairs:
            if in_plaquette(offset, [DIAGONAL] * has_diagonals(self.terms)):
                density = cylinders.plane_plaquette(phase, chi, offset)
            else:
                density = cylinders.plane_row(phase, chi, int(not offset[0]), max(offset))
            value += np.sum(density * matrix) / (one @ density @ one)
        return value + self._unconnected(phase, chi) + self._connected(phase, chi).sum()

    def _unconnected(self, phase: Phase, chi: int, shift: np.ndarray | float = 0.0) -> complex:
        """The part of the sums over all pairs that each site's own density makes."""
        site, value = cylinders.plane_site(phase, chi) + shift, 0j
        for term in by_kind(self.terms)[1]:
            count = (term.momentum == AT_REST) - 1 / self.lattice.sites
            value += count * site @ self._operator(term.matrix) @ site
        return value

    def _connected(self, phase: Phase, chi: int) -> np.ndarray:
        """The rest of those sums, entry by entry."""
        sums = by_kind(self.terms)[1]
        parts = [connected_sum(phase, chi, t.momentum) * self._operator(t.matrix) for t in sums]
        return np.array(parts) / self.lattice.sites

    def _sensitivity(self, phase: Phase) -> float:
        """The error for each unit of what the plane's cut has `_lost`.

        It is at most the terms' width, and far less in a frustrated state. So it is measured on the
        last two steps in χ, if both are high enough to tell.
        """
        chis, most = [self.chi, below(self.chi), below(below(self.chi))], width(self.terms)
        if chis[-1] <= LOWEST_CHI:
            return most
        falls = np.diff([_lost(phase.at(chi)) for chi in chis])
        changes = np.abs(np.diff([self._on_plane(phase, chi) for chi in chis]))
        if falls.min() <= 0:
            return most
        return float(np.clip(np.max(changes / falls), _LEAST_SENSITIVITY * most, most))

    def _best(self, phase: Phase) -> Corrections:
        wanted = Wanted(has_diagonals(self.terms), tuple(x.sites for x in self._windows))
        return Corrections(phase, self.lattice, self.cylinder_chi, self._identity, wanted)

    def _sum_doubt(self, phase: Phase, winding: float, connected: float) -> float:
        """How much the loops may change the connected part of the sums over all pairs."""
        length = phase.length(self.chi)
        nearby = winding * min(length / min(self.lattice.shape), 1.0) * connected
        if winding < _RARE:
            return _SUSCEPTIBLE * nearby
        best, sums = self._best(phase), by_kind(self.terms)[1]
        rows = sum(best.row_changes(self._operator(term.matrix), term.momentum) for term in sums)
        # At a general momentum the changes along the axes can cancel, while the others do not.
        return nearby + _ROWS * (1 + length) * np.abs(rows).sum() / self.lattice.sites

    def _unresolved(self, phase: Phase) -> float:
        """The share of the correction that the cylinders' few states are likely to miss."""
        own, plane = phase.at(self.cylinder_chi), phase.at(self.chi)
        share = _DISCRETE * min(_DISCRETE_CHI / own.states, 1.0) ** 2
        if not 0 < own.length < plane.length:
            return share
        longer = min(self.lattice.shape) * (1 / own.length - 1 / plane.length)
        return share + _LONGER * math.expm1(min(longer, _FAR))

    def _corrections(self, phase: Phase) -> tuple[dict[Check, Correction], float]:
        """For the checks that change the loops, with the mean number of loops."""
        if min(self.lattice.shape) - self._reach > _FAR * phase.length(self.chi):
            return {Check.NOTHING: Correction(0.0, 0.0, np.zeros(len(self._identity)))}, 0.0
        # Once the environment needs fewer states than χ, only a χ below that number changes it.
        used, coarse = phase.at(self.cylinder_chi).states, below(self.cylinder_chi)
        while coarse >= used and coarse > _LEAST_CHI:
            coarse = below(coarse)
        best = self._best(phase)
        ways = {
            Check.NOTHING: best,
            Check.COARSE_CYLINDERS: replace(best, chi=coarse),
            Check.FEWER_MODES: replace(best, fewer_modes=True),
            Check.NO_OBLIQUE: replace(best, oblique=False),
            Check.ELLIPTIC: replace(best, elliptic=True),
            Check.UNSIGNED: replace(best, signed=False),
        }
        return {
            check: way.of(self._pairs, self._windows) for check, way in ways.items()
        }, best.log_z()[1]

    @property
    def _reach(self) -> int:
        """The distance between the sites of a term."""
        local = local_terms(self.terms)
        return max(
            (int(np.ptp(t.sites, axis=0).max()) for t in local),
            default=min(self.lattice.shape) // 2,
        )

    def _of_phase(self, phase: Phase) -> TorusSum:
        plane, sites, coarse = phase.at(self.chi), self.lattice.sites, below(self.chi)
        corrections, winding = self._corrections(phase)
        unshifted = self._unconnected(phase, self.chi)
        logs, values = np.zeros((2, len(Check)), complex)
        for check in Check:
            found = corrections.get(check, corrections[Check.NOTHING])
            logs[check] = found.log_z
            values[check] = found.value + self._unconnected(phase, self.chi, found.site) - unshifted
        correction, on_plane = values[Check.NOTHING], self._on_plane(phase, self.chi)
        values[Check.INTERACTION] *= 1 + _CROSSING * winding
        logs[Check.INTERACTION] += _CROSSING * winding**2
        for array in (logs, values):
            array[Check.DISCRETE] *= 1 + (self._unresolved(phase) if winding else 0)
        logs[Check.COARSE_PLANE] += sites * np.log(phase.at(coarse).kappa / plane.kappa)
        values[Check.COARSE_PLANE] += self._on_plane(phase, coarse) - on_plane
        connected = np.abs(self._connected(phase, self.chi)).sum()
        values[Check.PLANE_CUT] += MARGIN * self._sensitivity(phase) * _lost(plane)
        values[Check.PLANE_CUT] += connected * (
            math.sqrt(plane.discarded) + unsummed(phase, self.chi)
        )
        if winding and not phase.pure(self.cylinder_chi):
            values[Check.COARSE_CYLINDERS] += width(self.terms)
        values[Check.ESTIMATES] += corrections[Check.NOTHING].doubt
        values[Check.ESTIMATES] += self._sum_doubt(phase, winding, connected)
        return TorusSum(
            logs + sites * (math.log(abs(plane.kappa)) + self.layer.log),
            values + on_plane,
            float(np.angle(plane.kappa)),
            # The few states of a cylinder cannot show how many loops a smaller torus has.
            max(
                winding,
                MOST_WINDING
                * (phase.length(self.chi) / min(self.lattice.shape)) ** 2
                * bool(winding),
            ),
            correction,
            corrections[Check.NOTHING].log_z,
            plane.discarded,
            phase.pure(self.chi),
        )

    def _walls(self, phases: Sequence[Phase]) -> float:
        """The mean number of pairs of walls between phases that go round the torus."""
        count = 0.0
        for a, b in itertools.combinations(phases, 2):
            apart = self.lattice.sites * abs(
                math.log(abs(a.at(self.chi).kappa / b.at(self.chi).kappa))
            )
            for axis, tension in enumerate(wall_tensions(a, b, self.cylinder_chi)):
                length, across = self.lattice.shape[axis], self.lattice.shape[1 - axis]
                if math.isfinite(tension):
                    # The Ising model's amplitude, with a floor for walls of little tension.
                    each = max(tension, 1 / length) * math.exp(-2 * tension * length) / length
                    count += across**2 * each / 2 / max(apart, 1.0)
        return count

    def of(self, phases: Sequence[Phase]) -> TorusSum:
        sites = self.lattice.sites
        rough = [sites * math.log(abs(phase.at(LOWEST_CHI).kappa)) for phase in phases]
        phases = [x for x, log in zip(phases, rough, strict=True) if log > max(rough) - _NO_WEIGHT]
        phases = distinct(phases, self.chi)
        tori = sorted(map(self._of_phase, phases), key=lambda torus: -torus.logs[0].real)
        first, walls = tori[0], self._walls(phases)
        logs = np.array([x.logs + 1j * sites * (x.turn - first.turn) for x in tori])
        top = logs.real.max(axis=0)
        weights = np.exp(logs - top)
        shares = weights / weights.sum(axis=0)
        values = np.sum(shares * [torus.values for torus in tori], axis=0)
        near = min(_WALL_REACH * self._reach / min(self.lattice.shape), 1.0)
        values[Check.WALLS] += walls * near * width(self.terms)
        return TorusSum(
            top + np.log(weights.sum(axis=0)),
            values,
            first.turn,
            walls + float(np.abs(shares[:, 0]) @ [torus.winding for torus in tori]),
            complex(shares[:, 0] @ [torus.correction for torus in tori]),
            complex(shares[:, 0] @ [torus.log_correction for torus in tori]),
            max(torus.discarded for torus in tori),
            all(torus.converged for torus in tori),
        )
