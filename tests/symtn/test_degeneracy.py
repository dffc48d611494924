"""Equal values, zero values and extreme scales, where truncations and gradients tend to fail."""

import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given

import symtn as st
from symtn.testing import assert_gradient, assert_matches_dense, tensors

SPECTRA = [
    {0: [1, 0, 0]},
    {0: [1, 1, 1]},
    {0: [1, 1], 1: [1]},
    {0: [2, 1, 1], 1: [0, 0]},
    {0: [0, 0]},
    {0: [2, 1 + 1e-9, 1]},
]
real_and_complex = pytest.mark.parametrize("dtype", [float, complex])


def times(*factors):
    return st.tensordot(factors[0], times(*factors[1:]), 1) if factors[1:] else factors[0]


def hermitian(m):
    return (m + st.adjoint(m)) / 2


def with_spectrum(values, dtype=float, *, symmetric=True):
    s = st.diagonal(values, st.Z2)
    u, v = (st.qr(st.random(s.legs, seed=seed, dtype=dtype))[0] for seed in (1, 2))
    return times(u, s, st.adjoint(u if symmetric else v))


def rebuilt_by_svd(m, **limits):
    return times(*st.svd(m, **limits))


def rebuilt_by_eigh(m, **limits):
    w, v = st.eigh(hermitian(m), **limits)
    return times(v, w, st.adjoint(v))


def projector(m, **options):
    p, _ = st.dominant_subspace(hermitian(m), **options)
    return times(p, st.adjoint(p))


@real_and_complex
@pytest.mark.parametrize("values", SPECTRA, ids=str)
def test_gradients_at_degenerate_spectra(values, dtype):
    general, h = with_spectrum(values, dtype, symmetric=False), with_spectrum(values, dtype)
    assert_gradient(rebuilt_by_svd, general)
    assert_gradient(lambda m: times(*st.qr(m)), general)
    assert_gradient(rebuilt_by_eigh, h)
    for m in (h, st.diagonal(values, st.Z2).astype(dtype)):
        assert_gradient(st.expm, m)
        assert_gradient(lambda t: [st.powm(hermitian(t), n) for n in (0, 1, 2)], m)
        if st.norm(m):
            assert_gradient(lambda t: st.pinv(t, cutoff=1e-2), m)
            assert_gradient(lambda t: st.sqrtm(hermitian(t), cutoff=1e-2), m)


@real_and_complex
@pytest.mark.parametrize(
    ("values", "size"),
    [({0: [1, 0, 0]}, 1), ({0: [2, 2, 1, 1]}, 2), ({0: [2, 1, 1], 1: [0, 0]}, 3)],
    ids=str,
)
def test_truncated_gradients_at_degenerate_spectra(values, size, dtype):
    general, h = with_spectrum(values, dtype, symmetric=False), with_spectrum(values, dtype)
    assert_gradient(lambda m: rebuilt_by_svd(m, max_dim=size), general)
    assert_gradient(lambda m: rebuilt_by_eigh(m, max_dim=size), h)
    assert_gradient(lambda m: projector(m, max_dim=size), h)


@real_and_complex
def test_functions_of_equal_singular_values(dtype):
    def factors(m):
        u, s, vh = st.svd(m)
        root = st.sqrtm(s)
        return times(u, root, vh), times(u, st.pinv(s), vh), times(u, root, root, vh)

    assert_gradient(factors, with_spectrum({0: [2, 1, 1], 1: [1, 1]}, dtype, symmetric=False))


@real_and_complex
@pytest.mark.parametrize("rebuild", [rebuilt_by_svd, rebuilt_by_eigh])
def test_gradient_when_the_size_exceeds_the_rank(rebuild, dtype):
    V, W = st.Space(st.Z2, {0: 4, 1: 3}), st.Space(st.Z2, {0: 2})
    thin = st.random([V, W.dual], seed=0, dtype=dtype)
    gram = times(thin, st.adjoint(thin))
    assert st.svd(gram, max_dim=5)[1].shape == st.eigh(gram, max_dim=5)[0].shape == (2, 2)
    assert_gradient(lambda x: rebuild(times(x, st.adjoint(x)), max_dim=5), thin)
    assert_gradient(lambda m: st.norm(rebuild(m, max_dim=5)), gram)


