import logging

import numpy as np
import pytest

import ptmrg
from ptmrg.contraction.contractor import Contraction
from ptmrg.measurement.landscape import find_jumps
from ptmrg.measurement.problem import Problem
from ptmrg.models.model import hamiltonian_of

from ..unrotated import Torus, ground_energy, random_tensor, spins

X, Y, Z = (2 * s for s in spins(2))
ONE, HEISENBERG = np.eye(2), ptmrg.Heisenberg()
XX, YY, ZZ = (np.kron(s, s) for s in (X, Y, Z))


def peps(charges, seed=0, noise=0.4, modulus=2):
    return ptmrg.PEPS.from_dense(random_tensor(2, charges, modulus, seed, noise))


@pytest.mark.parametrize(
    ("model", "rotated", "site", "bond"),
    [
        (ptmrg.XY(), (-XX - ZZ) / 4, 0, (XX + YY) / 4),
        (HEISENBERG, (-XX + YY - ZZ) / 4, 0, (XX + YY + ZZ) / 4),
        (ptmrg.XXZ(delta=-0.4), (-XX - 0.4 * YY - ZZ) / 4, 0, (XX + YY - 0.4 * ZZ) / 4),
        (ptmrg.XXZ(delta=1.7), (-XX + YY - 1.7 * ZZ) / 4, 0, (XX + YY + 1.7 * ZZ) / 4),
        (
            ptmrg.TransverseIsing(field=2, longitudinal=0.3),
            -XX - (np.kron(2 * Z + 0.3 * X, ONE) + np.kron(ONE, 2 * Z + 0.3 * X)) / 4,
            -2 * X - 0.3 * Z,
            -ZZ,
        ),
    ],
    ids=["xy", "heisenberg", "easy plane", "easy axis", "tfim"],
)
def test_bases_are_the_documented_ones_and_reach_the_unrotated_ground_state(
    model, rotated, site, bond
):
    state = peps((0, 0), modulus=1)
    expected = 2 * Torus(state.to_dense(), 4, [ONE] * 2).mean(rotated, (0, 0), (1, 0)).real
    assert ptmrg.measure(state, model, 4).energy == pytest.approx(expected, abs=1e-12)
    (term,) = hamiltonian_of(model).terms
    lowest = ground_energy(4, 2, site=site, bond=bond)
    assert ground_energy(4, 2, bond=term.matrix / 2) == pytest.approx(lowest, abs=1e-9)


@pytest.fixture(scope="module")
def hard():
    """A D=2 state that small χ cuts badly, and its exact energy at L=6."""
    state = peps((0, 0), seed=2, noise=1.0, modulus=1)
    return state, ptmrg.measure(state, HEISENBERG, 6, exact=True)


@pytest.mark.parametrize("closure", ["ring", "paper"])
@pytest.mark.parametrize("chi", [2, 5, 8, 16, 30])
def test_error_at_fixed_chi_covers_and_is_tight(hard, closure, chi):
    state, exact = hard
    found = ptmrg.measure(state, HEISENBERG, 6, chi=chi, closure=closure)
    assert (found.chi, found.method) == (chi, f"ptmrg {closure}")
    distance = abs(found.energy - exact.energy)
    assert distance <= found.error <= 10 * distance + 1e-6


@pytest.mark.parametrize("tolerance", [1e-3, 1e-7])
def test_chi_rises_until_the_tolerance_is_met(hard, tolerance):
    state, exact = hard
    found = ptmrg.measure(state, HEISENBERG, 6, tolerance=tolerance)
    assert found.stopped == "tolerance"
    assert abs(found.energy - exact.energy) <= found.error <= tolerance


@pytest.mark.parametrize(
    ("limit", "name"), [({"max_seconds": 1e-3}, "time"), ({"max_memory": 0.35}, "memory")]
)
def test_the_limit_that_stopped_chi_is_named(limit, name, caplog):
    with caplog.at_level(logging.WARNING):
        found = ptmrg.measure(peps((0, 0, 1), noise=0.3), HEISENBERG, 6, tolerance=1e-13, **limit)
    assert found.stopped == name
    assert name in caplog.text


def test_a_state_that_cannot_be_contracted_gets_no_small_error(caplog):
    state = peps((0, 0, 1, 1), noise=30)
    found = ptmrg.measure(state, HEISENBERG, 6, max_seconds=1e-3)
    assert not found.reliable
    assert found.energy - found.error <= -1.5 + 1e-12 and found.energy + found.error >= 0.5 - 1e-12
    assert "NO FAIR ERROR BAR" in caplog.text


def test_a_u1_state_serves_a_model_without_u1_on_an_odd_torus():
    state, model = peps((0, -1), modulus=0), ptmrg.TransverseIsing(field=1)
    expected = Torus(state.to_dense(), 3, [ONE] * 2).mean(
        hamiltonian_of(model).terms[0].matrix, (0, 0), (1, 0)
    )
    assert state.symmetry == "u1"
    assert ptmrg.measure(state, model, 3, chi=16).energy == pytest.approx(expected, abs=1e-12)


