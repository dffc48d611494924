from pathlib import Path

import pytest

import ptmrg
from ptmrg.runs.scan import parse_scan


def test_a_name_loads_the_state_that_it_describes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "heisenberg-D3-L6" in ptmrg.stored_states()
    state = ptmrg.load_state("Heisenberg-d3-l6")
    assert (state.origin["model"]["name"], state.D, state.origin["L"]) == ("heisenberg", 3, 6)
    with pytest.raises(ptmrg.InputError, match="try heisenberg-D3-L"):
        ptmrg.load_state("heisenberg-D3-L7")
    with pytest.raises(ptmrg.InputError, match="cannot read"):
        ptmrg.load_state("heisenberg-D3-L6.json")


def test_a_file_of_that_name_wins(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ptmrg.load_state("xy-D4-L4").save("xy-D3-L4")
    assert ptmrg.load_state("xy-D3-L4").D == 4
    # A scan's paths are relative to its own folder.
    scan = {"model": "xy", "L": 4, "start": "xy-D3-L4"}
    assert [parse_scan(scan, Path(base)).start.D for base in (".", "elsewhere")] == [4, 3]


def test_released_states_keep_their_names_and_symmetries():
    released = [f"{m}-D{D}-L{L}" for m in ("heisenberg", "xy") for D in "34" for L in (4, 6, 8, 10)]
    released += [f"{m}-D3-L{L}" for m in ("tfim", "gapped") for L in range(3, 11)]
    released += [f"{m}-D4-L{L}" for m in ("tfim", "gapped") for L in range(3, 8)]
    released += ["heisenberg-D4-Linf", "heisenberg-spin1-D3-L6", "j1j2-D3-L6", "j1j2-D4-L4"]
    for name in released:
        has_u1 = name.startswith("heisenberg-D") and name != "heisenberg-D3-L4"
        assert ptmrg.load_state(name).symmetry == ("u1" if has_u1 else "z2"), name
