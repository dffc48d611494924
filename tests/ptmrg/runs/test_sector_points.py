"""Sectors and the infinite lattice in a run. At D=1 the Ising model has closed forms."""

import json
import logging
import math
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import ptmrg
from ptmrg.cli import main
from ptmrg.measurement.setting import Place
from ptmrg.optimization.driver import optimize_request
from ptmrg.options import Options
from ptmrg.results.extras import Extras, observe
from ptmrg.runs import load_history, load_results, run_scan, work
from ptmrg.runs.points import parents
from ptmrg.runs.scan import parse_scan

FIELD = 2.5
ISING = {"model": {"name": "tfim", "field": FIELD}, "D": 1, "symmetry": "dense", "workers": 1}
SCAN = ISING | {"L": [3, 4], "sector": [0, 1], "structure_factor": True, "tolerance": 1e-10}


def projected(L, parity, field=FIELD):
    """The energy and m² of the best |θ⟩ ± |−θ⟩, where each spin has ⟨X⟩ = cos θ."""
    x, N, sign = np.linspace(0, 0.99, 500_000), L * L, (-1) ** parity
    norm = 1 + sign * x**N
    energy = -(2 * (1 - x**2) + field * x + sign * field * x ** (N - 1)) / norm
    m_squared = 1 / N + (1 - 1 / N) * (1 - x**2) / norm
    return energy.min(), m_squared[energy.argmin()]


def timeless(results):
    return [{k: v for k, v in r.items() if k not in ("seconds", "state")} for r in results]


