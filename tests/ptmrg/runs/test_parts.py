from pathlib import Path

import pytest

import ptmrg
from ptmrg.files.reading import read_settings
from ptmrg.runs import checks, load_results, run_scan
from ptmrg.runs.parts import parse_parts

TOML = """D = 2
L = 3
workers = 1
[part.critical]
model = "tfim"
[part.Gapped]
model = { name = "tfim", field = 3.3 }
L = 4
"""
ISING = {"model": "tfim", "L": 3, "D": 2}


@pytest.mark.parametrize("text", [TOML, TOML.upper()])
def test_parts_share_keys_and_resume_one_by_one(tmp_path, text):
    file, out = tmp_path / "scan.toml", tmp_path / "out"
    file.write_text(text)
    (first,) = run_scan(file, out=out, parts=["gapped"])
    assert [path.name for path in out.iterdir()] == ["gapped"]
    steps = []
    results = run_scan(file, out=out, on_step=steps.append)
    assert [(r["L"], round(r["energy"], 4)) for r in results] == [(3, -3.2837), (4, -3.4824)]
    assert results[1] == first
    assert {step["L"] for step in steps} == {3}
    assert load_results(out) == results


@pytest.mark.parametrize(
    ("part", "chosen", "message"),
    [
        ({"a": {}, "b": {"L": 2}}, None, "part b: .*L"),
        ({"a": {}, "b": {"symmetry": "u1"}}, None, "part b: .*lacks the symmetry"),
        ({"a": {}, "b": {"seeed": 1}}, None, "part b: .*did you mean seed"),
        ({"a": {"out": "x"}}, None, "above the parts"),
        ({"a": {"part": {"b": {}}}}, None, "cannot have parts"),
        ({"a": 3}, None, "must be a table"),
        ({"../a": {}}, None, "names a folder"),
        ({"a": {}, "A": {}}, None, "twice"),
        ({}, None, "empty"),
        ([{}], None, "must be a table"),
        ({"ising": {}}, ["isinng"], "did you mean ising"),
        ({"ising": {}}, [], "at least one"),
    ],
)
def test_a_bad_part_is_refused_before_any_runs(tmp_path, part, chosen, message):
    with pytest.raises(ptmrg.InputError, match=message):
        run_scan(ISING | {"part": part}, out=tmp_path / "out", parts=chosen)
    assert not (tmp_path / "out").exists()


def test_a_plain_scan_has_no_parts_to_choose(tmp_path):
    with pytest.raises(ptmrg.InputError, match="no parts"):
        run_scan(ISING, out=tmp_path, parts=["a"])


def test_the_papers_scan_covers_its_tables():
    file = Path(__file__).parents[3] / "examples" / "paper_tables.toml"
    scans = parse_parts(read_settings(file), file.parent, None).values()
    for scan in scans:
        checks.plan_scan(scan)
    points = {(p.model["name"], p.D, p.L) for scan in scans for p in scan.points}
    assert points >= {(m, D, L) for m in ("xy", "heisenberg") for D in (3, 4) for L in (4, 6, 8)}
    assert points >= {("tfim", 3, L) for L in range(3, 11)}
    assert points >= {("tfim", 4, L) for L in range(3, 8)}


@pytest.mark.parametrize("name", ["projected_tables", "other_tables"])
def test_the_manuals_other_scans_are_accepted(name):
    file = Path(__file__).parents[3] / "examples" / f"{name}.toml"
    scans = parse_parts(read_settings(file), file.parent, None)
    for scan in scans.values():
        checks.plan_scan(scan)
    assert len(scans) == file.read_text(encoding="utf-8").count("[part.")
