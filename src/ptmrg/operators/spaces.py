"""What one tensor holds: a spin, a boson, a clock, or a cell of several such sites."""

from __future__ import annotations

import abc
import contextlib
import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ptmrg.errors import InputError, whole_number
from ptmrg.operators.matrices import total
from ptmrg.operators.spin import spin_matrices
from ptmrg.support.names import known_name

MOST_SITE_STATES = 8
MOST_CELL_STATES = 16
"""Every method of contraction holds arrays with the fourth power of this number."""

_SPINS = {str(Fraction(twice, 2)): twice / 2 for twice in range(1, MOST_SITE_STATES)}


class LocalSpace(abc.ABC):
    """Subclasses are frozen dataclasses."""

    @property
    @abc.abstractmethod
    def dim(self) -> int:
        """The number of states."""

    @property
    def site(self) -> LocalSpace:
        """What one site holds."""
        return self

    @property
    def sites(self) -> int:
        """The number of sites that share one tensor."""
        return 1

    @abc.abstractmethod
    def operators(self) -> dict[str, np.ndarray]:
        """The operators on one site, by name."""

    def pair_operators(self) -> dict[str, np.ndarray]:
        """The operators on two sites that have a name of their own."""
        return {}

    @abc.abstractmethod
    def generators(self) -> dict[str, np.ndarray]:
        """For each axis, the charge whose exponential turns about it. Its steps are 1."""

    @abc.abstractmethod
    def components(self) -> dict[str, list[np.ndarray]]:
        """For each axis, the Hermitian parts of one site's order parameter."""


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


def _hermitian_parts(matrix: np.ndarray) -> list[np.ndarray]:
    return [(matrix + matrix.conj().T) / 2, (matrix - matrix.conj().T) / 2j]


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

    def generators(self) -> dict[str, np.ndarray]:
        return spin_matrices(self.dim)

    def components(self) -> dict[str, list[np.ndarray]]:
        return {axis: [matrix] for axis, matrix in spin_matrices(self.dim).items()}


@dataclass(frozen=True)
class Boson(LocalSpace):
    """A site that holds from 0 to `most` bosons. State n has n of them.

    Its operators are "b", its adjoint "b+", and the number "n".

    Parameters
    ----------
    most
        The largest occupation, from 1 to 7. With 1 they are hard-core bosons.

    Examples
    --------
    >>> Boson(2).dim
    3
    """

    most: int

    def __post_init__(self) -> None:
        most = whole_number("the largest occupation", self.most, 1, MOST_SITE_STATES - 1)
        object.__setattr__(self, "most", most)

    @property
    def dim(self) -> int:
        return self.most + 1

    def operators(self) -> dict[str, np.ndarray]:
        lowering = np.diag(np.sqrt(np.arange(1, self.dim)), 1)
        return {"b": lowering, "b+": lowering.T, "n": np.diag(np.arange(float(self.dim)))}

    def generators(self) -> dict[str, np.ndarray]:
        """Those of a spin with as many states, whose −Sᶻ counts the bosons."""
        spin = spin_matrices(self.dim)
        return {"x": spin["x"], "y": -spin["y"], "z": self.operators()["n"]}

    def components(self) -> dict[str, list[np.ndarray]]:
        real, imaginary = _hermitian_parts(self.operators()["b"])
        return {"x": [real], "y": [imaginary], "z": [self.operators()["n"]]}

    def __str__(self) -> str:
        return f"boson({self.most})"


@dataclass(frozen=True)
class Clock(LocalSpace):
    """A site with the states k = 0, …, q − 1, as in Potts and clock models.

    "X" takes k to k + 1, and "Z" multiplies by exp(2πi·k/q). Their adjoints are "X+" and "Z+".

    Parameters
    ----------
    q
        The number of states, from 2 to 8.

    Examples
    --------
    >>> Clock(3).dim
    3
    """

    q: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "q", whole_number("a clock's q", self.q, 2, MOST_SITE_STATES))

    @property
    def dim(self) -> int:
        return self.q

    @property
    def fourier(self) -> np.ndarray:
        """Its column k is the state in which X is exp(2πi·k/q)."""
        return np.fft.fft(np.eye(self.q), norm="ortho")

    def operators(self) -> dict[str, np.ndarray]:
        shift = np.roll(np.eye(self.q), 1, axis=0)
        phases = np.diag(np.exp(2j * np.pi * np.arange(self.q) / self.q))
        return {"X": shift, "X+": shift.T, "Z": phases, "Z+": phases.conj()}

    def generators(self) -> dict[str, np.ndarray]:
        count = np.diag(np.arange(float(self.q)))
        return {"x": self.fourier @ count @ self.fourier.conj().T, "z": count}

    def components(self) -> dict[str, list[np.ndarray]]:
        return {axis: _hermitian_parts(self.operators()[axis.upper()]) for axis in "xz"}

    def __str__(self) -> str:
        return f"clock({self.q})"


@dataclass(frozen=True)
class Cell(LocalSpace):
    """Several equal sites. Its states are their Kronecker product, in the order of the sites."""

    each: LocalSpace
    count: int

    @property
    def dim(self) -> int:
        return int(self.each.dim**self.count)

    @property
    def site(self) -> LocalSpace:
        return self.each

    @property
    def sites(self) -> int:
        return self.count

    def operators(self) -> dict[str, np.ndarray]:
        return self.each.operators()

    def generators(self) -> dict[str, np.ndarray]:
        return {axis: total([x] * self.count) for axis, x in self.each.generators().items()}

    def components(self) -> dict[str, list[np.ndarray]]:
        return self.each.components()


def cell_of(site: LocalSpace, count: object) -> LocalSpace:
    sites = whole_number("cell", count, 1, 1000)
    if site.dim**sites > MOST_CELL_STATES:
        raise InputError(
            f"a cell of {sites} sites with {site.dim} states each is too large for the memory; "
            f"a cell may have up to {MOST_CELL_STATES} states together"
        )
    return site if sites == 1 else Cell(site, sites)


def checked_space(given: object) -> Boson | Clock:
    """From the space itself, from text such as "boson(2)", or from a table {"boson": 2}."""
    if isinstance(given, Boson | Clock):
        return given
    if isinstance(given, str) and (
        match := re.fullmatch(r"\s*([A-Za-z]+)\s*[(:=]?\s*(\d{1,9})\s*\)?\s*", given)
    ):
        given = {match[1]: int(match[2])}
    if not (isinstance(given, Mapping) and len(given) == 1):
        raise InputError(
            'a space is ptmrg.Boson(2) or ptmrg.Clock(3), which a file writes as "boson(2)" or '
            f'"clock(3)"; not {given!r:.40}. For spins, give spin'
        )
    ((name, size),) = given.items()
    return Boson(size) if known_name("space", name, ("boson", "clock")) == "boson" else Clock(size)
