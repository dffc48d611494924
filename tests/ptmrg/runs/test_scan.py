import json
import multiprocessing
from pathlib import Path

import pytest

import ptmrg
from ptmrg.files.tables import csv_text
from ptmrg.optimization.driver import optimize_request
from ptmrg.runs import checks, load_results, local, run_scan, work
from ptmrg.runs.scan import parse_scan

SMALL = {"model": "tfim", "L": 3, "D": 2, "workers": 1}
FIELDS = {"model": {"name": "tfim", "field": [3.04438, 3.3]}, "L": [3, 4], "D": 2}
TOML = """# Größen
L = [3]
D = 2
seed = [0, 1]
workers = 1
out = "results"
[model]
name = "tfim"
field = 3.3
"""


def origins(folder):
    files = folder.rglob("point.json")
    sources = {path.parent.name: json.loads(path.read_text())["started_from"] for path in files}
    return {name: source and source.split("/")[-1] for name, source in sources.items()}


@pytest.mark.parametrize(
    "data", [TOML.encode("utf-16"), TOML.upper().replace("\n", "\r\n").encode("utf-8-sig")]
)
def test_a_scan_file_in_any_spelling(tmp_path, data):
    (tmp_path / "scan.toml").write_bytes(data)
    results = run_scan(tmp_path / "scan.toml")
    assert [(r["seed"], round(r["energy"], 4)) for r in results] == [(0, -3.5092), (1, -3.5092)]
    assert Path(results[0]["state"]).parents[2].parent == tmp_path


def test_custom_models_are_scanned_by_their_tables_not_their_matrices(tmp_path):
    fields = [{"Sx": -2 * field} for field in (3.04438, 3.3)]
    bond = [[-1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, -1]]
    model = {"name": "custom", "site": fields, "bond": bond}
    for _ in range(2):  # the second time, the stored model must compare equal
        results = run_scan(SMALL | {"model": model}, out=tmp_path)
    assert [round(result["energy"], 4) for result in results] == [-3.2837, -3.5092]
    (tmp_path / "all.csv").write_text(csv_text(results))
    assert [r["model"] for r in load_results(tmp_path / "all.csv")] == [r["model"] for r in results]


def test_options_reach_the_optimiser(tmp_path):
    options = {"chi": 5, "seed": 3, "starts": 2, "max_iterations": 2, "split": [1, 1]}
    options["max_seconds"] = 1e-3
    (result,) = run_scan(SMALL | options, out=tmp_path)
    direct = ptmrg.optimize(ptmrg.TransverseIsing(), L=3, D=2, **options)
    assert (result["energy"], result["iterations"]) == (direct.energy, direct.iterations)


@pytest.mark.parametrize(
    ("order", "sources"),
    [
        (["chi", "L", "D"], [None, "D1-L3", "D1-L3", "D2-L3"]),
        (["D", "L"], [None, "D1-L3", "D1-L3", "D1-L4"]),
        ([], [None] * 4),
    ],
)
def test_where_points_start(tmp_path, order, sources):
    more = {"L": [4, 3], "D": [1, 2], "start_from": order, "tolerance": 1.0}
    run_scan(SMALL | more, out=tmp_path)
    assert [source for _, source in sorted(origins(tmp_path).items())] == sources


def test_confirming_replaces_the_energy_and_repeats_no_step(tmp_path):
    scan, steps = SMALL | {"chi": 3, "max_iterations": 5}, []
    (rough,) = run_scan(scan, out=tmp_path)
    (result,) = run_scan(scan | {"confirm": 3}, out=tmp_path, on_step=steps.append)
    exact = ptmrg.measure(ptmrg.load_state(rough["state"]), ptmrg.TransverseIsing(), L=3)
    assert (result["energy"], result["method"], steps) == (exact.energy, exact.method, [])
    assert result["estimate"] == rough["energy"] != exact.energy