@real_and_complex
@pytest.mark.parametrize("rebuild", [rebuilt_by_svd, lambda m: times(*st.qr(m)), st.pinv])
@pytest.mark.parametrize("shape", [(5, 3), (3, 5)])
@pytest.mark.parametrize("first_column", [0, 1])
def test_gradient_of_a_rectangle_of_low_rank(rebuild, shape, first_column, dtype):
    rows, bond, cols = (st.Space(st.Trivial, {0: n}) for n in (shape[0], 2, shape[1]))
    x, y = (
        st.random([a, b.dual], seed=a.dim, dtype=dtype) for a, b in ((rows, bond), (bond, cols))
    )
    mask = st.diagonal({0: [first_column] + [1] * (shape[1] - 1)}, cols)
    assert_gradient(lambda a, b: rebuild(times(a, b, mask)), x, y)


@pytest.mark.parametrize("values", SPECTRA, ids=str)
@pytest.mark.parametrize("size", [None, 1, 2, 9])
def test_gradients_are_finite_even_where_none_exists(values, size):
    def everything(m):
        parts = [*st.svd(m, max_dim=size), *st.eigh(m, max_dim=size), *st.qr(m), m]
        parts += [st.pinv(m), st.sqrtm(m), st.dominant_subspace(m, max_dim=size or 1)[0]]
        return sum(st.norm(part) + anp.sum(st.to_vector(part)) for part in parts)

    assert np.isfinite(st.to_vector(st.grad(everything)(with_spectrum(values)))).all()


def test_broadening_follows_its_formula():
    h = st.diagonal({0: [3, 2]}, st.Z2)
    for broaden, expected in ((False, 1.0), (True, 1 / (1 + 2**2))):
        gradient = st.grad(lambda m, b: projector(m, max_dim=1, broaden=b).to_dense()[0, 1])
        assert_matches_dense(gradient(h, broaden), np.array([[0, 1], [1, 0]]) * expected / 2)


@pytest.mark.parametrize("decompose", [st.svd, st.eigh])
@pytest.mark.parametrize("scale", [1, 1e-8, 1e8])
@pytest.mark.parametrize("values", [{0: [2, 1, 1 + 1e-14]}, {0: [2, 1], 1: [1 + 1e-14]}], ids=str)
@pytest.mark.parametrize(
    ("limit", "kept"), [({"max_dim": 2}, 1), ({"max_weight": 0.2}, 3), ({"cutoff": 0.5 + 2e-15}, 3)]
)
def test_twins_are_never_parted(decompose, values, scale, limit, kept):
    assert decompose(with_spectrum(values) * scale, report=True, **limit)[-1].kept == kept


def test_the_leading_multiplet_is_kept_whole():
    assert st.svd(with_spectrum({0: [1, 1, 0.5], 1: [1]}), max_dim=2)[1].shape == (3, 3)


@pytest.mark.parametrize(
    ("limits", "sectors"),
    [
        ({}, {0: 3, 1: 2}),
        ({"max_dim": 9}, {0: 2, 1: 2}),
        ({"max_dim": 3}, {0: 1, 1: 2}),
        ({"cutoff": 0.6}, {0: 1, 1: 1}),
        ({"max_weight": 1.01 / 30}, {0: 1, 1: 2}),
        ({"max_weight": 0.99 / 30}, {0: 2, 1: 2}),
        ({"cutoff": 0.1, "max_weight": 0.01, "max_dim": 1}, {0: 1}),
    ],
)
def test_values_are_ranked_across_sectors(limits, sectors):
    s = st.svd(with_spectrum({0: [4, 1, 0], 1: [3, 2]}), **limits)[1]
    assert dict(s.legs[0].sectors) == sectors


@given(tensors(min_legs=2, max_legs=3))
def test_scale_changes_nothing_else(a):
    def loss(t):
        return anp.real(anp.sum(st.to_vector(rebuilt_by_svd(t, max_dim=2, cutoff=0.1))))

    for scale in (1e-8, 1e8):
        cut = rebuilt_by_svd(a * scale, max_dim=2)
        assert cut.legs == a.legs
        assert_matches_dense(cut / scale, rebuilt_by_svd(a, max_dim=2).to_dense(), tolerance=1e-10)
        assert_matches_dense(st.pinv(a * scale) * scale, st.pinv(a).to_dense(), tolerance=1e-10)
        assert_matches_dense(st.grad(loss)(a * scale), st.grad(loss)(a).to_dense(), tolerance=1e-9)


def test_qr_gradient_where_a_zero_pivot_hides_an_independent_column():
    rows, bond, cols = (st.Space(st.Trivial, {0: n}) for n in (3, 1, 2))
    x = st.from_dense([[1], [0], [0]], [rows, bond.dual])
    y = st.from_dense([[0, 1]], [bond, cols.dual])
    assert_gradient(lambda a, b: times(*st.qr(times(a, b))), x, y)
