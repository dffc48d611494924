"""Spirals, and the turn between two sublattices that no symmetry relates."""

import json
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg

import ptmrg
from ptmrg import CustomModel, InputError, Term
from ptmrg.cli import main

from ..own_basis import Vector, noisy_tensor, spin_basis
from ..unrotated import spins

EXCHANGE = sum(np.kron(s, s) for s in spins(2))
TRIANGLES = [Term(EXCHANGE, [(0, 0), end]) for end in [(1, 0), (0, 1), (1, 1)]]


def pitch_of(result):
    return tuple(float(Fraction(x)) for x in result.state.origin["pitch"].split(","))


def spiral_of(array, folder):
    ptmrg.PEPS.from_dense(array, mirrors="none").save(path := folder / "state.json")
    origin = {"model": "triangular", "basis": "yzx", "rotation": "none", "L": "3x4", "version": 4}
    origin |= {"pitch": "1/3,1/4", "pitch_axis": "z"}
    path.write_text(json.dumps(json.loads(path.read_text()) | origin))
    return ptmrg.load_state(path)


@pytest.fixture
def spiral(tmp_path):
    """A tensor with no symmetry in a spiral on 3×4, and the same state in the user's basis."""
    array = noisy_tensor(np.random.default_rng(0), 2)

    def turn(x, y):
        return scipy.linalg.expm(-2j * np.pi * (x / 3 + y / 4) * spins(2)[2]) @ spin_basis(2, "yzx")

    return spiral_of(array, tmp_path), lambda: Vector(array, (3, 4), turn=turn)


@pytest.mark.parametrize("options", [{}, {"chi": 64}])
@pytest.mark.parametrize("sector", [None, 1])
def test_a_spiral_is_measured_in_the_users_axes(spiral, sector, options):
    state, exact, x = spiral[0], spiral[1](), spins(2)[0]
    where = state, ptmrg.Triangular()
    options = options | {"L": (3, 4), "sector": sector}
    if sector:
        exact.projected([0.5, -0.5], sector)
    assert ptmrg.measure(*where, **options).energy == pytest.approx(exact.energy(TRIANGLES))
    found = ptmrg.expectation(*where, Term("Sx Sx", [(1, 0), (2, 1)]), **options)
    assert found.value == pytest.approx(exact.mean(np.kron(x, x), [(1, 0), (2, 1)]), abs=1e-9)
    for momentum in (1, 1), (2, 1):
        found = ptmrg.structure_factor(*where, momentum=momentum, **options)
        assert found.value == pytest.approx(exact.structure_factor(spins(2), momentum), abs=1e-8)


def test_the_winding_expansion_sums_over_the_pairs_of_a_spiral(tmp_path):
    where = (
        spiral_of(noisy_tensor(np.random.default_rng(0), 2, noise=0.1), tmp_path),
        ptmrg.Triangular(),
        (6, 8),
    )
    ring, found = (
        ptmrg.structure_factor(*where, momentum=(1, 3), **options)
        for options in ({"chi": 24}, {"closure": "winding"})
    )
    assert abs(found.value - ring.value) < found.error + ring.error < 1e-3


def test_the_order_of_a_spiral(spiral):
    state, exact, (x, y, _) = spiral[0], spiral[1](), spins(2)
    where = state, ptmrg.Triangular(), (3, 4)
    length = abs(exact.mean(x + 1j * y, [(0, 0)]))
    assert ptmrg.magnetization(*where).value == pytest.approx(length)
    peak = exact.structure_factor(spins(2), (1, 1))
    assert ptmrg.structure_factor(*where).m_squared == pytest.approx(2 * peak / 12)
    found = ptmrg.correlation(*where[:2], "Sx", (3, 4), along="y", connected=True).value[2]
    means = exact.mean(x, [(0, 0)]) * exact.mean(x, [(0, 2)])
    assert found == pytest.approx(exact.mean(np.kron(x, x), [(0, 0), (0, 2)]) - means)


@pytest.mark.parametrize("L", [3, (3, 6), math.inf])
def test_the_triangular_lattice_finds_its_120_degrees(L):
    found = ptmrg.optimize(CustomModel(terms=TRIANGLES), L, 1)
    assert found.energy == pytest.approx(-3 / 8) and pitch_of(found) == (1 / 3, 1 / 3)


def test_the_pitch_of_the_infinite_lattice_is_optimised():
    """Classical spins have cos(2π·pitch) = −1/(4·J3) along each axis, and that is off the grid."""
    found = ptmrg.optimize(ptmrg.J1J2(0, j3=0.7), math.inf, 1, tolerance=1e-10)
    angle = math.acos(-1 / 2.8)
    assert pitch_of(found) == pytest.approx([angle / math.tau] * 2, abs=1e-5)
    assert found.energy == pytest.approx(
        (math.cos(angle) + 0.7 * math.cos(2 * angle)) / 2, abs=1e-9
    )


def test_a_clock_turns_in_its_own_steps():
    """The classical Potts antiferromagnet colours the triangular lattice with three colours."""
    terms = [Term({"Z Z+": 1, "Z+ Z": 1}, term.sites) for term in TRIANGLES]
    model = CustomModel(
        space=ptmrg.Clock(3), terms=[*terms, Term({"X": -1e-3, "X+": -1e-3}, [(0, 0)])]
    )
    assert ptmrg.optimize(model, 3, 1).energy == pytest.approx(-3, abs=1e-5)
    with pytest.raises(InputError, match="steps of 1/3"):
        ptmrg.optimize(model, 4, 1, pitch="1/4,1/4")


def test_a_rydberg_antiferromagnet_gets_a_turn_of_its_own(tmp_path, caplog):
    number = np.diag([0.0, 1.0])
    model = CustomModel(bond=4 * np.kron(number, number), site=spins(2)[0] - 2 * number)
    found = ptmrg.optimize(model, 4, 2)
    assert not caplog.text and pitch_of(found) == (0.5, 0.5)
    assert found.energy == pytest.approx(ptmrg.exact_levels(model, 4)[0], rel=2e-3)
    found.state.save(tmp_path / "state.json")
    again = ptmrg.load_state(tmp_path / "state.json")
    assert ptmrg.measure(again).energy == pytest.approx(found.energy, abs=1e-12)
    even, odd = (ptmrg.expectation(again, model, "Sz", 4, sublattice=n).value for n in (0, 1))
    assert ptmrg.magnetization(again, model, 4, axes="z").value == pytest.approx((even - odd) / 2)
    assert abs(even - odd) > 0.8


def test_the_command_takes_a_pitch(tmp_path, capsys):
    line = f"optimize triangular -L 4 -D 1 --pitch 1/4,0.25 --json --out {tmp_path}"
    assert main(line.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["pitch"] == "1/4,1/4" and found["energy"] == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pitch": (1 / 3, 1 / 3)}, "pitch 1/3,1/3 does not fit the 4×4 torus"),
        ({"pitch": "1/0,1"}, "a pitch is"),
        ({"pitch": 0.25}, "a pitch is"),
        ({"pitch": "1/4,1/4", "pattern": "rows"}, "give one of them"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        ptmrg.optimize(ptmrg.Triangular(), 4, 1, **options)


def test_a_spiral_is_not_measured_on_a_torus_that_it_does_not_fit(spiral):
    with pytest.raises(InputError, match="does not fit"):
        ptmrg.measure(spiral[0], L=4)
