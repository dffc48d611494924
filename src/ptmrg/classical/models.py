"""The built-in classical models. Boltzmann's constant is 1."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import symtn as st
from ptmrg.errors import InputError, finite_number, whole_number
from ptmrg.networks.spins import boltzmann, spin_site
from ptmrg.support.series import BASE, Series

# The site is built as a dense array of q⁴ entries, once for each Taylor coefficient.
_MOST_STATES = 32
# Nearer than this to |Δ| = 1, rounding decides the six-vertex model's crossing parameter.
_PHASE_BOUNDARY = 1e-12
# A weight this small beside c = a + b belongs to a frozen model, which only seems critical.
_FROZEN = 1e-8


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    import scipy.optimize

    # Only the relative tolerance may act, since the units are the user's.
    return float(scipy.optimize.brentq(function, low, high, xtol=math.ulp(0), maxiter=2000))


def _potts_temperature(q: int) -> float:
    return 1 / math.log(1 + math.sqrt(q))


class ClassicalModel(abc.ABC):
    @property
    @abc.abstractmethod
    def critical_temperature(self) -> float:
        """The default temperature. A model that has none raises `InputError`."""

    @abc.abstractmethod
    def _site(self, temperature: float, observables: bool) -> Series:
        """The site tensor, with its Taylor coefficients if `observables` are wanted."""

    def _velocity(self, temperature: float) -> float:
        """The height of a lattice cell, in units of its width, that makes the model isotropic."""
        return 1.0

    def _needs_even_rings(self, vertical: bool) -> bool:
        """Whether a ring of odd length misses the ground state."""
        return False


def site_of(model: ClassicalModel, temperature: float, observables: bool) -> Series:
    return model._site(temperature, observables)


def velocity_of(model: ClassicalModel, temperature: float) -> float:
    return model._velocity(temperature)


def needs_even_rings(model: ClassicalModel, vertical: bool) -> bool:
    return model._needs_even_rings(vertical)


@dataclass(frozen=True, kw_only=True)
class Ising(ClassicalModel):
    """E = −Jx·Σ s·s′ (horizontal bonds) − Jy·Σ s·s′ (vertical bonds) − field·Σ s, with s = ±1.

    The tensors have Z2 blocks, and are dense in a field.

    Parameters
    ----------
    Jx, Jy
        The couplings, which are not 0.
    field
        It needs positive couplings.

    Examples
    --------
    >>> round(Ising().critical_temperature, 6)
    2.269185
    """

    Jx: float = 1.0
    Jy: float = 1.0
    field: float = 0.0

    def __post_init__(self) -> None:
        for name in ("Jx", "Jy"):
            if finite_number(name, getattr(self, name)) == 0:
                raise InputError(f"{name} must not be 0: the lattice would fall into chains")
        if finite_number("field", self.field) and min(self.Jx, self.Jy) < 0:
            raise InputError("a field needs positive couplings Jx and Jy")

    @property
    def critical_temperature(self) -> float:
        """The critical temperature at zero field."""
        weak, strong = sorted((abs(self.Jx), abs(self.Jy)))
        isotropic = 2 * _potts_temperature(2)
        if weak == strong:
            return isotropic * weak
        return _root(
            lambda T: math.tanh(weak / T) - math.exp(-2 * strong / T), 2 * weak, 3 * strong
        )

    def _site(self, temperature: float, observables: bool) -> Series:
        bond = np.array([-1.0, 1.0])
        return spin_site(
            self.Jx * bond, self.Jy * bond, temperature, field=self.field, observables=observables
        )

    def _velocity(self, temperature: float) -> float:
        return math.sinh(2 * abs(self.Jx) / self.critical_temperature)

    def _needs_even_rings(self, vertical: bool) -> bool:
        return (self.Jy if vertical else self.Jx) < 0


@dataclass(frozen=True)
class _CyclicSpins(ClassicalModel):
    q: int

    def __post_init__(self) -> None:
        whole_number("q", self.q, 2, _MOST_STATES)

    @abc.abstractmethod
    def _bond(self) -> np.ndarray:
        """A bond's energy for each difference of its spins."""

    def _site(self, temperature: float, observables: bool) -> Series:
        return spin_site(self._bond(), self._bond(), temperature, observables=observables)


