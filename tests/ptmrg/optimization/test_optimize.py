"""Reference energies are the best of one symmetric tensor, from L-BFGS on the state vector."""

import numpy as np
import pytest

import ptmrg
from ptmrg.models.model import hamiltonian_of

from ..unrotated import Torus, ground_energy, spins

ISING, HEISENBERG = ptmrg.TransverseIsing(field=3.04438), ptmrg.Heisenberg()
X, _, Z = (2 * s for s in spins(2))


@pytest.mark.parametrize(
    ("model", "D", "reference", "ground"),
    [
        (ISING, 2, -3.253682, -3.25412),
        (HEISENBERG, 2, -0.669650, -0.7017802),
        (ptmrg.XY(), 2, -0.557885, -0.5625),
        pytest.param(HEISENBERG, 3, -0.699482, -0.7017802, marks=pytest.mark.slow),
        pytest.param(ptmrg.XY(), 3, -0.562281, -0.5625, marks=pytest.mark.slow),
    ],
)
def test_the_4x4_optimum(model, D, reference, ground):
    result = ptmrg.optimize(model, L=4, D=D)
    assert ground < result.energy < reference + 1e-6
    assert result.converged and result.state.symmetry == "z2" and result.error < 1e-10
    torus = Torus(result.state.to_dense(), 4, [np.eye(2)] * 2)
    assert result.energy == pytest.approx(
        torus.mean(hamiltonian_of(model).terms[0].matrix, (0, 0), (1, 0))
    )


@pytest.fixture(scope="module")
def five():
    steps = []
    return ptmrg.optimize(ISING, L=5, D=2, callback=steps.append), steps


def test_a_truncated_optimum_matches_the_paper_and_its_exact_energy(five):
    result, _ = five
    assert result.converged
    assert result.energy == pytest.approx(-3.2434, abs=6e-5)
    exact = ptmrg.measure(result.state, ISING, 5, exact=True)
    assert abs(result.energy - exact.energy) <= result.error < 1e-4


def test_history_resumes_without_repeating_work(five):
    result, steps = five
    later = []
    again = ptmrg.optimize(ISING, L=5, D=2, history=steps[:-4], callback=later.append)
    assert [step.iteration for step in later] == [step.iteration for step in steps[-4:]]
    assert again.energy == pytest.approx(result.energy, abs=1e-10)


def test_a_history_of_another_problem_is_not_replayed():
    steps, later = [], []
    ptmrg.optimize(ptmrg.TransverseIsing(field=1), L=3, D=2, callback=steps.append)
    result = ptmrg.optimize(ISING, L=3, D=2, history=steps, callback=later.append)
    assert later[0].iteration == 0
    assert result.energy == pytest.approx(-3.2837, abs=6e-5)


def test_a_converged_start_stays(five):
    result, _ = five
    steps = []
    again = ptmrg.optimize(ISING, L=5, start=result.state, callback=steps.append)
    before, after = (ptmrg.measure(r.state, ISING, 5, exact=True) for r in (result, again))
    assert again.converged and {step.stage for step in steps} == {"descent"}
    assert before.energy - 1e-5 < after.energy < before.energy + again.error


def special(*entries, D=2):
    array = np.zeros((2, D, D, D, D))
    for spin, index, value in entries:
        array[spin, index, index, index, index] = value
    return ptmrg.PEPS.from_dense(array)


@pytest.mark.parametrize(
    "start",
    [
        special((0, 0, 1)),
        special((0, 0, 1), D=1),
        special((1, 1, 1)),
        special((0, 0, 1), (1, 1, 1)),
        special((0, 0, 1), (1, 0, 1), (0, 1, 1), (1, 1, -1)),
    ],
    ids=["padded", "D=1", "flipped", "GHZ", "GHZ along x"],
)
@pytest.mark.parametrize(("model", "reference"), [(ISING, -3.253682), (HEISENBERG, -0.669650)])
@pytest.mark.slow
def test_starts_with_no_gradient_reach_the_usual_optimum(start, model, reference):
    steps = []
    result = ptmrg.optimize(model, L=4, D=2, start=start, callback=steps.append)
    assert result.energy < reference + 1e-5
    assert all(np.isfinite(step.gradient).all() for step in steps)


@pytest.mark.parametrize("field", [0, 100, -2])
@pytest.mark.parametrize("chi", [None, 64])
@pytest.mark.slow
def test_extreme_fields_and_chi_above_the_rank(field, chi):
    result = ptmrg.optimize(ptmrg.TransverseIsing(field=field), L=3, D=2, chi=chi)
    exact = ground_energy(3, 2, site=-field * X, bond=-np.kron(Z, Z))
    assert exact - 1e-9 <= result.energy < exact + (1e-4 if field == -2 else 1e-6)
    assert result.converged


