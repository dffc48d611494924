"""Results that would look right and be wrong, and run folders that were copied or edited."""

import json
import shutil
from pathlib import Path

import pytest

import ptmrg
from ptmrg.scaling import magnetization_curve


def ferromagnet(model):
    """On 3×3, with a hull whose slopes are all negative."""
    energies = {0.5: -0.6, 1.5: -0.8, 2.5: -0.9, 3.5: -0.95, 4.5: -0.97}
    common = {"model": model, "L": 3, "sector_kind": "sz", "error": 0.0}
    return [common | {"sector": sz, "energy": energy} for sz, energy in energies.items()]


def test_a_ferromagnet_steps_only_at_the_field_zero():
    (curve,) = magnetization_curve(ferromagnet({"name": "xxz", "delta": -2.0, "spin": 0.5}))
    assert (curve.sectors, curve.fields) == ((-4.5, 4.5), (0.0,))
    assert curve([-0.1, 0.1]).tolist() == [-0.5, 0.5]


def test_steps_at_negative_fields_of_an_unknown_model_get_a_warning(caplog):
    magnetization_curve(ferromagnet(None))
    assert "negative sectors" in caplog.text


def test_an_antiferromagnet_is_not_fitted_by_the_binder_ratio_of_the_mean_spin(command):
    scan = "-L 4 --chi 8 -T 2 2.5 --observables --levels 0 --workers 1 --out run"
    command(f"classical ising --Jy -1 {scan}")
    assert "order parameter" in command("fit run", fails=True).err


def table(header, rows):
    Path("t.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


@pytest.mark.parametrize(("field", "mixed"), [(3.04438, False), (-3.04438, True)])
def test_a_fit_says_where_its_sector_is_not_the_lowest(command, field, mixed):
    """A negative field gives the ground state of an odd torus the parity 1."""
    rows = [
        ("tfim", field, L, (level + L * mixed) % 2, -3.23 + (4 * level - 1) / L**3, 1e-6)
        for L in (3, 4, 5, 6)
        for level in (0, 1)
    ]
    table("model,field,L,sector,energy,error", rows)
    assert ("not the lowest at L=3, 5" in command("fit t.csv").err) == mixed


@pytest.mark.parametrize("jy", [1, 0.25])
def test_the_critical_field_is_that_of_equal_couplings(command, jy):
    table("model,jy,L,energy,error", [("tfim", jy, L, -3.1 - 1 / L**3, 1e-5) for L in (4, 6, 8)])
    assert ("for jy=1" in command("fit t.csv").err) == (jy != 1)


CLASSICAL = "-L 4 --chi 8 -T 2.2 2.4 --workers 1 --json --out"
QUANTUM = "optimize tfim -L 3 -D 2 --workers 1 --json --out run"


@pytest.mark.parametrize(("other", "cause"), [("potts -q 3", "model"), ("ising --Jx 2", "model")])
def test_copied_tori_of_another_model_are_refused(command, other, cause):
    first = command(f"classical ising {CLASSICAL} old").records
    for name in ("same", "other"):
        shutil.copytree("old", name, ignore=shutil.ignore_patterns("run.json"))
    assert f"another {cause}" in command(f"classical {other} {CLASSICAL} other", fails=True).err
    assert command(f"classical ising {CLASSICAL} same").records == first


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [("result", "energy", "-3.2"), ("point", "model", "tfim"), ("point", "D", None)],
)
def test_an_edited_point_is_named_with_its_key(command, name, key, value):
    command(QUANTUM)
    (path,) = Path("run").rglob(f"{name}.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | {key: value}))
    with pytest.raises(ptmrg.FileFormatError, match=f"{name}.json.*'{key}'"):
        ptmrg.runs.load_results("run")


def test_an_edited_torus_is_named_with_its_key(command):
    command(f"classical ising {CLASSICAL} run")
    path = next(Path("run").rglob("tori.json"))
    del (document := json.loads(path.read_text()))["tori"][1]["Ly"]
    path.write_text(json.dumps(document))
    with pytest.raises(ptmrg.FileFormatError, match=r"tori.json.*'Ly'"):
        ptmrg.runs.load_results("run")


def test_a_damaged_step_is_computed_again(command):
    (first,) = command(QUANTUM).records
    (path,) = Path("run").rglob("history.jsonl")
    path.with_name("result.json").unlink()
    steps = [json.loads(line) for line in path.read_text().splitlines()]
    del steps[2]["energy"]
    path.write_text("".join(json.dumps(step) + "\n" for step in steps))
    (again,) = command(QUANTUM).records
    assert again["energy"] == pytest.approx(first["energy"], abs=1e-12)
