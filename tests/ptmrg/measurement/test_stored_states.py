"""The stored states have the energies that the page of results gives."""

import math
import re
from pathlib import Path

import pytest

import ptmrg

ROOT = Path(__file__).parents[3]
MODELS = {
    "heisenberg": ptmrg.Heisenberg(),
    "xy": ptmrg.XY(),
    "tfim": ptmrg.TransverseIsing(),
    "gapped": ptmrg.TransverseIsing(field=3.3),
}
PAGE = (ROOT / "docs" / "results.md").read_text(encoding="utf-8").replace("−", "-")
ROWS = {
    name: (float(energy), 0.0 if error == "exact" else float(error))
    for name, energy, error in re.findall(r"^\| `(\S+-L\w+)` \| (\S+) \| (\S+) \|", PAGE, re.M)
}
FRUSTRATED = {name: ROWS.pop(name) for name in list(ROWS) if name.startswith("j1j2")}
QUICK = ("-L3", "-L4", "heisenberg-D4-Linf", "xy-D3-L8", "tfim-D3-L6")
PAGE_OPTIONS = {"max_seconds": 900, "max_memory": 12}


def test_the_page_lists_every_stored_state_of_the_papers_models():
    stored = {path.stem for name in MODELS for path in ROOT.glob(f"states/{name}-D*.json")}
    assert set(ROWS) == stored


@pytest.mark.parametrize(
    "name", [n if n.endswith(QUICK) else pytest.param(n, marks=pytest.mark.slow) for n in ROWS]
)
def test_energy(name):
    model, _, L = name.split("-")
    options = PAGE_OPTIONS if name.startswith("heisenberg-D4") else {}
    state = ptmrg.load_state(ROOT / "states" / f"{name}.json")
    size = math.inf if L == "Linf" else int(L[1:])
    if size < math.inf:
        options = options | {"tolerance": 5e-5}  # as on the page
    found = ptmrg.measure(state, MODELS[model], size, **options)
    energy, error = ROWS[name]
    assert found.error < 3e-4
    assert abs(found.energy - energy) <= found.error + error + 5e-7  # the page has six decimals


@pytest.mark.parametrize("D", [2, 3, pytest.param(4, marks=pytest.mark.slow)])
def test_energy_of_a_frustrated_state(D):
    state, (energy, error) = ptmrg.load_state(name := f"j1j2-D{D}-Linf"), FRUSTRATED[name]
    found = ptmrg.measure(state, ptmrg.J1J2(0.5), math.inf)
    assert abs(found.energy - energy) <= found.error + error + 5e-8  # the page has seven decimals


@pytest.mark.parametrize(
    ("D", "smaller"),
    [
        (5, -0.4943228),
        pytest.param(6, -0.4955941, marks=pytest.mark.slow),
        pytest.param(7, -0.496090, marks=pytest.mark.slow),
    ],
)
def test_a_frustrated_state_beats_the_published_optimum_of_a_smaller_D(D, smaller):
    """Those are Hasik's. A small χ leaves these energies too high, so it serves as a check."""
    state, (energy, error) = ptmrg.load_state(name := f"j1j2-D{D}-Linf"), FRUSTRATED[name]
    rough = ptmrg.energy_and_gradient(state, ptmrg.J1J2(0.5), math.inf, chi=4 * D**2)[0]
    assert energy - error < rough < min(smaller, energy + 3e-4)
