"""Excited levels in run folders, with their fits and figures, and maps of correlations."""

import json
import math

import numpy as np
import pytest

import ptmrg
from ptmrg import plots
from ptmrg.cli import main
from ptmrg.runs import load_levels, run_scan
from ptmrg.scaling import fit_levels

from ..own_basis import Vector
from ..unrotated import Torus, random_tensor, spins, turn


def printed(capsys, line):
    capsys.readouterr()
    assert main(line.split()) == 0
    return [json.loads(text) for text in capsys.readouterr().out.splitlines()]


def test_the_command_lists_each_level_and_resumes(tmp_path, capsys):
    line = f"spectrum tfim -L 3 -D 2 --sector 0 1 --levels 2 --json --out {tmp_path}"
    found = printed(capsys, f"{line} --momentum 0,0 1,0")
    keys = [(x["sector"], x["momentum"], x["level"]) for x in found]
    assert keys == [(s, [k, 0], n) for s in (0, 1) for k in (0, 1) for n in (0, 1)]
    exact = [9 * ptmrg.exact_levels(ptmrg.TransverseIsing(), 3, sector=s, levels=2) for s in (0, 1)]
    assert [found[n]["total_energy"] for n in (0, 1, 4, 6)] == pytest.approx(
        np.ravel(exact), abs=1e-3
    )
    assert found[0]["gap"] == 0 and found[4]["weight"] > 3 and found[4]["gap_error"] < 1e-6
    (stored,) = tmp_path.rglob("spectrum-*.json")
    before = stored.stat().st_mtime_ns
    assert {tuple(x["momentum"]) for x in printed(capsys, line)} == {(0, 0), (1, 0), (1, 1)}
    assert printed(capsys, f"{line} --momentum -1,0")[0]["gap"] == pytest.approx(found[2]["gap"])
    assert stored.stat().st_mtime_ns == before
    assert main(["plot", str(tmp_path), "--format", "png"]) == 0
    assert (tmp_path / "plots" / "dispersion.png").exists()
    stored.write_text(stored.read_text().replace('"gap":', '"gab":', 1))
    assert main(["fit", str(tmp_path)]) == 2 and stored.name in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("-L 4 --momentum 4,0", "no momentum"),
        ("-L 4 --momentum 0.5,0", "whole number"),
        ("-L 4 --momentum 1", "a pair"),
        ("-L 4 --sector 2", "no sector 2"),
        ("-L inf", "needs a torus"),
        ("-L 4 --operator Sq", "unknown operator"),
        ("-L 14", "memory"),
    ],
)
def test_the_command_refuses_before_it_optimises(words, message, tmp_path, capsys):
    assert main(f"spectrum tfim -D 2 {words} --out {tmp_path}/run".split())
    assert message in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_a_scan_of_bosons_counts_from_the_filling_that_it_names(tmp_path):
    scan = {"model": "bose-hubbard", "L": 3, "D": 1, "sector": 1}
    run_scan(scan | {"spectrum": {"momentum": [1, 0]}}, out=tmp_path)
    (level,) = (x for x in load_levels(tmp_path) if x["momentum"] == [1, 0])
    assert level["gap"] == pytest.approx(3)  # of one free particle: −2·(cos(2π/3) − 1)


