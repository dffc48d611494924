"""The built-in models of spins on other lattices. Each lattice is a square one of cells."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

from ptmrg.models.hamiltonian import Order
from ptmrg.models.model import QUIET, Definition, Model, make_floats
from ptmrg.models.terms import Term
from ptmrg.operators.spaces import Spin, cell_of, checked_spin

_HONEYCOMB_BONDS = {
    "x": [(0, 0, 1), (1, 0, 0)],
    "y": [(0, 0, 1), (0, 1, 0)],
    "z": [(0, 0, 1), (0, 0, 0)],
}


@dataclass(frozen=True, repr=False, kw_only=True)
class Triangular(Model):
    """H = Σ S·S on the triangular lattice, which is the square one with its (1, 1) diagonal.

    Its order is a spiral of 120°, which fits tori whose sides are multiples of 3.

    Parameters
    ----------
    j2
        The coupling of second neighbours.
    spin
        The length of each spin, from 1/2 to 7/2.

    Examples
    --------
    >>> import ptmrg
    >>> round(ptmrg.optimize(Triangular(), L=3, D=1).energy, 6)
    -0.375
    """

    name = "triangular"
    j2: float = dataclasses.field(default=0.0, metadata=QUIET)
    spin: float = 0.5

    def __post_init__(self) -> None:
        make_floats(self, "j2")
        object.__setattr__(self, "spin", checked_spin(self.spin))

    def _definition(self) -> Definition:
        terms = [Term("S.S", [(0, 0), end]) for end in [(1, 0), (0, 1), (1, 1)]]
        terms += [Term("S.S", [(0, 0), end], self.j2) for end in [(2, 1), (1, 2), (1, -1)]]
        return Definition(Spin(self.spin), terms, Order(), "yzx", "none", False)


@dataclass(frozen=True, repr=False, kw_only=True)
class Honeycomb(Model):
    """H = Σ S·S on the honeycomb lattice.

    Site 1 of a cell has a bond to site 0 of the same cell, and to that of the next cell along x
    and along y.

    Parameters
    ----------
    spin
        The length of each spin, from 1/2 to 3/2.

    Examples
    --------
    >>> import ptmrg
    >>> round(ptmrg.optimize(Honeycomb(), L=3, D=1).energy, 5)
    -0.4375
    """

    name = "honeycomb"
    spin: float = 0.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "spin", checked_spin(self.spin))
        cell_of(Spin(self.spin), 2)

    def _definition(self) -> Definition:
        terms = [Term("S.S", sites) for sites in _HONEYCOMB_BONDS.values()]
        return Definition(cell_of(Spin(self.spin), 2), terms, Order(signs=(1, -1)), "yzx", "none")


@dataclass(frozen=True, repr=False, kw_only=True)
class Kitaev(Model):
    """H = −`jx` Σ SˣSˣ − `jy` Σ SʸSʸ − `jz` Σ SᶻSᶻ, each on one direction of the honeycomb's bonds.

    Parameters
    ----------
    jx, jy, jz
        The couplings of spins 1/2. The bonds of `jz` lie within the cells.

    Examples
    --------
    >>> Kitaev(jz=2).symmetries
    ('dense',)
    """

    name = "kitaev"
    jx: float = 1.0
    jy: float = 1.0
    jz: float = 1.0

    def __post_init__(self) -> None:
        make_floats(self, "jx", "jy", "jz")

    def _definition(self) -> Definition:
        couplings = {"x": self.jx, "y": self.jy, "z": self.jz}
        terms = [Term(f"S{a} S{a}", sites, -couplings[a]) for a, sites in _HONEYCOMB_BONDS.items()]
        return Definition(cell_of(Spin(), 2), terms, Order(signs=(1, 1)), "xyz", "none")


@dataclass(frozen=True, repr=False, kw_only=True)
class Bilayer(Model):
    """Two square lattices of spins 1/2, with H = Σ S·S within each and `jperp` Σ S·S between them.

    Parameters
    ----------
    jperp
        The coupling between the layers. The default is the critical one (Wang, Beach and Sandvik,
        Phys. Rev. B 73, 014431 (2006)).

    Examples
    --------
    >>> import ptmrg
    >>> round(ptmrg.optimize(Bilayer(jperp=5), L=4, D=1).energy, 6)  # a singlet in each cell
    -1.875
    """

    name = "bilayer"
    jperp: float = 2.522

    def __post_init__(self) -> None:
        make_floats(self, "jperp")

    def _definition(self) -> Definition:
        terms = [Term("S.S", [(0, 0, n), (*end, n)]) for n in (0, 1) for end in [(1, 0), (0, 1)]]
        terms.append(Term("S.S", [(0, 0, 0), (0, 0, 1)], self.jperp))
        order = Order(staggered=True, signs=(1, -1 if self.jperp >= 0 else 1))
        return Definition(cell_of(Spin(), 2), terms, order, "yzx", "z")


@dataclass(frozen=True, repr=False, kw_only=True)
class ShastrySutherland(Model):
    """Spins 1/2 with H = Σ S·S over orthogonal dimers + `j` Σ S·S over the square lattice's bonds.

    A cell holds two dimers: its sites 0 and 1, and its sites 2 and 3. So L cells are 2·L sites.

    Parameters
    ----------
    j
        The coupling between the dimers. Up to about 0.68 the ground state is a singlet on each.

    Examples
    --------
    >>> import math, ptmrg
    >>> round(ptmrg.optimize(ShastrySutherland(j=0.5), L=math.inf, D=1).energy, 6)
    -0.375
    """

    name = "shastry-sutherland"
    j: float = 0.5

    def __post_init__(self) -> None:
        make_floats(self, "j")

    def _definition(self) -> Definition:
        terms = [Term("S.S", [(0, 0, n), (0, 0, n + 1)]) for n in (0, 2)]
        # Each site couples to both sites of the dimer that its own dimer points at.
        facing = {0: (-1, -1, 2), 1: (0, 0, 2), 2: (1, 0, 0), 3: (0, 1, 0)}
        for site, (x, y, first) in facing.items():
            terms += [Term("S.S", [(0, 0, site), (x, y, first + n)], self.j) for n in (0, 1)]
        return Definition(cell_of(Spin(), 4), terms, Order(signs=(1, 1, -1, -1)), "yzx", "none")
