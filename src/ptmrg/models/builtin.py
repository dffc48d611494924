"""The built-in models."""

from __future__ import annotations

import dataclasses
import logging
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ptmrg.contraction.terms import DIAGONAL, Term
from ptmrg.errors import finite_number
from ptmrg.models.model import Frame, Model, Order, checked_spin

logger = logging.getLogger(__name__)

# Classical spins form stripes above j2 = 0.5, and fluctuations put that off a little.
_STRIPES = 0.6
_UNCHANGED = {"x": ("x", 1), "y": ("y", 1), "z": ("z", 1)}


def _make_floats(model: Model, *names: str) -> None:
    for name in names:
        object.__setattr__(model, name, finite_number(name, getattr(model, name)))


@dataclass(frozen=True)
class XXZ(Model):
    """H = Σ (SˣSˣ + SʸSʸ + Δ SᶻSᶻ) over the bonds, for spins of length `spin`.

    >>> XXZ(delta=1.5).symmetries
    ('z2', 'u1', 'dense')
    """

    name: ClassVar[str] = "xxz"
    delta: float
    spin: float = dataclasses.field(default=0.5, kw_only=True)

    def __post_init__(self) -> None:
        _make_floats(self, "delta")
        object.__setattr__(self, "spin", checked_spin(self.spin))

    @property
    def _dim(self) -> int:
        return round(2 * self.spin + 1)

    @property
    def _frame(self) -> Frame:
        # The spins order along the basis's z axis, so a product state is a good start.
        if abs(self.delta) < 1 or self.delta == -1:
            return Frame({"x": ("z", 1), "y": ("x", 1), "z": ("y", 1)}, "z")
        return Frame(_UNCHANGED, "y" if self.delta > 0 else "z")

    @property
    def _order(self) -> Order:
        if abs(self.delta) > 1:
            return Order("z", staggered=self.delta > 0)
        return Order("xyz" if self.delta == 1 else "xy", staggered=True)

    def _terms(self) -> list[Term]:
        return [Term.of(2 * (self._pair("x") + self._pair("y") + self.delta * self._pair("z")))]

    @property
    def symmetries(self) -> tuple[str, ...]:
        return ("z2", "u1", "dense") if self.delta >= 1 else ("z2", "dense")


@dataclass(frozen=True)
class XY(XXZ):
    """The XXZ model at Δ = 0.

    >>> XY().delta
    0.0
    """

    name: ClassVar[str] = "xy"
    delta: float = dataclasses.field(default=0.0, init=False, repr=False)


@dataclass(frozen=True)
class Heisenberg(XXZ):
    """The antiferromagnet H = Σ S·S: the XXZ model at Δ = 1.

    >>> Heisenberg().delta
    1.0
    """

    name: ClassVar[str] = "heisenberg"
    delta: float = dataclasses.field(default=1.0, init=False, repr=False)


@dataclass(frozen=True)
class J1J2(Model):
    """H = Σ S·S over the bonds + `j2` Σ S·S over both diagonals of every plaquette.

    >>> J1J2(j2=0.5).symmetries
    ('z2', 'u1', 'dense')
    """

    name: ClassVar[str] = "j1j2"
    j2: float
    spin: float = dataclasses.field(default=0.5, kw_only=True)

    def __post_init__(self) -> None:
        _make_floats(self, "j2")
        object.__setattr__(self, "spin", checked_spin(self.spin))
        if self.j2 > _STRIPES:
            logger.warning(
                "j2=%g favours stripes, which one tensor with the square's symmetry cannot "
                "describe; its energies are only upper bounds",
                self.j2,
            )

    @property
    def _dim(self) -> int:
        return round(2 * self.spin + 1)

    @property
    def _frame(self) -> Frame:
        return Frame(_UNCHANGED, "y")

    def _terms(self) -> list[Term]:
        bond, diagonal = (2 * np.sum([self._pair(a, side) for a in "xyz"], 0) for side in (1, 0))
        return [Term.of(bond), *([Term.of(self.j2 * diagonal, DIAGONAL)] if self.j2 else [])]

    @property
    def symmetries(self) -> tuple[str, ...]:
        return ("z2", "u1", "dense")


@dataclass(frozen=True)
class TransverseIsing(Model):
    """H = −Σ σᶻσᶻ − field·Σ σˣ − longitudinal·Σ σᶻ. The default field is the critical one.

    >>> TransverseIsing(field=3.0, longitudinal=1e-3).symmetries
    ('dense',)
    """

    name: ClassVar[str] = "tfim"
    field: float = 3.04438
    longitudinal: float = 0.0

    def __post_init__(self) -> None:
        _make_floats(self, "field", "longitudinal")

    @property
    def _frame(self) -> Frame:
        return Frame({"x": ("z", 1), "y": ("y", -1), "z": ("x", 1)})

    @property
    def _order(self) -> Order:
        return Order("z", staggered=False, unit=2.0)

    def _terms(self) -> list[Term]:
        site = 2 * (self.field * self._spin("x", 0) + self.longitudinal * self._spin("z", 0))
        return [Term.of(-8 * self._pair("z") - np.kron(site, np.eye(2)))]

    @property
    def symmetries(self) -> tuple[str, ...]:
        return ("dense",) if self.longitudinal else ("z2", "dense")
