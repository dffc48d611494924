"""CTMRG's quick steps against a full eigendecomposition and against four oblique corners."""

import math

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import ptmrg
import symtn as st
from ptmrg.contraction.ctmrg.closure import CTMRG, _remembered, sites_of
from ptmrg.contraction.ctmrg.symmetric import _with_site
from ptmrg.measurement.setting import setting_with_warnings
from ptmrg.states.parameters import Parameters
from ptmrg.states.peps import grading_of, under

MODEL = ptmrg.J1J2(0.5)


def posed(name, symmetry="u1"):
    state, setting = setting_with_warnings(
        under(ptmrg.load_state(name), symmetry), MODEL, math.inf, None
    )
    return state, setting.problem(state)


def energy_and_gradient(state, problem, method):
    energy, raw = st.value_and_grad(lambda ket: problem.contract(ket, method).value)(state.tensor)
    return energy, Parameters(grading_of(state)).slope(raw) * st.norm(state.tensor)


@pytest.mark.parametrize(
    ("name", "symmetry"),
    [("j1j2-D5-Linf", "u1"), ("heisenberg-D4-Linf", "z2"), ("heisenberg-D3-L8", "dense")],
)
def test_the_states_kept_and_the_weight_dropped_are_those_of_the_whole_corner(name, symmetry):
    state, problem = posed(name, symmetry)
    layer = problem.layer(state.tensor)
    site = sites_of(layer)[1]
    found = CTMRG(30).fixed_point(site, layer.boundary)
    whole = _with_site(found.environment._hook(), site).to_dense()
    values = np.sort(np.abs(np.linalg.eigvalsh(whole.reshape(math.isqrt(whole.size), -1))))[::-1]
    kept = np.linalg.svd(found.environment.tensors[0].to_dense(), compute_uv=False)
    assert 28 <= len(kept) <= 30
    np.testing.assert_allclose(kept / kept[0], values[: len(kept)] / values[0], rtol=0.03)
    dropped = np.sum(values[len(kept) :] ** 4) / np.sum(values**4)
    assert found.discarded == pytest.approx(dropped, rel=0.1)


def test_a_step_in_its_gauge_leaves_the_fixed_point_as_it_is():
    state, problem = posed("heisenberg-D4-Linf")
    layer = problem.layer(state.tensor)
    site = sites_of(layer)[1]
    fixed = CTMRG(36).fixed_point(site, layer.boundary).environment
    corner, edge = fixed.repeated(site).tensors
    assert st.norm(corner - fixed.tensors[0]) < 1e-4 and st.norm(edge - fixed.tensors[1]) < 1e-2


def test_one_corner_gives_the_energy_and_gradient_of_four():
    symmetric = ptmrg.load_state("heisenberg-D3-L8")
    general = ptmrg.PEPS.from_dense(symmetric.to_dense(), symmetry="z2", mirrors="none")
    (a, slope_a), (b, slope_b) = (
        ptmrg.energy_and_gradient(state, MODEL, math.inf, chi=60) for state in (symmetric, general)
    )
    assert a == pytest.approx(b, abs=1e-6)
    # The general tensor has more ways to change, so only its symmetric part compares.
    part = ptmrg.PEPS.from_dense(slope_b.to_dense(), symmetry="z2", symmetrize=True).to_dense()
    assert np.linalg.norm(part - slope_a.to_dense()) < 1e-3 * np.linalg.norm(part)


def test_single_precision_errs_far_less_than_the_cut():
    state, problem = posed("j1j2-D5-Linf")
    method = CTMRG(54).suited_to(problem.contract(state.tensor, CTMRG(54)).largest_discarded)
    (a, slope_a), (b, slope_b) = (
        energy_and_gradient(state, problem, x) for x in (CTMRG(54), method)
    )
    assert method.single and 0 < abs(a - b) < 1e-6
    assert np.linalg.norm(slope_a - slope_b) < 1e-4


def test_slabs_on_threads_change_nothing(monkeypatch):
    state, problem = posed("heisenberg-D4-Linf")
    whole = energy_and_gradient(state, problem, CTMRG(25))
    monkeypatch.setattr("ptmrg.support.slabs._ENTRIES", 2**12)
    _remembered.cache_clear()
    with threadpool_limits(2):
        sliced = energy_and_gradient(state, problem, CTMRG(25))
    assert sliced[0] == pytest.approx(whole[0], abs=1e-12)
    np.testing.assert_allclose(sliced[1], whole[1], atol=1e-9)


@pytest.mark.slow
def test_the_frustrated_optimum_has_the_charges_that_only_a_large_chi_favours():
    """Hasik's published state has −0.495594, and the best that has other charges −0.49538."""
    found = ptmrg.optimize(MODEL, math.inf, 5, symmetry="u1", max_seconds=20)
    assert found.energy < -0.49555
