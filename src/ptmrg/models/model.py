"""What the rest of the package needs to know about a Hamiltonian."""

from __future__ import annotations

import abc
import dataclasses
import numbers
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ptmrg.contraction.terms import Term
from ptmrg.errors import InputError, whole_number
from ptmrg.peps.state import MOST_SPIN_STATES

LARGEST_L = 1000
_SPINS = {str(Fraction(twice, 2)): twice / 2 for twice in range(1, MOST_SPIN_STATES)}


def checked_spin(spin: Any) -> float:
    """The length of a spin, given as a number or as text such as "3/2"."""
    for text, value in _SPINS.items():
        if isinstance(spin, str) and spin.strip() in (text, str(value)):
            return value
        if isinstance(spin, numbers.Real) and not isinstance(spin, bool) and spin == value:
            return value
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

    @abc.abstractmethod
    def _terms(self) -> list[Term]:
        """Terms whose expectation values add up to the energy per site; the bond comes first."""

    @property
    @abc.abstractmethod
    def symmetries(self) -> tuple[str, ...]:
        """Those of "z2", "u1" and "dense" that a PEPS for this model can have, default first."""

    def _spin(self, axis: str, sublattice: int) -> np.ndarray:
        """The user's spin component on a site of that sublattice, in the basis of the PEPS."""
        inner, sign = self._frame.axes[axis]
        turned = sublattice % 2 and self._frame.rotation not in (None, axis)
        return spin_matrices(self._dim)[inner] * (-sign if turned else sign)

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
