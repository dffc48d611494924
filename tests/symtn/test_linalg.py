"""Decompositions and matrix functions against numpy and scipy, on generic matrices."""

import math

import numpy as np
import pytest
import scipy.linalg
from hypothesis import assume, example, given, settings
from hypothesis import strategies as some

import symtn as st
from symtn.testing import assert_gradient, assert_matches_dense, spaces, symmetries, tensors


@some.composite
def matrices(draw):
    """A tensor, the legs that are its rows, and the order that puts those first."""
    a = draw(tensors(max_legs=3))
    count = draw(some.sampled_from([*range(1, a.ndim), 0, a.ndim]))
    left = draw(some.permutations(range(a.ndim)))[:count]
    return a, left, left + [axis for axis in range(a.ndim) if axis not in left]


@some.composite
def squares(draw):
    symmetry = draw(symmetries())
    legs = [
        draw(spaces(symmetry, max_size=size)) for size in draw(some.sampled_from([[4], [2, 2]]))
    ]
    return draw(tensors(legs + [leg.dual for leg in legs], charge=0))


LEG = st.Space(st.Z2, {0: 4, 1: 3})
LARGE = st.random([LEG, LEG.dual, LEG], charge=1, seed=0, dtype=complex)
TALL, WIDE = (LARGE, [2, 0], [2, 0, 1]), (LARGE, [1], [1, 0, 2])


def dense(tensor, rows=None):
    rows, shape = tensor.ndim // 2 if rows is None else rows, tensor.shape
    return tensor.to_dense().reshape(math.prod(shape[:rows]), math.prod(shape[rows:]))


def close(found, expected, tolerance=1e-11):
    scale = np.abs(expected).max(initial=1)
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale)


def product(u, s, vh):
    return st.tensordot(st.tensordot(u, s, 1), vh, 1)


def hermitian(m):
    return m + st.adjoint(m)


def dagger(v):
    return st.adjoint(v, range(v.ndim - 1))


def well_separated(values):
    """Whether a finite difference stays clear of crossings and of zero."""
    return np.diff(np.sort([0, *np.abs(values)])).min(initial=1) > 3e-3


def nonzero_singular_values(matrix):
    values = np.linalg.svd(matrix, compute_uv=False)
    return values[values > 1e-12]


@given(matrices(), some.sampled_from([None, 1, 2, 4]))
@settings(max_examples=3 * settings().max_examples)
def test_svd(case, size):
    a, left, order = case
    u, s, vh, cut = st.svd(a, left, max_dim=size, report=True)
    matrix = dense(a.transpose(order), len(left))
    x, values, y = np.linalg.svd(matrix, full_matrices=False)
    rank = len(nonzero_singular_values(matrix))
    k = min(size or rank, rank)
    close(dense(product(u, s, vh), len(left)), (x[:, :k] * values[:k]) @ y[:k])
    close(np.sort(s.to_dense().diagonal())[::-1], values[:k])
    close(dense(u, len(left)).conj().T @ dense(u, len(left)), np.eye(k))
    close(dense(vh, 1) @ dense(vh, 1).conj().T, np.eye(k))
    assert u.legs[:-1] + vh.legs[1:] == a.transpose(order).legs
    assert (u.charge, vh.charge) == (a.symmetry.zero, a.charge)
    assert (cut.kept, cut.dropped) == (k, rank - k)
    close(cut.discarded_weight * np.sum(values**2), np.sum(values[k:] ** 2))
    close(cut.largest_dropped, values[k:].max(initial=0))
    close(sorted(x for part in cut.dropped_values.values() for x in part), values[k:rank][::-1])


@given(matrices(), some.sampled_from([None, 1, 2, 4]))
@example(TALL, 4)
@example(WIDE, 4)
@settings(max_examples=3 * settings().max_examples)
def test_svd_gradient(case, size):
    a, left, order = case
    assume(well_separated(nonzero_singular_values(dense(a.transpose(order), len(left)))))

    def invariants(t):
        u, s, vh = st.svd(t, left, max_dim=size)
        return s, product(u, s, vh), st.tensordot(u, vh, 1), product(u, s, dagger(u))

    assert_gradient(invariants, a)


