"""Observables against a state vector that numpy builds and turns back into the user's basis."""

import functools

import numpy as np
import pytest

import ptmrg
from ptmrg import InputError

from ..unrotated import Torus, random_tensor, spins, turn

X, Y, Z = (1, 0, 0), (0, 1, 0), (0, 0, 1)
ONE, CYCLE = np.eye(2), turn(2, (1, 1, 1), 120)
NEEL = (ONE, turn(2, Y, 180))
PLANAR = (CYCLE, turn(2, Z, 180) @ CYCLE)
ISING = (turn(2, (1, 0, 1), 180),) * 2
# model, L, the virtual charges and their modulus, and what leads back to the user's basis
CASES = {
    "heisenberg u1": (ptmrg.Heisenberg(), 4, (0, -1, 1), 0, NEEL),
    "small u1": (ptmrg.Heisenberg(), 4, (0, -1), 0, NEEL),
    "heisenberg z2": (ptmrg.Heisenberg(), 4, (0, 1), 2, NEEL),
    "heisenberg dense": (ptmrg.Heisenberg(), 4, (0, 0), 1, NEEL),
    "xy z2": (ptmrg.XY(), 4, (0, 1), 2, PLANAR),
    "xy dense": (ptmrg.XY(), 4, (0, 0), 1, PLANAR),
    "ferromagnet": (ptmrg.XXZ(delta=-2), 4, (0, 1), 2, (ONE, turn(2, Z, 180))),
    "ising z2": (ptmrg.TransverseIsing(), 3, (0, 1), 2, ISING),
    "ising dense": (ptmrg.TransverseIsing(longitudinal=0.1), 3, (0, 0), 1, ISING),
}
SX, SY, SZ = spins(2)


@functools.cache
def case(name):
    model, L, charges, modulus, unitaries = CASES[name]
    array = random_tensor(2, charges, modulus, seed=1, noise=0.5)
    return ptmrg.PEPS.from_dense(array), model, L, Torus(array, L, unitaries)


def random_matrix(size):
    return np.random.default_rng(size).standard_normal((size, 2 * size)).view(complex)


@pytest.mark.parametrize("name", CASES)
def test_the_unrotated_state_has_the_measured_energy(name):
    state, model, L, torus = case(name)
    if isinstance(model, ptmrg.XXZ):
        bond = np.kron(SX, SX) + np.kron(SY, SY) + model.delta * np.kron(SZ, SZ)
    else:
        bond = -4 * np.kron(SZ, SZ) - np.kron(model.field * SX + model.longitudinal * SZ, ONE)
    expected = 2 * torus.mean(bond, (0, 0), (1, 0))
    assert ptmrg.measure(state, model, L).energy == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("sublattice", [0, 1])
def test_any_complex_operator(name, sublattice):
    state, model, L, torus = case(name)
    one, two, first = random_matrix(2), random_matrix(4), (sublattice, 0)
    found = ptmrg.expectation(state, model, one, L, sublattice=sublattice)
    assert found.value == pytest.approx(torus.mean(one, first), abs=1e-12)
    for x, y in [(1, 0), (0, -1), (0, 2), (-1, 1), (L - 1, 0), (2, 1), (2, 2)]:
        found = ptmrg.expectation(state, model, two, L, offset=(x, y), sublattice=sublattice)
        assert found.value == pytest.approx(torus.mean(two, first, (sublattice + x, y)), abs=1e-12)
        assert found.error < 1e-10


@pytest.mark.parametrize("name", ["small u1", "xy z2", "ising dense"])
@pytest.mark.parametrize("offset", [(1, 0), (2, 0), (1, 1), (2, 1)])
def test_the_ring_where_nothing_is_cut(name, offset):
    state, model, L, torus = case(name)
    matrix = random_matrix(4) + random_matrix(4).conj().T
    found = ptmrg.expectation(state, model, matrix, L, offset=offset, chi=state.D**6)
    assert found.method == "ptmrg ring"
    assert isinstance(found.value, float)
    assert found.value == pytest.approx(torus.mean(matrix, (0, 0), offset), abs=1e-10)


