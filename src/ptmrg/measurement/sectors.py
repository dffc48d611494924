"""The sectors of a model's symmetry, and the sums of rotations that project on them.

A rotation about the tensor's y axis is real, and the same on both sublattices. So every network
⟨ψ|R(θ)|ψ⟩ keeps the tensor's mirrors, and is real if the tensor is.
"""

from __future__ import annotations

import abc
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
from numpy.polynomial import legendre

import symtn as st
from ptmrg.operators.frame import Frame
from ptmrg.operators.matrices import real_if_possible
from ptmrg.operators.spin import rotation, spin_matrices
from ptmrg.states.grading import neutral_entries

# Where the weight that a quadrature misses is looked up: the mean square of the spin, or about.
_SPREADS = np.geomspace(1e-3, 1e4, 400)[:, None]


def parity(dim: int) -> np.ndarray:
    """The rotation by π about the tensor's z axis, without its phase."""
    return np.diag((-1.0) ** np.arange(dim))


def _conserving(matrix: np.ndarray, generator: np.ndarray) -> np.ndarray:
    """The part of `matrix` that commutes with `generator`, whose eigenvalues differ by integers."""
    values, vectors = np.linalg.eigh(generator)
    inside = vectors.conj().T @ matrix @ vectors * (np.abs(values[:, None] - values) < 0.5)
    return vectors @ inside @ vectors.conj().T


@dataclass(frozen=True)
class Sector(abc.ABC):
    """Its projector is Σ weight·character(angle)·between(angle), up to a positive factor.

    The opposite angles give the conjugate of each expectation value, and are left out.
    """

    value: float
    frame: Frame
    sites: int

    kind: ClassVar[str]
    title: ClassVar[str]

    @property
    def top(self) -> float:
        """The largest spin that the torus has."""
        return self.sites * (self.frame.dim - 1) / 2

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

    def between(self, angle: float) -> np.ndarray:
        return rotation(spin_matrices(self.frame.dim)["y"], angle).real

    def generator(self, axis: str, sublattices: Sequence[int]) -> np.ndarray:
        """The total spin of some sites along the tensor's `axis`."""
        users = self.frame.along(axis)
        return self.frame.total(users, sublattices) * self.frame.axes[users][1]

    def multiplicity(self) -> float:
        """What makes the weights of all sectors add up to the norm."""
        return 1.0

    def model_weights(self, levels: np.ndarray) -> np.ndarray:
        """Those of each sector in states with ⟨R(θ)⟩ = exp(a·(cos θ − 1)), a row for each a."""
        from scipy.special import ive

        return ive(levels, _SPREADS)

    def __str__(self) -> str:
        return f"the sector of {self.title} {self.value:g}"


class TotalSpin(Sector):
    """For a state with Sᶻ = 0, which needs one angle of the three. It stays at Sᶻ = 0."""

    kind, title = "spin", "total spin"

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
        # The operator's rank is at most twice the largest total spin of its sites.
        count = int(self.value) + math.ceil(len(sublattices) * (self.frame.dim - 1) / 2) + 1
        y, z = (self.generator(axis, sublattices) for axis in "yz")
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
    """The total of the one spin component that the model conserves, along the tensor's y."""

    kind, title = "sz", "total Sz"

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.pi * (np.arange(count) + 0.5) / count, np.full(count, 1 / count)

    def character(self, angle: np.ndarray) -> np.ndarray:
        return real_if_possible(np.exp(1j * self.frame.y_sign * self.value * angle))

    def conserving(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        part = _conserving(matrix, self.generator("y", sublattices))
        return part if np.iscomplexobj(matrix) else part.real

    @property
    def keeps_real(self) -> bool:
        return not self.value


class Parity(Sector):
    """0 is even and 1 is odd under the product of all Z."""

    kind, title = "parity", "parity"
    exact_count = 2

    def nodes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.array([0, np.pi]), np.full(2, 0.5)

    def character(self, angle: np.ndarray) -> np.ndarray:
        return np.cos((self.value + self.shift) % 2 * angle)

    @property
    def shift(self) -> int:
        """What the turned sites add to the parity, where the turn reverses their Z."""
        return (
            self.frame.reverses(self.frame.along("z"))
            * (self.sites // 2)
            * (self.frame.dim - 1)
            % 2
        )

    def conserving(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        return matrix * neutral_entries("z2", self.frame.dim, sublattices)

    def between(self, angle: float) -> np.ndarray:
        return parity(self.frame.dim) if angle else np.eye(self.frame.dim)


def state_parity(ket: st.Tensor, sites: int) -> int:
    """Of a Z2 or U(1) state. The charges of the latter cancel between the sublattices."""
    return sites * cast(int, ket.charge) % 2 if ket.symmetry == st.Z2 else 0
