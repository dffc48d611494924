import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from ptmrg.classical import Ising, Potts, SixVertex, contract, kaufman_log_z
from ptmrg.cli.classical import classical
from ptmrg.errors import InputError


def run(*arguments):
    app = typer.Typer()
    app.command()(classical)
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout.splitlines()


def records(*arguments):
    return [json.loads(line, parse_constant=pytest.fail) for line in run(*arguments, "--json")]


def test_one_json_line_for_each_size():
    rows = records("ising", "-L", "6", "--chi", "16")
    assert [row["L"] for row in rows] == [1, 2, 3, 4, 5, 6]
    assert rows[-1]["log_z"] == pytest.approx(kaufman_log_z(6), rel=1e-5)
    assert rows[-1]["scaling_dimensions"][0] == pytest.approx(1 / 8, rel=1e-2)
    assert rows[-1]["temperature"] == pytest.approx(2.269185314213022)


@pytest.mark.parametrize(
    ("arguments", "model"),
    [
        ("ising --Jx 2 --Jy 0.5 --field -0.1", Ising(Jx=2, Jy=0.5, field=-0.1)),
        ("potts -q 3", Potts(3)),
        ("six-vertex --energies 0 1 -2", SixVertex(energies=(0, 1, -2))),
    ],
)
def test_options_reach_the_library(arguments, model):
    common = "-L 2 --Ly 4 --temperature 3 --method hotrg --observables"
    row = records(*f"{arguments} {common}".split())[-1]
    torus = contract(model, 2, Ly=4, chi=32, temperature=3, observables=True)
    assert (row["log_z"], row["energy"]) == pytest.approx((torus.log_z, torus.energy))


def test_a_table_for_a_tensor_file(tmp_path):
    np.save(tmp_path / "site.npy", np.ones((2, 2, 2, 2)))
    header, *rows = run(str(tmp_path / "site.npy"), "-L", "3")
    assert "ln Z" in header
    assert float(rows[2].split()[1]) == pytest.approx(18 * np.log(2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("xy", "must be ising"), ("potts", "-q 3"), ("ising -q 3", "^-q does not apply")],
)
def test_bad_models(arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments.split(), "-L", "2")


def test_the_example_draws_both_figures(tmp_path):
    script = Path(__file__).parents[3] / "examples" / "classical_comparison.py"
    command = [sys.executable, script, "--quick", "--out", tmp_path]
    output = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    assert "to width 32, where Δσ = 0.1250" in output.splitlines()[0]
    assert len(list(tmp_path.glob("classical_*.png"))) == 2
