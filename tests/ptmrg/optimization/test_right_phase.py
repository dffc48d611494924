"""Searches that product states, a basis or a single start would lead to the wrong place."""

import logging

import numpy as np
import pytest

import ptmrg
from ptmrg.cli import main

from ..own_basis import clock


def potts(field, on_bond):
    """Written as a spin 1, with either of the two operators on the bond."""
    bond, site = clock(3)[:: 1 if on_bond == "X" else -1]
    pair = np.kron(bond, bond.conj().T)
    return ptmrg.CustomModel(
        spin=1, site=-field * (site + site.conj().T).real, bond=-(pair + pair.conj().T).real
    )


@pytest.mark.parametrize("j2", [0.45, 0.5])
def test_fluctuations_choose_stripes_over_a_ferromagnet(j2):
    model = ptmrg.CustomModel(bond={"S.S": -1}, diagonal={"S.S": j2})
    found = ptmrg.optimize(model, 4, 2)
    assert found.state.pattern == "columns"
    assert ptmrg.exact_levels(model, 4, sector=0)[0] < found.energy < -0.51 + j2 / 2


def test_an_optimum_does_not_depend_on_the_basis_that_the_user_wrote():
    one, other = (ptmrg.optimize(potts(3.5, name), 3, 2).energy for name in "XZ")
    assert one == pytest.approx(other, rel=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_projected_optimum_is_not_above_the_projection_of_the_plain_one(seed):
    model = potts(3.5, "Z")
    plain = ptmrg.optimize(model, 3, 2).measure(sector=0)
    assert ptmrg.optimize(model, 3, 2, sector=0, seed=seed).energy <= plain.energy + 1e-6


def test_uniform_quadrupoles_fit_an_odd_torus():
    model = ptmrg.CustomModel(spin=1, bond={"S.S": -0.5, "(S.S)^2": -1})
    found = ptmrg.optimize(model, 3, 2, starts=1)
    assert ptmrg.exact_levels(model, 3)[0] < found.energy < -4
    assert found.magnetization().value < 1e-3


def test_a_neel_magnet_is_not_told_of_a_larger_cell_and_no_warning_comes_twice(tmp_path, capsys):
    line = f"optimize xxz --delta 2 3 -L 4 -D 1 --sector 0 1 --workers 2 --out {tmp_path}"
    assert main(line.split()) == 0
    said = capsys.readouterr().err
    assert "larger unit cell" not in said and said.count("this sector needs the basis") == 1


def test_the_xy_model_on_the_smallest_torus_has_its_exact_stiffness(caplog):
    model = ptmrg.CustomModel(bond={"Sx Sx": -1, "Sy Sy": -1})
    levels = [ptmrg.exact_levels(model, 3, sector=0.5, twist=x)[0] for x in (0, 0.01)]
    with caplog.at_level(logging.WARNING):
        found = ptmrg.optimize(model, 3, 2, sector=0.5).stiffness()
    assert found.reliable and not caplog.text
    assert found.value == pytest.approx(2 * (levels[1] - levels[0]) / (0.01 / 3) ** 2, abs=1e-3)


def test_the_methods_of_a_result_keep_its_sector():
    singlet = ptmrg.optimize(ptmrg.Heisenberg(), 4, 2, sector=0)
    assert singlet.expectation("Sz Sz").value == pytest.approx(singlet.energy / 6)
    assert singlet.correlation("Sx").value[1] == pytest.approx(singlet.energy / 6)
    assert singlet.expectation("Sz Sz", sector=None).value < singlet.energy / 6 - 0.05
    assert singlet.measure(L=float("inf")).sector is None
