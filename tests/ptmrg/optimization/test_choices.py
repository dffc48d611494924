"""The ansatz that a search picks, and what it reaches, against exact diagonalisation."""

import math
from pathlib import Path

import numpy as np
import pytest

import ptmrg
from ptmrg import J1J2, XXZ, XY, CustomModel, Heisenberg, InputError
from ptmrg.measurement.setting import Place
from ptmrg.optimization.plan import Request, make_plans
from ptmrg.options import Options

from ..unrotated import ground_energy, spins

X, Y, Z = spins(2)
DM = {"Sx Sy": 0.3, "Sy Sx": -0.3}


def planned(model, L, D=None, sector=None, twist=0.0, start=None, **options):
    return make_plans(Request(Place(model, L, sector, twist), D, start, Options(**options)))


@pytest.mark.parametrize(
    ("model", "options", "wanted"),
    [
        (Heisenberg(), {}, ["square real checkerboard"]),
        (Heisenberg(), {"L": (4, 6)}, ["both real checkerboard"]),
        (Heisenberg(jy=0.5), {}, ["both real checkerboard"]),
        (Heisenberg(jy=-0.5), {}, ["left-right real columns"]),
        (Heisenberg(field=1), {}, ["square complex checkerboard"]),
        (Heisenberg(field=1), {"sector": 0}, ["square real checkerboard"]),
        (XY(), {"sector": 3}, ["square complex checkerboard"]),
        (XY(), {"twist": 0.4}, ["up-down real checkerboard"]),
        (XXZ(2.0, field=0.5), {}, ["square real checkerboard", "square complex checkerboard"]),
        (J1J2(0.5), {}, ["square real checkerboard"]),
        (J1J2(0.6), {}, ["square real checkerboard", "none real columns"]),
        (J1J2(1.0), {}, ["none real columns"]),
        (J1J2(1.0), {"L": (3, 4)}, ["none real rows"]),
        (J1J2(1.0), {"L": (4, 6)}, ["none real columns", "none real rows"]),
        (J1J2(1.0), {"pattern": "checkerboard"}, ["square real checkerboard"]),
        (CustomModel(bond="S.S", diagonal="S.S"), {}, ["none real columns"]),
        (CustomModel(bond="S.S", site={"Sz": 0.5}), {}, ["square complex checkerboard"]),
        (
            CustomModel(bond={"Sx Sx": -1, "Sy Sy": -1}, bond_x=DM),
            {},
            ["up-down real checkerboard"],
        ),
        (XY(), {"mirrors": "none", "dtype": complex}, ["none complex checkerboard"]),
    ],
)
def test_the_most_symmetric_ansatz_is_picked(model, options, wanted):
    plans = planned(model, D=2, **{"L": 4} | options)
    assert [" ".join(each.family.ansatz.names.values()) for each in plans] == wanted


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (J1J2(1.0), {"L": (5, 4), "pattern": "columns"}, "odd number of columns"),
        (J1J2(1.0), {"L": 5}, "even L"),
        (Heisenberg(), {"L": (4, 5)}, "even L, not 4x5"),
        (Heisenberg(), {"L": (4, 6, 8)}, "columns, rows"),
        (ptmrg.TransverseIsing(), {"twist": 0.1}, "conserved Sz"),
        (XY(), {"L": math.inf, "twist": 0.1}, "needs a torus"),
        (XY(), {"twist": math.nan}, "twist"),
        (J1J2(1.0), {"sector": 0, "mirrors": "both"}, "flows along the stripes"),
        (XY(), {"mirrors": "diagonal"}, "unknown choice of mirrors"),
    ],
)
def test_refusals(model, options, cause):
    with pytest.raises(InputError, match=cause):
        ptmrg.optimize(model, D=2, **{"L": 4} | options)


def test_a_start_is_never_made_more_symmetric_or_moved_to_another_pattern():
    array = np.random.default_rng(0).standard_normal((2, 2, 2, 2, 2)) * (1 + 1j)
    start = ptmrg.PEPS.from_dense(array, mirrors="none")
    assert planned(XY(), 4, start=start)[0].family.ansatz.names["mirrors"] == "none"
    for options in ({"mirrors": "both"}, {"dtype": "real"}, {"pattern": "stripes"}):
        with pytest.raises(InputError, match=r"was asked for|made in the pattern"):
            ptmrg.optimize(XY(), 4, start=start, **options)


def test_a_twist_and_the_stiffness_of_the_xy_model():
    twisted = ptmrg.optimize(XY(), 4, 2, twist=0.4, sector=0)
    assert 0 < twisted.energy + 0.5611026 < 1e-4
    around = ptmrg.measure(twisted.state, XY(), 4, sector=0, twist=0.4 + math.tau)
    assert around.energy == pytest.approx(twisted.energy, abs=1e-12)
    found = ptmrg.stiffness(ptmrg.optimize(XY(), 4, 2, sector=0).state, XY(), 4, sector=0)
    assert found.reliable and found.value == pytest.approx(0.27714, rel=2e-3)


@pytest.mark.slow
def test_a_magnetised_sector():
    found = ptmrg.optimize(Heisenberg(field=1.0), 4, 2, sector=4)
    assert 0 < found.energy + 0.25 + 0.3510800 < 1e-4
    assert ptmrg.measure(found.state, Heisenberg(field=0.5), 4, sector=4).energy == pytest.approx(
        found.energy + 0.125, abs=1e-12
    )


def test_a_model_that_is_complex_in_every_basis():
    model = CustomModel(bond={"Z Z": -1}, site={"X": 2, "Y": 2, "Z": 1})
    exact = ground_energy(3, 2, site=4 * X + 4 * Y + 2 * Z, bond=-4 * np.kron(Z, Z))
    assert 0 < ptmrg.optimize(model, 3, 2).energy - exact < 1e-3


