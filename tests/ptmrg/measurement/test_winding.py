"""The winding expansion against closed forms, exact rows and the ring."""

import logging
import math

import cloudpickle
import numpy as np
import pytest

import ptmrg
from ptmrg.contraction.ctmrg.symmetric import Symmetric
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.contraction.winding import networks
from ptmrg.contraction.winding.closure import Winding
from ptmrg.contraction.winding.evidence import Check, doubts_from
from ptmrg.contraction.winding.phases import phases_of
from ptmrg.lattice import Lattice
from ptmrg.measurement import interpolation, levels
from ptmrg.measurement.setting import Place, setting_for
from ptmrg.models.model import hamiltonian_of
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.options import Options
from ptmrg.support.remote import spread_over

from ..classical_peps import BOND, MODEL, exact_bond, ising_state
from ..unrotated import random_tensor

WINDING = {"closure": "winding"}
RING = {"closure": "ring", "tolerance": 1e-6}
HEISENBERG = ptmrg.Heisenberg()


def measure_sectors(state, model, L, sectors, **options):
    return list(
        map(vars, levels.measure_sectors(state, Place(model, L), sectors, Options(**options)))
    )


@pytest.fixture(scope="module")
def neel():
    return ptmrg.optimize(HEISENBERG, math.inf, 2, symmetry="u1").state


def product_state(spin):
    array = np.zeros((round(2 * spin + 1), 1, 1, 1, 1))
    array[0] = 1
    return ptmrg.PEPS.from_dense(array)


@pytest.mark.parametrize(
    ("T", "Jy", "shape"),
    [
        (3.2, 1, (7, 7)),
        (3.2, 1, (8, 13)),
        (2.7, 1, (16, 16)),
        (2.4, 0.6, (9, 9)),
        (2.4, 0.6, (12, 7)),
    ],
)
def test_the_disordered_ising_model_has_kaufmans_bond(T, Jy, shape):
    found = ptmrg.expectation(ising_state(T, Jy=Jy), MODEL, BOND, shape, **WINDING)
    exact = exact_bond(shape, T, Jy)
    assert found.method == "winding expansion" and found.reliable
    assert abs(found.value - exact) <= found.error
    # The bar is far below what the plane alone would miss.
    assert found.error < 0.35 * abs(exact - exact_bond((200, 200), T, Jy))


def test_both_ordered_phases_count():
    state = ising_state(1.9)
    bond = ptmrg.expectation(state, MODEL, BOND, 20, **WINDING)
    assert abs(bond.value - exact_bond((20, 20), 1.9)) <= bond.error < 1e-4
    spin = ptmrg.expectation(state, MODEL, "Sx", 20, **WINDING)
    assert abs(spin.value) <= spin.error < 1e-4
    yang = (1 - math.sinh(2 / 1.9) ** -4) ** (1 / 8)
    far = ptmrg.correlation(state, MODEL, BOND, 60, **WINDING)
    assert far.value[30] == pytest.approx(yang**2, abs=1e-7)


def test_a_metastable_phase_has_its_weight():
    T, L, field = 1.6, 16, 3e-3
    m = (1 - math.sinh(2 / T) ** -4) ** (1 / 8)
    found = ptmrg.expectation(ising_state(T, field=field), MODEL, {"Sx": 2}, L, **WINDING)
    # The susceptibility of one phase adds about 1e-4.
    assert abs(found.value) == pytest.approx(m * math.tanh(L * L * m * field / T), abs=3e-4)


def test_two_phases_that_have_become_one_count_once():
    layer = DoubleLayer(ising_state(3.0).tensor)
    expansion = Winding(16).expansion(layer, hamiltonian_of(MODEL).terms, Lattice(12, 12), 16)
    (one,), (other,) = phases_of(layer), phases_of(layer)
    assert expansion.of([one, other]).logs == pytest.approx(expansion.of([one]).logs)


@pytest.mark.slow
def test_an_image_that_ctmrg_finds_as_a_phase_counts_once(monkeypatch):
    """Two angles of this state have such a phase. Its walls would add 3e-4 to the bar."""
    walls = []

    def noting(distances):
        walls.append(abs(distances[Check.WALLS]))
        return doubts_from(distances)

    monkeypatch.setattr(interpolation, "doubts_from", noting)
    state, setting = setting_for(ptmrg.load_state("j1j2-D6-Linf"), ptmrg.J1J2(0.5), 16, 0)
    found = setting.problem(state).contract(state.tensor, Winding(36, 24, 16))
    assert found.converged and max(walls) < 1e-8


@pytest.mark.parametrize(("axis", "chi"), [(0, None), (1, 8)])
def test_independent_chains_wind_along_their_own_axis_alone(axis, chi):
    couplings, offset, shape = [0.0, 0.0], [0, 0], [40, 40]
    couplings[axis], offset[axis], shape[axis] = 1.0, 2, 15
    state, t = ising_state(1.5, *couplings), math.tanh(1 / 1.5)
    found = ptmrg.expectation(state, MODEL, BOND, shape, offset=offset, chi=chi, **WINDING)
    assert found.value == pytest.approx((t**2 + t**13) / (1 + t**15), abs=1e-9)