@given(matrices())
@example(TALL)
@example(WIDE)
def test_qr(case):
    a, left, order = case
    q, r = st.qr(a, left)
    assert_matches_dense(st.tensordot(q, r, 1), a.transpose(order).to_dense())
    close(dense(q, len(left)).conj().T @ dense(q, len(left)), np.eye(q.shape[-1]))
    assert (q.charge, r.charge) == (a.symmetry.zero, a.charge)
    for block in st.fuse(r, [0, range(1, r.ndim)]).blocks().values():
        assert not np.tril(block, -1).any()
        assert (block.diagonal() == np.abs(block.diagonal())).all()
    assert_gradient(lambda t: st.qr(t, left), a)


@given(squares(), some.sampled_from([None, 1, 3]))
def test_eigh(m, size):
    values, vectors = np.linalg.eigh(dense(hermitian(m)))
    assume(well_separated(values))
    kept = np.argsort(-np.abs(values))[:size]
    values, vectors = values[kept], vectors[:, kept]

    def invariants(t):
        w, v = st.eigh(hermitian(t), max_dim=size)
        p, _ = st.dominant_subspace(hermitian(t), max_dim=size or 99)
        return w, product(v, w, dagger(v)), st.tensordot(p, dagger(p), 1)

    w, rebuilt, projector = invariants(m)
    close(np.sort(w.to_dense().diagonal()), np.sort(values))
    close(dense(rebuilt), (vectors * values) @ vectors.conj().T)
    close(dense(projector), vectors @ vectors.conj().T)
    assert_gradient(invariants, m)


def test_eigh_with_interleaved_legs():
    V, W = st.Space(st.U1, {0: 2, 1: 1}), st.Space(st.U1, {-1: 1, 0: 2})
    h = hermitian(st.random([V, W, V.dual, W.dual], dtype=complex, seed=0))
    w, v = st.eigh(h.transpose(0, 2, 1, 3), left=[0, 2])
    assert_matches_dense(product(v, w, dagger(v)), h.to_dense())


@given(squares(), some.booleans())
def test_eigenvalues(m, is_hermitian):
    prepare = hermitian if is_hermitian else lambda t: t
    found = st.eigenvalues(prepare(m), hermitian=is_hermitian)
    half = m.ndim // 2
    fused = st.fuse(prepare(m), [range(half), range(half, m.ndim)])
    assert sum(map(len, found.values())) == fused.shape[0]
    for (charge, _), block in fused.blocks().items():
        values = found[m.symmetry.negate(charge) if fused.legs[0].is_dual else charge]
        close(np.poly(values), np.poly(block))
        assert (np.diff(np.abs(values)) <= 0).all()
        assert values.dtype == (float if is_hermitian else complex)
    assert_gradient(lambda t: st.eigenvalues(prepare(t), hermitian=is_hermitian), m)


@given(squares(), some.booleans())
def test_expm(m, diagonal):
    if diagonal and m.ndim == 2:
        m = st.diagonal(m.diagonal(), m.legs[0])
    close(dense(st.expm(m)), scipy.linalg.expm(dense(m)))
    assert_gradient(st.expm, m)


@given(squares(), some.sampled_from([0.5, -0.5, -1, 0, 1, 2, 2.5]), some.booleans())
def test_powm_and_sqrtm(m, exponent, diagonal):
    positive = st.expm(hermitian(m) / 8)
    if diagonal and m.ndim == 2:
        positive = st.diagonal(positive.diagonal(), m.legs[0])
    assume(m.size)
    expected = scipy.linalg.fractional_matrix_power(dense(positive), exponent)
    close(dense(st.powm(positive, exponent)), expected)
    close(dense(st.sqrtm(positive)), scipy.linalg.sqrtm(dense(positive)))
    assert_gradient(lambda t: st.powm(hermitian(t), exponent), positive)


