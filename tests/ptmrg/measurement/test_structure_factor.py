"""The sweep over all pairs of sites, against a state vector and against correlations one by one."""

import numpy as np
import pytest

import ptmrg
from ptmrg.scaling import fit_order

from ..own_basis import Vector
from ..unrotated import Torus, random_tensor, spins, turn

SPINS = dict(zip("xyz", spins(2), strict=True))
NEEL = (np.eye(2), turn(2, (0, 1, 0), 180))


@pytest.mark.parametrize(("charges", "modulus"), [((0, -1), 0), ((0, 1), 2), ((0, 0), 1)])
@pytest.mark.parametrize(("axes", "sign"), [("xyz", -1), ("xyz", 1), ("x", -1), ("yz", 1)])
def test_against_the_state_vector(charges, modulus, axes, sign):
    array = random_tensor(2, charges, modulus, seed=1, noise=0.5)
    expected = Torus(array, 4, NEEL).squared_order([SPINS[axis] for axis in axes], sign)
    for options in ({}, {"chi": 64}):
        found = ptmrg.structure_factor(
            ptmrg.PEPS.from_dense(array),
            ptmrg.Heisenberg(),
            4,
            axes=axes,
            staggered=sign < 0,
            **options,
        )
        assert found.m_squared == pytest.approx(expected, abs=1e-12)
        assert found.value == pytest.approx(16 * expected, abs=1e-11)
        assert found.m_squared_error < 1e-10


@pytest.mark.parametrize("momentum", [(1, 0), (1, 2), (3, 1)])
@pytest.mark.parametrize(
    ("charges", "modulus", "sector"), [((0, -1), 0, None), ((0, -1), 0, 1), ((0, 0), 1, None)]
)
def test_any_momentum(charges, modulus, sector, momentum):
    array = random_tensor(2, charges, modulus, seed=1, noise=0.5)
    exact = Vector(array, (4, 4))
    exact.psi = Torus(array, 4, NEEL).project(spin=sector).psi
    where = ptmrg.PEPS.from_dense(array), ptmrg.Heisenberg(), 4
    for options in ({}, {"chi": 16}):
        found = ptmrg.structure_factor(*where, momentum=momentum, sector=sector, **options)
        assert found.value == pytest.approx(exact.structure_factor(spins(2), momentum), abs=1e-9)


@pytest.mark.parametrize("mirrors", ["square", "none"])
def test_exact_rows_and_the_winding_expansion_at_any_momentum(mirrors):
    array = random_tensor(2, (0, 0), 1, seed=5, noise=0.3)
    array += 0.1 * np.random.default_rng(0).standard_normal(array.shape) * (mirrors == "none")
    where = ptmrg.PEPS.from_dense(array, mirrors=mirrors), ptmrg.TransverseIsing(), 5
    exact, ring, found = (
        ptmrg.structure_factor(*where, axes="xyz", momentum=(1, 2), **options)
        for options in ({"exact": True}, {"chi": 64}, {"closure": "winding"})
    )
    assert exact.method == "exact rows" and ring.value == pytest.approx(exact.value, abs=1e-9)
    assert abs(found.value - exact.value) < found.error < 0.02


@pytest.mark.parametrize("momentum", [(4, 0), (0.5, 0), 3, "1,0", (1, 1, 1)])
def test_a_momentum_that_the_torus_lacks_is_refused(momentum):
    state = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])
    with pytest.raises(ptmrg.InputError, match="momentum"):
        ptmrg.structure_factor(state, ptmrg.Heisenberg(), 4, momentum=momentum)


