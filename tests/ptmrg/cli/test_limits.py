"""Requests that would run for days, and settings of the machine that must not stop a command."""

import os
import signal
import subprocess
import sys

import pytest

from ptmrg.cli import main
from ptmrg.cli.signals import Stopped, stoppable
from ptmrg.runs import load_results
from ptmrg.runs.parts import is_classical


@pytest.mark.parametrize(
    "line",
    [
        "classical ising -L 1000000000 -T 2 3 --chi 4 --workers 1",
        "classical ising -L 4 --Ly 1000000000 --chi 4",
        "measure xy-D3-L4 -L 4 --twist 0-0.9:0.0001 --field 0-0.9:0.0001",
        "measure xy-D3-L4 -L 1000 --sector all",
        "optimize heisenberg -L 1000 -D 2 --sector 400000 --out run",
        "optimize xy -L 1000 -D 2 --sector 400000 --out run",
    ],
)
def test_a_huge_request_is_refused_with_its_limit(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(line.split()) == 2
    assert "limit" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["ising", "potts"])
def test_a_temperature_or_a_bond_dimension_tells_two_models_of_one_name_apart(name, tmp_path):
    (path := tmp_path / "table.csv").write_text(f"model,temperature,L,binder_ratio\n{name},2,4,1\n")
    assert load_results(path)[0]["model"] == {"name": name}
    assert is_classical({"model": name, "L": 4, "temperature": 1})
    assert not is_classical({"model": name, "L": 4, "D": 2})


def test_a_closed_terminal_unwinds_a_command_unless_nohup_ignores_it():
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        with pytest.raises(Stopped), stoppable():
            signal.raise_signal(signal.SIGHUP)
        signal.signal(signal.SIGHUP, signal.SIG_IGN)
        with stoppable():
            assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    finally:
        signal.signal(signal.SIGHUP, before)


def test_a_notebooks_backend_and_a_wish_for_tex_do_not_stop_a_figure(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    (tmp_path / "table.csv").write_text("L,energy\n4,-1.2\n6,-1.1\n8,-1.07\n")
    line = [sys.executable, "-m", "ptmrg", "plot", "table.csv", "--format", "png"]
    environment = os.environ | {"MPLBACKEND": "inline-of-another-environment", "PATH": ""}
    subprocess.run(line, cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "plots" / "energy.png").exists()
