"""The sectors of a model's symmetry, and the sums of rotations that project on them.

A rotation about the tensor's y axis is real, and the same on both sublattices. So every network
⟨ψ|R(θ)|ψ⟩ keeps the tensor's mirrors, and is real if the tensor is. A rotation about another axis
makes the network complex.
"""

from __future__ import annotations

import abc
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
from numpy.polynomial import legendre

import symtn as st
from ptmrg.operators.frame import Frame
from ptmrg.operators.matrices import ZERO_ENTRY, real_if_possible, rounded_off, total
from ptmrg.operators.spaces import Spin
from ptmrg.operators.spin import rotation, spin_matrices
from ptmrg.operators.spiral import Direction, generator_along
from ptmrg.states.grading import neutral_entries

REAL_SZ = 1
"""A real state holds Sᶻ and −Sᶻ alike, and too little of any beyond this."""

# Where the weight that a quadrature misses is looked up: the mean square of the spin, or about.
_SPREADS = np.geomspace(1e-3, 1e4, 400)[:, None]


@functools.lru_cache(maxsize=64)
def _bessel_weights(levels: tuple[float, ...]) -> np.ndarray:
    """Every step of a projected descent asks for the same table."""
    from scipy.special import ive

    table = ive(levels, _SPREADS)
    table.flags.writeable = False
    return table


def parity(dim: int) -> np.ndarray:
    """The rotation by π about the tensor's z axis, without its phase."""
    return np.diag((-1.0) ** np.arange(dim))


def _conserving(matrix: np.ndarray, charge: np.ndarray, order: int | None = None) -> np.ndarray:
    """The part of `matrix` that keeps a charge with steps of 1, or keeps it modulo the `order`."""
    values, vectors = np.linalg.eigh(charge)
    steps = np.rint(values[:, None] - values)
    inside = vectors.conj().T @ matrix @ vectors * ((steps % order if order else steps) == 0)
    found = vectors @ inside @ vectors.conj().T
    return found if np.iscomplexobj(matrix) else rounded_off(found)