@dataclass(frozen=True)
class Potts(_CyclicSpins):
    """E = −Σ δ(s, s′) for spins with `q` states, on Z_q blocks.

    Parameters
    ----------
    q
        The number of states, from 2 to 32.

    Examples
    --------
    >>> round(Potts(3).critical_temperature, 6)
    0.994973
    """

    @property
    def critical_temperature(self) -> float:
        """The self-dual point. The transition there is of first order for q > 4."""
        return _potts_temperature(self.q)

    def _bond(self) -> np.ndarray:
        return -np.eye(self.q)[0]


@dataclass(frozen=True)
class Clock(_CyclicSpins):
    """E = −Σ cos(θ − θ′) for angles that are multiples of 2π/`q`, on Z_q blocks.

    Parameters
    ----------
    q
        The number of states, from 2 to 32.

    Examples
    --------
    >>> round(Clock(4).critical_temperature, 6)
    1.134593
    """

    @property
    def critical_temperature(self) -> float:
        """Known for q ≤ 4, which are Ising and Potts models."""
        if self.q > 4:
            raise InputError(
                f"the {self.q}-state clock model has two transitions, so give a temperature"
            )
        factor, states = {2: (2, 2), 3: (1.5, 3), 4: (1, 2)}[self.q]
        return factor * _potts_temperature(states)

    def _bond(self) -> np.ndarray:
        return -np.cos(2 * np.pi * np.arange(self.q) / self.q)


@dataclass(frozen=True, kw_only=True)
class SixVertex(ClassicalModel):
    """The six-vertex model, on U(1) blocks. The default is the F model.

    An up or left arrow has charge +1.

    Parameters
    ----------
    energies
        Those of the a, b and c vertices.

    Examples
    --------
    >>> round(SixVertex().critical_temperature, 6)  # 1/ln 2
    1.442695
    """

    energies: tuple[float, float, float] = (1.0, 1.0, 0.0)

    def __post_init__(self) -> None:
        if not isinstance(self.energies, tuple | list | np.ndarray) or len(self.energies) != 3:
            raise InputError(f"energies must be three numbers (a, b, c), not {self.energies!r}")
        checked = tuple(finite_number("each energy", energy) for energy in self.energies)
        object.__setattr__(self, "energies", checked)

    @property
    def critical_temperature(self) -> float:
        """Where one weight is the sum of the other two. The model is critical above it."""
        lowest, *others = sorted(self.energies)
        near, far = (energy - lowest for energy in others)
        if near == 0:
            raise InputError(
                f"energies {self.energies} are critical at every temperature, so give one"
            )
        return _root(lambda T: math.expm1(-near / T) + math.exp(-far / T), near, 2 * far)

    def _site(self, temperature: float, observables: bool) -> Series:
        weights, log = boltzmann(np.array(self.energies), temperature)
        leg = st.Space(st.U1, {-1: 1, 1: 1})
        terms = {}
        for order in weights if observables else [BASE]:
            array = np.zeros((2, 2, 2, 2))
            for s, t in ((0, 1), (1, 0)):
                array[s, s, s, s], array[s, t, s, t], array[s, t, t, s] = weights[order]
            terms[order] = st.from_dense(array, [leg, leg, leg.dual, leg.dual])
        return Series(terms, log, log).normalised()

    def _velocity(self, temperature: float) -> float:
        # With a : b : c = sin(γ − u) : sin u : sin γ, a cell is a rhombus of angle πu/γ.
        a, b, c = map(float, boltzmann(np.array(self.energies), temperature)[0][BASE])
        if math.isclose(c, a + b) and min(a, b) > _FROZEN:
            return math.sin(math.pi * b / (a + b))
        if not abs(a * a + b * b - c * c) < 2 * a * b * (1 - _PHASE_BOUNDARY):
            return 1.0
        gamma = math.acos((c * c - a * a - b * b) / (2 * a * b))
        return math.sin(math.pi * math.atan2(b * math.sin(gamma), a + b * math.cos(gamma)) / gamma)

    def _needs_even_rings(self, vertical: bool) -> bool:
        return True