def test_a_field_too_small_to_converge_is_flagged(tmp_path, caplog):
    model = {"name": "tfim", "longitudinal": [1e-4, 0.1]}
    results = run_scan(SMALL | {"model": model}, out=tmp_path)
    assert [result["magnetization_resolved"] for result in results] == [False, True]
    assert caplog.text.count("may not have converged") == 1


def test_a_failed_point_stops_no_other_and_is_tried_again(tmp_path, monkeypatch):
    def flaky(request, *rest):
        if (request.place.L, request.place.model.field) == (3, 3.3):
            raise ZeroDivisionError("oops")
        return optimize_request(request, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(work, "optimize_request", flaky)
        with pytest.raises(ptmrg.PtmrgError, match=r"1 of 4 points failed.*D2-L3.*oops"):
            run_scan(FIELDS, out=tmp_path, workers=1)
    assert len(load_results(tmp_path)) == 3
    assert len(run_scan(FIELDS, out=tmp_path, workers=1)) == 4


@pytest.mark.slow
def test_processes_survive_a_killed_worker(tmp_path, caplog):
    steps = []

    def kill_once(step):
        steps.append((step["point"], step["iteration"]))
        if len(steps) == 5:
            for worker in multiprocessing.active_children():
                worker.kill()

    results = run_scan(FIELDS, out=tmp_path, workers=2, on_step=kill_once)
    assert [round(r["energy"], 4) for r in results] == [-3.2837, -3.2537, -3.5092, -3.4824]
    assert "its worker died" in caplog.text
    assert len(set(steps)) == len(steps)
    assert multiprocessing.active_children() == []


def test_a_second_writer_is_refused(tmp_path):
    def intrude(_):
        with pytest.raises(ptmrg.InputError, match="in use by another process"):
            run_scan(SMALL, out=tmp_path)

    assert run_scan(SMALL, out=tmp_path, on_step=intrude)[0]["converged"]


def test_cores_and_memory_are_shared_out(monkeypatch):
    monkeypatch.setattr(local, "cores", lambda: 8)
    monkeypatch.setattr(local, "allowed_threads", lambda: 3)
    assert [local.threads_each(workers) for workers in (1, 4, 16)] == [3, 2, 1]
    monkeypatch.setattr(checks, "cores", lambda: 8)
    monkeypatch.setattr("ptmrg.measurement.problem.Problem.peak_bytes", lambda *_, **__: 2**29)
    chains, scan = {"a": None, "b": None, "c": "b"}, FIELDS | {"L": 6, "chi": 16}

    def share_out(**changes):
        parsed = parse_scan(scan | changes)
        return checks.share_out(parsed, checks.plan_scan(parsed), chains)

    assert share_out(max_memory=1.5) == (2, 0.75)
    assert share_out(max_memory=0.75) == (1, 0.75)
    with pytest.raises(ptmrg.ResourceError, match="with 2 workers"):
        share_out(max_memory=0.75, workers=2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"tolerence": 1e-3}, "did you mean tolerance"),
        ({"field": 3}, "belongs under"),
        ({"model": {"name": "tfim", "feild": 3}}, "did you mean field"),
        ({"model": {"name": "tfim", "field": []}}, "0 models"),
        ({"version": 2, "novelty": 1}, "newer"),
        ({"L": []}, "empty"),
        ({"L": [3, 4.5]}, "whole number"),
        ({"seed": range(10**12)}, "limit"),
        ({"split": [2, 1]}, "add up to D=2"),
        ({"confirm": 4}, "not among the sizes"),
        ({"L": 20, "confirm": 20}, "no exact contraction"),
        ({"chi": 8, "max_chi": 16}, "give one"),
        ({"magnetization": "no"}, "true or false"),
    ],
)
def test_bad_scans_leave_nothing_behind(tmp_path, change, message):
    with pytest.raises(ptmrg.InputError, match=message):
        run_scan(SMALL | change, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