def test_each_model_has_its_own_order_parameter():
    array, cycle = random_tensor(2, (0, 0), 1, seed=2), turn(2, (1, 1, 1), 120)
    for model, L, unitaries, matrices, sign in [
        (ptmrg.J1J2(j2=0.5), 4, NEEL, spins(2), -1),
        (ptmrg.XXZ(delta=2), 4, NEEL, [SPINS["z"]], -1),
        (ptmrg.XY(), 4, (cycle, turn(2, (0, 0, 1), 180) @ cycle), spins(2)[:2], -1),
        (ptmrg.TransverseIsing(), 3, (turn(2, (1, 0, 1), 180),) * 2, [2 * SPINS["z"]], 1),
    ]:
        expected = Torus(array, L, unitaries).squared_order(matrices, sign)
        for options in ({}, {"chi": 64}):
            found = ptmrg.structure_factor(ptmrg.PEPS.from_dense(array), model, L, **options)
            assert found.m_squared == pytest.approx(expected, abs=1e-12)


def test_exact_rows_for_spin_one():
    array = random_tensor(3, (0, 0), 1, seed=3)
    model = ptmrg.XXZ(delta=-2, spin=1)
    # Turning about z leaves Sᶻ alone, and a uniform sum of it counts the charges of a basis state.
    row = np.einsum("auldm,bUmDn,cVnEo,eWoFl->abceuUVWdDEF", *[array] * 4, optimize=True)
    row, charge = row.reshape(81, 16, 16), np.indices((3,) * 4).sum(0).ravel() - 4.0
    rows = [np.einsum("s,sud,sUD->uUdD", charge**n, row, row).reshape(256, 256) for n in range(3)]
    bare, once, twice = rows
    total = twice @ bare @ bare @ bare + 2 * once @ once @ bare @ bare + once @ bare @ once @ bare
    expected = 4 * np.trace(total) / np.trace(np.linalg.matrix_power(bare, 4)) / 256
    found = ptmrg.structure_factor(ptmrg.PEPS.from_dense(array), model, 4, exact=True)
    assert (found.method, found.m_squared) == ("exact rows", pytest.approx(expected, abs=1e-12))


@pytest.mark.parametrize(("L", "staggered"), [(5, False), (6, True)])
@pytest.mark.slow
def test_the_ring_agrees_with_exact_rows(L, staggered):
    state, model = ptmrg.PEPS.from_dense(random_tensor(2, (0, 1), 2, 4)), ptmrg.TransverseIsing()
    exact, cut = (
        ptmrg.structure_factor(state, model, L, axes="yz", staggered=staggered, **options)
        for options in ({"exact": True}, {"tolerance": 1e-6})
    )
    assert abs(cut.m_squared - exact.m_squared) <= cut.m_squared_error <= 1e-6


@pytest.mark.parametrize("L", [8, 30])
def test_a_tilted_product_state(L):
    state = ptmrg.PEPS.from_dense([[[[[0.8]]]], [[[[0.6]]]]])
    found = ptmrg.structure_factor(state, ptmrg.Heisenberg(), L)
    assert found.m_squared == pytest.approx(1 / 4 + 1 / (2 * L**2), abs=1e-12)


def test_the_extrapolation():
    L = np.array([6, 8, 10, 12, 16])
    fit = fit_order(L, 0.09 + 0.6 / L + 0.5 / L**2, 1e-5, degree=2)
    assert (fit.m, *fit.corrections, fit(20)) == pytest.approx((0.3, 0.6, 0.5, 0.12125))
    covariance = 1e-10 * np.linalg.inv(np.vander(1 / L, 3).T @ np.vander(1 / L, 3))
    assert fit.m_squared_error == pytest.approx(np.sqrt(covariance[2, 2]))
    assert fit.m_error == pytest.approx(fit.m_squared_error / 0.6, rel=1e-3)
    assert fit_order(L, 0.6 / L - 0.01).m == 0
    with pytest.raises(ptmrg.InputError, match="too few points"):
        fit_order(L[:3], [0.21, 0.18, 0.16], degree=2)


def test_a_negative_extrapolation_warns_and_keeps_an_error(caplog):
    L = np.array([4, 6, 8, 10])
    fit = fit_order(L, 3 / L**2, 1e-4)
    assert fit.m == 0 and fit.m_error == pytest.approx(fit.m_squared_error**0.5)
    assert "below zero" in caplog.text
