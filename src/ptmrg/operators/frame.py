"""A frame: how the user's states lie in the basis of the PEPS, on each site of the lattice."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ptmrg.lattice import (
    AT_REST,
    CHECKERBOARD,
    DOWN,
    ORIGIN,
    PATTERNS,
    RIGHT,
    UNIFORM,
    Lattice,
    Momentum,
    Offset,
    Sites,
    Wave,
    momentum_of,
    shifted,
    sign_at,
)
from ptmrg.operators.matrices import ZERO_ENTRY, cleaned, product, rounded_off, total
from ptmrg.operators.spaces import Clock, LocalSpace
from ptmrg.operators.spin import rotation, spin_matrices
from ptmrg.operators.spiral import Spiral, generator_along, pitch_text

BASES = ("xyz", "yzx", "zxy", "zyx", "xzy", "yxz")
"""The first three are right-handed. The others reverse y, which makes them so."""
NO_ROTATION = "none"
ROTATIONS = (NO_ROTATION, "y", "z", "x")

_SAME = 1e-12  # two forms of one operator differ by less than this share


def bases_of(space: LocalSpace) -> tuple[str, ...]:
    """A clock's tensor has either Z or X diagonal."""
    return ("xyz", "zyx") if isinstance(space.site, Clock) else BASES


def rotations_of(space: LocalSpace) -> tuple[str, ...]:
    """A clock has half a turn only if its number of states is even."""
    if isinstance(space.site, Clock):
        return (NO_ROTATION,) if space.site.q % 2 else (NO_ROTATION, "z", "x")
    return ROTATIONS


