"""A Hamiltonian as plain data: a sum of terms, and the one standard way to write that sum.

Two sums can be the same Hamiltonian, as when a field is written into a bond. So each term is split
into parts that act on all of their sites, and parts on the same sites are added. A symmetry of the
whole sum is then a symmetry of each part.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ptmrg.errors import InputError
from ptmrg.lattice import ANTIDIAGONAL, DIAGONAL, DOWN, ORIGIN, RIGHT, Offset, Sites, standard_order
from ptmrg.operators.matrices import permuted
from ptmrg.operators.parsing import Operator, summands
from ptmrg.operators.spaces import LocalSpace

ON_SITE: Sites = (ORIGIN,)
ALONG_X: Sites = (ORIGIN, RIGHT)
ALONG_Y: Sites = (ORIGIN, DOWN)
DIAGONALS: tuple[Sites, Sites] = (ORIGIN, DIAGONAL), (ORIGIN, ANTIDIAGONAL)

# The share of a part that rounding may have changed, in the user's own algebra or in a rotation.
_ALGEBRA_ERROR = 1e-12
# The share of a summand, with its constant, that storing it may have changed.
_STORAGE_ERROR = 1e-15


@dataclass(frozen=True)
class Term:
    """An operator on some sites, times a coefficient. It is repeated at every site."""

    operator: Operator
    sites: Sequence[Offset]
    coefficient: complex = 1
    label: str | None = field(default=None, kw_only=True)
    """What messages call it, in place of its operator and sites."""

    def __str__(self) -> str:
        if self.label:
            return self.label
        name = f" {self.operator!r}" if isinstance(self.operator, str) else ""
        return f"the term{name} on the sites {', '.join(map(str, self.sites))}"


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


def standard_form(space: LocalSpace, terms: Iterable[Term]) -> StandardForm:
    """A sum that is not Hermitian is refused."""
    parts: dict[Sites, np.ndarray] = {(): np.zeros((1, 1), complex)}
    sources: dict[Sites, Term] = {}
    noise = 0.0
    for term in terms:
        # Each summand is split by itself, so that a large constant costs the others no digits.
        for summand in summands(term.operator, space, len(term.sites)):
            matrix, on = term.coefficient * summand, tuple(term.sites)
            if np.array_equal(summand, summand[0, 0] * np.eye(len(summand))):
                matrix, on = matrix[:1, :1], ()
            elif len(summand) != space.dim ** len(on):
                raise InputError(f"{term} must have an operator on {len(on)} sites")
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
            raise InputError(f"{term} is not Hermitian; add the adjoint of each operator")
    constant = float(parts.pop(()).real.item())
    return StandardForm(
        {x: m for x, m in parts.items() if np.abs(m).max() > noise}, constant, noise
    )
