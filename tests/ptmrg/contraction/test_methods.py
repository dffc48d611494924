"""Every contraction against a state vector built with numpy, and gradients against differences."""

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

import ptmrg
import symtn as st
from ptmrg.contraction import joining
from ptmrg.contraction import ptmrg as steps
from ptmrg.contraction.joining import join
from ptmrg.contraction.paper import PaperClosure
from ptmrg.contraction.ring import pieces, transfer
from ptmrg.contraction.ring.closure import RingClosure, ring_contraction
from ptmrg.contraction.ring.exact_rows import ExactRows
from ptmrg.contraction.state_vector import StateVector
from ptmrg.lattice import Lattice
from ptmrg.models.model import hamiltonian_of
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.matrices import exchange_symmetric
from ptmrg.operators.terms import Pair

from ..unrotated import Torus, random_tensor

GRADINGS = {"dense": ((0, 0), 1), "z2": ((0, 1), 2), "u1": ((0, -1), 0)}
UNCUT = [StateVector(), ExactRows(), RingClosure(64), PaperClosure(64)]
ISING, HEISENBERG = ptmrg.TransverseIsing(field=2.5), ptmrg.Heisenberg()


def peps(symmetry, charges=None, seed=0, noise=0.4):
    usual, modulus = GRADINGS[symmetry]
    array = random_tensor(2, charges or usual, modulus, seed, noise)
    return ptmrg.PEPS.from_dense(array, symmetry=symmetry)


def expectation(tensor, terms, L, method):
    return method.contract(DoubleLayer(tensor), terms, Lattice.of(L))


def as_dense(state):
    return ptmrg.PEPS.from_dense(state.to_dense(), symmetry="dense")


@pytest.mark.parametrize("method", UNCUT, ids=lambda method: method.label)
@pytest.mark.parametrize(
    ("symmetry", "L"), [("dense", 3), ("dense", 4), ("z2", 3), ("z2", 4), ("u1", 4)]
)
def test_uncut_contraction_equals_the_state_vector(method, symmetry, L):
    matrix = exchange_symmetric(np.random.default_rng(1).standard_normal((4, 4)))
    state, term = peps(symmetry), Pair((matrix + matrix.T) / 2)
    exact = Torus(state.to_dense(), L, [np.eye(2)] * 2).mean(term.matrix, (0, 0), (1, 0))
    assert expectation(state.tensor, [term], L, method).value == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("hermitian", [True, False])
@pytest.mark.parametrize("offsets", [[(1, 0), (2, 0)], [(1, 1), (1, 0), (0, 1), (2, -1)]])
@pytest.mark.parametrize("symmetry", ["z2", "u1"])
def test_unlike_terms_share_the_rings_pieces(symmetry, offsets, hermitian):
    state, matrices = peps(symmetry), np.random.default_rng(2).standard_normal((4, 4, 4))
    matrices = matrices + hermitian * matrices.mT
    terms = [Pair(matrix, offset) for matrix, offset in zip(matrices, offsets, strict=False)]
    torus = Torus(state.to_dense(), 4, [np.eye(2)] * 2)
    exact = sum(torus.mean(term.matrix, (0, 0), term.offset) for term in terms)
    found = expectation(state.tensor, terms, 4, RingClosure(64))
    assert found.value == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize("model", [HEISENBERG, ptmrg.J1J2(0.5)])
def test_the_ring_grows_no_half_row_twice(model, monkeypatch):
    grown = []

    def spy(*tensors):
        grown.append(st.to_vector(piece := join(*tensors)).tobytes())
        return piece

    monkeypatch.setattr(pieces, "join", spy)
    expectation(peps("z2").tensor, hamiltonian_of(model).terms, 8, RingClosure(8))
    assert grown and len(set(grown)) == len(grown)


@pytest.mark.parametrize("method", UNCUT, ids=lambda method: method.label)
@pytest.mark.parametrize(("symmetry", "L"), [("dense", 3), ("z2", 4), ("u1", 4)])
def test_log_z_and_its_gradient_are_those_of_the_state_vector(method, symmetry, L):
    state, direction = peps(symmetry), peps(symmetry, seed=5)

    def exact(t):
        return Torus(3 * state.to_dense() + t * direction.to_dense(), L, [np.eye(2)] * 2).log_norm

    log_z, gradient = st.value_and_grad(
        lambda ket: expectation(ket, hamiltonian_of(HEISENBERG).terms, L, method).log_z
    )(3 * state.tensor)
    assert log_z == pytest.approx(exact(0), abs=1e-10)
    slope = (exact(1e-5) - exact(-1e-5)) / 2e-5
    assert st.inner(gradient, direction.tensor) == pytest.approx(slope, rel=1e-7)


@pytest.mark.parametrize("closure", ["paper", "ring"])
@pytest.mark.parametrize(
    ("symmetry", "model", "L"), [("z2", ISING, 3), ("z2", HEISENBERG, 4), ("u1", HEISENBERG, 4)]
)
def test_uncut_gradient_is_exact_in_blocks_and_dense(closure, symmetry, model, L):
    state = peps(symmetry)
    energy, gradient = ptmrg.energy_and_gradient(as_dense(state), model, L)
    assert np.abs(gradient.to_dense()).max() > 0.01
    for form in (state, as_dense(state)):
        value, slope = ptmrg.energy_and_gradient(form, model, L, chi=64, closure=closure)
        assert slope.symmetry == form.symmetry
        assert value == pytest.approx(energy, abs=1e-11)
        np.testing.assert_allclose(slope.to_dense(), gradient.to_dense(), rtol=0, atol=1e-10)


