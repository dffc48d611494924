"""Bosons, clocks and cells of several sites, against state vectors that numpy builds."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as some

import ptmrg
from ptmrg import PEPS, Boson, Clock, CustomModel, InputError, Term
from ptmrg.cli import main
from ptmrg.models.model import settings_of
from ptmrg.models.registry import model_from_settings
from ptmrg.runs import load_results

from ..own_basis import Vector, boson, clock, hermitian, noisy_tensor, spin_basis
from ..unrotated import spins

PLAIN = {"rotation": "none", "basis": "xyz"}
SPACES = [
    ({}, 2, 1),
    ({"space": Boson(2)}, 3, 1),
    ({"space": Clock(3)}, 3, 1),
    ({"cell": 2}, 2, 2),
    ({"space": Boson(1), "cell": 2}, 2, 2),
]
B, (X, Z) = boson(2), clock(3)
EXCHANGE = sum(np.kron(s, s) for s in spins(2))
BONDS = [[(0, 0), (1, 0)], [(0, 0), (0, 1)]]
HONEYCOMB = [Term(EXCHANGE, [(0, 0, 1), (*end, 0)]) for end in [(0, 0), (1, 0), (0, 1)]]
HUBBARD = [Term(np.kron(B.T, B) + np.kron(B, B.T), sites, -1) for sites in BONDS]
HUBBARD += [Term(np.diag([0, 0, 16.0]), [(0, 0)])]


def state_of(array):
    return PEPS.from_dense(array, mirrors="none")


def random_term(generator, dim, cell, count):
    window = list(itertools.product(*map(range, (*generator.permutation([2, 3]), cell))))
    return Term(hermitian(generator, dim**count), generator.permutation(window)[:count])


@settings(max_examples=10, deadline=None, derandomize=True, phases=[Phase.generate])
@given(some.integers(0, 999), some.sampled_from(SPACES), some.booleans())
def test_random_terms_have_the_energy_and_gradient_of_the_state_vector(seed, space, real):
    (keywords, dim, cell), generator = space, np.random.default_rng(seed)
    terms = [random_term(generator, dim, cell, count) for count in (1, 2, 3 - (dim == 3))]
    array, along = (noisy_tensor(generator, dim**cell, real=real) for _ in range(2))
    state, model = state_of(array), CustomModel(terms=terms, **keywords, **PLAIN)

    def exact(step):
        return Vector(array + 1e-3 * step * along, (3, 3), cell).energy(terms)

    slope = np.dot([-1, 9, -45, 45, -9, 1], [exact(n) for n in (-3, -2, -1, 1, 2, 3)]) / 60e-3
    for method in ({}, {"chi": 64, "closure": "ring"}):
        energy, gradient = ptmrg.energy_and_gradient(state, model, 3, **method)
        assert energy == pytest.approx(exact(0), abs=1e-9)
        assert np.vdot(gradient.to_dense(), along).real == pytest.approx(slope, abs=1e-9)


@pytest.mark.parametrize("shape", [(3, 5), (5, 3), (3, 6)])
def test_the_state_vector_reaches_long_tori(shape):
    generator = np.random.default_rng(1)
    terms, array = [random_term(generator, 2, 1, 3)], noisy_tensor(generator, 2)
    found = ptmrg.measure(state_of(array), CustomModel(terms=terms, **PLAIN), shape)
    assert found.method == "exact state vector"
    assert found.energy == pytest.approx(Vector(array, shape).energy(terms), abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"chi": 64}])
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("number", [4, 9])
def test_bosons_are_projected_on_their_number(number, real, options):
    array = noisy_tensor(np.random.default_rng(2), 3, real=real)
    state, model = state_of(array), ptmrg.BoseHubbard(mu=0.7)
    exact = Vector(array, (3, 3)).projected([0, 1, 2], number)
    found = ptmrg.measure(state, model, 3, sector=number, **options)
    assert found.energy == pytest.approx(exact.energy(HUBBARD) - 0.7 * number / 9, abs=1e-8)
    hop = ptmrg.expectation(state, model, "b† b", 3, sector=number, offset=(1, 1), **options)
    assert hop.value == pytest.approx(exact.mean(np.kron(B.T, B), [(0, 0), (1, 1)]), abs=1e-8)
    peak = ptmrg.structure_factor(state, model, 3, sector=number, **options)
    parts = (B + B.T) / 2, (B - B.T) / 2j
    assert peak.value == pytest.approx(exact.structure_factor(parts, (0, 0)), abs=1e-7)


def test_the_gradient_of_a_real_state_passes_through_a_complex_projection():
    array, along = (noisy_tensor(np.random.default_rng(seed), 3, real=True) for seed in (3, 4))
    potts = [Term(np.kron(X, X.T) + np.kron(X.T, X), sites, -1) for sites in BONDS]
    for terms, space, modulus, sector in [(HUBBARD, Boson(2), None, 8), (potts, Clock(3), 3, 2)]:
        ends = (Vector(array + x * along, (3, 3)) for x in (1e-5, -1e-5))
        high, low = (end.projected([0, 1, 2], sector, modulus).energy(terms) for end in ends)
        model = CustomModel(space=space, terms=terms)
        for method in ({}, {"chi": 64, "closure": "ring"}):
            found = ptmrg.energy_and_gradient(state_of(array), model, 3, sector=sector, **method)
            slope = np.vdot(found[1].to_dense(), along)
            assert slope == pytest.approx((high - low) / 2e-5, abs=1e-7)


@pytest.mark.parametrize("charge", [0, 1, 2])
@pytest.mark.parametrize("on_bond", ["X", "Z"])
def test_a_clock_is_projected_on_whichever_charge_it_conserves(on_bond, charge):
    """The bond's phase tells the charges 1 and 2 apart."""
    bond, site = (X, Z) if on_bond == "X" else (Z, X)
    pair, field = np.exp(0.3j) * np.kron(bond, bond.conj().T), np.exp(0.2j) * site
    terms = [Term(pair + pair.conj().T, x, -1) for x in BONDS] + [
        Term(field + field.conj().T, [(0, 0)])
    ]
    array = noisy_tensor(np.random.default_rng(5), 3)
    exact = Vector(array, (3, 3))
    turned, whole = exact.psi, 0
    for power in range(3):
        whole = whole + np.exp(-2j * np.pi * charge * power / 3) * turned
        for place in exact.sites:
            turned = exact.applied(site, [place], turned)
    exact.psi = whole / np.linalg.norm(whole)
    model = CustomModel(space=Clock(3), terms=terms)
    for options in ({}, {"chi": 64}):
        found = ptmrg.measure(state_of(array), model, 3, sector=charge, **options)
        assert found.energy == pytest.approx(exact.energy(terms), abs=1e-9)


