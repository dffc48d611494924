"""The built-in models of bosons and of clocks, on the square lattice."""

from __future__ import annotations

from dataclasses import dataclass

from ptmrg.models.hamiltonian import Order
from ptmrg.models.model import Definition, Model, make_floats
from ptmrg.models.terms import ALONG_X, ALONG_Y, ON_SITE, Term
from ptmrg.operators.spaces import Boson, Clock


@dataclass(frozen=True, repr=False, kw_only=True)
class BoseHubbard(Model):
    """H = −`t` Σ (b†b + b b†) over the bonds + `u`/2 Σ n(n − 1) − `mu` Σ n.

    Parameters
    ----------
    t, u, mu
        The hopping, the repulsion and the chemical potential. Within one sector, `mu` is only a
        constant.
    nmax
        The most bosons on a site, from 1 to 7.

    Examples
    --------
    >>> import ptmrg
    >>> ptmrg.exact_levels(BoseHubbard(), L=3, sector=1).round(6).tolist()
    [-0.444444]
    """

    name = "bose-hubbard"
    t: float = 1.0
    u: float = 16.0
    mu: float = 0.0
    nmax: int = 2

    def __post_init__(self) -> None:
        make_floats(self, "t", "u", "mu")
        object.__setattr__(self, "nmax", Boson(self.nmax).most)

    def _definition(self) -> Definition:
        terms = [Term({"b+ b": 1, "b b+": 1}, bond, -self.t) for bond in (ALONG_X, ALONG_Y)]
        terms.append(Term({"n^2": self.u / 2, "n": -self.u / 2 - self.mu}, ON_SITE))
        order = Order("xy", staggered=self.t < 0)
        return Definition(Boson(self.nmax), terms, order, "xyz", "z" if self.t < 0 else "none")


@dataclass(frozen=True, repr=False, kw_only=True)
class Potts(Model):
    """The quantum Potts model, H = −Σ Xᵏ(X†)ᵏ over the bonds − `field` Σ Zᵏ, for k = 1, …, q − 1.

    Parameters
    ----------
    q
        The number of states, from 2 to 8.
    field
        The transverse field.

    Examples
    --------
    >>> import ptmrg
    >>> ptmrg.exact_levels(Potts(), L=3, sector=0).round(6).tolist()
    [-5.616389]
    """

    name = "potts"
    q: int = 3
    field: float = 2.6

    def __post_init__(self) -> None:
        make_floats(self, "field")
        object.__setattr__(self, "q", Clock(self.q).q)

    def _definition(self) -> Definition:
        powers = range(1, self.q)
        terms = [Term({f"X^{k} X+^{k}": -1 for k in powers}, x) for x in (ALONG_X, ALONG_Y)]
        terms.append(Term({f"Z^{k}": -self.field for k in powers}, ON_SITE))
        return Definition(Clock(self.q), terms, Order("x"), "zyx", "none")
