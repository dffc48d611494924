"""Exact levels, against dense matrices that are built here from Kronecker products."""

import functools
import itertools

import numpy as np
import pytest
import scipy.sparse

import ptmrg
from ptmrg import InputError, ResourceError, Term, exact_levels

from ..models.test_terms import random_term
from ..unrotated import spins

X, Y, Z = spins(2)
SITES = list(itertools.product(range(3), range(3)))


def on(matrix, *sites):
    """That matrix on those sites of the 3×3 torus, and the identity on the others."""
    first = [SITES.index((x % 3, y % 3)) for x, y in sites]
    order = np.argsort([*first, *(n for n in range(9) if n not in first)])
    states = np.arange(2**9).reshape([2] * 9).transpose(order).ravel()
    rest = scipy.sparse.identity(2 ** (9 - len(sites)))
    return scipy.sparse.kron(matrix, rest, "csr")[states][:, states]


def dense(terms):
    placed = (
        term.coefficient * on(term.operator, *((x + i, y + j) for i, j in term.sites))
        for term, (x, y) in itertools.product(terms, SITES)
    )
    return sum(placed).toarray() / 9


def total(matrix):
    return sum(on(matrix, site) for site in SITES).toarray()


def within(hamiltonian, operator, value):
    values, vectors = np.linalg.eigh(operator)
    kept = vectors[:, np.isclose(values, value)]
    return np.linalg.eigvalsh(kept.conj().T @ hamiltonian @ kept)


def bonds(matrix, ends=((1, 0), (0, 1))):
    return [Term(matrix, [(0, 0), end]) for end in ends]


def test_random_complex_terms():
    generator = np.random.default_rng(0)
    terms = [random_term(generator, count) for count in (1, 2, 2, 3)]
    found = exact_levels(ptmrg.CustomModel(terms=terms), 3, levels=5)
    assert found == pytest.approx(np.linalg.eigvalsh(dense(terms))[:5], abs=1e-10)


def test_degenerate_levels_appear_once_for_each_state_or_multiplet():
    terms = bonds(sum(np.kron(s, s) for s in (X, Y, Z)))
    matrix, squared = dense(terms), sum(total(s) @ total(s) for s in (X, Y, Z))
    found = exact_levels(ptmrg.Heisenberg(), 3, levels=12)
    assert found == pytest.approx(np.linalg.eigvalsh(matrix)[:12], abs=1e-10)
    for S in (0.5, 1.5, 3.5, 4.5):
        multiplets = within(matrix, squared, S * (S + 1))[:: int(2 * S + 1)]
        found = exact_levels(ptmrg.Heisenberg(), 3, sector=S, levels=10)
        assert found == pytest.approx(multiplets[:10], abs=1e-10)


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize("sector", [-1.5, 0.5, 3.5])
def test_a_conserved_component_along_any_axis(axis, sector):
    a, b, along = np.roll([X, Y, Z], 2 - axis, 0)
    bond = -np.kron(a, a) - np.kron(b, b) + 0.3 * np.kron(along, along)
    terms = [*bonds(bond), Term(0.4 * along, [(0, 0)])]
    found = exact_levels(ptmrg.CustomModel(terms=terms), 3, sector=sector, levels=3)
    assert found == pytest.approx(within(dense(terms), total(along), sector)[:3], abs=1e-10)


@pytest.mark.parametrize("sector", [0, 1])
def test_a_parity_is_the_one_that_optimize_means(sector):
    model = ptmrg.TransverseIsing(2.5)
    matrix = dense([*bonds(-4 * np.kron(Z, Z)), Term(-5 * X, [(0, 0)])])
    flip = functools.reduce(np.kron, [2 * X] * len(SITES))
    found = exact_levels(model, 3, sector=sector, levels=4)
    assert found == pytest.approx(within(matrix, flip, (-1) ** sector)[:4], abs=1e-10)
    assert 0 <= ptmrg.optimize(model, 3, 2, sector=sector).energy - found[0] + 1e-12 < 1e-4


def test_a_classical_model_with_levels_at_zero_and_a_constant():
    model = ptmrg.CustomModel(bond={"Z Z": -1, "I": 1})
    assert exact_levels(model, 3, levels=4) == pytest.approx([0, 0, 8 / 9, 8 / 9], abs=1e-10)


@pytest.mark.parametrize(
    ("model", "L", "options", "energy"),
    [
        (ptmrg.J1J2(0.5), 4, {"sector": 0}, -0.5286202),
        (ptmrg.XY(), 4, {"sector": 0, "twist": 0.4}, -0.5611026),
        (ptmrg.CustomModel(terms=bonds("S.S", [(1, 0), (0, 1), (1, 1)])), 3, {}, -0.5833333),
    ],
)
def test_known_energies(model, L, options, energy):
    assert exact_levels(model, L, **options) == pytest.approx([energy], abs=1e-7)


def test_a_spin_of_one():
    terms = {"site": {"Sz^2": 0.5, "Sx": -2}, "bond": {"Sz Sz": -1}, "diagonal": {"Sz Sz": -0.2}}
    assert exact_levels(ptmrg.CustomModel(spin=1, **terms), 3) == pytest.approx(-2.368946, abs=1e-6)


def test_refusals():
    with pytest.raises(ResourceError, match="reaches 12 such sites"):
        exact_levels(ptmrg.Heisenberg(spin=1), 4)
    with pytest.raises(InputError, match="needs a torus"):
        exact_levels(ptmrg.Heisenberg(), float("inf"))
    with pytest.raises(InputError, match="no sector 0"):
        exact_levels(ptmrg.Heisenberg(), 3, sector=0)
    with pytest.raises(InputError, match="meets itself"):
        exact_levels(ptmrg.CustomModel(terms=bonds("S.S", [(1, 0), (0, 1), (3, 0)])), 3)
    with pytest.raises(InputError, match="levels"):
        exact_levels(ptmrg.Heisenberg(), 3, levels=0)
