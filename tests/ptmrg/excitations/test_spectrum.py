"""Excited levels, against state vectors that numpy builds and translates in the user's basis."""

import functools
import math

import numpy as np
import pytest
import scipy.linalg
from hypothesis import Phase, given, settings
from hypothesis import strategies as some

import ptmrg
from ptmrg import PEPS, CustomModel, InputError, ResourceError, Term
from ptmrg.excitations import ladder, vectors
from ptmrg.excitations.levels import _gap_errors
from ptmrg.excitations.matrices import Level
from ptmrg.excitations.overlaps import Torus
from ptmrg.lattice import Lattice
from ptmrg.operators.terms import Pair, Patch
from ptmrg.options import Options

from ..models.test_spaces import BONDS, EXCHANGE, HUBBARD, B, X, Z
from ..models.test_spirals import TRIANGLES, spiral_of
from ..own_basis import Vector, amplitudes, excited_levels, hermitian, noisy_tensor, spin_basis
from ..unrotated import random_tensor, spins, turn

ISING, SX, SY, SZ = ptmrg.TransverseIsing(), *spins(2)


def nothing(torus, psi):
    return psi


def on_sum(charges, total, modulus=None):
    def project(torus, psi):
        excess = functools.reduce(np.add.outer, [np.array(charges)] * psi.ndim) - total
        return psi * np.isclose(excess % modulus if modulus else excess, 0)

    return project


def on_product(matrix, sign):
    def project(torus, psi):
        turned = psi
        for site in torus.sites:
            turned = torus.applied(matrix, [site], turned)
        return psi + sign * turned

    return project


def neel(x, y):
    return turn(2, (0, 1, 0), 180 * ((x + y) % 2))


def assert_levels(found, exact, count=3):
    assert found.total_energies == pytest.approx(exact[0][:count], abs=1e-6)
    assert found.weights.sum() == pytest.approx(exact[1][:count].sum(), abs=1e-6)
    assert exact[1][:count].sum() > 1e-4


@settings(max_examples=2, deadline=None, derandomize=True, phases=[Phase.generate])
@given(some.integers(0, 99), some.sampled_from([(1, 0), (0, 1), (1, -1)]))
@pytest.mark.parametrize("shape", [(3, 4), pytest.param((4, 4), marks=pytest.mark.slow)])
def test_both_matrices_of_both_methods_are_those_of_the_state_vector(shape, seed, offset):
    generator = np.random.default_rng(seed)
    array, matrix = noisy_tensor(generator, 2, real=True), hermitian(generator, 4, real=True)
    array, rotation = array / np.linalg.norm(array), np.eye(2)
    torus, exact = Torus(array, [Pair(matrix, offset)], Lattice(*shape)), Vector(array, shape)
    (bra, ket), (x, y) = generator.standard_normal((2, *array.shape)), (seed % 3, seed % 2 + 1)
    left, right = (
        amplitudes(lambda *at, own=own: own.get(at, array), *shape)
        for own in ({(x, y): bra}, {(0, 0): ket})
    )
    kets = [right, exact.after([Term(matrix, [(0, 0), offset])], right).real]
    expected = [np.vdot(left, each) for each in kets]
    for options in Options(), Options(chi=4096):
        (rung,) = ladder.Ladder(torus, [rotation], options).rungs()
        matrices = rung.overlaps[0].matrices * math.exp(rung.overlaps[0].log)
        assert bra.ravel() @ matrices[:, y, x] @ ket.ravel() == pytest.approx(expected, rel=1e-9)


def test_the_rows_carry_a_term_of_three_sites():
    generator = np.random.default_rng(0)
    terms = [Patch(functools.reduce(np.kron, [SX, SY, SZ]), ((0, 0), (0, 1), (1, 1)))]
    torus = Torus(noisy_tensor(generator, 2), terms, Lattice(3, 3))
    (exact,) = vectors.overlaps(torus, [np.eye(2)])
    (found,) = next(ladder.Ladder(torus, [np.eye(2)], Options(chi=64)).rungs()).overlaps
    assert found.matrices * math.exp(found.log) == pytest.approx(
        exact.matrices * math.exp(exact.log)
    )


@pytest.mark.parametrize("shape", [(3, 4), (4, 3)])
def test_a_model_without_any_symmetry(shape):
    generator = np.random.default_rng(1)
    array = noisy_tensor(generator, 2)
    terms = [Term(hermitian(generator, 4), [(0, 0), end]) for end in [(1, 0), (1, 1), (0, 1)]]
    model = CustomModel(terms=terms, rotation="none", basis="xyz")
    exact = excited_levels(array, shape, terms, (1, 2), nothing, nothing, parts=[SX + 1j * SY])
    state = PEPS.from_dense(array, mirrors="none")
    assert_levels(
        ptmrg.spectrum(state, model, shape, momentum=(1, 2), levels=3, operator="S+"), exact
    )


