"""A user's own list of terms, on every method that reaches it, and through files and flags."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as some

import ptmrg
from ptmrg import CustomModel, InputError, Term
from ptmrg.cli import main
from ptmrg.contraction.ring.exact_rows import ExactRows
from ptmrg.measurement.setting import setting_for
from ptmrg.models.model import settings_of
from ptmrg.models.registry import model_from_settings
from ptmrg.runs import load_results

from ..unrotated import Torus, random_tensor, turn
from .test_terms import EXCHANGE, PLAQUETTE, exact_energy, random_term

PLAIN = {"rotation": "none", "basis": "xyz"}
NEEL = {"rotation": "y", "basis": "xyz"}
OFFSETS = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 0), (0, 2), (2, 1), (2, -1), (1, 2), (-1, 2)]


def random_pairs(generator, offsets):
    return [Term(random_term(generator, 2).operator, [(0, 0), end]) for end in offsets]


def skewed(seed, noise=0.25):
    array = random_tensor(2, (0, 0), 1, seed, noise)
    return array + 0.4 * noise * np.random.default_rng(seed).standard_normal(array.shape)


@settings(max_examples=8, deadline=None, derandomize=True, phases=[Phase.generate])
@given(
    some.integers(0, 99),
    some.lists(some.sampled_from(OFFSETS), min_size=1, max_size=4, unique=True),
    some.sampled_from([(3, 3), (4, 3), (3, 4), (4, 4)]),
    some.booleans(),
)
def test_the_uncut_ring_has_the_energy_and_gradient_of_the_state_vector(seed, ends, shape, mirrors):
    terms = random_pairs(np.random.default_rng(seed), ends)
    array = random_tensor(2, (0, 0), 1, seed) if mirrors else skewed(seed)
    state, model = ptmrg.PEPS.from_dense(array, mirrors="auto"), CustomModel(terms=terms, **PLAIN)

    def exact(tensor):
        return exact_energy(Torus(tensor, shape, [np.eye(2)] * 2), terms)

    energy, gradient = ptmrg.energy_and_gradient(state, model, shape, chi=256, closure="ring")
    assert energy == pytest.approx(exact(array), abs=1e-9)
    assert ptmrg.measure(state, model, shape).energy == pytest.approx(energy, abs=1e-9)
    along = 1e-4 * random_tensor(2, (0, 0), 1, seed + 1)
    slope = np.dot([1, -8, 8, -1], [exact(array + n * along) for n in (-2, -1, 1, 2)]) / 12e-4
    assert np.vdot(gradient.to_dense(), along) / 1e-4 == pytest.approx(slope, abs=1e-8)


@pytest.mark.parametrize("mirrors", [True, False])
def test_exact_rows_hold_every_momentum_and_every_pair(mirrors):
    generator = np.random.default_rng(0)
    terms = random_pairs(generator, [(1, 0), (2, 0), (2, 1), (0, 1)])
    terms += [random_term(generator, count) for count in (3, 4)]
    array = random_tensor(2, (0, 0), 1, 0) if mirrors else skewed(0)
    state, model = ptmrg.PEPS.from_dense(array, mirrors="auto"), CustomModel(terms=terms, **PLAIN)
    problem = setting_for(state, model, (5, 3), None)[1].problem(state)
    exact = exact_energy(Torus(array, (5, 3), [np.eye(2)] * 2), terms)
    assert problem.contract(state.tensor, ExactRows()).value == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize(("charges", "sector"), [(((0, -1), 0), 1), (((0, 1), 2), None)])
def test_the_uncut_ring_holds_a_plaquette_of_a_symmetric_state(charges, sector):
    state = ptmrg.PEPS.from_dense(random_tensor(2, *charges, 3, 0.4))
    exact, ring = (
        ptmrg.energy_and_gradient(state, ptmrg.JQ(), 4, sector=sector, **method)
        for method in ({}, {"chi": 16, "closure": "ring"})
    )
    assert ring[0] == pytest.approx(exact[0], abs=1e-9)
    assert ring[1].to_dense() == pytest.approx(exact[1].to_dense(), abs=1e-9)


@pytest.mark.parametrize("mirrors", [True, False])
@pytest.mark.parametrize(
    "sites", [[(1, 0), (0, 1), (0, 0)], [(0, 0), (1, 2)], [(2, 0), (0, 1), (1, 1)]]
)
def test_the_winding_expansion_holds_a_window(sites, mirrors):
    term = Term(random_term(np.random.default_rng(1), len(sites)).operator, sites)
    state = ptmrg.PEPS.from_dense(
        random_tensor(2, (0, 0), 1, 1, 0.3) if mirrors else skewed(1, 0.2), mirrors="auto"
    )
    where = state, CustomModel(terms=[term], **PLAIN)
    # A real state does not feel the imaginary part, and exact rows are far quicker without it.
    real = CustomModel(terms=[Term(term.operator.real, sites)], **PLAIN)
    exact = ptmrg.measure(state, real, 5, exact=True).energy
    plane = ptmrg.measure(*where, math.inf).energy
    found = ptmrg.measure(*where, 5, closure="winding")
    assert found.reliable and abs(found.energy - exact) < found.error
    if np.ptp(sites, axis=0).max() == 1:  # a wider window gets the loops of one axis only
        assert found.error < abs(plane - exact) / 10


@pytest.mark.parametrize("count", [2, 3, 4, pytest.param(6, marks=pytest.mark.slow)])
@pytest.mark.parametrize("mirrors", [True, False])
@pytest.mark.parametrize("tall", [True, False])
def test_a_window_of_the_plane_is_that_of_a_nearly_uncorrelated_torus(count, mirrors, tall):
    """Loops around a side of four change this state little, and a wrong order of sites much."""
    generator = np.random.default_rng(count)
    term = random_pairs(generator, [(2, -1)])[0] if count == 2 else random_term(generator, count)
    term = Term(term.operator, [site[::-1] if tall else site for site in term.sites])
    array = random_tensor(2, (0, 0), 1, count, 0.06) if mirrors else skewed(count, 0.05)
    state, model = ptmrg.PEPS.from_dense(array, mirrors="auto"), CustomModel(terms=[term], **PLAIN)
    torus = Torus(array, 4, [np.eye(2)] * 2)
    found = ptmrg.energy_and_gradient(state, model, math.inf, chi=8)[0]
    assert found == pytest.approx(torus.mean(term.operator, *term.sites).real, abs=2e-3)


@pytest.mark.slow
def test_a_window_holds_a_pair_as_the_other_paths_do():
    """The identity on a third site changes nothing, but sends the observable through a window."""
    state, model = ptmrg.load_state("heisenberg-D4-Linf"), ptmrg.Heisenberg()
    for end, third in [((1, 1), (2, 0)), ((0, 1), (1, 2)), ((1, 0), (1, 1))]:
        pair = ptmrg.expectation(state, model, "S.S", math.inf, offset=end, tolerance=1e-4)
        wide = Term("S.S I", [(0, 0), end, third])
        found = ptmrg.expectation(state, model, wide, math.inf, tolerance=1e-4)
        assert found.value == pytest.approx(pair.value, abs=found.error + pair.error)


@pytest.mark.parametrize("charges", [((0, -1), 0), ((0, 0), 1)])
def test_the_gradient_of_a_window_matches_finite_differences(charges):
    array, along = (random_tensor(2, *charges, seed, 0.3) for seed in (1, 2))

    def found(tensor):
        return ptmrg.energy_and_gradient(
            ptmrg.PEPS.from_dense(tensor), ptmrg.JQ(), math.inf, chi=24
        )

    slope = (found(array + 1e-5 * along)[0] - found(array - 1e-5 * along)[0]) / 2e-5
    assert np.vdot(found(array)[1].to_dense(), along) == pytest.approx(slope, abs=1e-6)


def test_an_observable_takes_terms():
    array, z = random_tensor(2, (0, -1), 0, 5), np.diag([0.5, -0.5])
    torus = Torus(array, 4, [np.eye(2), turn(2, (0, 1, 0), 180)])
    state, model = ptmrg.PEPS.from_dense(array), ptmrg.J1J2(0.5)
    terms = [Term("Sz Sz", [(1, 0), (3, 1)], 2j, coupling="j2"), Term("Sz", [(0, 1)])]
    exact = 1j * torus.mean(np.kron(z, z), (1, 0), (3, 1)) + torus.mean(z, (0, 1))
    found = ptmrg.expectation(state, model, terms, 4, chi=16)
    assert found.method == "ptmrg ring" and found.value == pytest.approx(exact, abs=1e-9)
    sites = [(0, 0), (2, 1), (1, 1)]
    found = ptmrg.expectation(state, model, Term("S.S Sz", sites), 4, sublattice=1)
    exact = torus.mean(np.kron(EXCHANGE, z), *np.add(sites, (1, 0)))
    assert found.value == pytest.approx(exact, abs=1e-12)


def test_the_built_in_models_are_their_terms():
    array = random_tensor(2, (0, -1), 0, 4)
    torus, singlet = Torus(array, 4, [np.eye(2), turn(2, (0, 1, 0), 180)]), np.eye(4) / 4 - EXCHANGE
    bonds = [Term(EXCHANGE, [(0, 0), end]) for end in [(1, 0), (0, 1)]]
    pairings = PLAQUETTE, [site[::-1] for site in PLAQUETTE]
    for model, more in [
        (ptmrg.JQ(q=2), [Term(np.kron(singlet, singlet), sites, -2) for sites in pairings]),
        (ptmrg.J1J2(0, j3=0.3), [Term(EXCHANGE, [(0, 0), end], 0.3) for end in [(2, 0), (0, 2)]]),
    ]:
        found = ptmrg.measure(ptmrg.PEPS.from_dense(array), model, 4).energy
        assert found == pytest.approx(exact_energy(torus, bonds + more), abs=1e-11)


def test_settings_are_plain_data_that_give_the_model_back():
    terms = [
        Term({"S+ S-": 1j, "S- S+": -1j}, [(0, 0), (1, 0)], coupling="D"),
        Term(EXCHANGE, np.array([(0, 0), (0, 1)])),
        Term("S+ S- Sz", [(0, 0), (1, 0), (1, 1)], 0.1 + 0.2j),
        Term("S- S+ Sz", [(0, 0), (1, 0), (1, 1)], 0.1 - 0.2j),
    ]
    model = CustomModel(name="chiral", terms=terms, couplings={"D": 0.3})
    stored = json.loads(json.dumps(settings_of(model)))
    assert (stored["name"], stored["D"]) == ("chiral", 0.3)
    assert model_from_settings(stored) == model and hash(model_from_settings(stored)) == hash(model)


BOND = Term("S.S", [(0, 0), (1, 0)], coupling="J")


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CustomModel(terms=[Term("S.S", [(0, 0), (2, 2)])]), r"\(2, 2\) lies beyond"),
        (lambda: CustomModel(terms=[Term("Sz Sz Sz", [(0, 0), (1, 0), (3, 0)])]), "lies beyond"),
        (
            lambda: CustomModel(terms=[Term("Sq Sz", [(0, 0), (1, 0)])]),
            "'Sq Sz' .*unknown operator",
        ),
        (lambda: CustomModel(terms=[Term("S+ S-", [(0, 0), (1, 0)])]), "not Hermitian"),
        (lambda: CustomModel(terms=[BOND]), "coupling J, which has no value"),
        (lambda: CustomModel(terms=[BOND], couplings={"J": 1, "K": 1}), "unknown coupling 'K'"),
        (lambda: CustomModel(terms=[BOND], couplings={"J": 1j}), "J must be a finite real"),
        (lambda: CustomModel(terms=BOND), "list of terms"),
        (lambda: CustomModel(terms=[{"operator": "Sz"}]), "term 1 lacks the key sites"),
        (lambda: CustomModel(terms=[Term("Sz", [(0, 0)], coupling="../x")]), "cannot call"),
        (lambda: CustomModel(bond="S.S", name="../x"), "letters, digits"),
        (lambda: CustomModel(bond="S.S", name="Heisenberg"), "built-in"),
        (lambda: CustomModel(spin=3, terms=[Term("S.S S.S", PLAQUETTE)]), "too many states"),
        (lambda: Term("S.S", [(0, 0), (0, 0)]), "a site twice"),
        (lambda: Term("Sz", (0, 0)), "a list such as"),
        (lambda: Term("Sz", [(0.5, 0)]), "whole number"),
        (lambda: Term("Sz", [(0, 0)], "__import__('os')"), "finite number"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(InputError, match=message):
        build()


FILE = """
[model]
name = "my-magnet"
couplings = { J2 = 0.0, D = 1 }
terms = [
    { operator = "S.S", sites = [[0, 0], [1, 0]], coupling = "D" },
    { operator = "S.S", sites = [[0, 0], [0, 1]], coupling = "D" },
    { operator = "S.S", sites = [[0, 0], [1, 1]], coupling = "J2" },
    { operator = "S.S", sites = [[0, 0], [1, -1]], coupling = "J2" },
]
"""


def test_named_couplings_are_set_scanned_and_shown(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("own.toml").write_text(FILE)
    line = "optimize own.toml -L 4 -D 1 --set J2=0.2 --set j2=0.4 --workers 1 --out run"
    assert main(line.split()) == 0
    assert capsys.readouterr().out.split()[0] == "J2"
    found = load_results("run")
    assert [x["energy"] for x in found] == pytest.approx([-0.4, -0.3])  # the Néel state's
    assert found[1]["point"].startswith("my-magnet-spin0.5-D1.0-J20.4")
    assert main(["export", "run", "--out", "all.csv"]) == 0
    assert [x["model"] for x in load_results("all.csv")] == [x["model"] for x in found]
    assert main(["plot", "run", "--quantity", "energy", "--format", "png"]) == 0
    assert ptmrg.plots.coupling_figure(found, "energy").axes[0].get_xlabel() == "J2"
    capsys.readouterr()
    assert main(["measure", found[0]["state"], "--set", "J2=0.1", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["energy"] == pytest.approx(-0.45)
    Path("scan.toml").write_text("L = 4\nD = 1\nworkers = 1\n" + FILE.replace("0.0", "[0.1, 0.3]"))
    scanned = ptmrg.runs.run_scan("scan.toml")
    assert [x["energy"] for x in scanned] == pytest.approx([-0.45, -0.35])
    assert main(["optimize", "own.toml", "-L", "4", "-D", "1", "--set", "K=1"]) == 2
    assert "unknown coupling 'k'; choose from D, J2" in capsys.readouterr().err


def test_a_scan_takes_a_list_for_a_coefficient_of_a_short_form(tmp_path):
    """At D=1 and beyond a field of 2, the spins lie along it, so the energy is half the field."""
    (path := tmp_path / "scan.toml").write_text(
        'L = 3\nD = 1\nsymmetry = "dense"\nworkers = 1\n[model]\nname = "custom"\n'
        'bond = { "Sz Sz" = -1 }\nsite = { Sx = [-2.6, -2.9] }\n'
    )
    assert main(["run", str(path), "--out", str(tmp_path / "run")]) == 0
    found = {row["model"]["site"]["Sx"]: row["energy"] for row in load_results(tmp_path / "run")}
    assert found == pytest.approx({-2.6: -1.3, -2.9: -1.45}, abs=1e-6)


def test_the_ring_keeps_what_a_first_and_a_third_neighbour_excite_apart():
    """Keeping only the sum of their excited states errs by more than the bar. χ=64 cuts nothing."""
    state, model = ptmrg.load_state("j1j2-D2-Linf"), ptmrg.J1J2(0.2, j3=0.1)
    cut, whole = (
        ptmrg.measure(state, model, 6, closure="ring", tolerance=aim) for aim in (1e-3, 1e-6)
    )
    assert cut.chi == 24
    assert abs(cut.energy - whole.energy) + whole.error < min(cut.error, 1e-5)
