"""What the rest of the package needs to know about a Hamiltonian."""

from __future__ import annotations

import abc
import contextlib
import dataclasses
import functools
import numbers
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ptmrg.contraction.terms import Term
from ptmrg.errors import InputError, whole_number
from ptmrg.peps.state import MOST_SPIN_STATES

LARGEST_L = 1000
_ROUNDING = 1e-14
_SPINS = {str(Fraction(twice, 2)): twice / 2 for twice in range(1, MOST_SPIN_STATES)}


def checked_spin(spin: Any) -> float:
    """The length of a spin, given as a number or as text such as "3/2"."""
    number = spin
    if isinstance(spin, str):
        with contextlib.suppress(ValueError):
            number = _SPINS.get(spin.strip()) or float(spin)
    is_number = isinstance(number, numbers.Real) and not isinstance(number, bool)
    if is_number and number in _SPINS.values():
        return float(number)
    raise InputError(f"spin must be one of {', '.join(_SPINS)}, not {spin!r}")


def spin_matrices(dim: int) -> dict[str, np.ndarray]:
    """Sx, Sy and Sz, with state 0 the one of highest Sz."""
    spin = (dim - 1) / 2
    m = spin - np.arange(dim)
    raising = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return {"x": (raising + raising.T) / 2, "y": (raising - raising.T) / 2j, "z": np.diag(m)}


class Frame(NamedTuple):
    """How the user's spin axes appear in the basis of the PEPS."""

    axes: Mapping[str, tuple[str, int]]  # the user's axis -> (the basis's axis, sign)
    rotation: str | None = None  # the user's axis about which one sublattice is turned by π

    def turns(self, axis: str) -> bool:
        """Whether the rotation reverses that spin component."""
        return self.rotation not in (None, axis)

    def spin(self, dim: int, axis: str, sublattice: int) -> np.ndarray:
        inner, sign = self.axes[axis]
        return spin_matrices(dim)[inner] * (-sign if sublattice % 2 and self.turns(axis) else sign)

    def basis(self, dim: int, sublattices: Sequence[int]) -> np.ndarray:
        """The unitary whose columns are the user's states of some sites, in the PEPS's basis."""
        sites = []
        for sublattice in sublattices:
            x, y, z = (self.spin(dim, axis, sublattice) for axis in "xyz")
            states = [np.linalg.eigh(z)[1][:, -1]]
            for _ in range(dim - 1):
                lowered = (x - 1j * y) @ states[-1]
                states.append(lowered / np.linalg.norm(lowered))
            sites.append(np.column_stack(states))
        return functools.reduce(np.kron, sites)

    def rotated(self, matrix: np.ndarray, dim: int, sublattices: Sequence[int]) -> np.ndarray:
        """The user's operator on sites of those sublattices, in the basis of the PEPS."""
        basis = self.basis(dim, sublattices)
        turned = basis @ matrix @ basis.conj().T
        # Rounding must not hide a symmetry, nor add threads to a term.
        real, imaginary = (
            part * (np.abs(part) > _ROUNDING * np.abs(turned).max())
            for part in (turned.real, turned.imag)
        )
        return real + 1j * imaginary


class Order(NamedTuple):
    """A model's order parameter."""

    axes: str  # the user's spin components that it has
    staggered: bool
    unit: float = 1.0  # 2 for Pauli matrices


class Model(abc.ABC):
    """A Hamiltonian on the square lattice. Subclasses are frozen dataclasses of couplings."""

    name: ClassVar[str]

    @property
    def _dim(self) -> int:
        """The number of states of one site."""
        return 2

    @property
    @abc.abstractmethod
    def _frame(self) -> Frame: ...

    @property
    def _order(self) -> Order:
        return Order("xyz", staggered=self._frame.rotation is not None)

    @abc.abstractmethod
    def _terms(self) -> list[Term]:
        """Terms whose expectation values add up to the energy per site; the bond comes first."""

    @property
    @abc.abstractmethod
    def symmetries(self) -> tuple[str, ...]:
        """Those of "z2", "u1" and "dense" that a PEPS for this model can have, default first."""

    def _spin(self, axis: str, sublattice: int) -> np.ndarray:
        """The user's spin component on a site of that sublattice, in the basis of the PEPS."""
        return self._frame.spin(self._dim, axis, sublattice)

    def _pair(self, axis: str, sublattice: int = 1) -> np.ndarray:
        """That spin component on two sites, the second of them on the given sublattice."""
        return np.kron(self._spin(axis, 0), self._spin(axis, sublattice))

    def _checked_size(self, L: int) -> int:
        if isinstance(L, int) and L == 2:
            raise InputError("L must be at least 3: the 2×2 torus doubles its bonds")
        L = whole_number("L", L, 3, LARGEST_L)
        if L % 2 and self._frame.rotation:
            raise InputError(
                f"{self.name} needs an even L, not {L}: an odd torus frustrates it, and the "
                "sublattice rotation would turn it into another model"
            )
        return L

    def _settings(self) -> dict[str, Any]:
        """The name and the couplings, as plain data."""
        instance: Any = self
        keys = [field.name for field in dataclasses.fields(instance) if field.init]
        return {"name": self.name, **{key: getattr(self, key) for key in keys}}


def checked_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"expected a model such as ptmrg.Heisenberg(), not {model!r}")
    return model
