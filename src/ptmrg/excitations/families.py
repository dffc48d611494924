"""The families of excited states that a projection sets apart, each a weighted sum of rotations.

In a turned frame, a translation of the user's lattice is one of the tensor's times a rotation of
all sites. So a state has a momentum only if it is projected on that rotation too. Most sectors
include it. Where one does not, each of the rotation's eigenvalues makes a family of its own.
"""

from __future__ import annotations

import abc
import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ptmrg.lattice import AT_REST, Momentum, shifted
from ptmrg.measurement.conservation import keeps_charge
from ptmrg.measurement.sectors import Cyclic, Sector, SpinParity, TotalSpin, state_parity
from ptmrg.measurement.setting import Setting
from ptmrg.operators.frame import Frame
from ptmrg.operators.matrices import rounded_off
from ptmrg.operators.spin import rotation, spin_matrices
from ptmrg.operators.spiral import Direction, direction_of, generator_along
from ptmrg.states.grading import arrows
from ptmrg.states.peps import PEPS, grading_of


@dataclass(frozen=True, eq=False)
class Family:
    sector: float | None
    turn: Fraction
    """Its charge under the frame's turn."""
    weights: np.ndarray
    """Those of the rotations. For a total spin they depend on the bra's sublattice, a and b."""
    units: np.ndarray
    """Which unit tensors it can use."""
    signs: np.ndarray
    """What each unit gains from one site to its neighbour, beside the momentum's phase."""

    def momentum_in_frame(self, momentum: Momentum, ground: Family, frame: Frame) -> Momentum:
        """That of its tensors, for a momentum that is counted from the ground state's."""
        return shifted(momentum, frame.momentum, int(self.turn - ground.turn))


def _excess(state: PEPS) -> np.ndarray:
    """For each unit tensor, the charge that it has beyond the state's own tensor."""
    grading = grading_of(state)
    legs = [sign * np.array(grading.charges) for sign in arrows(state.symmetry, grading.ansatz)]
    return (
        functools.reduce(np.add.outer, legs, np.arange(grading.spin_states)).ravel() - grading.total
    )


class Projection(abc.ABC):
    rotations: list[np.ndarray]

    @abc.abstractmethod
    def families(self, sector: float | None) -> list[Family]:
        """Together they have that sector's levels."""

    @abc.abstractmethod
    def excited_by(self, operator: np.ndarray, family: Family, ground: Family) -> np.ndarray | None:
        """The matrix which, on one tensor, gives what that operator makes of the ground state.

        It is `None` if that is not known.
        """


class OnTotalSpin(Projection):
    """The tensor has no Sᶻ, so each unit has a definite one, and one angle serves for the three."""

    def __init__(self, state: PEPS, sectors: Sequence[Sector]) -> None:
        self._angles, self._weights = sectors[0].nodes(max(each.exact_count for each in sectors))
        self.rotations = [sectors[0].between(angle) for angle in self._angles]
        self._sz = -_excess(state)

    def families(self, sector: float | None) -> list[Family]:
        spin = round(sector or 0)
        units, signs = np.abs(self._sz) <= spin, (-1.0) ** self._sz
        kets, y = np.where(units, self._sz, 0), spin_matrices(2 * spin + 1)["y"]
        wigner = np.array([rotation(y, angle).real for angle in self._angles])[:, :, spin - kets]
        # On the other sublattice the same unit has the opposite Sᶻ.
        both = np.stack([wigner[:, spin - kets], signs[:, None] * wigner[:, spin + kets]], axis=1)
        weights = (2 * spin + 1) * self._weights[:, None, None, None] * both
        return [Family(sector, Fraction(spin), weights, units, signs)]

    def excited_by(self, operator: np.ndarray, family: Family, ground: Family) -> np.ndarray | None:
        """By the Wigner–Eckart theorem, with the weights of a multiplet's states added up."""
        if ground.sector:
            return None
        spin, x = round(family.sector or 0), spin_matrices(len(operator))["x"]
        if spin >= len(operator):
            return 0 * operator
        parts, lowering = [np.linalg.matrix_power(np.triu(x), spin)], np.tril(x)
        for _ in range(2 * spin):
            parts.append(lowering @ parts[-1] - parts[-1] @ lowering)
        parts = [part / np.linalg.norm(part) for part in parts]
        size = np.linalg.norm([np.vdot(part, operator) for part in parts])
        return size * np.sum(parts, axis=0) / len(parts)


