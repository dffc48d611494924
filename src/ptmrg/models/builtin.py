"""The built-in models of spins on the square lattice."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass

from ptmrg.models.hamiltonian import Order
from ptmrg.models.model import QUIET, Definition, Model, make_floats
from ptmrg.models.terms import ALONG_X, ALONG_Y, DIAGONALS, ON_SITE, Term
from ptmrg.operators.parsing import Operator
from ptmrg.operators.spaces import Spin, checked_spin


def _bonds(operator: Operator, jy: float) -> list[Term]:
    return [Term(operator, ALONG_X), Term(operator, ALONG_Y, jy)]


@dataclass(frozen=True, repr=False)
class XXZ(Model):
    """H = Σ (SˣSˣ + SʸSʸ + Δ SᶻSᶻ) over the bonds, for spins of length `spin`.

    Parameters
    ----------
    delta
        The anisotropy Δ.
    spin
        The length of each spin, from 1/2 to 7/2.
    field
        The magnetic field, which adds −field·Σ Sᶻ.
    jy
        The factor of the bonds along y.

    Examples
    --------
    >>> XXZ(delta=1.5).symmetries
    ('z2', 'u1', 'dense')
    """

    name = "xxz"
    delta: float
    spin: float = dataclasses.field(default=0.5, kw_only=True)
    field: float = dataclasses.field(default=0.0, kw_only=True, metadata=QUIET)
    jy: float = dataclasses.field(default=1.0, kw_only=True, metadata=QUIET)

    def __post_init__(self) -> None:
        make_floats(self, "delta", "field", "jy")
        object.__setattr__(self, "spin", checked_spin(self.spin))

    @property
    def _in_plane(self) -> bool:
        """Whether classical spins order across z. A field flops those of an easy axis."""
        if self.delta < 1:
            return self.delta >= -1
        return abs(self.field) > 2 * self.spin * (1 + abs(self.jy)) * math.sqrt(self.delta**2 - 1)

    def _definition(self) -> Definition:
        bond = {"Sx Sx": 1, "Sy Sy": 1, "Sz Sz": self.delta}
        terms = [*_bonds(bond, self.jy), Term("Sz", ON_SITE, -self.field)]
        # The spins order along the basis's z axis, so a product state is a good start.
        if self._in_plane:
            axes, basis, rotation = "xy", "yzx", "z"
        else:
            axes, basis = "xyz" if self.delta == 1 else "z", "xyz"
            rotation = "y" if self.delta > 0 else "z"
        order = Order(axes, staggered=self.delta >= -1)
        return Definition(Spin(self.spin), terms, order, basis, rotation)


@dataclass(frozen=True, repr=False)
class XY(XXZ):
    """The XXZ model at Δ = 0.

    Parameters
    ----------
    spin
        The length of each spin, from 1/2 to 7/2.
    field, jy
        As for `XXZ`.

    Examples
    --------
    >>> XY().delta
    0.0
    """

    name = "xy"
    delta: float = dataclasses.field(default=0.0, init=False, repr=False)


@dataclass(frozen=True, repr=False)
class Heisenberg(XXZ):
    """The antiferromagnet H = Σ S·S: the XXZ model at Δ = 1.

    Parameters
    ----------
    spin
        The length of each spin, from 1/2 to 7/2.
    field, jy
        As for `XXZ`.

    Examples
    --------
    >>> Heisenberg().delta
    1.0
    """

    name = "heisenberg"
    delta: float = dataclasses.field(default=1.0, init=False, repr=False)


@dataclass(frozen=True, repr=False)
class J1J2(Model):
    """H = Σ S·S over the bonds + `j2` Σ S·S over both diagonals of every plaquette.

    Parameters
    ----------
    j2
        The diagonal coupling. Above about 0.6 it favours stripes, which `optimize` then chooses.
    spin
        The length of each spin, from 1/2 to 7/2.
    jy
        The factor of the bonds along y.
    j3
        The coupling of sites that are two apart along an axis.

    Examples
    --------
    >>> J1J2(j2=0.5).symmetries
    ('z2', 'u1', 'dense')
    """

    name = "j1j2"
    j2: float
    spin: float = dataclasses.field(default=0.5, kw_only=True)
    jy: float = dataclasses.field(default=1.0, kw_only=True, metadata=QUIET)
    j3: float = dataclasses.field(default=0.0, kw_only=True, metadata=QUIET)

    def __post_init__(self) -> None:
        make_floats(self, "j2", "jy", "j3")
        object.__setattr__(self, "spin", checked_spin(self.spin))

    def _definition(self) -> Definition:
        terms = [*_bonds("S.S", self.jy), *(Term("S.S", sites, self.j2) for sites in DIAGONALS)]
        terms += [Term("S.S", [(0, 0), end], self.j3) for end in [(2, 0), (0, 2)]]
        return Definition(Spin(self.spin), terms, Order("xyz", staggered=True), "xyz", "y")


@dataclass(frozen=True, repr=False)
class TransverseIsing(Model):
    """H = −Σ σᶻσᶻ − field·Σ σˣ − longitudinal·Σ σᶻ.

    Parameters
    ----------
    field
        The transverse field. The default is the critical one.
    longitudinal
        The field along z, which breaks the Z2 symmetry.
    jy
        The factor of the bonds along y.

    Examples
    --------
    >>> TransverseIsing(field=3.0, longitudinal=1e-3).symmetries
    ('dense',)
    """

    name = "tfim"
    field: float = 3.04438
    longitudinal: float = 0.0
    jy: float = dataclasses.field(default=1.0, kw_only=True, metadata=QUIET)

    def __post_init__(self) -> None:
        make_floats(self, "field", "longitudinal", "jy")

    def _definition(self) -> Definition:
        fields = Term({"X": -self.field, "Z": -self.longitudinal}, ON_SITE)
        terms = [*_bonds({"Z Z": -1}, self.jy), fields]
        return Definition(Spin(), terms, Order("z", unit=2.0), "zyx", "none")


@dataclass(frozen=True, repr=False, kw_only=True)
class JQ(Model):
    """H = `j` Σ S·S − `q` Σ (¼ − S·S)(¼ − S·S), over both pairs of opposite bonds of a plaquette.

    Parameters
    ----------
    j, q
        The couplings of two spins 1/2 and of four.

    Examples
    --------
    >>> JQ(q=2).symmetries
    ('z2', 'u1', 'dense')
    """

    name = "jq"
    j: float = 1.0
    q: float = 1.0

    def __post_init__(self) -> None:
        make_floats(self, "j", "q")

    def _definition(self) -> Definition:
        two_singlets = {"S.S S.S": 1, "S.S I I": -1 / 4, "I I S.S": -1 / 4, "I": 1 / 16}
        pairings = [(0, 0), (1, 0), (0, 1), (1, 1)], [(0, 0), (0, 1), (1, 0), (1, 1)]
        terms = [*_bonds({"S.S": self.j}, 1.0), *(Term(two_singlets, x, -self.q) for x in pairings)]
        return Definition(Spin(), terms, Order("xyz", staggered=True), "xyz", "y")
