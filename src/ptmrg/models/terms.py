"""A Hamiltonian as plain data: a sum of terms, and the one standard way to write that sum.

Two sums can be the same Hamiltonian, as when a field is written into a bond. So each term is split
into parts that act on all of their sites, and parts on the same sites are added. A symmetry of the
whole sum is then a symmetry of each part.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ptmrg.errors import InputError, complex_number, whole_number
from ptmrg.lattice import (
    ANTIDIAGONAL,
    DIAGONAL,
    DOWN,
    LARGEST_L,
    ORIGIN,
    RIGHT,
    Sites,
    standard_order,
)
from ptmrg.operators.matrices import on_some, permuted
from ptmrg.operators.parsing import LARGEST_ENTRY, Operator, summands
from ptmrg.operators.spaces import LocalSpace
from ptmrg.support.aliases import Json

ON_SITE: Sites = (ORIGIN,)
ALONG_X: Sites = (ORIGIN, RIGHT)
ALONG_Y: Sites = (ORIGIN, DOWN)
DIAGONALS: tuple[Sites, Sites] = (ORIGIN, DIAGONAL), (ORIGIN, ANTIDIAGONAL)

_MOST_STATES = 1024  # of the sites of one term together, whose matrix is held whole
# The share of a part that rounding may have changed, in the user's own algebra or in a rotation.
_ALGEBRA_ERROR = 1e-12
# The share of a summand, with its constant, that storing it may have changed.
_STORAGE_ERROR = 1e-15


def _checked_sites(given: Json) -> tuple[tuple[int, ...], ...]:
    try:
        sites = [tuple(site) for site in given]
    except TypeError:
        sites = []
    if {len(site) for site in sites} not in ({2}, {3}):
        raise InputError(
            "a term's sites are a list such as [(0, 0), (1, 0)], or in a cell of several sites "
            f"[(0, 0, 1), (1, 0, 0)]; not {given!r:.60}"
        )
    return tuple(
        tuple(whole_number("a site's coordinate", n, -LARGEST_L, LARGEST_L) for n in site)
        for site in sites
    )


@dataclass(frozen=True)
class Term:
    """An operator on some sites, times a coefficient. In a model it is repeated in every cell.

    Parameters
    ----------
    operator
        A name with a word for each site, such as "Sz Sz" or "S.S S.S"; a table of such names and
        their coefficients; or a matrix, which is the Kronecker product over the sites in order.
    sites
        Each is (x, y), with x to the right and y downwards. If the model's cell has several sites,
        each is (x, y, the site within the cell), counted from 0.
    coefficient
        It may be complex. No conjugate and no mirror image is added for you.
    coupling
        The name of one of the model's couplings, whose value multiplies the term.

    Examples
    --------
    >>> print(Term("S.S", [(0, 0), (1, 1)], coupling="J2"))
    the term 'S.S' on the sites (0, 0), (1, 1)
    """

    operator: Operator
    sites: Sequence[Sequence[int]]
    coefficient: complex = 1
    coupling: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        store = functools.partial(object.__setattr__, self)
        store("sites", _checked_sites(self.sites))
        store("coefficient", complex_number(f"the coefficient of {self}", self.coefficient))
        if len(set(self.sites)) < len(self.sites):
            raise InputError(f"{self} has a site twice; multiply its operators, as in Sx*Sz")
        if not isinstance(self.coupling, str | None):
            raise InputError(f"the coupling of {self} must be a name, not {self.coupling!r:.40}")

    def __str__(self) -> str:
        name = f" {self.operator!r:.60}" if isinstance(self.operator, str) else ""
        return f"the term{name} on the site{'s' * (len(self.sites) > 1)} " + ", ".join(
            map(str, self.sites)
        )


def cells_of(term: Term) -> Sites:
    """Those that it acts on, in the order in which it first names them."""
    return tuple(dict.fromkeys((site[0], site[1]) for site in term.sites))


def _places(term: Term, space: LocalSpace) -> list[int]:
    """The place of each of its sites among all the sites of its cells."""
    if space.sites > 1 and len(term.sites[0]) == 2:
        raise InputError(
            f"{term} must say which of a cell's {space.sites} sites it acts on, as in (x, y, 0)"
        )
    cells, places = cells_of(term), []
    for x, y, *within in term.sites:
        if not 0 <= (own := sum(within)) < space.sites:
            raise InputError(
                f"{term} names the site {own} of a cell, whose sites are 0 to {space.sites - 1}"
                if space.sites > 1
                else f"{term} names the site {own} of a cell; give the number of its sites as cell"
            )
        places.append(cells.index((x, y)) * space.sites + own)
    return places


def summands_of(term: Term, space: LocalSpace) -> list[np.ndarray]:
    """The matrices that add up to the term, each on all of its cells."""
    places, cells = _places(term, space), len(cells_of(term))
    if space.dim**cells > _MOST_STATES:
        raise InputError(f"{term} has too many states together; the limit is {_MOST_STATES}")
    try:
        found = summands(term.operator, space.site, len(places))
    except InputError as error:
        raise InputError(f"{term}: {error}") from None
    size = space.site.dim ** len(places)
    for number, matrix in enumerate(found):
        if _is_constant(matrix):
            found[number] = matrix[0, 0] * np.eye(size)
        elif len(matrix) != size:
            raise InputError(f"{term} must have an operator on {len(places)} sites")
    if not abs(term.coefficient) * np.abs(found).max() < LARGEST_ENTRY:
        raise InputError(f"the entries of {term} must be below {LARGEST_ENTRY:g}")
    return [term.coefficient * on_some(matrix, places, cells * space.sites) for matrix in found]


def _is_constant(matrix: np.ndarray) -> bool:
    return np.array_equal(matrix, matrix[0, 0] * np.eye(len(matrix)))


class StandardForm(NamedTuple):
    """With the constant, the parts add up to the energy per site."""

    parts: dict[Sites, np.ndarray]
    """The trace of each over any one of its sites is zero."""
    constant: float
    noise: float
    """Entries up to this size are what rounding left."""


def _split(
    matrix: np.ndarray, sites: Sites, dim: int, done: int = 0
) -> Iterator[tuple[Sites, np.ndarray]]:
    """The parts of an operator. Its trace over each of the first `done` sites is zero already."""
    if done == len(sites):
        yield sites, matrix
        return
    before, after = dim**done, len(matrix) // dim ** (done + 1)
    legs = matrix.reshape((before, dim, after) * 2)
    mean = np.einsum("asbAsB->abAB", legs) / dim
    rest = legs - np.einsum("abAB,sS->asbASB", mean, np.eye(dim))
    yield from _split(rest.reshape(matrix.shape), sites, dim, done + 1)
    yield from _split(mean.reshape(before * after, -1), sites[:done] + sites[done + 1 :], dim, done)


def standard_form(
    space: LocalSpace, terms: Iterable[Term], name: str | None = None
) -> StandardForm:
    """A sum that is not Hermitian is refused, under that `name` or else the name of a term."""
    parts: dict[Sites, np.ndarray] = {(): np.zeros((1, 1), complex)}
    sources: dict[Sites, Term] = {}
    noise = 0.0
    for term in terms:
        # Each summand is split by itself, so that a large constant costs the others no digits.
        for matrix in summands_of(term, space):
            matrix, on = matrix / space.sites, cells_of(term)
            if _is_constant(matrix):
                matrix, on = matrix[:1, :1], ()
            else:
                noise += _STORAGE_ERROR * np.abs(matrix).max()
            for own, part in _split(matrix, on, space.dim):
                sites, order = standard_order(own)
                parts[sites] = parts.get(sites, 0) + (permuted(part, order) if own else part)
                if not np.array_equal(part, part.conj().T):
                    sources[sites] = term
    noise += _ALGEBRA_ERROR * sum(np.abs(part).max() for sites, part in parts.items() if sites)
    for sites, term in sources.items():
        if np.abs(parts[sites] - parts[sites].conj().T).max() > noise:
            raise InputError(f"{name or term} is not Hermitian; add the adjoint of each operator")
    constant = float(parts.pop(()).real.item())
    return StandardForm(
        {x: m for x, m in parts.items() if np.abs(m).max() > noise}, constant, noise
    )
