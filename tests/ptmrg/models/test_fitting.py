"""The frame that a user's model gets, and the warning where no frame serves it well."""

import math

import numpy as np
import pytest

import ptmrg
from ptmrg import CustomModel
from ptmrg.models.model import hamiltonian_of
from ptmrg.operators.parsing import operator_matrix
from ptmrg.operators.spaces import Spin

from ..unrotated import Torus, ground_energy, random_tensor, spins

AKLT = {"S.S": 1 / 28, "(S.S)^2": 1 / 40, "(S.S)^3": 1 / 180, "(S.S)^4": 1 / 2520}
XY = {"Sx Sx": -1, "Sy Sy": -1}


def frame(model):
    return model.rotation, model.basis, model.symmetries


def test_the_valence_bond_state_of_the_spin_two_aklt_model_has_no_energy(caplog):
    model, array = CustomModel(spin=2, bond=AKLT), np.zeros((5, 2, 2, 2, 2))
    assert frame(model) == ("y", "xyz", ("z2", "u1", "dense"))
    assert not caplog.records
    for legs in np.ndindex(2, 2, 2, 2):
        array[(sum(legs), *legs)] = math.comb(4, sum(legs)) ** -0.5
    found = ptmrg.measure(ptmrg.PEPS.from_dense(array), model, L=4)
    assert found.energy == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("spin", [0.5, 1, 1.5, 2, 3])
def test_a_ferromagnet_is_not_turned(spin):
    assert frame(CustomModel(spin=spin, bond={"S.S": -1})) == ("none", "xyz", ("z2", "dense"))


def test_a_poor_bound_is_accepted_with_its_cause(caplog):
    CustomModel(bond="S.S", rotation=None)
    assert "two sublattices" in caplog.text and "upper bounds" in caplog.text


def test_the_xy_model_in_a_field_lies_between_its_ground_state_and_the_canted_one():
    x, y, z = spins(2)
    exact = ground_energy(3, 2, site=-z / 2, bond=-np.kron(x, x) - np.kron(y, y))
    found = ptmrg.optimize(CustomModel(bond=XY, site={"Sz": -0.5}), L=3, D=2).energy
    assert exact <= found <= -1 / 2 - 0.5**2 / 8 + 1e-5


def test_a_complex_model_has_its_true_energy_in_a_real_state():
    (x, y, z), array = spins(2), random_tensor(2, (0, 0), 1, seed=1)
    site, bond = x + y + z, -np.kron(z, z) + np.kron(x, y) + np.kron(y, x)
    model = CustomModel(site=site, bond=bond, rotation="none", basis="xyz")
    torus = Torus(array, 3, [np.eye(2)] * 2)
    expected = torus.mean(site, (0, 0)) + 2 * torus.mean(bond, (0, 0), (1, 0))
    found = ptmrg.measure(ptmrg.PEPS.from_dense(array), model, 3)
    assert found.energy == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(
    ("unit", "constant", "as_matrix"), [(1e-25, 1e13, False), (1e25, -1e5, True)]
)
@pytest.mark.parametrize(
    ("spin", "terms"),
    [
        (0.5, {"bond": {"S.S": 1}, "diagonal": {"S.S": 0.3}}),
        (0.5, {"bond": {"Z Z": -1}, "site": {"X": -4, "Z": 1e-4}}),
        (1, {"bond": {"S.S": -1, "(S.S)^2": -1}, "site": {"Sy": 1}, "diagonal": {"S.S": 0.3}}),
        (1.5, {"bond": {"S.S": -1}}),
    ],
)
def test_the_frame_depends_on_no_constant_and_no_unit(spin, terms, unit, constant, as_matrix):
    changed = {}
    for part, one in (("site", "I"), ("bond", "I I"), ("diagonal", "I I")):
        table = {k: unit * v for k, v in (terms.get(part, {}) | {one: constant}).items()}
        changed[part] = operator_matrix(table, Spin(spin)) if as_matrix else table
    assert frame(CustomModel(spin=spin, **changed)) == frame(CustomModel(spin=spin, **terms))


def test_constants_and_fields_may_stand_in_any_term():
    plain = CustomModel(bond={"Z Z": -1}, site={"X": -4})
    moved = CustomModel(bond={"Z Z": -1, "X I": -2, "I": 3}, site={"I": 5}, diagonal={"I I": 7})
    (expected,), (found,) = (hamiltonian_of(model).terms for model in (plain, moved))
    assert found.matrix == pytest.approx(expected.matrix + (2 * 3 + 5 + 2 * 7) * np.eye(4))