@given(squares(), some.sampled_from([-2, -1, 3]), some.sampled_from([None, 0.4]))
def test_whole_powers_of_an_indefinite_matrix(m, exponent, cutoff):
    w, v = np.linalg.eigh(dense(hermitian(m)))
    assume(well_separated(w))
    kept = np.abs(w) > (cutoff or 0) * np.abs(w).max(initial=0)
    expected = (v * kept * w**exponent) @ v.conj().T
    close(dense(st.powm(hermitian(m), exponent, cutoff=cutoff)), expected)
    assert_gradient(lambda t: st.powm(hermitian(t), exponent, cutoff=cutoff), m, step=1e-6)


@given(matrices(), some.sampled_from([None, 0.4]))
@example(TALL, 0.7)
@example(WIDE, 0.7)
def test_pinv(case, cutoff):
    a, left, order = case
    matrix = dense(a.transpose(order), len(left))
    assume(well_separated(nonzero_singular_values(matrix)))
    inverse = st.pinv(a, left, cutoff=cutoff)
    close(dense(inverse, a.ndim - len(left)), np.linalg.pinv(matrix, rcond=cutoff or 1e-12))
    assert inverse.legs == st.adjoint(a, left).legs
    assert_gradient(lambda t: st.pinv(t, left, cutoff=cutoff), a)


def test_svd_falls_back_when_divide_and_conquer_fails(monkeypatch):
    def fail(*args, **kwargs):
        raise np.linalg.LinAlgError("SVD did not converge")

    V = st.Space(st.Z2, {0: 3, 1: 2})
    a = st.random([V, V.dual], seed=0)
    monkeypatch.setattr(np.linalg, "svd", fail)
    assert_matches_dense(product(*st.svd(a)), a.to_dense())


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
@pytest.mark.parametrize(
    "operation",
    [
        lambda m: np.float64(2) * m / np.float64(3) - m * np.array(2) + m * 2.0,
        lambda m: st.norm(m) * m / st.inner(m, m),
        lambda m: st.einsum("ij,jk,ll->ik", m, m, m),
        lambda m: st.split(st.fuse(st.flip(m, 0), [[0, 1]]), 0, st.flip(m, 0).legs),
        lambda m: st.direct_sum([m, m.conj().transpose()]),
        lambda m: st.from_dense(m.to_dense(), m.legs) + st.from_blocks(m.blocks(), m.legs),
        lambda m: st.diagonal(m.diagonal(), m.legs[0]) + st.from_vector(st.to_vector(m), like=m),
        lambda m: product(*st.svd(m, max_dim=3)),
        lambda m: st.qr(m)[0],
        lambda m: st.eigh(hermitian(m), max_dim=3)[0],
        lambda m: st.tensordot(p := st.dominant_subspace(hermitian(m), max_dim=2)[0], dagger(p), 1),
        lambda m: (
            st.diagonal(st.eigenvalues(hermitian(m), hermitian=True), st.U1) * m.dtype.type(1)
        ),
        st.expm,
        st.pinv,
        lambda m: st.powm(st.tensordot(m, dagger(m), 1), np.float64(1.5)),
        st.checkpoint(lambda m: st.outer(m, m)),
    ],
)
def test_single_precision_stays_single(operation, dtype):
    V = st.Space(st.U1, {0: 3, 1: 2})
    single = st.random([V, V.dual], seed=0, dtype=dtype)
    double = single.astype(np.result_type(dtype, float))
    assert operation(single).dtype == dtype
    assert_matches_dense(operation(single), operation(double).to_dense())
    gradient = st.grad(lambda t: abs(st.to_vector(operation(t)).sum()))
    assert gradient(single).dtype == dtype
    close(gradient(single).to_dense(), gradient(double).to_dense(), 1e-4)
