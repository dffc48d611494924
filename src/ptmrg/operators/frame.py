"""A frame: how the user's spin axes lie in the basis of the PEPS, on each of two sublattices."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ptmrg.lattice import CHECKERBOARD, PATTERNS, UNIFORM, Sites, Wave, sign_at
from ptmrg.operators.matrices import ZERO_ENTRY, cleaned, product, total
from ptmrg.operators.spin import spin_matrices

BASES = ("xyz", "yzx", "zxy", "zyx", "xzy", "yxz")
"""The first three are right-handed. The others reverse y, which makes them so."""
NO_ROTATION = "none"
ROTATIONS = (NO_ROTATION, "y", "z", "x")


@dataclass(frozen=True)
class Frame:
    dim: int
    """The number of states of one site."""
    basis: str = BASES[0]
    """The user's axes that lie along the tensor's x, y and z."""
    rotation: str = NO_ROTATION
    """The user's axis about which one sublattice is turned by π."""
    pattern: str = CHECKERBOARD
    """Which sites that sublattice has."""

    @property
    def turned(self) -> bool:
        return self.rotation != NO_ROTATION

    @property
    def axes(self) -> Mapping[str, tuple[str, int]]:
        """For each of the user's axes, the tensor's axis and the sign between the two."""
        signs = (1, self.y_sign, 1)
        return dict(zip(self.basis, zip("xyz", signs, strict=True), strict=True))

    @property
    def y_sign(self) -> int:
        """The sign between the tensor's y and the user's axis that lies along it."""
        return 1 if self.basis in BASES[:3] else -1

    @property
    def wave(self) -> Wave:
        """The wave of the spin components that the rotation reverses."""
        return PATTERNS[self.pattern] if self.turned else UNIFORM

    def sublattices(self, sites: Sites, first: int = 0) -> tuple[int, ...]:
        """The sublattice of each site, if the site (0, 0) lies on the `first`."""
        return tuple((first + (sign_at(PATTERNS[self.pattern], site) < 0)) % 2 for site in sites)

    def wave_of(self, axis: str) -> Wave:
        """How that component of the user's spin varies in a state that is uniform here."""
        return self.wave if self.reverses(axis) else UNIFORM

    def along(self, inner: str) -> str:
        """The user's axis that lies along that one of the tensor's."""
        return self.basis["xyz".index(inner)]

    def reverses(self, axis: str) -> bool:
        """Whether the rotation reverses that spin component."""
        return self.turned and self.rotation != axis

    def spin(self, axis: str, sublattice: int = 0) -> np.ndarray:
        """The user's spin component on a site of that sublattice."""
        inner, sign = self.axes[axis]
        if sublattice % 2 and self.reverses(axis):
            sign = -sign
        return sign * spin_matrices(self.dim)[inner]

    def pair(self, axis: str, sublattice: int = 1) -> np.ndarray:
        """That spin component on two sites, the second of them on the given sublattice."""
        return np.kron(self.spin(axis), self.spin(axis, sublattice))

    def total(self, axis: str, sublattices: Sequence[int]) -> np.ndarray:
        """That spin component, summed over sites of those sublattices."""
        return total([self.spin(axis, sublattice) for sublattice in sublattices])

    def by_wave(self, matrix: np.ndarray) -> list[tuple[Wave, np.ndarray]]:
        """The parts of a two-site operator that the second site's rotation keeps and reverses."""
        turn = np.kron(np.eye(self.dim), self.unitary([1]) @ self.unitary([0]).conj().T)
        turned = turn @ matrix @ turn.conj().T
        turned = turned if np.iscomplexobj(matrix) else turned.real
        return [(UNIFORM, (matrix + turned) / 2), (self.wave, (matrix - turned) / 2)]

    def unitary(self, sublattices: Sequence[int]) -> np.ndarray:
        """Its columns are the user's states of some sites, in the basis of the PEPS."""
        return product(_site_unitary(self, sublattice) for sublattice in sublattices)

    def rotated(self, matrix: np.ndarray, sublattices: Sequence[int]) -> np.ndarray:
        """The user's operator on sites of those sublattices, in the basis of the PEPS."""
        unitary = self.unitary(sublattices)
        turned = unitary @ matrix @ unitary.conj().T
        # Rounding must not hide a symmetry, nor add products to a term.
        return cleaned(turned, ZERO_ENTRY * np.abs(turned).max())


@functools.cache
def _site_unitary(frame: Frame, sublattice: int) -> np.ndarray:
    x, y, z = (frame.spin(axis, sublattice) for axis in "xyz")
    states = [np.linalg.eigh(z)[1][:, -1]]
    for _ in range(frame.dim - 1):
        lowered = (x - 1j * y) @ states[-1]
        states.append(lowered / np.linalg.norm(lowered))
    return np.column_stack(states)
