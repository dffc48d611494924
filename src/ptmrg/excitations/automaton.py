"""The Hamiltonian as an automaton that visits the sites row by row: a matrix product operator.

It is `READY` until a term begins, and `DONE` once that term has ended. In between, its state lists
the operators that have been placed so far, so that all terms which begin alike share it.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import TypeAlias

import numpy as np

from ptmrg.lattice import Lattice
from ptmrg.operators.matrices import ZERO_ENTRY
from ptmrg.operators.terms import LocalTerm, one_site_sides

READY: Hashable = ()
DONE: Hashable = "done"

Step: TypeAlias = dict[tuple[Hashable, Hashable], np.ndarray]
"""For one site, the operator with which each state leads to another."""

_SPANNED = 1e-12  # what is left of an operator that others already span


def _basis(terms: Sequence[LocalTerm]) -> np.ndarray:
    """Flat orthogonal operators that span what the terms have on any site. The first is 1."""
    dim = terms[0].dim
    one = np.eye(dim).ravel()
    sides = np.hstack([side for term in terms for side in one_site_sides(term)])
    vectors, values, _ = np.linalg.svd(
        sides - np.outer(one, one @ sides) / dim, full_matrices=False
    )
    return np.vstack([one, vectors[:, values > _SPANNED * np.abs(sides).max()].T])


def _coefficients(term: LocalTerm, basis: np.ndarray) -> np.ndarray:
    """With an axis for each site, along which are the operators of the basis."""
    count, duals = term.count, basis.conj() / np.sum(np.abs(basis) ** 2, axis=1, keepdims=True)
    paired = [leg for site in range(count) for leg in (site, count + site)]
    found = term.matrix.reshape((term.dim,) * (2 * count)).transpose(paired)
    found = found.reshape((term.dim**2,) * count)
    for _ in range(count):
        found = np.tensordot(found, duals, (0, 1))
    return found


def automaton(terms: Sequence[LocalTerm], lattice: Lattice) -> list[Step]:
    """A step for each site. The paths from `READY` to `DONE` add up to the terms in all cells."""
    basis, dim = _basis(terms), terms[0].dim
    operators, one = basis.reshape(-1, dim, dim), np.eye(dim)
    steps: list[Step] = [defaultdict(lambda: 0 * one) for _ in range(lattice.sites)]
    for step in steps:
        step[READY, READY] = step[DONE, DONE] = one
    for term in terms:
        table = _coefficients(term, basis)
        entries = np.argwhere(np.abs(table) > 100 * ZERO_ENTRY * np.abs(table).max()).tolist()
        for (x, y), entry in itertools.product(np.ndindex(lattice.shape), entries):
            places = [lattice.number((x + a, y + b)) for a, b in term.sites]
            factors = sorted((at, n) for at, n in zip(places, entry, strict=True) if n)
            *before, (last, own) = factors or [(places[0], 0)]
            state = READY
            for count, ((at, n), (until, _)) in enumerate(itertools.pairwise(factors), 1):
                steps[at][state, (state := tuple(before[:count]))] = operators[n]
                for between in range(at + 1, until):
                    steps[between][state, state] = one
            steps[last][state, DONE] = steps[last][state, DONE] + table[*entry] * operators[own]
    return [dict(step) for step in steps]
