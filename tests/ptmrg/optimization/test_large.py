"""Large tori begin with the infinite lattice's optimum, and leave it only for a clear gain."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import ptmrg
import symtn as st
from ptmrg.contraction.winding.plane import PlaneAlone
from ptmrg.measurement.setting import setting_with_warnings
from ptmrg.optimization import large
from ptmrg.results.records import with_gaps
from ptmrg.results.rows import rows_of
from ptmrg.runs import load_history, load_results, run_scan
from ptmrg.scaling.levels import levels_of

from ..classical_peps import MODEL, ising_state
from ..unrotated import random_tensor

HEISENBERG = ptmrg.Heisenberg()


def test_a_large_torus_keeps_the_infinite_lattices_optimum():
    found = ptmrg.optimize(HEISENBERG, 1000, 2, sector=0)
    assert (found.optimized_on, found.method) == ("infinite lattice", "winding expansion")
    assert found.converged and found.state.origin["L"] == 1000
    # The published optimum of D=2, less a projection's gain of the order of 1/N.
    assert -1e-6 < found.energy + 0.6602310935 < 0


def test_a_size_gets_its_own_descent_where_that_gains_more_than_the_error():
    plane = ptmrg.optimize(ptmrg.XY(), math.inf, 2).state
    before = ptmrg.measure(plane, ptmrg.XY(), 12, sector=0)
    found = ptmrg.optimize(ptmrg.XY(), 12, 2, sector=0, closure="winding")
    assert found.optimized_on == "torus"
    assert found.energy < before.energy - before.error - found.error
    judge = ptmrg.measure(found.state, closure="ring", tolerance=1e-5)
    assert abs(found.energy - judge.energy) <= found.error + judge.error


@pytest.mark.parametrize(
    ("model", "phase", "sector"),
    [(ptmrg.XY(), 1, 1), (ptmrg.XY(), 1j, 3), (ptmrg.TransverseIsing(), 1, 1)],
)
def test_the_planes_give_the_expansions_energy_and_their_own_gradient(model, phase, sector):
    def tensor(seed, noise):
        array = random_tensor(2, (0, 0), 1, seed, noise)
        return ptmrg.PEPS.from_dense(array * np.array([1, phase]).reshape(2, 1, 1, 1, 1))

    state, setting = setting_with_warnings(tensor(1, 0.1), model, 14, sector)
    problem, change = setting.problem(state), tensor(2, 1.0).tensor

    def energy(step):
        return problem.contract(state.tensor + change * step, PlaneAlone(16)).value

    whole = ptmrg.measure(state, model, 14, sector=sector, closure="winding")
    assert energy(0.0) == pytest.approx(whole.energy, abs=1e-6)
    assert st.grad(energy)(0.0) == pytest.approx((energy(1e-5) - energy(-1e-5)) / 2e-5, rel=1e-4)


def test_a_descent_on_the_planes_cannot_enter_an_uncontrolled_state():
    for T, usable in ((3.0, True), (2.3, False)):
        state, setting = setting_with_warnings(ising_state(T), MODEL, 12, None)
        assert setting.problem(state).contract(state.tensor, PlaneAlone(16)).converged == usable


def test_a_lower_energy_without_a_fair_bar_is_not_accepted(monkeypatch):
    honest, calls = large.estimate, []

    def failing(*arguments, **options):
        calls.append(found := honest(*arguments, **options))
        return found if len(calls) == 1 else type(found)(-9.0, 1e-9, found.contractor, False)

    monkeypatch.setattr(large, "estimate", failing)
    found = ptmrg.optimize(ptmrg.XY(), 12, 2, sector=0, closure="winding")
    assert len(calls) > 1
    assert (found.energy, found.optimized_on) == (calls[0].value, "infinite lattice")


def test_a_scan_optimises_the_infinite_lattice_once_and_has_tight_gaps(tmp_path):
    scan, steps = {"model": "heisenberg", "L": [32, 48], "D": 2, "sector": [0, 1]}, []
    results = run_scan(scan, out=tmp_path, on_step=steps.append)
    # Each later point evaluates the optimum once more, to judge its own gradient by.
    counts = Counter(step["point"] for step in steps if step["L"] == "inf")
    assert sorted(counts.values())[:3] == [1, 1, 1] and max(counts.values()) > 10
    assert {result["optimized_on"] for result in results} == {"infinite lattice"}
    assert all(len(load_history(result)) == result["iterations"] for result in results)
    assert load_results(tmp_path) == results
    singlet, triplet = results[2:]
    apart = 48**2 * (triplet["energy"] - singlet["energy"])
    assert triplet["gap"] == pytest.approx(apart, rel=1e-6)
    assert triplet["gap_error"] < 48**2 * (triplet["error"] + singlet["error"])
    # A size that is added later replays the stored steps too.
    steps.clear()
    run_scan(scan | {"L": [32, 48, 64]}, out=tmp_path, on_step=steps.append)
    assert sum(step["L"] == "inf" for step in steps) == 2


def test_the_ring_can_still_be_asked_for():
    found = ptmrg.optimize(ptmrg.TransverseIsing(4.0), 12, 2, closure="ring", max_iterations=3)
    assert (found.method, found.optimized_on) == ("ptmrg ring", "torus")
    with pytest.raises(ptmrg.InputError, match="use ring or winding"):
        ptmrg.optimize(HEISENBERG, 12, 2, closure="paper")


def test_an_odd_torus_gives_the_tensor_its_parity():
    found = ptmrg.optimize(ptmrg.TransverseIsing(4.0), 25, 2, sector=1, symmetry="z2", starts=1)
    assert found.sector == 1 and found.state.tensor.charge == 1


def test_a_finished_point_closes_no_circle_of_parents(tmp_path):
    scan = {"model": {"name": "tfim", "field": 6}, "D": 1, "L": "12x32", "workers": 1}
    run_scan(scan, out=tmp_path)
    results = run_scan(scan | {"L": ["12x14", "8x32", "12x32"]}, out=tmp_path)
    assert [result["energy"] for result in results] == pytest.approx([-6] * 3)


@pytest.mark.parametrize(
    ("lower", "upper", "own_gap", "expected"),
    [
        ((0, "infinite lattice"), (1.4e-4, "torus"), 0.051, 0.051),
        ((0, "infinite lattice"), (-1e-5, "torus"), 0.014, 0.014),
        ((0, "torus"), (2.7e-4, "infinite lattice"), 0.052, 0.052),
        # A tensor that suits the upper sector alone says nothing of the lower one.
        ((0, "infinite lattice"), (4e-3, "torus"), 0.7, 256 * 4e-3),
        ((0, "torus"), (2e-4, "torus"), 0.04, 256 * 2e-4),
    ],
)
def test_a_descent_in_one_sector_alone_is_not_taken_for_a_gap(lower, upper, own_gap, expected):
    levels = [
        {"L": 16, "sector": sector, "energy": energy - 0.67, "error": 1e-6, "optimized_on": where}
        | {"shared": {"tensor": str(sector)}}
        for sector, (energy, where) in enumerate([lower, upper])
    ]
    levels[1]["shared"] |= {"sector": 0, "gap": own_gap, "error": 1e-4}
    singlet, triplet = rows = with_gaps(levels)
    assert singlet["gap"] is None and triplet["gap"] == pytest.approx(expected)
    assert levels_of([SimpleNamespace(rows=rows_of(rows))])[16][1].gap == pytest.approx(expected)


def test_an_uneven_gap_that_no_single_tensor_mends_gets_a_warning(caplog):
    level = {"L": 16, "sector": 0, "energy": -0.67, "error": 0, "optimized_on": "torus"}
    with_gaps([level, level | {"sector": 1, "energy": -0.6698}])
    assert not caplog.text
    with_gaps([level, level | {"sector": 1, "energy": -0.6698, "optimized_on": "infinite lattice"}])
    assert "only one of the sectors 0 and 1" in caplog.text


@pytest.mark.slow
def test_a_smaller_tolerance_makes_a_descent_that_promises_little():
    """The infinite lattice's optimum has −0.495142(13) there."""
    result = ptmrg.optimize(ptmrg.J1J2(0.5), 16, 4, sector=0, tolerance=4e-7)
    assert result.optimized_on == "torus" and result.energy + result.error < -0.4952