@dataclass(frozen=True)
class Frame:
    space: LocalSpace
    basis: str = BASES[0]
    """The user's axes that lie along the tensor's x, y and z."""
    rotation: str = NO_ROTATION
    """The user's axis about which one sublattice is turned by π."""
    pattern: str = CHECKERBOARD
    """Which sites that sublattice has."""
    spiral: Spiral | None = None
    """It takes the place of the rotation."""

    @property
    def dim(self) -> int:
        return self.space.dim

    @property
    def turned(self) -> bool:
        return self.rotation != NO_ROTATION

    @property
    def axes(self) -> Mapping[str, tuple[str, int]]:
        """For each of the user's axes, the tensor's axis and the sign between the two."""
        signs = (1, 1 if self.basis in BASES[:3] else -1, 1)
        return dict(zip(self.basis, zip("xyz", signs, strict=True), strict=True))

    @property
    def wave(self) -> Wave:
        """The wave of the spin components that the rotation reverses."""
        return PATTERNS[self.pattern] if self.turned else UNIFORM

    @property
    def momentum(self) -> Momentum:
        """That of whatever turns."""
        return self.spiral.pitch if self.spiral else momentum_of(self.wave)

    def fits(self, lattice: Lattice) -> bool:
        return lattice.has_momentum(self.momentum)

    def sublattices(self, sites: Sites) -> tuple[int, ...]:
        return tuple(int(sign_at(PATTERNS[self.pattern], site) < 0) for site in sites)

    def first_site(self, sublattice: int) -> Offset:
        """The site of that sublattice which is nearest to (0, 0)."""
        return next(x for x in (ORIGIN, RIGHT, DOWN) if self.sublattices((x,)) == (sublattice,))

    def along(self, inner: str) -> str:
        """The user's axis that lies along that one of the tensor's."""
        return self.basis["xyz".index(inner)]

    def reverses(self, axis: str) -> bool:
        """Whether the rotation reverses that spin component."""
        return self.turned and self.rotation != axis

    def spin(self, axis: str, sublattice: int = 0) -> np.ndarray:
        """The user's spin component on one site of that sublattice, apart from any spiral."""
        inner, sign = self.axes[axis]
        if sublattice % 2 and self.reverses(axis):
            sign = -sign
        return sign * spin_matrices(self.space.site.dim)[inner]

    def unitary(self, sites: Sites) -> np.ndarray:
        """Its columns are the user's states of those cells, in the basis of the PEPS."""
        factors = [_cell_unitary(self, sublattice) for sublattice in self.sublattices(sites)]
        if self.spiral:
            generator, (a, b) = generator_along(self.space, self.spiral.axis), self.spiral.pitch
            turns = [rotation(generator, -math.tau * ((a * x + b * y) % 1)) for x, y in sites]
            factors = [factor @ turn for factor, turn in zip(factors, turns, strict=True)]
        return product(factors)

    def rotated(self, matrix: np.ndarray, sites: Sites = (ORIGIN,)) -> np.ndarray:
        """The user's operator on those cells, in the basis of the PEPS."""
        unitary = self.unitary(sites)
        turned = unitary @ matrix @ unitary.conj().T
        # Rounding must not hide a symmetry, nor add products to a term.
        return cleaned(turned, ZERO_ENTRY * np.abs(turned).max())

    def harmonics(self, matrix: np.ndarray, sites: Sites = (ORIGIN,)) -> dict[Momentum, np.ndarray]:
        """The user's operator, moved by r, is Σ exp(2πi·k·r)·part(k) in the basis of the PEPS.

        A state that is uniform in this frame feels only the part at rest, on average.
        """
        first, found = self.rotated(matrix, sites), {AT_REST: np.zeros(matrix.shape, complex)}
        if self.spiral:
            generator = self.rotated(generator_along(self.space, self.spiral.axis))
            charges, vectors = np.linalg.eigh(total([generator] * len(sites)))
            steps = np.rint(charges[:, None] - charges).astype(int)
            inside = vectors.conj().T @ first @ vectors
            for step in np.unique(
                steps[np.abs(inside) > ZERO_ENTRY * np.abs(first).max()]
            ).tolist():
                k = shifted(AT_REST, self.spiral.pitch, step)
                found[k] = found.get(k, 0) + vectors @ (inside * (steps == step)) @ vectors.conj().T
            return {k: cleaned(x, ZERO_ENTRY * np.abs(first).max()) for k, x in found.items()}
        if not self.turned:
            return {AT_REST: first}
        dx, dy = self.first_site(1)
        second = self.rotated(matrix, tuple((x + dx, y + dy) for x, y in sites))
        return {AT_REST: (first + second) / 2, self.momentum: (first - second) / 2}

    def keeps(self, matrix: np.ndarray) -> bool:
        """Whether the user's operator on a cell is the same on every cell."""
        moving = (x for k, x in self.harmonics(matrix).items() if k != AT_REST)
        return all(np.abs(x).max() <= _SAME * np.abs(matrix).max() for x in moving)

    def by_sublattice(self, matrix: np.ndarray) -> list[tuple[Momentum, np.ndarray]]:
        """The parts of a two-site operator that the second site's rotation keeps and reverses."""
        turn = np.kron(np.eye(self.dim), _cell_unitary(self, 1) @ _cell_unitary(self, 0).conj().T)
        turned = turn @ matrix @ turn.conj().T
        turned = turned if np.iscomplexobj(matrix) else turned.real
        return [(AT_REST, (matrix + turned) / 2), (momentum_of(self.wave), (matrix - turned) / 2)]

    def __str__(self) -> str:
        if self.spiral:
            return f"the basis {self.basis} with the pitch {pitch_text(self.spiral.pitch)}"
        return f"the basis {self.basis} with the rotation {self.rotation}"


def _clock_unitary(frame: Frame, clock: Clock, sublattice: int) -> np.ndarray:
    found = np.eye(clock.q) if frame.basis == BASES[0] else clock.fourier.conj().T
    if sublattice and frame.turned:
        found = found @ rounded_off(rotation(clock.generators()[frame.rotation], math.pi))
    return found


def _spin_unitary(frame: Frame, sublattice: int) -> np.ndarray:
    """Bosons are turned as a spin with as many states is."""
    x, y, z = (frame.spin(axis, sublattice) for axis in "xyz")
    states = [np.linalg.eigh(z)[1][:, -1]]
    for _ in range(len(z) - 1):
        lowered = (x - 1j * y) @ states[-1]
        states.append(lowered / np.linalg.norm(lowered))
    return np.column_stack(states)


@functools.lru_cache(maxsize=1024)
def _cell_unitary(frame: Frame, sublattice: int) -> np.ndarray:
    site = frame.space.site
    if isinstance(site, Clock):
        return product([_clock_unitary(frame, site, sublattice)] * frame.space.sites)
    return product([_spin_unitary(frame, sublattice)] * frame.space.sites)
