"""`ptmrg inspect` shows a model as the program reads it."""

import re
from pathlib import Path

import pytest

TRIANGLES = """
[model]
name = "triangles"
couplings = { J2 = 0.4 }
terms = [
    { operator = "S.S", sites = [[0, 0], [1, 0]] },
    { operator = "S.S", sites = [[0, 0], [0, 1]] },
    { operator = "S.S", sites = [[0, 0], [1, 1]], coefficient = 0.5, coupling = "J2" },
]
"""


def test_a_file_with_a_coupling_on_a_torus_that_only_its_spiral_fits(command):
    Path("own.toml").write_text(TRIANGLES)
    out = command("inspect own.toml -L 3 --set J2=2 --sector 0.5 4.5 --levels 1").out
    assert "on (0,0) (1,1): 1 * S.S" in out
    assert "total Sz, from -4.5 to 4.5" in out
    assert "pitch 1/3,1/3" in " ".join(out.split())
    assert "nothing, because heisenberg needs an even L" in command("inspect heisenberg -L 3").out
    rows = [list(map(float, line.split())) for line in out.splitlines()[-2:]]
    assert rows[0] == pytest.approx([0.5, 0, -7 / 12, -5.25, 0])
    assert rows[1] == pytest.approx([4.5, 0, 0.75, 6.75, 12])


def test_it_names_the_tensor_that_optimize_then_uses(command):
    out = " ".join(command("inspect tfim -L 3 --sector 1").out.split())
    (result,) = command("optimize tfim -L 3 -D 2 --sector 1 --json").records
    assert f"a {result['dtype']} tensor" in out
    assert re.findall(r"; symmetry (\w+)", out) == [result["symmetry"]]


@pytest.mark.parametrize(("L", "said"), [("16", "reaches 20 such sites"), ("inf", "infinite")])
def test_a_large_lattice_gets_everything_but_levels(command, L, said):
    out = command(f"inspect xy -L {L}").out
    assert said in out
    assert "optimize tries" in out
    assert "energy per site" not in out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("xy --sector 9", "no sector 9"),
        ("xy -L inf --sector 0", "needs a torus"),
        ("xy -L inf --sector all", "needs a torus"),
        ("xy -L 2", "at least 3"),
        ("xy -L 4-8", "L must"),
        ("xy --levels 99", "levels"),
        ("nothing", "nothing"),
    ],
)
def test_bad_input_is_refused_before_anything_is_shown(command, words, cause):
    assert cause in command(f"inspect {words}", fails=True).err


def test_a_matrix_and_a_complex_coefficient_are_shown(command):
    Path("own.toml").write_text(
        '[model]\nname = "custom"\nsite = [[1, 0], [0, -1]]\n'
        'bond_x = { "S+ S-" = "1+2j", "S- S+" = "1-2j" }\n'
    )
    out = command("inspect own.toml -L 3 --levels 1").out
    assert "on (0,0): 1 * a matrix" in out
    assert "(1+2j) * S+ S- + (1-2j) * S- S+" in out