def _turn_axis(frame: Frame) -> Direction:
    return frame.spiral.axis if frame.spiral else direction_of(frame.rotation)


class OnCharges(Projection):
    """For a total Sᶻ, a number, a parity or a clock's charge, and for no sector at all."""

    def __init__(self, state: PEPS, setting: Setting, sectors: Sequence[Sector]) -> None:
        frame, self._state = setting.hamiltonian.frame, state
        self._sector = sector = sectors[0] if sectors else None
        self._fixed = isinstance(sector, SpinParity) and state.symmetry != "dense"
        self._fixed |= sector is not None and not keeps_charge(sector)
        self._angles, between = np.zeros(1), [np.eye(frame.dim)]
        if sector and not self._fixed:
            count = (
                sector.order
                if isinstance(sector, Cyclic)
                else 2 * max(x.exact_count for x in sectors)
            )
            self._angles = math.tau * np.arange(count) / count
            between = [sector.between(angle) for angle in self._angles]
        period = math.lcm(*(turns.denominator for turns in frame.momentum))
        self._included = frame.momentum == AT_REST or (
            sector is not None and not self._fixed and sector.axis == _turn_axis(frame)
        )
        self._turns, turned = np.zeros(1), [np.eye(frame.dim)]
        self._lowest = Fraction(0)
        if not self._included:
            generator = frame.rotated(generator_along(frame.space, _turn_axis(frame)))
            self._turns = math.tau * np.arange(period) / period
            turned = [rounded_off(rotation(generator, angle)) for angle in self._turns]
            twice = round(2 * np.linalg.eigvalsh(generator)[0]) * setting.lattice.sites
            self._lowest = Fraction(twice % 2, 2)
        self.rotations = [a @ b for a, b in itertools.product(between, turned)]

    def _units(self, value: float | None) -> np.ndarray:
        """A symmetric tensor's own charges take the place of the sector's rotations."""
        excess, sector = _excess(self._state), self._sector
        if not self._fixed or value is None:
            return np.full(len(excess), True)
        if isinstance(sector, SpinParity):
            own = state_parity(self._state.tensor, sector.cells) + sector.shift
            return (excess + own) % 2 == value
        return np.abs(excess) == abs(value)

    def _has_pairs(self, value: float | None) -> bool:
        """Whether the turn reverses this Sᶻ, so that both its eigenvalues have equal levels."""
        return self._fixed and bool(value) and not isinstance(self._sector, SpinParity)

    def families(self, sector: float | None) -> list[Family]:
        characters = np.ones(1)
        if self._sector and sector is not None and not self._fixed:
            characters = replace(self._sector, value=sector).character(self._angles)
        found, units = [], self._units(sector)
        for step in range(1 if self._has_pairs(sector) else len(self._turns)):
            turn = Fraction(sector or 0) if self._included else self._lowest + step
            weights = np.outer(characters, np.exp(1j * float(turn) * self._turns)).ravel()
            weights = rounded_off(weights / len(weights))[:, None, None, None]
            found.append(Family(sector, turn, weights, units, np.ones(len(units))))
        return found

    def excited_by(self, operator: np.ndarray, family: Family, ground: Family) -> np.ndarray | None:
        if self._has_pairs(family.sector):
            lowered = np.subtract.outer(*[np.arange(len(operator))] * 2)
            operator = math.sqrt(2) * operator * (lowered == -(family.sector or 0))
        shares = (family.weights * ground.weights.conj()).ravel() * len(self.rotations)
        return np.tensordot(shares, [x @ operator @ x.conj().T for x in self.rotations], 1)


def projection_for(state: PEPS, setting: Setting, sectors: Sequence[Sector]) -> Projection:
    if sectors and isinstance(sectors[0], TotalSpin):
        return OnTotalSpin(state, sectors)
    return OnCharges(state, setting, sectors)