def test_a_cell_is_measured_site_by_site():
    array = noisy_tensor(np.random.default_rng(6), 4, real=True)
    state, model = state_of(array), ptmrg.Honeycomb()
    exact = Vector(array, (3, 3), 2, lambda x, y: spin_basis(2, "yzx"))
    moments = [[exact.mean(s, [(0, 0, n)]).real for s in spins(2)] for n in (0, 1)]
    length = np.linalg.norm(moments, axis=1).mean()
    assert ptmrg.magnetization(state, model, 3).value == pytest.approx(length, abs=1e-12)
    assert ptmrg.expectation(state, model, "Sx", 3).value == pytest.approx(np.mean(moments, 0)[0])
    along = ptmrg.correlation(state, model, "S.S", 3, site=1).value[1]
    assert along == pytest.approx(exact.mean(EXCHANGE, [(0, 0, 1), (1, 0, 1)]), abs=1e-12)
    exact.projected([0.5, -0.5], 1)
    found = ptmrg.measure(state, model, 3, sector=1)
    assert found.energy == pytest.approx(exact.energy(HONEYCOMB), abs=1e-12)
    peak = ptmrg.structure_factor(state, model, 3, sector=1, momentum=(1, 2))
    assert peak.value == pytest.approx(exact.structure_factor(spins(2), (1, 2), (1, -1)))
    with pytest.raises(InputError, match="name the operator's own in a Term"):
        ptmrg.expectation(state, model, "S.S", 3)


@pytest.mark.parametrize(
    ("model", "sector", "exact"),
    [
        (ptmrg.Triangular(), 0.5, -0.5833333),
        (ptmrg.Honeycomb(), 0, -0.5609537),
        (ptmrg.BoseHubbard(), 8, -1.1231680),
        (ptmrg.BoseHubbard(), 10, 0.2490178),
        (ptmrg.Potts(), 1, -5.4471745),
    ],
)
def test_the_built_in_models_have_the_levels_of_an_independent_diagonalisation(
    model, sector, exact
):
    assert ptmrg.exact_levels(model, 3, sector=sector)[0] == pytest.approx(exact, abs=1e-7)