@pytest.mark.parametrize("charges", [((0, 0), 1), ((0, 1), 2)])
def test_the_parities_of_the_ising_model(charges):
    array, swap = random_tensor(2, *charges, 2, 0.5), turn(2, (1, 0, 1), 180)
    terms = [Term(4 * np.kron(SZ, SZ), x, -1) for x in BONDS] + [
        Term(2 * SX, [(0, 0)], -ISING.field)
    ]
    odd, even = on_product(2 * SX, -1), on_product(2 * SX, 1)
    exact = excited_levels(
        array, (3, 3), terms, (1, 1), odd, even, turn=lambda *_: swap, parts=[2 * SZ]
    )
    found = ptmrg.spectrum(PEPS.from_dense(array), ISING, 3, sector=1, momentum=(1, 1), levels=3)
    assert_levels(found, exact)
    assert found.ground_sector == 0 and set(found.symmetries) == {"even", "odd"}


def on_spin(spin):
    """From every Sᶻ, on the member with Sᶻ = 0 of the multiplets with that total spin."""

    def project(torus, psi):
        def summed(matrix, psi):
            return sum(torus.applied(matrix, [site], psi) for site in torus.sites)

        up, down, zero = (SX + 1j * SY).real, (SX - 1j * SY).real, on_sum([0.5, -0.5], 0)
        psi = zero(torus, psi + summed(up, psi) + summed(down, psi))
        for other in set(range(psi.ndim // 2 + 1)) - {spin}:
            psi = summed(down, summed(up, psi)) - other * (other + 1) * psi
        return psi

    return project


@pytest.mark.slow
@pytest.mark.parametrize("momentum", [(2, 2), (1, 0), (2, 1)])
def test_the_triplets_of_an_antiferromagnet(momentum):
    array, terms = random_tensor(2, (0, -1), 0, 3, 0.5), [Term(EXCHANGE, x) for x in BONDS]
    exact = excited_levels(
        array, (4, 4), terms, momentum, on_spin(1), on_spin(0), turn=neel, parts=[3**0.5 * SZ]
    )
    where = PEPS.from_dense(array), ptmrg.Heisenberg(), 4
    assert_levels(ptmrg.spectrum(*where, sector=1, momentum=momentum, levels=3), exact)


@pytest.mark.slow
@pytest.mark.parametrize("sector", [None, 0, 1])
def test_an_easy_axis_has_both_domains_in_each_level(sector):
    array = random_tensor(2, (0, -1), 0, 4, 0.5)
    terms = [Term(EXCHANGE + np.kron(SZ, SZ), x) for x in BONDS]
    project = nothing if sector is None else on_sum([0.5, -0.5], sector)
    where = PEPS.from_dense(array), ptmrg.XXZ(delta=2), 4
    # Of the two sums of both Néel domains, this one has the lower energy.
    ground = on_product(2 * SY, 1)
    exact = excited_levels(
        array, (4, 4), terms, (1, 2), project, ground, turn=neel, parts=[SX + SZ]
    )
    operator = {"Sx": 1, "Sz": 1}
    found = ptmrg.spectrum(*where, sector=sector, momentum=(1, 2), levels=4, operator=operator)
    assert_levels(found, exact, 4)


@pytest.mark.parametrize("momentum", [(1, 1), (2, 1)])
def test_a_spiral_shifts_the_momentum_of_its_sectors(momentum, tmp_path):
    array = noisy_tensor(np.random.default_rng(5), 2)
    array[:, 0, 0, 0, 0] = 1, 0

    def turned(x, y):
        return scipy.linalg.expm(-2j * np.pi * (x / 3 + y / 4) * SZ) @ spin_basis(2, "yzx")

    where = spiral_of(array, tmp_path), ptmrg.Triangular(), (3, 4)
    found = ptmrg.spectrum(*where, sector=-1, momentum=momentum, levels=3)
    project, ground = (on_sum([0.5, -0.5], x) for x in (-1, found.ground_sector))
    exact = excited_levels(
        array, (3, 4), TRIANGLES, momentum, project, ground, turn=turned, parts=spins(2)
    )
    assert_levels(found, exact)


def test_bosons_and_clocks():
    array = noisy_tensor(np.random.default_rng(6), 3, noise=0.1, real=True)
    array[:, 0, 0, 0, 0] = 0.1, 1, 0.1
    state = PEPS.from_dense(array, mirrors="none")
    project, ground = (on_sum([0, 1, 2], x) for x in (10, 9))
    exact = excited_levels(array, (3, 3), HUBBARD, (1, 0), project, ground, parts=[B.T])
    options = {"momentum": (1, 0), "levels": 3}
    assert_levels(
        ptmrg.spectrum(state, ptmrg.BoseHubbard(), 3, sector=10, operator="b+", **options), exact
    )
    terms = [Term(np.kron(X, X.T) + np.kron(X.T, X), x, -1) for x in BONDS]
    terms.append(Term(Z + Z.conj(), [(0, 0)], -1))
    found = ptmrg.spectrum(
        state, CustomModel(space=ptmrg.Clock(3), terms=terms), 3, sector=2, **options
    )
    project, ground = (on_sum([0, 1, 2], x, 3) for x in (2, found.ground_sector))
    parts = (X + X.T) / 2, (X - X.T) / 2j
    assert_levels(found, excited_levels(array, (3, 3), terms, (1, 0), project, ground, parts=parts))


@pytest.fixture(scope="module")
def ising():
    return ptmrg.optimize(ISING, 4, 2, sector=0).state


def test_the_critical_ising_torus_has_the_levels_of_exact_diagonalisation(ising):
    exact = {(0, (1, 0)): 7.5337, (1, (0, 0)): 1.0976, (1, (1, 0)): 5.1186, (1, (1, 1)): 7.0929}
    found = {
        (sector, each.momentum): each
        for sector in (0, 1)
        for each in ptmrg.dispersion(ising, ISING, 4, sector=sector, levels=2)
    }
    assert len(found) == 12 and {key: found[key].gaps[0] for key in exact} == pytest.approx(
        exact, rel=1e-3
    )
    assert found[0, (0, 0)].gaps == pytest.approx([0, 4.0959], rel=1e-3)
    assert found[0, (0, 0)].total_energies[0] == pytest.approx(16 * -3.2541059, abs=5e-3)


def test_the_weights_add_up_to_the_structure_factor(ising):
    found = ptmrg.spectrum(ising, ISING, 4, sector=1, momentum=(1, 0), levels=50)
    whole = ptmrg.structure_factor(ising, ISING, 4, sector=0, momentum=(1, 0))
    assert found.weights.sum() == pytest.approx(whole.value, rel=1e-6)
    assert found.weights[[label == "odd" for label in found.symmetries]].max() < 1e-12


def test_a_short_trace_has_fair_error_bars_and_no_level_that_is_too_low(ising):
    exact, cut = (
        ptmrg.dispersion(ising, ISING, 4, sector=1, levels=2, **x) for x in ({}, {"chi": 60})
    )
    for true, found in zip(exact, cut, strict=True):
        assert found.method == "rows" and found.errors[0] < 0.05 * found.gaps[0]
        assert np.all(np.abs(found.gaps - true.gaps) <= found.errors)


def test_the_magnons_of_the_heisenberg_model():
    model = ptmrg.Heisenberg()
    state = ptmrg.optimize(model, 4, 2, sector=0).state
    exact = {(2, 2): 0.5786, (2, 1): 2.3420, (1, 0): 2.4341, (1, 1): 2.7102}
    found = ptmrg.dispersion(state, model, 4, sector=1, momenta=list(exact))
    assert [each.gaps[0] for each in found] == pytest.approx(list(exact.values()), rel=0.01)
    whole = ptmrg.structure_factor(state, model, 4, sector=0).value
    assert 0.95 * whole < found[0].weights[0] < whole


@pytest.mark.parametrize(
    ("L", "options", "error", "message"),
    [
        (4, {"momentum": (4, 0)}, InputError, "has no momentum"),
        (4, {"momentum": (0.5, 0)}, InputError, "has no momentum"),
        (4, {"sector": 2}, InputError, "no sector 2"),
        (4, {"levels": 0}, InputError, "levels"),
        (4, {"operator": "Z Z"}, InputError, "acts on one site"),
        (4, {"closure": "winding"}, InputError, "no closure"),
        (math.inf, {}, InputError, "needs a torus"),
        (12, {}, ResourceError, "GiB of memory"),
        (1000, {}, ResourceError, "memory"),
        (8, {"exact": True}, ResourceError, "hours|memory"),
    ],
)
def test_refusals(ising, L, options, error, message):
    with pytest.raises(error, match=message):
        ptmrg.spectrum(ising, ISING, L, **options)


def test_a_level_that_another_may_pass_has_a_bar_that_says_so():
    """On the 4×8 Ising torus, a doubtful level at 10.66 lay at 11.26, above a firm one at 10.90."""
    ground, doubtful, firm = (
        Level(energy, np.array([other]), None, np.zeros(1))
        for energy, other in [(0, 0), (10.66, 11.26), (10.90, 10.91)]
    )
    assert all(_gap_errors([doubtful, firm], ground) >= [10.91 - 10.66, 11.26 - 10.90])
