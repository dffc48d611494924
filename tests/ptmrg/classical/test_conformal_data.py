import math

import numpy as np
import pytest

import symtn as st
from ptmrg.classical import Clock, Ising, Potts, SixVertex, contract


@pytest.mark.parametrize(("L", "levels"), [(2, 4), (4, 1), (4, 4), (4, 10)])
def test_ising_levels_match_free_fermions(method, L, levels, ising_levels):
    torus = contract(Ising(), L, chi=16, method=method, levels=levels)
    dimensions, parities = zip(*ising_levels(2 * L)[:levels], strict=True)
    assert torus.scaling_dimensions == pytest.approx(dimensions, abs=1e-8)
    assert torus.charges == parities


def test_no_degenerate_level_is_missed_under_truncation(ising_levels):
    torus = contract(Ising(), 8, chi=32, levels=11)
    dimensions, parities = zip(*ising_levels(16)[:11], strict=True)
    assert torus.scaling_dimensions == pytest.approx(dimensions, abs=2e-3)
    assert torus.charges == parities


@pytest.mark.parametrize("model", [Ising(), Ising(Jx=1.3, Jy=0.8), Ising(Jy=-1), Clock(2)])
def test_the_ising_universality_class(model):
    torus = contract(model, 12, chi=20, levels=2)
    assert torus.scaling_dimensions == pytest.approx([1 / 8, 1], rel=1e-2)
    assert torus.central_charge == pytest.approx(1 / 2, rel=2e-2)


def test_three_state_potts_within_one_percent():
    torus = contract(Potts(3), 12, chi=42, levels=2)
    assert torus.scaling_dimensions == pytest.approx([2 / 15] * 2, rel=1e-2)
    assert sorted(torus.charges) == [1, 2]
    assert torus.central_charge == pytest.approx(4 / 5, rel=1e-2)


@pytest.mark.parametrize(("u", "gamma"), [(1 / 2, 2 / 3), (1 / 2, 1 / 2), (0.35, 1 / 2)])
def test_six_vertex_is_a_free_boson(u, gamma):
    weights = np.sin(np.pi * gamma * np.array([1 - u, u, 1]))
    model = SixVertex(energies=tuple(-np.log(weights)))
    torus = contract(model, 6, chi=48, temperature=1, levels=2)
    assert torus.scaling_dimensions == pytest.approx([(1 - gamma) / 2] * 2, rel=1e-2)
    assert sorted(torus.charges) == [-2, 2]
    assert torus.central_charge == pytest.approx(1, rel=5e-2)
    assert contract(model, 3, chi=8, temperature=1).central_charge is None


@pytest.mark.parametrize("dtype", [float, complex])
def test_negative_and_complex_eigenvalues(method, dtype, row_matrix):
    V = st.Space(st.Z2, {0: 1, 1: 1})
    site = st.random([V, V, V.dual, V.dual], seed=3, dtype=dtype)
    values = np.linalg.eigvals(row_matrix(site.to_dense(), 8)) ** 4
    values = values[np.argsort(-abs(values))]
    torus = contract(site, 4, chi=256 if method in ("trg", "core") else 16, method=method, levels=5)
    assert torus.scaling_dimensions == pytest.approx(
        np.log(abs(values[0] / values[1:6])) / np.pi, abs=1e-6
    )
    # Either of a conjugate pair may lead.
    leaders = values[np.isclose(abs(values), abs(values[0]))]
    for dimension, phase in zip(torus.scaling_dimensions, torus.eigenvalue_phases, strict=True):
        assert abs(values[:, None] / leaders - np.exp(1j * phase - np.pi * dimension)).min() < 1e-6


def test_an_antiferromagnet_has_a_negative_eigenvalue():
    torus = contract(Ising(Jy=-1), 3, chi=8, levels=1)
    assert abs(torus.eigenvalue_phases[0]) == pytest.approx(math.pi)


def test_an_ordered_phase_has_one_level_at_zero_for_each_other_ground_state():
    torus = contract(Potts(3), 8, chi=9, temperature=0.05)
    assert torus.scaling_dimensions == pytest.approx([0, 0], abs=1e-12)
    assert sorted(torus.charges) == [1, 2]


def test_levels_below_the_truncation_are_left_out():
    # The true gap here is 12.45, and the truncated block's is 6.03.
    assert contract(Ising(), 32, chi=12, temperature=5).scaling_dimensions == ()


def test_critical_temperatures():
    T = Ising(Jx=3, Jy=0.01).critical_temperature
    assert math.sinh(6 / T) * math.sinh(0.02 / T) == pytest.approx(1, rel=1e-12)
    T = SixVertex(energies=(0, 1, 2)).critical_temperature
    assert math.exp(1 / T) == pytest.approx((1 + math.sqrt(5)) / 2, rel=1e-12)
    clock, potts = (contract(model, 2, chi=9) for model in (Clock(3), Potts(3)))
    assert clock.scaling_dimensions == pytest.approx(potts.scaling_dimensions, rel=1e-12)
    clock, ising = contract(Clock(4), 2, chi=16), contract(Ising(), 2, chi=4)
    assert clock.log_z == pytest.approx(2 * ising.log_z, rel=1e-12)
