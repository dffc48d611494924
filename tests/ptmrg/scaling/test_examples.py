import re
import subprocess
import sys
from pathlib import Path

import pytest

import ptmrg


def run_example(name, out, *words):
    script = Path(__file__).parents[3] / "examples" / f"{name}.py"
    command = [sys.executable, "-X", "utf8", script, *words, "--out", out]
    output = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
    assert list(out.rglob("*.png"))
    return output


@pytest.fixture
def example(tmp_path):
    return lambda name: run_example(name, tmp_path, "--quick")


@pytest.mark.slow
def test_energies(example):
    output = example("ising_energies")
    differences = re.findall(r"^ +\d+ .* (\S+)$", output, re.MULTILINE)
    assert len(differences) == 8
    assert max(abs(float(difference)) for difference in differences) < 2e-4
    critical, gapped = re.findall(r"ε₀ = (\S+) ± (\S+); paper (\S+)", output)
    for ours, error, papers in (map(float, critical), map(float, gapped)):
        assert abs(ours - papers) < 2 * error + 5e-5 < 2e-3  # the paper gives four decimals


@pytest.mark.slow
def test_magnetization(example):
    output = example("ising_magnetization")
    assert "m = 1.0000 at λ = 0" in output
    assert "falls fastest between λ = 2.0 and 3.0" in output


def test_scaling_dimension(example):
    pattern = r"m = (\S+) .* exact diagonalisation (\S+)"
    (three, exact_three), (four, exact_four) = re.findall(
        pattern, example("ising_scaling_dimension")
    )
    assert float(three) == pytest.approx(float(exact_three), rel=1e-3)
    assert float(four) == pytest.approx(float(exact_four), rel=0.025)  # D=2 is not exact


@pytest.mark.slow
def test_the_heisenberg_fits_of_a_small_state(tmp_path):
    state = tmp_path / "state.json"
    ptmrg.optimize(ptmrg.Heisenberg(), 8, 2, sector=0).state.save(state)
    output = run_example("heisenberg_sectors", tmp_path, "--state", state)
    levels = re.findall(r"^L=\d+: (\S+) ± (\S+), Monte Carlo (\S+);", output, re.MULTILINE)
    assert len(levels) == 4
    for ours, error, exact in (map(float, level) for level in levels):
        assert -error < ours - exact < 1e-2


@pytest.mark.slow
def test_the_critical_field_from_gaps(tmp_path):
    output = run_example("ising_sectors", tmp_path)
    field = re.search(r"λc = (\S+) ±", output)[1]
    assert float(field) == pytest.approx(3.04438, abs=0.01)


def test_the_magnons_of_the_smallest_torus(tmp_path):
    output = run_example("heisenberg_magnons", tmp_path, "-L", "4")
    gaps = dict(re.findall(r"^(\d,\d) +\S+ +(\S+) ±", output, re.MULTILINE))
    exact = {"1,0": 2.4341, "1,1": 2.7102, "2,0": 2.7102, "2,1": 2.3420, "2,2": 0.5786}
    assert {key: float(gap) for key, gap in gaps.items()} == pytest.approx(exact, rel=0.01)


@pytest.mark.slow
def test_the_spectrum_of_the_ising_torus(tmp_path):
    output = run_example("ising_spectrum", tmp_path, "-L", "3", "4", "5")
    assert re.findall(r"(odd|even): ", output) == ["odd", "even", "odd"]
    velocity, error = map(float, re.search(r"^v = (\S+) ± (\S+);", output, re.MULTILINE).groups())
    assert abs(velocity - 3.323) < error < 0.7


@pytest.mark.slow
def test_the_frustrated_tori_lie_between_the_published_energies(tmp_path):
    output = run_example("frustrated_tori", tmp_path, "-D", "4")
    energy, error = map(float, re.search(r"L=12: (\S+) ± (\S+);", output).groups())
    assert -0.49679 < energy - error < energy + error < -0.49447  # a neural network, and fermions