def test_the_sum_over_all_pairs_has_the_high_temperature_series():
    # Sykes, Gaunt, Roberts and Wyles, J. Phys. A 5, 624 (1972).
    series = [1, 4, 12, 36, 100, 276, 740, 1972, 5172, 13492, 34876, 89764, 229628]
    T = 8.0
    exact = np.polynomial.polynomial.polyval(math.tanh(1 / T), series)
    staggered = np.polynomial.polynomial.polyval(-math.tanh(1 / T), series)
    for pattern, value in (("uniform", exact), ("checkerboard", staggered)):
        found = ptmrg.structure_factor(
            ising_state(T), MODEL, 30, axes="x", pattern=pattern, **WINDING
        )
        assert found.value == pytest.approx(value, abs=3e-6)


@pytest.mark.parametrize(("spin", "L"), [(0.5, 8), (0.5, 1000), (1.5, 8), (1, (12, 30))])
def test_a_product_state_has_the_lieb_mattis_tower(spin, L):
    half = np.prod(np.broadcast_to(L, 2)) / 2
    model = ptmrg.Heisenberg(spin=spin)
    for level in measure_sectors(product_state(spin), model, L, [0, 1, 3], **WINDING):
        S = level["sector"]
        exact = (S * (S + 1) - 2 * half * spin * (half * spin + 1)) / half**2
        assert abs(level["energy"] - exact) <= level["error"] < 1e-4 * abs(exact)
        if S:
            assert abs(level["gap"] - 2 * S * (S + 1) / half) <= level["gap_error"]
            assert level["gap_error"] < 0.01 * level["gap"]


def test_a_state_that_a_half_turn_keeps_has_a_second_peak():
    # Spins 1 with no component along z. They hold only every second total Sᶻ.
    state = ptmrg.PEPS.from_dense(np.array([0.0, 1, 0]).reshape(3, 1, 1, 1, 1))
    model = ptmrg.XY(spin=1)
    found, judge = (ptmrg.measure(state, model, 8, sector=2, **x) for x in (WINDING, RING))
    assert abs(found.energy - judge.energy) <= found.error + judge.error < 1e-3
    for L in (8, 100):
        with pytest.raises(ptmrg.ContractionError, match="holds none"):
            ptmrg.measure(state, model, L, sector=1, **WINDING)


def test_levels_and_their_gap_agree_with_the_ring(neel):
    ours, ring = (measure_sectors(neel, HEISENBERG, (6, 8), [0, 1], **x) for x in (WINDING, RING))
    for own, judge in zip(ours, ring, strict=True):
        assert abs(own["energy"] - judge["energy"]) <= own["error"] + judge["error"] < 2e-5
    assert abs(ours[1]["gap"] - ring[1]["gap"]) <= ours[1]["gap_error"] + ring[1]["gap_error"]
    assert ours[1]["gap_error"] < 1e-3


def test_the_image_brings_a_small_torus_nearer_to_its_exact_levels(neel):
    """Without it, the singlet is 6.5e-4 too high and the triplet 1.2e-3 too low."""
    ours, exact = (
        measure_sectors(neel, HEISENBERG, 4, [0, 1], **x)
        for x in (WINDING | {"chi": 54}, {"exact": True})
    )
    for own, judge in zip(ours, exact, strict=True):
        assert abs(own["energy"] - judge["energy"]) < min(own["error"], 4e-4)


@pytest.mark.slow
def test_the_cut_of_two_rows_keeps_the_loops_part_to_a_per_cent(monkeypatch):
    def energy(L):
        networks.forget()
        return ptmrg.measure(ptmrg.load_state("heisenberg-D4-Linf"), L=L, chi=24, **WINDING).energy

    cut, plane = energy(8), energy(1000)
    monkeypatch.setattr("ptmrg.contraction.winding.two_rows._MOST_STATES", 4)  # all χ·D² of them
    monkeypatch.setattr("ptmrg.contraction.winding.two_rows._LEAST_WEIGHT", 1e-13)
    whole = energy(8)
    networks.forget()
    assert 0 < abs(cut - whole) < 0.01 * abs(whole - plane)


@pytest.mark.parametrize(
    "observe",
    [
        lambda *where, **x: ptmrg.structure_factor(*where, 6, **x),
        lambda *where, **x: ptmrg.expectation(*where, "Sz Sz", 6, offset=(1, 1), **x),
        lambda *where, **x: ptmrg.expectation(*where, "Sx Sx", 6, offset=(0, 3), **x),
    ],
    ids=["m²", "diagonal", "distant"],
)
def test_a_triplets_observables_agree_with_the_ring(neel, observe):
    own, judge = (observe(neel, HEISENBERG, sector=1, **x) for x in (WINDING, RING))
    assert abs(own.value - judge.value) <= own.error + judge.error < 5e-3 * abs(judge.value)