def test_probes_that_agree_by_chance_do_not_make_a_tight_bar(monkeypatch):
    """These contractions were recorded, because another processor's rounding gives other probes."""
    recorded = {  # the energy, the noise, the spread of the bonds, and the weight dropped
        36: (-3.47068408, 2.2e-5, 2.2e-5, 1.2e-5),
        54: (-3.47074999, 2.2e-6, 6.6e-7, 2.8e-6),
        81: (-3.47065174, 2.6e-5, 4.8e-7, 5.2e-7),
        122: (-3.47066264, 3.0e-6, 1.4e-6, 8.0e-8),
    }

    def replay(problem, ket, contractor):
        energy, noise, spread, dropped = recorded[contractor.chi]
        return Contraction(1.0, energy, noise=noise, spread=spread, discarded=[dropped])

    monkeypatch.setattr(Problem, "_contracted", replay)
    state = ptmrg.load_state("gapped-D3-L7")
    found = ptmrg.measure(state, ptmrg.TransverseIsing(3.3), 7, closure="ring")
    assert abs(found.energy + 3.470664) < found.error <= 1e-4  # the energy at χ=182


def dimers(angle=0.0, monomer=0.0):
    """The angle turns the basis of each bond, which changes nothing but the rounding."""
    array = np.zeros((2, 2, 2, 2, 2))
    array[1, 1, 0, 0, 0] = array[1, 0, 1, 0, 0] = array[1, 0, 0, 1, 0] = array[1, 0, 0, 0, 1] = 1
    array[0, 0, 0, 0, 0] = monomer
    turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
    return ptmrg.PEPS.from_dense(np.einsum("sabcd,aA,bB,cC,dD->sABCD", array, *[turn] * 4))


@pytest.mark.parametrize(
    "options", [{}, {"chi": 8}, {"chi": 8, "closure": "paper"}, {"exact": True}]
)
@pytest.mark.parametrize("L", [3, 5])
def test_a_state_that_vanishes_is_named(L, options):
    with pytest.raises(ptmrg.ContractionError):  # dimers cannot cover an odd number of sites
        ptmrg.measure(dimers(), ptmrg.TransverseIsing(), L, **options)


@pytest.mark.parametrize("angle", np.linspace(0.1, 1.5, 15))
def test_the_error_of_terms_that_cancel_is_not_taken_for_a_norm(angle):
    """Truncation leaves a norm of either sign, and rounding decides which."""
    with pytest.raises(ptmrg.ContractionError):
        ptmrg.measure(dimers(angle), ptmrg.TransverseIsing(), 7, chi=8)


def test_a_small_norm_is_found_among_terms_that_cancel():
    where = dimers(monomer=0.03), ptmrg.TransverseIsing(), 5
    found, exact = ptmrg.measure(*where), ptmrg.measure(*where, exact=True)
    assert found.reliable and abs(found.energy - exact.energy) < found.error < 1e-4


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"L": 2}, ptmrg.InputError, "doubles its bonds"),
        ({"L": 5}, ptmrg.InputError, "even L"),
        ({"L": 4.0}, ptmrg.InputError, "whole number"),
        ({"L": 4, "chi": 0}, ptmrg.InputError, "chi must"),
        ({"L": 4, "tolerance": float("nan")}, ptmrg.InputError, "tolerance"),
        ({"L": 4, "closure": "wide", "chi": 4}, ptmrg.InputError, "unknown closure"),
        ({"L": 4, "exact": True, "chi": 4}, ptmrg.InputError, "exact"),
        ({"L": 8, "exact": True}, ptmrg.InputError, "no exact contraction"),
        ({"L": 10, "chi": 2000, "closure": "paper"}, ptmrg.ResourceError, r"chi=\d+ would fit"),
    ],
)
def test_bad_requests_are_named(options, error, message):
    with pytest.raises(error, match=message):
        ptmrg.measure(peps((0, 0, 1)), HEISENBERG, **options)


def test_jumps_are_found_on_a_curve_and_only_there():
    steps = np.linspace(-0.02, 0.02, 41)

    def smooth(x):
        return 0.3 * x + 1e-3 * np.exp(150 * x)

    def broken(x):
        return 0.3 * x + 4 * x**2 + 1e-4 * (x > 0.0052) - 3e-5 * (x > -0.0113)

    assert find_jumps(smooth, steps, smooth(steps), 1e-9) == []
    jumps = find_jumps(broken, steps, broken(steps), 1e-9)
    np.testing.assert_allclose(jumps, [(-0.0113, -3e-5), (0.0052, 1e-4)], rtol=0.01)


def test_a_landscape_jumps_only_where_chi_cuts():
    state = peps((0, 1), seed=2, noise=1.0)
    cut, uncut = ptmrg.landscape(state, HEISENBERG, 4, chi=[6, 64], span=0.15)
    assert cut.jumps and not uncut.jumps
    assert uncut.energies[20] == pytest.approx(ptmrg.measure(state, HEISENBERG, 4).energy)
    assert uncut.energies[19] < uncut.energies[20] < uncut.energies[21]
