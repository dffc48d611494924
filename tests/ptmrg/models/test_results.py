"""The guides, the examples and the stored states give the results that the docs state."""

import doctest
import re
import runpy
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import ptmrg
from ptmrg.models.registry import model_from_settings

from ..unrotated import Torus, ground_energy, spins, turn

ROOT = Path(__file__).parents[3]
EXCHANGE = sum(np.kron(s, s) for s in spins(2))
NEEL = (np.eye(2), turn(2, (0, 1, 0), 180))


@pytest.mark.parametrize(
    "page", ["models", "observables", "sectors", "spectrum", "ansatz", "infinite", "winding"]
)
def test_the_guide(page):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    names, runner = {}, doctest.DocTestRunner()
    for language, block in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL):
        if language == "toml":  # it repeats the model of the example before it
            assert model_from_settings(tomllib.loads(block)["model"]) == names["model"]
        else:
            example = doctest.DocTestParser().get_doctest(block, names, page, None, 0)
            runner.run(example, clear_globs=False)
            names = example.globs
    assert runner.tries and not runner.failures


def test_the_example_of_a_model_of_your_own():
    example, (x, _, z) = runpy.run_path(str(ROOT / "examples" / "own_model.py")), spins(3)
    exact = ground_energy(3, 3, 0.5 * z @ z - 2 * x, -np.kron(z, z), -0.2 * np.kron(z, z))
    assert example["EXACT"] == pytest.approx(exact, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["j1j2", "spin_one", "order_parameter"])
def test_long_example(name, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))  # each asserts its own result
    assert "L=6" in capsys.readouterr().out


def test_j1j2_on_four_by_four():
    state = ptmrg.load_state(ROOT / "states" / "j1j2-D4-L4.json")
    exact = ground_energy(4, 2, bond=EXCHANGE, diagonal=EXCHANGE / 2)
    assert exact == pytest.approx(-0.52862, abs=5e-6)
    torus, offsets = Torus(state.to_dense(), 4, NEEL), {(1, 0): 2, (1, 1): 1}
    expected = sum(weight * torus.mean(EXCHANGE, (0, 0), at) for at, weight in offsets.items())
    energy = ptmrg.measure(state, ptmrg.J1J2(j2=0.5), 4).energy
    assert energy == pytest.approx(expected, abs=1e-12)
    assert exact < energy < 0.999 * exact