def test_the_gap_of_the_potts_model_whichever_operator_is_on_the_bond():
    terms = [Term({"Z Z+": -1, "Z+ Z": -1}, x) for x in BONDS] + [
        Term({"X": -2.6, "X+": -2.6}, [(0, 0)])
    ]
    for model in ptmrg.Potts(), CustomModel(space=Clock(3), terms=terms):
        low, high = (ptmrg.optimize(model, 3, 2, sector=q).energy for q in (0, 1))
        assert high - low == pytest.approx(5.6163886 - 5.4471745, rel=0.02)


def test_the_dimers_of_shastry_and_sutherland_are_exact():
    assert ptmrg.optimize(ptmrg.ShastrySutherland(j=0.5), 3, 1).energy == pytest.approx(
        -0.375, abs=1e-9
    )


def test_a_cell_is_not_turned_for_the_sake_of_its_singlet():
    model = CustomModel(cell=2, terms=HONEYCOMB)
    assert model.rotation == "none"
    bilayer = [Term("S.S", [(0, 0, n), (*end, n)]) for n in (0, 1) for end in [(1, 0), (0, 1)]]
    assert (
        CustomModel(cell=2, terms=[*bilayer, Term("S.S", [(0, 0, 0), (0, 0, 1)], 5)]).rotation
        != "none"
    )
    found = ptmrg.optimize(model, 3, 1)
    assert found.energy == pytest.approx(
        -7 / 16
    )  # the mean-field optimum of a dimer, in closed form
    assert ptmrg.structure_factor(found.state, model, 3).m_squared > 0.1


def test_gaps_and_run_folders_count_every_site_of_a_cell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("own.toml").write_text(
        '[model]\nname = "pairs"\nspace = "Boson(1)"\ncell = 2\ncouplings = { U = 3 }\nterms = [\n'
        '{ operator = "n", sites = [[0, 0, 0]], coefficient = -1 },\n'
        '{ operator = "n", sites = [[0, 0, 1]], coupling = "U" }]\n'
    )
    line = "optimize own.toml -L 3 -D 1 --sector 9 10 --workers 1 --out run"
    assert main(line.split()) == 0
    low, high = load_results("run")
    assert (low["energy"], high["gap"]) == pytest.approx((-0.5, 3), abs=1e-3)
    assert high["sector_kind"] == "number" and high["model"]["space"] == "boson(1)"
    capsys.readouterr()
    assert main(["measure", high["state"], "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["energy"] == pytest.approx(high["energy"])


@pytest.mark.parametrize("space", [Boson(3), Clock(4), "clock 4", {"boson": 3}])
def test_a_space_is_plain_data(space):
    model = CustomModel(space=space, cell=2, terms=[Term(np.diag([0, 1, 4, 9]), [(0, 0, 1)])])
    assert model_from_settings(json.loads(json.dumps(settings_of(model)))) == model


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Boson(0), "largest occupation"),
        (lambda: Clock(9), "a clock's q"),
        (lambda: CustomModel(space="fermion(1)", site="n"), "unknown space"),
        (lambda: CustomModel(space=2, site="n"), "a space is"),
        (lambda: CustomModel(space=Boson(2), spin=1, site="n"), "either a spin or"),
        (lambda: CustomModel(space=Boson(2), bond="S.S"), "needs spins"),
        (lambda: CustomModel(space=Boson(2), site="Sz"), "unknown operator"),
        (lambda: CustomModel(space=Clock(3), site="Z"), "not Hermitian"),
        (lambda: CustomModel(cell=5, terms=HONEYCOMB), "too large for the memory"),
        (lambda: CustomModel(cell=2, bond="S.S"), "write it as terms"),
        (lambda: CustomModel(cell=2, terms=[Term("Sz", [(0, 0)])]), "which of a cell's 2 sites"),
        (lambda: CustomModel(cell=2, terms=[Term("Sz", [(0, 0, 2)])]), "sites are 0 to 1"),
        (lambda: CustomModel(terms=HONEYCOMB), "give the number of its sites as cell"),
        (lambda: Term("S.S", [(0, 0), (0, 0, 1)]), "a list such as"),
        (lambda: ptmrg.optimize(ptmrg.BoseHubbard(), 3, 1, sector=19), "from 0 to 18"),
        (lambda: ptmrg.optimize(ptmrg.Potts(), 3, 1, sector=3), "from 0 to 2"),
        (lambda: ptmrg.optimize(ptmrg.Potts(), math.inf, 2, symmetry="z2"), "lacks the symmetry"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()
