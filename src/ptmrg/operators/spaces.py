"""What one site holds: its states, and the operators that have a name there."""

from __future__ import annotations

import abc
import contextlib
import numbers
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ptmrg.errors import InputError
from ptmrg.operators.spin import MOST_SPIN_STATES, spin_matrices

_SPINS = {str(Fraction(twice, 2)): twice / 2 for twice in range(1, MOST_SPIN_STATES)}


class LocalSpace(abc.ABC):
    """Subclasses are frozen dataclasses."""

    @property
    @abc.abstractmethod
    def dim(self) -> int:
        """The number of states."""

    @abc.abstractmethod
    def operators(self) -> dict[str, np.ndarray]:
        """The operators on one site, by name."""

    def pair_operators(self) -> dict[str, np.ndarray]:
        """The operators on two sites that have a name of their own."""
        return {}


def checked_spin(spin: object) -> float:
    """The length of a spin, given as a number or as text such as "3/2"."""
    number = spin
    if isinstance(spin, str):
        with contextlib.suppress(ValueError):
            number = _SPINS.get(spin.strip()) or float(spin)
    if (
        isinstance(number, numbers.Real)
        and not isinstance(number, bool)
        and number in _SPINS.values()
    ):
        return float(number)
    raise InputError(f"spin must be one of {', '.join(_SPINS)}, not {spin!r}")


@dataclass(frozen=True)
class Spin(LocalSpace):
    """State 0 has the highest Sᶻ."""

    length: float = 0.5

    @property
    def dim(self) -> int:
        return round(2 * self.length + 1)

    def operators(self) -> dict[str, np.ndarray]:
        spin = spin_matrices(self.dim)
        found = {f"S{axis}": matrix for axis, matrix in spin.items()}
        found |= {"S+": spin["x"] + 1j * spin["y"], "S-": spin["x"] - 1j * spin["y"]}
        if self.dim == 2:
            found |= {axis.upper(): 2 * matrix for axis, matrix in spin.items()}
            found |= {f"sigma{axis}": 2 * matrix for axis, matrix in spin.items()}
        return found

    def pair_operators(self) -> dict[str, np.ndarray]:
        return {"S.S": np.sum([np.kron(s, s) for s in spin_matrices(self.dim).values()], 0)}
