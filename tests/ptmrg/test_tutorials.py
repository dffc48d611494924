"""The tutorials run from their own text, and print what their pages show."""

import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import ptmrg
from ptmrg.cli import main

from .unrotated import ground_energy, spins

DOCS = Path(__file__).parents[2] / "docs"
# How far a table's column may move on another machine. A descent ends within about 1e-6 a site,
# and a gap is L² times a difference of two such energies.
COLUMNS = {"energy": 1e-5, "gap": 1e-3, "error": 1e-4, "chi": math.inf, "seconds": math.inf}
COLUMNS["weight"] = 2e-2
NUMBER = re.compile(r"-?\d+(?:\.(\d+))?(?:e[-+]\d+)?")


def assert_shown(printed, shown):
    """Equal words, and numbers within their column's limit, a fifth of their bar, or rounding."""
    lines, header = printed.splitlines(), shown.partition("\n")[0].split()
    assert len(lines) == len(shown.splitlines()), printed
    for line, expected in zip(lines, shown.splitlines(), strict=True):
        words = expected.split()
        assert len(line.split()) == len(words), printed
        for column, (found, word) in enumerate(zip(line.split(), words, strict=True)):
            if not (number := NUMBER.fullmatch(word)):
                assert found == word, printed
                continue
            limit = 1.5 * 10 ** -len(number[1]) if number[1] else 0
            if "±" in words:
                limit = float(words[words.index("±") + 1]) / 5
            elif "converged" in header or "momentum" in header:
                limit = COLUMNS.get(header[column], 0)
            assert float(found) == pytest.approx(float(word), abs=limit), printed


@pytest.fixture
def follow(capsys, tmp_path, monkeypatch):
    """Does what a page says, but for installing, and returns its Python variables."""
    monkeypatch.chdir(tmp_path)

    def run(page):
        text, variables = (DOCS / page).read_text(encoding="utf-8"), {}
        for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", text, re.DOTALL | re.MULTILINE):
            first, _, rest = block.partition("\n")
            if kind == "console":
                assert main(shlex.split(first.removeprefix("$ ptmrg "))) == 0
                assert_shown(capsys.readouterr().out, rest)
            elif kind == "python":
                exec(block, variables)
            elif kind == "text":
                assert_shown(capsys.readouterr().out, block)
            elif kind == "toml":
                Path(first.removeprefix("# ")).write_text(block, encoding="utf-8")
            else:
                assert kind == "sh" and "pip install" in block
        assert capsys.readouterr().out == ""
        return variables

    return run


def test_a_gap_and_a_casimir_constant(follow):
    follow("tutorial.md")
    results = {(r["L"], r["sector"]): r for r in ptmrg.runs.load_results("runs/ising")}
    # Exact diagonalisation, as the page's last table has it.
    assert 0 < results[4, 0]["energy"] + 3.2541059 < 1e-5
    assert results[4, 1]["gap"] == pytest.approx(1.0976389, abs=2e-4)
    assert Path("runs/ising/plots/energy.png").stat().st_size


def test_your_own_hamiltonian(follow):
    assert len(follow("tutorial-model.md")["figure"].axes[0].containers) == 3
    assert Path("order.png").stat().st_size
    x, y, z = (2 * s for s in spins(2))
    exact = ground_energy(3, 2, -3.4 * z, -np.kron(x, x) - np.kron(y, y) / 2)
    lowest = min(result["energy"] for result in ptmrg.runs.load_results("runs/magnet"))
    assert lowest == pytest.approx(exact, abs=1e-5)


def test_a_frustrated_magnet(follow):
    follow("tutorial-frustrated.md")
    exact = ptmrg.exact_levels(ptmrg.J1J2(0.3), L=4, sector=0)[0]
    (found,) = ptmrg.runs.load_results("runs/magnons")
    assert exact < found["energy"] < 0.995 * exact
    assert Path("runs/magnons/plots/dispersion.png").stat().st_size


@pytest.mark.parametrize(
    ("printed", "shown"),
    [
        ("energy converged\n-3.2401 yes", "energy converged\n-3.2400 yes"),
        ("energy converged\n-3.2400 no", "energy converged\n-3.2400 yes"),
        ("casimir 0.39 ± 6.0e-02", "casimir 0.37 ± 6.0e-02"),
        ("3 0.062", "3 0.060"),
        ("3 0.060", ""),
    ],
)
def test_a_stale_page_is_noticed(printed, shown):
    assert_shown(shown, shown)
    with pytest.raises(AssertionError):
        assert_shown(printed, shown)
