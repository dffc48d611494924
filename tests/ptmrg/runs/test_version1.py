"""A run folder of format version 1 opens, and can be resumed and extended, in every release."""

import shutil
from pathlib import Path

import pytest

import ptmrg
from ptmrg.cli.application import main
from ptmrg.runs import load_history, load_results

COMMAND = "optimize tfim -D 2 --starts 1 --max-iterations 3 --confirm 3 --magnetization -L 3"
ENERGY = -3.212008986369317


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "data" / "version1", tmp_path / "run")


def test_it_opens_whole(folder):
    (result,) = load_results(folder)
    assert (result["L"], result["D"], result["converged"]) == (3, 2, False)
    assert (result["energy"], result["magnetization"]) == (pytest.approx(ENERGY, abs=1e-12), 0)
    assert [step["iteration"] for step in load_history(result)] == [0, 1, 2, 3]
    measured = ptmrg.measure(ptmrg.load_state(result["state"]), ptmrg.TransverseIsing(), 3)
    assert measured.energy == pytest.approx(ENERGY, abs=1e-12)
    assert main(["plot", str(folder), "--format", "png"]) == 0
    assert len(list(folder.glob("plots/landscape-*.png"))) == 1


def test_it_takes_more_sizes(folder):
    (before,) = load_results(folder)
    assert main([*COMMAND.split(), "4", "--out", str(folder)]) == 0
    old, new = load_results(folder)
    assert (old, new["L"]) == (before, 4)


def test_its_history_resumes(folder):
    for name in ("result", "state", "exact", "magnetization"):
        (folder / "D2-L3" / f"{name}.json").unlink()
    assert main([*COMMAND.split(), "--out", str(folder)]) == 0
    assert load_results(folder)[0]["energy"] <= ENERGY + 1e-12
