"""Sums of terms on any few sites, against a state vector in the user's own basis."""

import dataclasses
import itertools
import math

import numpy as np
import pytest

import ptmrg
from ptmrg.models.hamiltonian import Hamiltonian, Order
from ptmrg.models.model import Definition, Model, hamiltonian_of
from ptmrg.models.products import product_states
from ptmrg.models.terms import ALONG_X, ALONG_Y, ON_SITE, Term
from ptmrg.operators.spaces import Spin

from ..unrotated import Torus, random_tensor, spins, turn

X, Y, Z = spins(2)
EXCHANGE = sum(np.kron(s, s) for s in (X, Y, Z))
PLAQUETTE = (0, 0), (1, 0), (0, 1), (1, 1)


def model_of(terms, rotation="none"):
    @dataclasses.dataclass(frozen=True, repr=False)
    class Own(Model):
        name = "own"

        def _definition(self):
            return Definition(Spin(), terms, Order(), "xyz", rotation)

    return Own()


def exact_energy(torus, terms):
    starts = list(itertools.product(range(2), repeat=2))
    means = [
        term.coefficient * torus.mean(term.operator, *np.add(term.sites, start))
        for term in terms
        for start in starts
    ]
    return sum(means).real / len(starts)


def random_term(generator, count):
    window = list(itertools.product(range(-1, 2), range(2)))
    sites = [window[n] for n in generator.permutation(len(window))[:count]]
    matrix = generator.standard_normal((2**count,) * 2 + (2,)) @ [1, 1j]
    return Term(matrix + matrix.conj().T, sites, generator.uniform(-1, 1))


@pytest.mark.parametrize("mirrors", ["square", "none"])
@pytest.mark.parametrize("seed", range(4))
def test_random_terms_have_the_energy_of_the_state_vector(seed, mirrors):
    generator = np.random.default_rng(seed)
    terms = [random_term(generator, count) for count in (1, 2, 2, 3, 4)]
    array = random_tensor(2, (0, 0), 1, seed)
    if mirrors == "none":
        array = array + 0.1 * generator.standard_normal((*array.shape, 2)) @ [1, 1j]
    found = ptmrg.measure(ptmrg.PEPS.from_dense(array, mirrors=mirrors), model_of(terms), (4, 3))
    assert found.energy == pytest.approx(
        exact_energy(Torus(array, (4, 3), [np.eye(2)] * 2), terms), abs=1e-11
    )


FOUR_SPINS = [
    Term(EXCHANGE, ALONG_X),
    Term(EXCHANGE, ALONG_Y),
    Term(np.kron(EXCHANGE, EXCHANGE), PLAQUETTE, -1),
    Term(np.kron(EXCHANGE, EXCHANGE), [(0, 0), (0, 1), (1, 0), (1, 1)], -1),
]


@pytest.mark.parametrize("spin", [0, 1])
def test_a_four_spin_term_is_projected_on_a_total_spin(spin):
    array = random_tensor(2, (0, -1), 0, 3)
    torus = Torus(array, 4, [np.eye(2), turn(2, (0, 1, 0), 180)]).project(spin=spin)
    found = ptmrg.measure(ptmrg.PEPS.from_dense(array), model_of(FOUR_SPINS, "y"), 4, sector=spin)
    assert found.energy == pytest.approx(exact_energy(torus, FOUR_SPINS), abs=1e-9)


def test_symmetries_are_found_from_the_terms():
    whole, half = (hamiltonian_of(model_of(x, "y")) for x in (FOUR_SPINS, FOUR_SPINS[:3]))
    assert (whole.mirrors.name, half.mirrors.name) == ("square", "both")
    assert whole.symmetries == ("z2", "u1", "dense") and len(whole.conserved_axes) == 3
    in_field = hamiltonian_of(model_of([*FOUR_SPINS, Term("Sy", ON_SITE)], "y"))
    assert in_field.symmetries == ("dense",)
    assert np.abs(in_field.conserved_axes) == pytest.approx(np.array([[0, 1, 0]]))


def test_two_ways_to_write_a_sum_are_one_hamiltonian():
    plain = [Term("Sz Sz", ALONG_X), Term("Sz Sz", ALONG_Y), Term("Sx", ON_SITE, 2)]
    padded = [
        Term({"Sz Sz I": 1, "I I Sx": 1}, [(5, 5), (4, 5), (6, 6)]),
        Term({"Sz Sz": 1, "Sx I": 1}, [(0, 1), (0, 0)]),
    ]
    one, other = (Hamiltonian.of(Spin(), terms) for terms in (plain, padded))
    assert list(other.couplings) == [ALONG_X, ALONG_Y] and other.mirrors.name == "square"
    for sites, matrix in one.couplings.items():
        assert other.couplings[sites] == pytest.approx(matrix)


def test_a_product_state_feels_a_term_on_three_sites():
    """With ⟨σᶻ⟩ = m, the energy −m³ − 2·√(1 − m²) has its minimum at m = 0, and not at m = 1."""
    terms = [Term("Z Z Z", [(0, 0), (1, 0), (1, 1)], -1), Term("X", ON_SITE, -2)]
    energies, _ = product_states(Hamiltonian.of(Spin(), terms).all_terms)
    assert energies.min() == pytest.approx(-2, abs=1e-8)
    energies, _ = product_states(Hamiltonian.of(Spin(), terms[:1]).all_terms)
    assert energies.min() == pytest.approx(-1, abs=1e-8)


@pytest.mark.parametrize(
    ("L", "options", "sites", "message"),
    [
        (6, {"closure": "ring"}, [(0, 0), (2, 2), (1, 0)], "the ring .* and not terms beyond"),
        (16, {"closure": "winding"}, [(0, 0), (3, 1)], "the winding .* and not pairs at any other"),
        (
            6,
            {"exact": True},
            [(0, 0), (2, 2), (1, 0)],
            "an exact contraction .* and not terms beyond",
        ),
        (4, {"closure": "paper", "chi": 8}, [(0, 0), (2, 0)], "the paper's .* not distant pairs"),
        (
            math.inf,
            {},
            [(0, 0), (2, 2)],
            r"CTMRG .* other offset, as on the sites \(0, 0\), \(2, 2\)",
        ),
    ],
)
def test_a_method_refuses_a_shape_that_it_does_not_reach(L, options, sites, message):
    state = ptmrg.PEPS.from_dense(random_tensor(2, (0, 0), 1, 0))
    with pytest.raises(ptmrg.InputError, match=message):
        ptmrg.measure(state, model_of([Term(" ".join(["Sz"] * len(sites)), sites)]), L, **options)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        (Term("S+ S-", ALONG_X), r"'S\+ S-' on the sites \(0, 0\), \(1, 0\) is not Hermitian"),
        (Term("Sz Sz", ALONG_X, 1j), "not Hermitian"),
        (Term("Sz", ALONG_X), "on 2 sites"),
        (Term("Sz Sz", [(0, 0), (3, 0)]), "meets itself"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(ptmrg.InputError, match=message):
        ptmrg.measure(ptmrg.PEPS.from_dense(np.ones((2, 1, 1, 1, 1))), model_of([term]), 3)