def assert_strict(folder):
    for path in folder.rglob("*.json*"):
        text = path.read_text()
        for part in text.splitlines() if path.suffix == ".jsonl" else [text]:
            json.loads(part, parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder, events = tmp_path_factory.mktemp("sectors"), []
    results = run_scan(SCAN, out=folder, on_step=events.append, on_result=events.append)
    return SimpleNamespace(folder=folder, results=results, events=events)


def test_energies_gaps_and_m_squared(whole):
    assert whole.results == load_results(whole.folder)
    assert [(r["L"], r["sector"]) for r in whole.results] == [(3, 0), (3, 1), (4, 0), (4, 1)]
    for even, odd in (whole.results[:2], whole.results[2:]):
        L = even["L"]
        (low, m_squared), (high, _) = projected(L, 0), projected(L, 1)
        assert (even["energy"], odd["energy"]) == pytest.approx((low, high), abs=1e-8)
        assert odd["gap"] == pytest.approx(L**2 * (high - low), abs=1e-6)
        assert odd["gap_error"] == L**2 * (even["error"] + odd["error"])
        assert even["m_squared"] == pytest.approx(m_squared, abs=1e-4)
        assert (even["gap"], even["gap_error"], odd["m_squared"]) == (None, None, None)
        assert even["sector_kind"] == "parity"


def test_a_size_is_reported_once_its_gap_is_known(whole):
    first = next(n for n, event in enumerate(whole.events) if "gap" in event)
    assert whole.events[first - 1]["point"].endswith("D1-L3-sector1")
    assert whole.events[first : first + 2] == whole.results[:2]


def test_states_and_starts_keep_their_origins(whole):
    last = Path(whole.results[-1]["state"])
    state, start = (ptmrg.load_state(path).origin for path in (last, last.with_name("start.json")))
    assert (state["model"]["field"], state["L"], state["sector"]) == (FIELD, 4, 1)
    assert start == state | {"sector": 0}


@pytest.mark.slow
def test_worker_processes_give_the_same(whole, tmp_path):
    results = run_scan(SCAN | {"workers": 2}, out=tmp_path)
    assert timeless(results) == timeless(whole.results)
    assert ptmrg.load_state(results[-1]["state"]).origin["sector"] == 1


def test_a_sector_resumes(whole, tmp_path):
    def stop(step):
        if step["point"].endswith("L4-sector1") and step["iteration"] == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_scan(SCAN, out=tmp_path, on_step=stop)
    steps = []
    assert timeless(run_scan(SCAN, out=tmp_path, on_step=steps.append)) == timeless(whole.results)
    assert steps[0]["iteration"] == 4


def test_the_gap_lies_above_the_lowest_energy_in_any_order(tmp_path):
    odd, even = run_scan(ISING | {"L": 3, "sector": [1, 0], "confirm": 3}, out=tmp_path)
    assert even["gap"] is None
    assert odd["gap"] == pytest.approx(9 * (projected(3, 1)[0] - projected(3, 0)[0]), abs=1e-4)
    assert odd["energy"] == pytest.approx(odd["estimate"], abs=1e-10)


def test_a_failed_sector_does_not_hold_back_its_size(tmp_path, monkeypatch):
    def optimize(request, *rest):
        if request.place.sector:
            raise ptmrg.PtmrgError("no weight")
        return optimize_request(request, *rest)

    monkeypatch.setattr(work, "optimize_request", optimize)
    told = []
    with pytest.raises(ptmrg.PtmrgError, match="sector1: no weight"):
        run_scan(SCAN | {"L": 3}, out=tmp_path, on_result=told.append)
    assert [result["sector"] for result in told] == [0]


def test_who_starts_from_whom():
    base = {"model": "tfim", "D": [2, 3]}
    scans = [base | {"L": [4, 6], "sector": [1, 0]}, base | {"L": [4, math.inf]}]
    points = [point for scan in scans for point in parse_scan(scan, single=True).points]
    leader = parse_scan(scans[0]).leader
    found = parents(points, ["chi", "L", "D"], leader)
    assert found["D3-L6-sector1"] == "D3-L4-sector1"
    assert found["D3-L4-sector1"] == "D2-L4-sector1"
    assert found["D3-L6-sector0"] == "D3-L6-sector1"
    assert (found["D2-Linf"], found["D3-Linf"], found["D2-L4"]) == (None, "D2-Linf", None)
    assert set(parents(points, [], leader).values()) == {None}


@pytest.mark.parametrize(
    ("given", "sectors"),
    [(0, [0]), (["1/2", 0.5, "−3/2"], [0.5, -1.5]), (np.arange(2.0), [0, 1]), ("None", [])],
)
def test_spellings_of_sectors(given, sectors):
    assert repr(parse_scan(ISING | {"L": 3, "sector": given}).sectors) == repr(sectors)


@pytest.mark.parametrize("given", [[], True, "1/0", "odd", "nan", ["none", 0], [[0]]])
def test_bad_sectors(given):
    with pytest.raises(ptmrg.InputError, match="sector"):
        parse_scan(ISING | {"L": 3, "sector": given})


@pytest.mark.parametrize("word", ["inf", '"inf"', '"Infinity"'])
def test_the_infinite_lattice_in_a_scan_file(tmp_path, word):
    text = f'L = [{word}, 3]\nD = 1\nsymmetry = "dense"\nworkers = 1\nmodel.name = "tfim"\n'
    (tmp_path / "scan.toml").write_text(f"{text}model.field = 2")
    torus, infinite = run_scan(tmp_path / "scan.toml", out=tmp_path / "run")
    assert load_results(tmp_path / "run") == [torus, infinite]
    assert (infinite["L"], infinite["correlation_length"]) == ("inf", 0)
    assert infinite["energy"] == pytest.approx(-2.5, abs=1e-6)  # mean field
    assert abs(infinite["magnetization"]) == pytest.approx(math.sqrt(3) / 2, abs=1e-3)
    assert "magnetization" not in torus
    assert_strict(tmp_path / "run")


@pytest.mark.parametrize("L", [3, "inf"])
def test_steps_on_the_infinite_lattice_are_replayed(tmp_path, L):
    def stop(step):
        if step["iteration"] == 3:
            raise KeyboardInterrupt

    scan, steps = ISING | {"L": L, "chi": 4}, []
    with pytest.raises(KeyboardInterrupt):
        run_scan(scan, out=tmp_path / "cut", on_step=stop)
    resumed = run_scan(scan, out=tmp_path / "cut", on_step=steps.append)
    assert (steps[0]["iteration"], load_history(resumed[0])[0]["L"]) == (4, "inf")
    assert timeless(resumed) == timeless(run_scan(scan, out=tmp_path / "whole"))
    assert_strict(tmp_path)


def test_an_order_that_the_symmetry_forbids_is_pointed_out(caplog):
    along_the_field = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    with caplog.at_level(logging.WARNING):
        place = Place(ptmrg.TransverseIsing(field=1), math.inf)
        observe(along_the_field, place, Options(), Extras(magnetization=True))
    assert "symmetry dense" in caplog.text


def test_m_squared_aims_at_a_share_of_itself():
    """In a paramagnet m² is small, so the energy's own tolerance would leave it 1% off."""
    state, place = ptmrg.load_state("gapped-D3-L10"), Place(ptmrg.TransverseIsing(3.3), 100)
    found = observe(state, place, Options(), Extras(structure_factor=True)).structure_factor
    assert found.m_squared < 0.002 and found.m_squared_error < 3e-4 * found.m_squared


def test_a_folder_of_version_2_opens_resumes_and_grows(tmp_path, capsys):
    folder = shutil.copytree(Path(__file__).parent / "data" / "version2", tmp_path / "run")
    even, odd, infinite = load_results(folder)
    (low, m_squared), (high, _) = projected(3, 0, 2), projected(3, 1, 2)
    assert (even["m_squared"], odd["gap"]) == pytest.approx((m_squared, 9 * (high - low)), abs=1e-4)
    assert (infinite["L"], load_history(infinite)[0]["L"]) == ("inf", "inf")
    (folder / "D1-L3-sector1" / "result.json").unlink()
    line = "optimize tfim --field 2 -D 1 --symmetry dense --starts 1 -L 3 4 5 --sector 0 1"
    assert main([*line.split(), "--structure-factor", "--out", str(folder)]) == 0
    assert "D1-L3-sector1: resuming" in capsys.readouterr().err
    assert load_results(folder)[1]["gap"] == pytest.approx(odd["gap"], abs=1e-4)
    assert main(["export", str(folder), "--out", str(tmp_path / "all.csv")]) == 0
    for path in (folder, tmp_path / "all.csv"):
        assert main(["fit", str(path), "--form", "order", "--terms", "1", "--json"]) == 0
        fit = json.loads(capsys.readouterr().out)
        assert (fit["sector"], fit["sizes"]) == (0, [3, 4, 5])
        assert fit["infinite_lattice"]["magnetization"] == pytest.approx(math.sqrt(3) / 2)
    assert main(["plot", str(folder), "--form", "order", "--format", "png"]) == 0
