import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.fixture
def example(tmp_path):
    def run(name):
        script = Path(__file__).parents[3] / "examples" / f"{name}.py"
        command = [sys.executable, "-X", "utf8", script, "--quick", "--out", tmp_path]
        output = subprocess.run(command, capture_output=True, check=True, encoding="utf-8").stdout
        assert list(tmp_path.rglob("*.png"))
        return output

    return run


def test_energies(example):
    output = example("ising_energies")
    differences = re.findall(r"^ +\d+ .* (\S+)$", output, re.MULTILINE)
    assert len(differences) == 8
    assert max(abs(float(difference)) for difference in differences) < 2e-4
    critical, gapped = re.findall(r"ε₀ = (\S+) ± (\S+); paper (\S+)", output)
    for ours, error, papers in (map(float, critical), map(float, gapped)):
        assert abs(ours - papers) < 2 * error + 5e-5 < 2e-3  # the paper gives four decimals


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