@pytest.mark.parametrize("name", CASES)
def test_density_matrices(name):
    state, model, L, torus = case(name)
    found = ptmrg.density_matrix(state, model, L, sublattice=1)
    assert found.value == pytest.approx(torus.density((1, 0)), abs=1e-12)
    for offset in [(1, 0), (1, 1)]:
        found = ptmrg.density_matrix(state, model, L, sites=2, offset=offset)
        assert found.value == pytest.approx(torus.density((0, 0), offset), abs=1e-12)
        assert found.error.shape == (4, 4)


@pytest.mark.parametrize("name", CASES)
def test_correlations(name):
    state, model, L, torus = case(name)
    a, b, far = random_matrix(2), random_matrix(4)[:2, :2], range(1, L // 2 + 1)
    plain = [torus.mean(a @ b, (0, 0)), *(torus.mean(np.kron(a, b), (0, 0), (r, 0)) for r in far)]
    means = [torus.mean(a, (0, 0)) * torus.mean(b, (r, 0)) for r in (0, *far)]
    for connected, expected in [(False, plain), (True, np.subtract(plain, means))]:
        found = ptmrg.correlation(state, model, np.kron(a, b), L, connected=connected)
        assert found.value == pytest.approx(np.array(expected), abs=1e-12)
    same = [ptmrg.correlation(state, model, text, L).value.tolist() for text in ("Sy", "Sy Sy")]
    assert same[0] == same[1]


@pytest.mark.parametrize(
    ("name", "matrices", "sign"),
    [
        ("ising dense", [2 * SZ], 1),
        ("ising z2", [2 * SZ], 1),
        ("ferromagnet", [SZ], 1),
        ("heisenberg u1", [SX, SY, SZ], -1),
        ("heisenberg dense", [SX, SY, SZ], -1),
        ("xy dense", [SX, SY], -1),
    ],
)
def test_magnetization(name, matrices, sign):
    state, model, L, torus = case(name)
    parts = [np.mean([sign ** sum(at) * torus.mean(m, at) for at in torus.sites]) for m in matrices]
    expected = parts[0] if len(parts) == 1 else np.linalg.norm(parts)
    assert ptmrg.magnetization(state, model, L).value == pytest.approx(expected, abs=1e-12)


def test_other_magnetizations():
    state, model, L, torus = case("ising dense")
    found = ptmrg.magnetization(state, model, L, axes="X")
    assert found.value == pytest.approx(torus.mean(2 * SX, (0, 0)), abs=1e-12)
    state, model, L, _ = case("heisenberg dense")
    uniform = ptmrg.magnetization(state, model, L, staggered=False)
    assert (uniform.value, uniform.error, uniform.method) == (0, 0, "symmetry")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"operator": "Sz", "offset": (1, 0)}, "needs two sites"),
        ({"operator": "Sz Sz", "offset": (0, 0)}, "another site"),
        ({"operator": "Sz Sz", "offset": (4, 0)}, "another site"),
        ({"operator": "Sz Sz", "offset": (2, 2), "closure": "winding"}, r"\(2, -?2\)"),
        ({"operator": "Sz Sz", "offset": 2}, "columns, rows"),
        ({"operator": "Sz Sz", "offset": (1.5, 0)}, "whole number"),
        ({"operator": "Sz", "sublattice": 2}, "at most 1"),
        ({"operator": "Sz", "chi": 0}, "at least 1"),
        ({"operator": np.eye(3)}, "2×2 on one site"),
    ],
)
def test_bad_requests(arguments, message):
    state, model, L, _ = case("heisenberg z2")
    with pytest.raises(InputError, match=message):
        ptmrg.expectation(state, model, L=L, **arguments)


def test_bad_order_parameters():
    state, model, L, _ = case("ising z2")
    for arguments in ({"axes": "xx"}, {"axes": "w"}, {"axes": ""}, {"staggered": True}):
        with pytest.raises(InputError, match=next(iter(arguments))):
            ptmrg.magnetization(state, model, L, **arguments)