@pytest.mark.parametrize(("symmetry", "charges"), [("z2", (0, 1, 0)), ("u1", (0, -1, 0))])
def test_blocks_equal_dense_under_truncation(symmetry, charges):
    state = peps(symmetry, charges)
    blocks, dense = (
        ptmrg.energy_and_gradient(form, HEISENBERG, 6, chi=14) for form in (state, as_dense(state))
    )
    assert blocks[0] == pytest.approx(dense[0], abs=1e-10)
    np.testing.assert_allclose(blocks[1].to_dense(), dense[1].to_dense(), rtol=0, atol=1e-8)


@pytest.mark.parametrize(("L", "chi"), [(4, None), (5, 6), (6, 12)])
@pytest.mark.parametrize("symmetry", ["z2", "dense"])
def test_gradient_matches_finite_differences(symmetry, L, chi):
    array, direction = 3 * peps(symmetry).to_dense(), peps(symmetry, seed=5).to_dense()

    def at(t):
        state = ptmrg.PEPS.from_dense(array + t * direction, symmetry=symmetry)
        return ptmrg.energy_and_gradient(state, ISING, L, chi=chi)

    difference = (at(1e-5)[0] - at(-1e-5)[0]) / 2e-5
    assert np.vdot(at(0)[1], direction) == pytest.approx(difference, rel=1e-6)


def test_slabs_threads_and_recomputation_change_nothing(monkeypatch):
    state = peps("z2", (0, 0, 1))
    whole = ptmrg.energy_and_gradient(state, HEISENBERG, 8, chi=12)
    monkeypatch.setattr(joining, "_WHOLE_ENTRIES", 0)
    monkeypatch.setattr("ptmrg.support.slabs._ENTRIES", 8000)
    monkeypatch.setattr(steps, "KEPT_STEPS", 4)
    with threadpool_limits(2):
        sliced = ptmrg.energy_and_gradient(state, HEISENBERG, 8, chi=12)
    assert sliced[0] == pytest.approx(whole[0], abs=1e-12)
    np.testing.assert_allclose(sliced[1].to_dense(), whole[1].to_dense(), rtol=0, atol=1e-10)


def test_the_ring_does_not_depend_on_threads(monkeypatch):
    monkeypatch.setattr(transfer, "_THREADED_ENTRIES", 0)
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(ptmrg.energy_and_gradient(peps("z2"), ISING, 7, chi=12, closure="ring"))
    assert results[0][0] == pytest.approx(results[1][0], abs=1e-13)
    np.testing.assert_allclose(results[0][1], results[1][1], rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("symmetry", "L", "job_entries"),
    [("z2", 5, 2**20), ("z2", 5, 500), pytest.param("u1", 6, 2**20, marks=pytest.mark.slow)],
)
def test_exact_rows_equal_the_uncut_ring(symmetry, L, job_entries, monkeypatch):
    tensor, terms = peps(symmetry).tensor, hamiltonian_of(HEISENBERG).terms
    ring = expectation(tensor, terms, L, RingClosure(1024))
    monkeypatch.setattr(transfer, "_JOB_ENTRIES", job_entries)
    monkeypatch.setattr(
        "ptmrg.contraction.ring.exact_rows.piece_lengths", lambda d, L: [2, *[1] * (L - 4), 2]
    )
    rows = expectation(tensor, terms, L, ExactRows())
    assert rows.noise == ring.noise == 0
    assert rows.value == pytest.approx(ring.value, abs=1e-12)


def test_probes_estimate_the_trace_within_their_noise():
    deviations = []
    for seed in range(12):
        tensor, terms = peps("z2", seed=seed, noise=1.5).tensor, hamiltonian_of(HEISENBERG).terms
        probed = ring_contraction(
            DoubleLayer(tensor, graded=False), terms, Lattice.of(4), 16, vectors=32
        )
        exact = expectation(tensor, terms, 4, StateVector())
        deviations.append((probed.value - exact.value) / probed.noise)
    assert 0.2 < np.sqrt(np.mean(np.square(deviations))) < 2.5


def test_ring_gradient_is_right_where_the_bare_torus_hides_states():
    # Nearly two product states: isometries from the bare density matrix gave a wrong sign here.
    array = random_tensor(2, (0, 1, 1), 2, 3, 0.15)
    array[0, 1, 1, 1, 1] = -0.9
    state = ptmrg.PEPS.from_dense(array)
    exact = ptmrg.energy_and_gradient(state, HEISENBERG, 4)[1].to_dense()
    ring = ptmrg.energy_and_gradient(state, HEISENBERG, 4, chi=36, closure="ring")[1].to_dense()
    assert np.linalg.norm(ring - exact) < 0.02 * np.linalg.norm(exact)


def test_a_z2_peps_is_contracted_in_z2_by_z2_blocks(monkeypatch):
    seen = set()

    def spy(block, *rest):
        seen.add(block.symmetry)
        return join(block, *rest)

    monkeypatch.setattr(joining, "join", spy)
    ptmrg.energy_and_gradient(peps("z2"), HEISENBERG, 6, chi=8)
    assert seen == {st.Z2 * st.Z2}


@pytest.mark.parametrize("closure", ["paper", "ring"])
@pytest.mark.parametrize("scale", [1e-150, 1e150])
@pytest.mark.slow
def test_no_overflow_on_a_large_torus(closure, scale):
    array = peps("z2", noise=0.2).to_dense()
    small = ptmrg.measure(ptmrg.PEPS.from_dense(array), ISING, 12, tolerance=1e-7)
    state = ptmrg.PEPS.from_dense(array * scale)
    energy, gradient = ptmrg.energy_and_gradient(state, ISING, 40, chi=12, closure=closure)
    assert energy == pytest.approx(small.energy, abs=1e-5)
    assert np.isfinite(gradient.to_dense()).all()
