"""Projected values against a state vector that numpy projects by the total spin's own spectrum."""

import functools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as hs

import ptmrg
from ptmrg.measurement import levels
from ptmrg.measurement.setting import Place
from ptmrg.options import Options

from ..unrotated import Torus, random_tensor, spins, turn

HEISENBERG, XY, ISING = ptmrg.Heisenberg(), ptmrg.XY(), ptmrg.TransverseIsing()
NEEL = ptmrg.PEPS.from_dense([[[[[1]]]], [[[[0]]]]])


def measure_sectors(state, model, L, sectors, **options):
    return list(
        map(vars, levels.measure_sectors(state, Place(model, L), sectors, Options(**options)))
    )


def total(torus, matrix, psi):
    axes = range(psi.ndim)
    return sum(np.moveaxis(np.tensordot(matrix, psi, (1, axis)), 0, axis) for axis in axes)


def projected(array, model, L, sector):
    """The torus in the user's basis, projected with no rotation and no quadrature."""
    dim = len(array)
    x, y, z = spins(dim)
    if model.name == "tfim":
        torus = Torus(array, L, [turn(dim, (1, 0, 1), 180)] * 2)
        flipped = torus.psi[(slice(None, None, -1),) * L**2]
        torus.psi = torus.psi + (-1) ** sector * flipped
    elif getattr(model, "delta", 1) == 1:
        torus = Torus(array, L, [np.eye(dim), turn(dim, (0, 1, 0), 180)])
        for other in set(range(L * L // 2 + 1)) - {sector}:
            squared = total(torus, x - 1j * y, total(torus, x + 1j * y, torus.psi))
            torus.psi = squared - other * (other + 1) * torus.psi
    else:
        cycled = turn(dim, (1, 1, 1), 120)
        torus = Torus(array, L, [cycled, turn(dim, (0, 0, 1), 180) @ cycled])
        torus.psi = torus.psi * (functools.reduce(np.add.outer, [np.diag(z)] * L**2) == sector)
    torus.psi = torus.psi / np.linalg.norm(torus.psi)
    return torus


def energy_of(torus, model):
    x, y, z = spins(torus.dim)
    if model.name == "tfim":
        bond = torus.mean(np.kron(z, z), (0, 0), (1, 0))
        return (-8 * bond - 2 * model.field * torus.mean(x, (0, 0))).real
    bond = np.kron(x, x) + np.kron(y, y) + getattr(model, "delta", 1) * np.kron(z, z)
    diagonal = getattr(model, "j2", 0) * torus.mean(bond, (0, 0), (1, 1))
    return 2 * (torus.mean(bond, (0, 0), (1, 0)) + diagonal).real


# model, the tensor's charges and their modulus, its symmetry, and some sectors
CASES = hs.sampled_from(
    [
        (HEISENBERG, (0, -1), 0, "u1", (0, 1, 2)),
        (ptmrg.J1J2(0.4), (0, -1, 0), 0, "u1", (0, 1)),
        (XY, (0, 1), 2, "z2", (0, 1, -2)),
        (ptmrg.XXZ(delta=0.3), (0, 0), 1, "dense", (0, -1, 3)),
        (ISING, (0, 0), 1, "dense", (0, 1)),
    ]
)


@hs.composite
def cases(draw):
    model, charges, modulus, symmetry, sectors = draw(CASES)
    seed = draw(hs.integers(0, 10_000))
    array, direction = (random_tensor(2, charges, modulus, seed + n, 0.5) for n in (0, 1))
    state = ptmrg.PEPS.from_dense(array, symmetry=symmetry)
    return model, state, direction, draw(hs.sampled_from(sectors))


@settings(max_examples=8)
@given(cases())
def test_energy_and_gradient(case):
    model, state, direction, sector = case

    def exact(t):
        return energy_of(projected(state.to_dense() + t * direction, model, 4, sector), model)

    h = 3e-4
    slope = (8 * (exact(h) - exact(-h)) - exact(2 * h) + exact(-2 * h)) / (12 * h)
    methods = [{}, {"chi": 16, "closure": "ring"}] if state.D == 2 else [{}]
    for options in methods:
        energy, gradient = ptmrg.energy_and_gradient(state, model, 4, sector=sector, **options)
        assert energy == pytest.approx(exact(0), abs=1e-10)
        assert np.vdot(gradient.to_dense(), direction) == pytest.approx(slope, abs=1e-9)


@settings(max_examples=5)
@given(cases(), hs.sampled_from([{}, {"chi": 16}]))
def test_observables(case, options):
    model, state, _, sector = case
    options = {"sector": sector} | (options if state.D == 2 else {})
    torus, spin = (
        projected(state.to_dense(), model, 4, sector),
        dict(zip("xyz", spins(2), strict=True)),
    )
    for axes in ("xyz", "x", "z"):
        for sign in (1, -1):
            found = ptmrg.structure_factor(
                state, model, 4, axes=axes, staggered=sign < 0, **options
            )
            unit = 2 if model is ISING else 1
            exact = torus.squared_order([unit * spin[axis] for axis in axes], sign)
            assert found.m_squared == pytest.approx(exact, abs=1e-10)
    matrix = np.random.default_rng(0).standard_normal((4, 4, 2)) @ [1, 1j]
    found = ptmrg.correlation(state, model, matrix, 4, **options).value
    exact = [torus.mean(matrix, (0, 0), (r, 0)) for r in (1, 2)]
    np.testing.assert_allclose(found[1:], exact, rtol=0, atol=1e-10)
    for sites in ([(1, 0)], [(1, 0), (2, 0)], [(1, 0), (2, 1)]):
        offset = np.subtract(sites[-1], sites[0]) if len(sites) == 2 else None
        where = {"sites": len(sites), "offset": offset, "sublattice": 1, "sector": sector}
        found = ptmrg.density_matrix(state, model, 4, **where).value
        np.testing.assert_allclose(found, torus.density(*sites), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("spin", "sector"), [(0.5, -1.5), (1, 2), (1.5, 0.5)])
@pytest.mark.parametrize(("charges", "modulus"), [((0, 1), 2), ((0, 0), 1)])
@pytest.mark.parametrize("chi", [None, 16])
def test_a_users_model_of_any_spin_on_an_odd_torus(spin, sector, charges, modulus, chi):
    bond, dim = {"Sx Sx": -1, "Sy Sy": -1, "Sz Sz": 0.3}, round(2 * spin + 1)
    model = ptmrg.CustomModel(spin=spin, bond=bond, rotation="none", basis="yzx")
    array, (x, y, z) = random_tensor(dim, charges, modulus, 3, 0.4), spins(dim)
    torus = Torus(array, 3, [turn(dim, (1, 1, 1), 120)] * 2)
    torus.psi = torus.psi * (functools.reduce(np.add.outer, [np.diag(z)] * 9) == sector)
    torus.psi /= np.linalg.norm(torus.psi)
    exact = 2 * torus.mean(0.3 * np.kron(z, z) - np.kron(x, x) - np.kron(y, y), (0, 0), (1, 0)).real
    state = ptmrg.PEPS.from_dense(array)
    assert ptmrg.measure(state, model, 3, sector=sector, chi=chi).energy == pytest.approx(
        exact, abs=1e-10
    )
    found = ptmrg.expectation(state, model, "Sz", 3, sector=sector, chi=chi)
    assert found.value == pytest.approx(sector / 9, abs=1e-10)


@pytest.mark.parametrize(
    ("spin", "L"), [(0.5, 6), pytest.param(0.5, 20, marks=pytest.mark.slow), (1.5, 8)]
)
def test_the_projected_neel_state_is_the_lieb_mattis_tower(spin, L):
    array = np.zeros((round(2 * spin + 1), 1, 1, 1, 1))
    array[0] = 1
    state, model, half = ptmrg.PEPS.from_dense(array), ptmrg.Heisenberg(spin=spin), L * L / 2
    found = measure_sectors(state, model, L, [1, 0, 2], tolerance=1e-7)
    for level in found:
        S = level["sector"]
        exact = (S * (S + 1) - 2 * half * spin * (half * spin + 1)) / half**2
        assert abs(level["energy"] - exact) <= level["error"] <= 1e-7
        if S:
            assert abs(level["gap"] - S * (S + 1) * 4 / L**2) <= level["gap_error"]
    assert [level["gap"] is None for level in found] == [False, True, False]


@pytest.mark.parametrize("chi", [1, 3, 6, 10])
@pytest.mark.parametrize(("model", "modulus", "sector"), [(HEISENBERG, 0, 2), (XY, 2, 1)])
def test_a_small_chi_stays_within_its_bar(model, modulus, sector, chi, monkeypatch):
    state = ptmrg.PEPS.from_dense(random_tensor(2, (0, -1), modulus, 1, 0.6))
    exact = ptmrg.measure(state, model, 4, sector=sector)
    # As on a larger torus, where no state vector checks the value.
    monkeypatch.setattr("ptmrg.measurement.problem.Problem.quick_and_exact", lambda *_: False)
    try:
        found = ptmrg.measure(state, model, 4, sector=sector, chi=chi)
    except ptmrg.ContractionError as error:
        assert chi <= 4 and "too little" in str(error)
    else:
        assert abs(found.energy - exact.energy) <= found.error + exact.error


def test_a_sector_that_holds_none_of_the_state_is_an_error():
    polarised = np.zeros((2, 2, 2, 2, 2))
    polarised[0, 0, 0, 0, 0] = 1
    for L in (4, 6):
        with pytest.raises(ptmrg.ContractionError, match="holds none"):
            ptmrg.measure(ptmrg.PEPS.from_dense(polarised, symmetry="dense"), ISING, L, sector=1)
    with pytest.raises(ptmrg.InputError, match="holds none"):
        ptmrg.measure(ptmrg.PEPS.from_dense(polarised), ISING, 4, sector=1)


@pytest.mark.parametrize(
    ("state", "model", "L", "sector", "message"),
    [
        (NEEL, HEISENBERG, 4, 9, "from 0 to 8"),
        (NEEL, HEISENBERG, 4, -1, "from 0 to 8"),
        (NEEL, HEISENBERG, 4, 0.5, "steps of 1"),
        (NEEL, HEISENBERG, 4, "0", "real number"),
        (NEEL, HEISENBERG, np.inf, 0, "needs a torus"),
        (NEEL, ISING, 4, 2, "parity runs from 0 to 1"),
        (NEEL, ptmrg.TransverseIsing(longitudinal=0.1), 4, 0, "no symmetry"),
        (NEEL, ptmrg.XXZ(delta=2), 4, 1, "holds none"),
        (ptmrg.PEPS.from_dense(np.ones((2,) * 5)), HEISENBERG, 4, 0, "Sz = 0"),
    ],
)
def test_refusals_name_their_cause(state, model, L, sector, message):
    with pytest.raises(ptmrg.InputError, match=message):
        ptmrg.measure(state, model, L, sector=sector)
