"""The infinite lattice against Onsager and Yang, large tori and finite differences."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.special

import ptmrg
from ptmrg.classical import Clock, Ising, Potts, SixVertex, contract, kaufman_log_z
from ptmrg.cli import main

from ..unrotated import random_tensor

HEISENBERG = ptmrg.Heisenberg()
GRADINGS = {"dense": ((0, 0), 1), "z2": ((0, 1), 2), "u1": ((0, -1, 1), 0)}


def onsager(T):
    """Energy per site, magnetisation and correlation length."""
    K = 1 / T
    k = 2 * math.sinh(2 * K) / math.cosh(2 * K) ** 2
    elliptic = 2 / math.pi * (2 * math.tanh(2 * K) ** 2 - 1) * scipy.special.ellipk(k * k)
    mass = 2 * K + math.log(math.tanh(K))
    m = (1 - math.sinh(2 * K) ** -4) ** 0.125 if mass > 0 else 0
    return -(1 + elliptic) / math.tanh(2 * K), m, 1 / (2 * mass if mass > 0 else -mass)


@pytest.mark.parametrize("T", [1.5, 2, 3])
def test_the_classical_ising_model(T):
    found = contract(Ising(), math.inf, chi=24, temperature=T, observables=True)
    energy, m, length = onsager(T)
    bulk = (kaufman_log_z(200, Ly=201, temperature=T) - kaufman_log_z(200, temperature=T)) / 200
    assert found.log_z == pytest.approx(bulk, abs=1e-10)
    assert (found.energy, found.magnetization) == pytest.approx((energy, m), abs=1e-10)
    assert 0 <= length - found.correlation_length <= found.correlation_length_error < 0.1 * length


def test_a_field_picks_the_stable_phase():
    up, down = (contract(Ising(field=h), math.inf, chi=12, temperature=1.5) for h in (0.01, -0.01))
    assert up.magnetization == pytest.approx(-down.magnetization) and up.magnetization > 0.98


@pytest.mark.parametrize(("model", "T"), [(Potts(3), 1.6), (Clock(5), 2.5), (SixVertex(), 0.5)])
def test_other_classical_models_agree_with_large_tori(model, T):
    a, b = (contract(model, L, chi=12, temperature=T, levels=0).log_z for L in (20, 22))
    found = contract(model, math.inf, chi=12, temperature=T)
    assert found.log_z == pytest.approx((b - a) / (22**2 - 20**2), abs=2e-5)


@pytest.mark.parametrize("model", [Ising(Jx=2), Ising(Jx=-1, Jy=-1), SixVertex(energies=(1, 2, 0))])
def test_a_site_without_the_squares_symmetry_is_refused(model):
    with pytest.raises(ptmrg.InputError, match="rotations and reflections"):
        contract(model, math.inf, chi=8, temperature=2)


def test_the_command(capsys):
    assert main(["classical", "ising", "-L", "inf", "-T", "2", "--chi", "12"]) == 0
    assert "0.91131937" in capsys.readouterr().out


@pytest.mark.parametrize("T", [1.8, 3.5])
def test_a_peps_whose_norm_is_the_ising_model(T):
    half = scipy.linalg.sqrtm(np.exp(np.array([[1, -1], [-1, 1]]) / (2 * T)))
    state = ptmrg.PEPS.from_dense(np.einsum("su,sl,sd,sr->suldr", *[half] * 4))
    model = ptmrg.CustomModel(bond={"Z Z": -1}, rotation="none", basis="xyz")
    found = ptmrg.measure(state, model, math.inf, tolerance=1e-9)
    assert (found.L, found.method, found.stopped) == (math.inf, "ctmrg", "tolerance")
    assert abs(found.energy - onsager(T)[0]) <= found.error <= 1e-9
    if T > 2.27:
        assert abs(found.correlation_length - onsager(T)[2]) <= found.correlation_length_error
    else:  # both ordered phases are in it
        assert found.correlation_length == math.inf


@pytest.mark.parametrize("symmetry", GRADINGS)
@pytest.mark.slow
def test_observables_are_those_of_a_large_torus(symmetry):
    charges, modulus = GRADINGS[symmetry]
    state, model = ptmrg.PEPS.from_dense(random_tensor(2, charges[:2], modulus, 0)), ptmrg.J1J2(0.3)
    for function in (
        lambda L: ptmrg.measure(state, model, L, tolerance=1e-7),
        lambda L: ptmrg.correlation(state, model, "S+ S-", L, max_distance=3, tolerance=1e-6),
        lambda L: ptmrg.magnetization(state, model, L, tolerance=1e-6),
    ):
        infinite, torus = function(math.inf), function(10)
        a, b = (x.energy if hasattr(x, "energy") else x.value for x in (infinite, torus))
        np.testing.assert_allclose(a, b, rtol=0, atol=2e-6)


@pytest.mark.parametrize(("symmetry", "chi"), [("dense", 40), ("z2", 12), ("u1", 30)])
def test_the_gradient_matches_finite_differences(symmetry, chi):
    """The first χ exceeds the environment's rank, and U(1) makes its spectrum degenerate."""
    array, direction = (random_tensor(2, *GRADINGS[symmetry], seed, 0.4) for seed in (0, 1))

    def at(t):
        state = ptmrg.PEPS.from_dense(array + t * direction, symmetry=symmetry)
        return ptmrg.energy_and_gradient(state, ptmrg.J1J2(0.3), math.inf, chi=chi)

    difference = (at(1e-4)[0] - at(-1e-4)[0]) / 2e-4
    assert np.vdot(at(0)[1], direction) == pytest.approx(difference, rel=1e-5)


def test_an_environment_that_does_not_converge_is_said_so(caplog, monkeypatch):
    monkeypatch.setattr("ptmrg.contraction.ctmrg.fixed_point._MOST_STEPS", 8)
    half = scipy.linalg.sqrtm(np.exp(np.array([[1, -1], [-1, 1]]) / (2 * 2.269185)))
    state = ptmrg.PEPS.from_dense(np.einsum("su,sl,sd,sr->suldr", *[half] * 4))
    found = ptmrg.measure(state, HEISENBERG, math.inf)
    assert (found.reliable, found.stopped) == (False, "no convergence")
    assert found.error >= 1 and "did not converge" in caplog.text


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda *given: ptmrg.measure(*given, exact=True), "no exact contraction"),
        (lambda *given: ptmrg.measure(*given, closure="paper", chi=8), "closure makes a torus"),
        (ptmrg.structure_factor, "diverges"),
        (lambda *given: ptmrg.landscape(*given, chi=8), "needs a torus"),
    ],
)
def test_what_needs_a_torus_is_refused(call, message):
    with pytest.raises(ptmrg.InputError, match=message):
        call(ptmrg.PEPS.from_dense(np.ones((2,) * 5)), HEISENBERG, math.inf)