@pytest.mark.parametrize(
    ("model", "phase", "L", "where"),
    [
        (ptmrg.TransverseIsing(), 1, (5, 7), {"sector": 1}),
        (ptmrg.XY(), 1j, 6, {"sector": 2}),
        (ptmrg.XY(), 1, 6, {"sector": 1, "twist": 0.5}),
    ],
    ids=["parity", "complex", "twist"],
)
def test_other_sectors_agree_with_the_ring(model, phase, L, where):
    array = random_tensor(2, (0, 0), 1, 0, 0.1) * np.array([1, phase]).reshape(2, 1, 1, 1, 1)
    state = ptmrg.PEPS.from_dense(array)
    own, judge = (ptmrg.measure(state, model, L, **where, **x) for x in (WINDING, RING))
    assert abs(own.energy - judge.energy) <= own.error + judge.error
    assert own.error < abs(judge.energy - ptmrg.measure(state, model, math.inf).energy) / 20


def test_a_tensor_without_mirrors_has_the_energy_of_exact_rows():
    array = 0.17 * np.random.default_rng(0).standard_normal((2, 2, 2, 2, 2))
    array[0, 0, 0, 0, 0] = 1
    state, model = ptmrg.PEPS.from_dense(array, mirrors="none"), ptmrg.J1J2(0.5, jy=0.7)
    own, exact = (ptmrg.measure(state, model, (4, 6), **x) for x in (WINDING, {"exact": True}))
    plane = ptmrg.measure(state, model, math.inf)
    assert abs(own.energy - exact.energy) <= own.error < abs(plane.energy - exact.energy) / 2


def test_an_uncontrolled_size_is_refused_and_a_larger_one_named(caplog):
    state = ising_state(2.4)
    found = ptmrg.expectation(state, MODEL, BOND, 4, **WINDING)
    assert (found.reliable, found.stopped) == (False, "uncontrolled")
    assert abs(found.value - exact_bond((4, 4), 2.4)) <= found.error
    size = int(caplog.text.partition("it is at L=")[2].partition(")")[0])
    larger = ptmrg.expectation(state, MODEL, BOND, size, **WINDING)
    assert larger.reliable
    assert abs(larger.value - exact_bond((size, size), 2.4)) <= larger.error


def test_later_sizes_and_sectors_repeat_no_work(neel, monkeypatch):
    networks.forget()
    alone = ptmrg.measure(neel, HEISENBERG, 24, sector=1)
    networks.forget()
    ptmrg.measure(neel, HEISENBERG, 12, sector=0)
    monkeypatch.setattr(Symmetric, "grown", lambda *_: pytest.fail("CTMRG ran again"))
    later = ptmrg.measure(neel, HEISENBERG, 24, sector=1)
    assert (later.energy, later.error) == (alone.energy, alone.error)


def test_the_angles_travel_and_their_work_comes_back(neel, monkeypatch):
    networks.forget()
    here, sent = ptmrg.measure(neel, HEISENBERG, 12, sector=0), []

    def elsewhere(function, jobs):
        sent.append(len(jobs))
        copies = (cloudpickle.loads(cloudpickle.dumps((function, job))) for job in jobs)
        return [cloudpickle.loads(cloudpickle.dumps(run(job))) for run, job in copies]

    networks.forget()
    with spread_over(elsewhere):
        there = ptmrg.measure(neel, HEISENBERG, 12, sector=0)
    assert sent and there.energy == pytest.approx(here.energy, abs=1e-12)
    monkeypatch.setattr(Symmetric, "grown", lambda *_: pytest.fail("CTMRG ran again"))
    assert ptmrg.measure(neel, HEISENBERG, 16, sector=1).reliable


def test_the_default_is_the_method_with_the_smaller_error(neel, monkeypatch):
    state = ising_state(2.4)
    small = ptmrg.expectation(state, MODEL, BOND, 8)
    assert small.method == "ptmrg ring"
    assert abs(small.value - exact_bond((8, 8), 2.4)) <= small.error < 1e-4
    assert ptmrg.measure(neel, HEISENBERG, 16, chi=8).method == "ptmrg ring"
    monkeypatch.setattr(RingClosure, "contract", lambda *_: pytest.fail("the ring was tried"))
    assert ptmrg.measure(neel, HEISENBERG, 1000, sector=0).method == "winding expansion"


def test_a_fixed_chi_is_the_planes(neel):
    best, found = (
        ptmrg.measure(neel, HEISENBERG, 12, sector=0, chi=x, **WINDING) for x in (None, 6)
    )
    assert (found.chi, found.stopped) == (6, "chi")
    assert 0 < abs(found.energy - best.energy) <= found.error


def test_what_it_cannot_do_is_refused(neel, caplog):
    caplog.set_level(logging.WARNING)
    with pytest.raises(ptmrg.InputError, match="infinite lattice"):
        ptmrg.measure(neel, HEISENBERG, math.inf, **WINDING)
    with pytest.raises(ptmrg.InputError, match="has no gradient"):
        ptmrg.energy_and_gradient(neel, HEISENBERG, 12, chi=16, **WINDING)
    with pytest.raises(ptmrg.ResourceError, match="memory"):
        ptmrg.measure(neel, HEISENBERG, 12, chi=4000, max_memory=1, **WINDING)
