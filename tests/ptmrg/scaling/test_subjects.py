"""Which results go into one series."""

import math

import pytest

from ptmrg.results.rows import rows_of
from ptmrg.scaling.forms import CRITICAL, ORDER, STIFFNESS, TOWER, Choice

HEISENBERG = {"name": "heisenberg", "spin": 0.5}


def results(sizes, **changes):
    common = {"model": HEISENBERG, "D": 2, "sector": 0, "stopped": "tolerance"}
    values = [{"L": L, "energy": -0.67 - 2 / L**3, "m_squared": 0.1 + 1 / L} for L in sizes]
    return [common | each | changes for each in values]


def sizes_in(form, records):
    return sorted([row.L for row in each.rows] for group in form.groups(records) for each in group)


@pytest.mark.parametrize(
    "change",
    [
        {"model": HEISENBERG | {"jy": 0.5}},
        {"model": HEISENBERG | {"field": 0.1}},
        {"D": 3},
        {"sector": 1},
        {"sector": None},
        {"twist": 0.1},
        {"Ly": 16},
    ],
)
def test_unlike_results_stay_apart(change):
    assert sizes_in(CRITICAL, results([4, 6]) + results([8], **change)) == [[4, 6], [8]]


@pytest.mark.parametrize(
    "change",
    [
        {"model": {"spin": 0.5, "name": "heisenberg", "jy": 1}},
        {"seed": 3, "chi": 54, "method": "winding expansion"},
        {"wave_vector": "checkerboard"},
    ],
)
def test_other_spellings_and_attempts_go_together(change):
    assert sizes_in(ORDER, results([4, 6]) + results([8], **change)) == [[4, 6, 8]]


@pytest.mark.parametrize("change", [{"wave_vector": "columns"}, {"pattern": "columns"}])
def test_a_wave_vector_parts_the_structure_factors_and_not_the_energies(change):
    records = results([4, 6]) + results([8], **change)
    assert sizes_in(ORDER, records) == [[4, 6], [8]]
    assert sizes_in(CRITICAL, records) == [[4, 6, 8]]


def test_a_stiffness_with_no_fair_bar_leaves_its_energy_in(caplog):
    records = results([4], stiffness=0.1, stiffness_reliable=False) + results([6], stiffness=0.3)
    assert sizes_in(CRITICAL, records) == [[4, 6]] and not caplog.text
    assert sizes_in(STIFFNESS, records) == [[6]] and "L=4 has no fair error bar" in caplog.text


def test_a_whole_turn_is_fitted_as_no_twist():
    plain, turned = (
        CRITICAL.fit(*CRITICAL.groups(results([4, 6, 8, 10], twist=twist)), Choice())
        for twist in (0, math.tau)
    )
    assert turned == plain and plain.casimir == pytest.approx(2 / 1.65847)


def test_the_field_and_the_sectors_of_a_custom_model_are_found_from_its_terms():
    model = {"name": "custom", "bond": {"Sx Sx": 1, "Sy Sy": 1}, "site": {"Sz": -0.02}}
    ((series,),) = TOWER.groups(results([4, 6], model=model))
    assert (series.kind, series.field) == ("sz", pytest.approx(0.02))


def test_a_row_knows_its_torus():
    square, oblong, plane = rows_of([{"L": 4}, {"L": 4, "Ly": 6}, {"L": "inf", "Ly": None}])
    assert [row.torus_name for row in (square, oblong, plane)] == ["4", "4x6", "inf"]
    assert (oblong.sites, oblong.aspect, plane.aspect) == (24, 1.5, 1)