def particle(L, momentum, sector=1, model=None, mass=4.0, corner=0):
    """Its velocity is 2, and its lowest level lies at the `corner` of the zone."""
    gap = math.hypot(mass / L, 2 * math.tau / L * math.hypot(*momentum))
    place = [corner * L // 2 - k for k in momentum]
    return {
        "L": L,
        "sector": sector,
        "momentum": place,
        "level": 0,
        "gap": gap,
        "gap_error": 1e-6,
        "model": model,
    }


@pytest.mark.parametrize("corner", [0, 1])
def test_the_fit_finds_the_velocity_and_the_universal_levels(corner):
    rows = [particle(L, k, corner=corner) for L in (4, 6, 8) for k in [(0, 0), (0, 1), (1, 1)]]
    lowest, second, _ = fit_levels(rows)
    assert lowest.velocity.value == pytest.approx(2) and lowest.universal == pytest.approx(2)
    assert second.momentum == (1, 0) and second.universal == pytest.approx(math.hypot(2, math.tau))
    assert lowest.soft_point == (corner / 2, corner / 2)
    assert len(plots.levels_figure(rows).legends[0].texts) == 3


def test_unlike_levels_are_not_fitted_together():
    rows = [particle(L, (0, 0), model={"name": "tfim", "field": L}) for L in (4, 6, 8)]
    with pytest.raises(ptmrg.InputError, match="several models"):
        fit_levels(rows)


def test_two_levels_cross_where_their_masses_are_equal(tmp_path, capsys):
    rows = [
        particle(L, (0, 0), sector, {"name": "j1j2", "j2": j2}, mass)
        for L in (4, 6, 8)
        for j2 in (0.4, 0.5, 0.6, 0.7)
        for sector, mass in [(1, 4), (0, 4 + 0.54 + 1 / L**2 - j2)]
    ]
    (path := tmp_path / "levels.json").write_text("".join(json.dumps(row) + "\n" for row in rows))
    (found,) = printed(capsys, f"fit {path} --json")
    assert found["per_size"] == pytest.approx([0.54 + 1 / L**2 for L in (4, 6, 8)])
    assert found["crossing"] == pytest.approx(0.54) and found["coupling"] == "j2"
    assert main(["plot", str(path), "--format", "png"]) == 0
    assert (tmp_path / "plots" / "level_scan.png").exists()
    assert main(["fit", str(path), "--form", "critical"]) == 2


@pytest.mark.parametrize(("shape", "options"), [((4, 4), {"chi": 16}), ((4, 4), {})])
def test_correlations_at_every_offset_and_momentum(shape, options):
    array = random_tensor(2, (0, -1), 0, 1, 0.5)
    exact = Vector(array, shape)
    exact.psi = Torus(array, shape, [np.eye(2), turn(2, (0, 1, 0), 180)]).psi
    where, x = (ptmrg.PEPS.from_dense(array), ptmrg.Heisenberg(), shape), spins(2)[0]
    pairs = ptmrg.correlation(*where[:2], "Sx", shape, along="both", **options)
    waves = ptmrg.structure_factor(*where, momentum="all", **options)
    for at in np.ndindex(shape):
        expected = exact.mean(np.kron(x, x), [(0, 0), at]) if any(at) else 0.25
        assert pairs.value[at] == pytest.approx(expected, abs=1e-9)
        assert waves.value[at] == pytest.approx(exact.structure_factor(spins(2), at), abs=1e-9)


@pytest.mark.parametrize("offset", [(2, 2), (2, -2), (3, 2)])
def test_exact_rows_and_the_ring_agree_on_a_distant_pair(offset):
    where = (
        ptmrg.PEPS.from_dense(random_tensor(2, (0, 1), 2, 1, 0.6)),
        ptmrg.TransverseIsing(),
        "Z Z",
    )
    exact, ring = (
        ptmrg.expectation(*where, (6, 5), offset=offset, **options)
        for options in ({"exact": True}, {"tolerance": 1e-6})
    )
    assert abs(ring.value - exact.value) <= ring.error + exact.error < 1e-2 * abs(exact.value)


def test_the_command_draws_both_maps(tmp_path, capsys):
    found = printed(capsys, f"correlations heisenberg-D3-L4 --json --out {tmp_path}")
    transform = sum(x["correlation"] * (-1) ** (x["x"] + x["y"]) for x in found)
    assert found[10]["structure_factor"] == pytest.approx(transform)
    assert {path.stem for path in tmp_path.iterdir()} == {"correlation", "structure_factor"}


def test_the_velocitys_uncertainty_covers_the_known_one_of_the_critical_ising_model():
    """These gaps extrapolate very smoothly, to a velocity that is 4% too high."""
    gaps = {
        4: (1.09757, 5.11883, 7.09288),
        5: (0.86723, 4.23976, 5.88197),
        6: (0.71680, 3.60080, 4.99776),
        8: (0.52999, 2.75562, 3.82240),
    }
    rows = [
        {"L": L, "sector": 1, "momentum": k, "level": 0, "gap": gap, "gap_error": 1e-3}
        for L, own in gaps.items()
        for k, gap in zip([(0, 0), (1, 0), (1, 1)], own, strict=True)
    ]
    velocity = fit_levels(rows)[0].velocity
    assert abs(velocity.value - 3.323) < velocity.error < 0.06 * 3.323