def test_stripes_beat_the_checkerboard_and_stay_with_their_state(tmp_path):
    model = J1J2(1.0)
    found = ptmrg.optimize(model, 4, 2, sector=0)
    usual = ptmrg.optimize(model, 4, 2, sector=0, pattern="checkerboard")
    assert -0.7684681385 < found.energy < -0.75 < usual.energy - 0.1
    found.state.save(tmp_path / "state.json")
    state = ptmrg.load_state(tmp_path / "state.json")
    assert ptmrg.measure(state).energy == pytest.approx(found.energy, abs=1e-12)
    columns, neel = (
        ptmrg.structure_factor(state, model, 4, sector=0, pattern=x) for x in (None, "checkerboard")
    )
    assert columns.m_squared > 5 * neel.m_squared


def test_a_field_on_the_infinite_lattice_saturates_at_four():
    for field, energy in ((4.5, 0.5 - 2.25), (3.0, -0.5 - 9 / 16)):
        found = ptmrg.optimize(Heisenberg(field=field), math.inf, 1)
        assert found.energy == pytest.approx(energy, abs=1e-6)


def test_no_stiffness_is_trusted_where_the_order_can_turn_freely(caplog):
    neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    with pytest.raises(InputError, match=r"SU\(2\)"):
        ptmrg.stiffness(neel, Heisenberg(), 4)
    assert not ptmrg.stiffness(neel, XXZ(0.99), 4).reliable and "NO FAIR" in caplog.text
    classical = ptmrg.stiffness(neel, XY(), 4)
    assert classical.reliable and classical.value == pytest.approx(0.25, abs=1e-12)


def test_an_order_along_the_twists_axis_is_never_passed_off(caplog):
    neel = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    with pytest.raises(InputError, match="cannot carry a current"):
        ptmrg.stiffness(neel, XXZ(2.0), 6)
    ptmrg.measure(neel, XXZ(2.0), 4, twist=1.0)
    assert "cannot carry a current" in caplog.text
    assert not ptmrg.stiffness(neel, Heisenberg(field=1.0), 4, sector=0).reliable


def test_an_easy_axis_flops_before_classical_spins_do():
    model = XXZ(2.0, field=3.4)
    found = ptmrg.optimize(model, 4, 2)
    assert -1.1669 < found.energy < -1.14  # exact diagonalisation, and far below the Néel state
    assert ptmrg.measure(found.state).energy == pytest.approx(found.energy, abs=1e-12)


@pytest.mark.parametrize(
    ("model", "L", "order"),
    [
        (ptmrg.TransverseIsing(1.0, 1e-3, jy=-1), (3, 4), None),  # half a turn holds it
        (ptmrg.TransverseIsing(1.0, 1e-3, jy=-1), (4, 3), "unit cell"),
        (
            CustomModel(bond={"Sx Sx": -1, "Sy Sy": -1}, bond_x={"Sx Sy": 2, "Sy Sx": -2}),
            4,
            "spiral",
        ),
        (J1J2(0.5), 6, None),
        (Heisenberg(field=1.0), 6, None),
    ],
)
def test_an_order_that_no_pattern_holds_gets_a_warning(model, L, order, caplog):
    planned(model, L, 2)
    assert order in caplog.text if order else not caplog.text


def test_a_striped_array_is_read_in_the_basis_that_made_it():
    model = ptmrg.TransverseIsing(2.0, jy=-1)
    found = ptmrg.optimize(model, (3, 4), 1, symmetry="dense")
    bare = ptmrg.PEPS.from_dense(found.state.to_dense(), mirrors="up-down", pattern="rows")
    assert ptmrg.measure(bare, model, (3, 4)).energy == pytest.approx(found.energy, abs=1e-12)


def test_the_parity_counts_an_odd_number_of_turned_sites():
    bond = {"Sx Sx": 0.5, "Sy Sy": 0.2, "Sz Sz": 1}
    model = CustomModel(bond_x=bond, bond_y={name: -value for name, value in bond.items()})
    # Nine spins point down, so the product of all Z is −1.
    state = ptmrg.optimize(model, (6, 3), 1, symmetry="z2").state
    assert ptmrg.measure(state, model, (6, 3), sector=1).energy == pytest.approx(-0.5)
    with pytest.raises(InputError, match="holds none"):
        ptmrg.measure(state, model, (6, 3), sector=0)


def test_a_whole_turn_still_projects_on_sz():
    found = ptmrg.optimize(Heisenberg(), 4, 1, twist=math.tau, sector=2)
    sz = ptmrg.expectation(found.state, Heisenberg(), "Sz", 4, sector=2, twist=math.tau)
    assert sz.value == pytest.approx(2 / 16, abs=1e-10)


@pytest.mark.slow
def test_the_answer_to_a_current_is_found_where_truncation_hides_its_gain():
    """Without the answer the stiffness is −e/2. On 4×4 the exact answer takes 0.0041 off that."""
    state = ptmrg.load_state(Path(__file__).with_name("xy_on_8x8.json"))  # a default search's
    found, bare = ptmrg.stiffness(state, XY(), 8), -ptmrg.measure(state).energy / 2
    assert bare - found.value == pytest.approx(0.0041, abs=0.002)


@pytest.mark.slow
def test_a_poor_answer_to_a_current_widens_the_error_bar():
    """For this state the answer comes out four times too large."""
    state = ptmrg.load_state("xy-D3-L8")
    found, bare = ptmrg.stiffness(state, XY(), 8), -ptmrg.measure(state).energy / 2
    assert abs(bare - 0.0041 - found.value) < found.error < 0.1 * bare