@pytest.mark.parametrize(("field", "energy"), [(0, -2), (100, -100.005)])
def test_extreme_fields_under_truncation(field, energy):
    result = ptmrg.optimize(ptmrg.TransverseIsing(field=field), L=6, D=2)
    assert result.energy == pytest.approx(energy, abs=2e-5)  # second order: −λ − 1/(2λ)


@pytest.mark.parametrize("chi", [8, 20])
@pytest.mark.slow
def test_a_chi_far_too_small_fools_nobody(chi):
    result = ptmrg.optimize(
        HEISENBERG, L=4, D=3, chi=chi, starts=1, split=(1, 2), max_iterations=12
    )
    exact = ptmrg.measure(result.state, HEISENBERG, 4).energy
    assert result.chi == chi and not result.converged
    assert abs(result.energy - exact) <= result.error
    assert result.energy + result.error >= -0.7017802


def test_a_good_start_survives_a_chi_far_too_small():
    good = ptmrg.optimize(HEISENBERG, L=4, D=2)
    result = ptmrg.optimize(HEISENBERG, L=4, start=good.state, chi=3)
    assert ptmrg.measure(result.state, HEISENBERG, 4).energy <= good.energy + 1e-12


def test_growing_d_and_the_iteration_limit():
    small = ptmrg.optimize(ISING, L=3, D=2)
    grown = ptmrg.optimize(ISING, L=3, D=3, start=small.state)
    assert grown.state.D == 3 and grown.energy < small.energy - 1e-6
    cut_short = ptmrg.optimize(ISING, L=3, D=2, max_iterations=2)
    assert not cut_short.converged and "limit" in cut_short.reason


def test_u1_and_dense_bracket_z2():
    u1, z2, dense = (
        ptmrg.optimize(HEISENBERG, L=4, D=2, symmetry=name) for name in ("u1", "z2", "dense")
    )
    assert [r.state.symmetry for r in (u1, z2, dense)] == ["u1", "z2", "dense"]
    assert -0.66 > u1.energy > z2.energy - 1e-6 > dense.energy - 1e-5


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("longitudinal", [0.01, -0.01])
def test_a_small_field_picks_the_side(longitudinal, seed):
    model = ptmrg.TransverseIsing(field=0, longitudinal=longitudinal)
    assert ptmrg.optimize(model, L=3, D=2, seed=seed).energy == pytest.approx(-2.01, abs=1e-6)


def test_an_overfitted_start_does_not_hold_the_next_size():
    model = ptmrg.TransverseIsing(field=3.3)
    start = ptmrg.optimize(model, L=3, D=2, tolerance=1e-10).state
    assert ptmrg.optimize(model, L=4, start=start).energy == pytest.approx(-3.4824, abs=6e-5)


def test_the_split_is_kept():
    result = ptmrg.optimize(ISING, L=3, D=3, split=(1, 2), starts=1, max_iterations=1)
    assert result.state.charges == (0, 1, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"L": 2}, "doubles"),
        ({"L": 5}, "even L"),
        ({"D": 0}, "D must"),
        ({"D": None}, "give D"),
        ({"chi": 0}, "chi must"),
        ({"chi": 8, "max_chi": 16}, "give one"),
        ({"symmetry": "u1"}, "lacks the symmetry u1"),
        ({"symmetry": "su2"}, "unknown symmetry"),
        ({"split": (2, 2)}, "add up"),
        ({"seed": -1}, "seed"),
        ({"start": np.ones((2, 2, 2, 2, 2))}, "expected a PEPS"),
        ({"start": special((0, 0, 1), D=3)}, "cannot shrink"),
    ],
)
def test_bad_requests_fail_before_any_work(options, message):
    steps = []
    with pytest.raises(ptmrg.InputError, match=message):
        ptmrg.optimize(ptmrg.XY(), **{"L": 4, "D": 2, **options}, callback=steps.append)
    assert not steps


@pytest.mark.slow
def test_the_main_job():
    small = ptmrg.optimize(HEISENBERG, L=4, D=3)
    result = ptmrg.optimize(HEISENBERG, L=6, D=3, start=small.state)
    exact = ptmrg.measure(result.state, HEISENBERG, 6, exact=True)
    assert -0.67887215 < exact.energy < -0.672
    assert abs(result.energy - exact.energy) <= result.error + exact.error


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_even_ising_state_passes_a_poor_minimum(seed):
    """That minimum lies 2e-3 above the exact total energy, and spoils the excited levels."""
    result = ptmrg.optimize(ptmrg.TransverseIsing(), (4, 5), 2, sector=0, seed=seed)
    assert 0 < 20 * result.energy + 64.979104 < 4e-4