@dataclass(frozen=True)
class Sector(abc.ABC):
    """Its projector is Σ weight·character(angle)·between(angle), up to a positive factor.

    The opposite angles give the conjugate of each expectation value, and are left out.
    """

    value: float
    frame: Frame
    cells: int
    axis: Direction
    """That of the conserved charge, in the user's axes."""

    kind: ClassVar[str]
    title: ClassVar[str]

    @property
    def span(self) -> int:
        """The difference between the largest and the smallest charge of one cell."""
        return self.frame.space.sites * (self.frame.space.site.dim - 1)

    @property
    def top(self) -> float:
        """The largest spin that the torus has."""
        return self.cells * self.span / 2

    @property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest value that sectors of its kind have on its torus."""
        return self.top % 1, self.top

    @property
    def exact_count(self) -> int:
        """The number of angles that make no error, for any state."""
        return int(self.top + abs(self.value)) // 2 + 1

    @abc.abstractmethod
    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Angles and their weights."""

    def density(self, angle: np.ndarray) -> np.ndarray:
        """The weight of the angles from 0 to π in the integral that the nodes stand for."""
        return np.full(angle.shape, 1 / np.pi)

    @abc.abstractmethod
    def character(self, angle: np.ndarray) -> np.ndarray: ...

    @abc.abstractmethod
    def conserving(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        """The part of a Hermitian operator on some sites that the projected state can see."""

    def operator(self, matrix: np.ndarray, sublattices: Sequence[int], angle: float) -> np.ndarray:
        """The matrix that stands for such a part at one angle, character included."""
        return self.character(np.array(angle)) * matrix

    @property
    def keeps_real(self) -> bool:
        """Whether a real state is still real after projection."""
        return True

    @property
    def charge(self) -> np.ndarray:
        """What generates the rotations on one cell, in the basis of the PEPS."""
        return real_if_possible(self.frame.rotated(generator_along(self.frame.space, self.axis)))

    def between(self, angle: float) -> np.ndarray:
        return rounded_off(rotation(self.charge, angle))

    def multiplicity(self) -> float:
        """What makes the weights of all sectors add up to the norm."""
        return 1.0

    def model_weights(self, levels: np.ndarray) -> np.ndarray:
        """Those of each sector in states with ⟨R(θ)⟩ = exp(a·(cos θ − 1)), a row for each a."""
        return _bessel_weights(tuple(levels.tolist()))

    def __str__(self) -> str:
        return f"the sector of {self.title} {self.value:g}"


class TotalSpin(Sector):
    """For a state with Sᶻ = 0, which needs one angle of the three. It stays at Sᶻ = 0."""

    kind, title = "spin", "total spin"

    @property
    def charge(self) -> np.ndarray:
        return spin_matrices(self.frame.dim)["y"]

    def generator(self, axis: str, sublattices: Sequence[int]) -> np.ndarray:
        """The total spin of some sites along the tensor's `axis`."""
        users = self.frame.along(axis)
        return total([self.frame.spin(users, x) for x in sublattices]) * self.frame.axes[users][1]

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        cosines, weights = legendre.leggauss(count)
        return np.arccos(cosines[::-1]), weights / 2

    def density(self, angle: np.ndarray) -> np.ndarray:
        return np.sin(angle) / 2

    def character(self, angle: np.ndarray) -> np.ndarray:
        return legendre.Legendre.basis(int(self.value))(np.cos(angle))

    def conserving(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        part = _conserving(matrix, self.generator("z", sublattices))
        part = part if np.iscomplexobj(matrix) else part.real
        return self.operator(part, sublattices, 0.0) if not self.value else part

    def operator(self, matrix: np.ndarray, sublattices: Sequence[int], angle: float) -> np.ndarray:
        """The Wigner–Eckart theorem as an integral over the direction n of the operator's axis.

        It is (2S + 1)·∫ P_S(n·z)·P_S(n·R(angle)·z)·matrix(n), and these nodes make it exact.
        """
        y, z = (self.generator(axis, sublattices) for axis in "yz")
        if all(
            np.abs(matrix @ x - x @ matrix).max() <= ZERO_ENTRY * np.abs(matrix).max()
            for x in (y, z)
        ):
            return self.character(np.array(angle)) * matrix
        # The operator's rank is at most twice the largest total spin of its sites.
        count = int(self.value) + math.ceil(len(sublattices) * (self.frame.dim - 1) / 2) + 1
        found = np.zeros(matrix.shape, complex)
        for tilt, weight in zip(*self.nodes(count), strict=True):
            for turn in np.pi * np.arange(2 * count) / count:
                cosine = np.cos(tilt) * np.cos(angle) + np.sin(tilt) * np.cos(turn) * np.sin(angle)
                factor = self.character(tilt) * self.character(np.arccos(np.clip(cosine, -1, 1)))
                turned = rotation(z, turn) @ rotation(y, tilt)
                found += weight * factor * (turned @ matrix @ turned.conj().T)
        found = found if np.iscomplexobj(matrix) else found.real
        return found * self.multiplicity() / (2 * count)

    def multiplicity(self) -> float:
        return 2 * self.value + 1

    def model_weights(self, levels: np.ndarray) -> np.ndarray:
        return (2 * levels + 1) * super().model_weights(levels + 0.5)


class TotalSz(Sector):
    """The total of the one spin component that the model conserves."""

    kind, title = "sz", "total Sz"

    @property
    def limits(self) -> tuple[float, float]:
        return -self.top, self.top

    @property
    def exact_count(self) -> int:
        return int(max(abs(end - self.value) for end in self.limits)) // 2 + 1

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.pi * (np.arange(count) + 0.5) / count, np.full(count, 1 / count)

    def character(self, angle: np.ndarray) -> np.ndarray:
        return real_if_possible(np.exp(1j * self.value * angle))

    def conserving(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        return _conserving(matrix, total([self.charge] * len(sublattices)))

    @property
    def keeps_real(self) -> bool:
        return not self.charge.imag.any() or not (self.value or self.charge.real.any())

    @property
    def far(self) -> bool:
        """Whether a state that is free to choose its charge is likely to hold too little of it."""
        return abs(self.value) > REAL_SZ


class Number(TotalSz):
    kind, title = "number", "boson number"

    @property
    def top(self) -> float:
        return self.cells * self.span

    @property
    def limits(self) -> tuple[float, float]:
        return 0, self.top

    @property
    def far(self) -> bool:
        return True


class Cyclic(Sector):
    """The total charge modulo the `order`, as of a clock."""

    kind, title = "charge", "charge"

    @property
    def order(self) -> int:
        return self.frame.space.site.dim

    @property
    def limits(self) -> tuple[float, float]:
        return 0, self.order - 1

    @property
    def exact_count(self) -> int:
        return self.order // 2 + 1

    @property
    def charge(self) -> np.ndarray:
        """A spin's is counted downwards from its largest value, so that it is whole."""
        own = super().charge
        spins = isinstance(self.frame.space.site, Spin)
        return self.span / 2 * np.eye(len(own)) - own if spins else own

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        steps = np.arange(self.exact_count)
        return math.tau * steps / self.order, np.where(2 * steps % self.order, 2, 1) / self.order

    def character(self, angle: np.ndarray) -> np.ndarray:
        return np.exp(1j * self.value * angle) if self.order > 2 else np.cos(self.value * angle)

    def conserving(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        return _conserving(matrix, total([self.charge] * len(sublattices)), self.order)

    @property
    def keeps_real(self) -> bool:
        step = self.between(math.tau / self.order)
        return not self.charge.imag.any() or not (2 * self.value % self.order or step.imag.any())


class Parity(Cyclic):
    """0 is even and 1 is odd: the number of bosons, or of steps below the largest spin."""

    kind, title = "parity", "parity"
    order = 2


class SpinParity(Parity):
    """That of single spins under the product of all Z, which the tensor's own charges may fix."""

    def character(self, angle: np.ndarray) -> np.ndarray:
        return np.cos((self.value + self.shift) % 2 * angle)

    @property
    def shift(self) -> int:
        """What the turned sites add to the parity, where the turn reverses their Z."""
        return self.frame.reverses(self.frame.along("z")) * (self.cells // 2) * self.span % 2

    def conserving(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        return matrix * neutral_entries("z2", self.frame.dim, sublattices)

    def between(self, angle: float) -> np.ndarray:
        return parity(self.frame.dim) if angle else np.eye(self.frame.dim)


def state_parity(ket: st.Tensor, sites: int) -> int:
    """Of a Z2 or U(1) state. The charges of the latter cancel between the sublattices."""
    return sites * cast(int, ket.charge) % 2 if ket.symmetry == st.Z2 else 0
