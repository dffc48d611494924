"""Contractions against numpy, and their gradients against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import symtn as st
from symtn.testing import (
    assert_gradient,
    assert_matches_dense,
    contractible_pairs,
    spaces,
    symmetries,
    tensors,
)

V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})


@given(contractible_pairs())
@settings(max_examples=3 * settings().max_examples)
def test_tensordot(pair):
    a, b, axes = pair
    c = st.tensordot(a, b, axes)
    assert_matches_dense(c, np.tensordot(a.to_dense(), b.to_dense(), axes), scale=10)
    free = [
        leg
        for tensor, used in zip((a, b), axes, strict=True)
        for axis, leg in enumerate(tensor.legs)
        if axis not in used
    ]
    assert list(c.legs) == free
    assert c.charge == a.symmetry.add(a.charge, b.charge)
    assert c.dtype == np.result_type(a.dtype, b.dtype)


@given(contractible_pairs())
@settings(max_examples=3 * settings().max_examples)
def test_tensordot_gradient(pair):
    a, b, axes = pair
    assert_gradient(lambda x, y: st.tensordot(x, y, axes), a, b)


@given(contractible_pairs(max_legs=3, same_sectors=False))
def test_legs_with_different_sectors_meet_in_their_union(pair):
    a, b, axes = pair
    legs_a, legs_b, x, y = list(a.legs), list(b.legs), a.to_dense(), b.to_dense()
    for i, j in zip(*axes, strict=True):
        legs_a[i] = st.union(a.legs[i], b.legs[j].dual)
        legs_b[j] = legs_a[i].dual
        names_a, names_b = (
            [(q, n) for q, size in leg.sectors.items() for n in range(size)]
            for leg in (a.legs[i], b.legs[j])
        )
        shared = [name for name in names_a if name in names_b]
        x = x.take(np.array([names_a.index(name) for name in shared], int), i)
        y = y.take(np.array([names_b.index(name) for name in shared], int), j)
    if (tuple(legs_a), tuple(legs_b)) != (a.legs, b.legs):
        with pytest.raises(st.LegMismatchError, match="sectors differ"):
            st.tensordot(a, b, axes)
    c = st.tensordot(st.embed(a, legs_a), st.embed(b, legs_b), axes)
    assert_matches_dense(c, np.tensordot(x, y, axes), scale=10)


@given(contractible_pairs(max_legs=2))
def test_outer(pair):
    a, b, _ = pair
    assert_matches_dense(st.outer(a, b), np.multiply.outer(a.to_dense(), b.to_dense()))
    assert_gradient(st.outer, a, b)


@some.composite
def networks(draw):
    """Tensors and their ncon indices, with traces, scalars and disconnected parts."""
    symmetry, count = draw(symmetries()), draw(some.integers(1, 4))
    ends, owner = [[] for _ in range(count)], some.integers(0, count - 1)
    for label in [*range(1, 1 + draw(some.integers(0, 4))), *range(-draw(some.integers(0, 3)), 0)]:
        leg = draw(spaces(symmetry, max_sectors=2, max_size=2))
        ends[draw(owner)].append((label, leg))
        if label > 0:
            ends[draw(owner)].append((label, leg.dual))
    ends = [draw(some.permutations(own)) for own in ends]
    operands = [draw(tensors([leg for _, leg in own], symmetry=symmetry)) for own in ends]
    return operands, [[label for label, _ in own] for own in ends]


@given(networks())
def test_einsum_and_ncon(network):
    operands, indices = network
    letters = {1: "i", 2: "j", 3: "k", 4: "l", -1: "C", -2: "a", -3: "b"}
    inputs = ",".join("".join(letters[n] for n in term) for term in indices)
    output = "".join(x for x in "Cab" if x in inputs)
    arrays = [tensor.to_dense() for tensor in operands]
    expected = np.einsum(f"{inputs}->{output}", *arrays)
    assert_matches_dense(st.ncon(operands, indices), expected, scale=100)
    assert_matches_dense(st.einsum(inputs, *operands), expected, scale=100)
    assert_matches_dense(st.einsum(f"{inputs}->{output[::-1]}", *operands), expected.T, scale=100)
    assert_gradient(lambda *x: st.ncon(x, indices), *operands)


@pytest.mark.parametrize("length", [8, 70])
def test_a_ring_of_many_matrices(length):
    m = st.random([V, V.dual], seed=0) / 2
    ring = st.ncon([m] * length, [[1 + n, 1 + (n + 1) % length] for n in range(length)])
    assert ring.item() == pytest.approx(np.trace(np.linalg.matrix_power(m.to_dense(), length)))


def test_einsum_avoids_a_huge_intermediate():
    big = st.Space(st.Trivial, {0: 300_000})
    v = st.random([big], seed=0)
    # From left to right, the first product would take 700 GB.
    assert st.einsum("i,j,i,j->", v, v, v.conj(), v.conj()).item() == pytest.approx(st.norm(v) ** 4)


@given(some.data())
def test_partial_trace(data):
    symmetry = data.draw(symmetries())
    x, y, z = (data.draw(spaces(symmetry, max_size=2)) for _ in range(3))
    a = data.draw(tensors([x, y, z, y.dual, x.dual]))
    assert_matches_dense(st.trace(a, 1, 3), np.trace(a.to_dense(), 0, 1, 3), scale=10)
    assert_matches_dense(st.trace(a, [0, 3], [-1, 1]), np.einsum("ijkji", a.to_dense()), scale=10)
    assert_gradient(lambda t: st.trace(t, [0, 3], [4, 1]), a)


@pytest.mark.parametrize("axes", [0, 1, 2, (0, 0), ([-1], [1]), np.array([[0, 1], [0, 1]])])
def test_axes_are_read_as_numpy_reads_them(axes):
    a, b = st.random([V, V], seed=0), st.random([V.dual, V.dual], seed=1)
    assert_matches_dense(st.tensordot(a, b, axes), np.tensordot(a.to_dense(), b.to_dense(), axes))


@pytest.mark.parametrize(
    "sectors",
    [
        (
            st.Z2 * st.Z2,
            {(0, 0): 11, (0, 1): 3, (1, 0): 9, (1, 1): 6},
            {(0, 0): 3, (0, 1): 1, (1, 0): 2},
        ),
        (st.U1, {-2: 1, -1: 7, 0: 13, 1: 8, 2: 2}, {-1: 2, 0: 3, 1: 1}),
        (st.Z2, {0: 17, 1: 14}, {0: 5, 1: 4}),
        (st.Trivial, {0: 26}, {0: 4}),
    ],
)
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "formula", ["uldr,uax->ldrax", "uldr,bucd->lrbc", "uldr,bdcl->urbc", "uldr,bdcr->ulbc"]
)
def test_large_blocks(sectors, dtype, formula):
    symmetry, wide, narrow = sectors
    X, d = st.Space(symmetry, wide), st.Space(symmetry, narrow)
    legs = [X.dual, d, d] if "x" in formula else [d, X.dual, d, X.dual]
    a, b = st.random([X] * 4, seed=0, dtype=dtype), st.random(legs, seed=1)
    expected = np.einsum(formula, a.to_dense(), b.to_dense(), optimize=True)
    assert_matches_dense(st.einsum(formula, a, b), expected)
    # The contraction is linear in each operand, so its gradient undoes it exactly.
    weight = st.einsum(formula, a, b)
    gradients = st.grad(lambda x, y: abs(st.inner(weight, st.einsum(formula, x, y))), (0, 1))(a, b)
    for tensor, gradient in zip((a, b), gradients, strict=True):
        overlap = st.to_vector(tensor) @ st.to_vector(gradient)
        assert overlap == pytest.approx(st.norm(weight) ** 2, rel=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("bond_first", [False, True])
def test_a_thin_product_whose_rows_are_whole_pages(dtype, bond_first):
    bond, short, long = (st.Space(st.Z2, {0: m, 1: n}) for m, n in ((3, 2), (37, 16), (1024, 2048)))
    a = st.random([bond, short] if bond_first else [short, bond], seed=0, dtype=dtype)
    b = st.random([bond.dual, long], seed=1, dtype=dtype)
    axes = (0 if bond_first else 1, 0)
    expected = np.tensordot(a.to_dense(), b.to_dense(), axes)
    found = st.tensordot(a, b, axes).to_dense()
    np.testing.assert_allclose(found, expected, rtol=0, atol=100 * np.finfo(dtype).eps)


@given(some.data())
def test_contracting_the_leading_leg_in_place(data):
    a = data.draw(tensors(min_legs=3, max_legs=5))
    a = (
        st.arrange(a, range(a.ndim - 1), [a.ndim - 1])
        if a.ndim % 2
        else st.arrange(a, [0, 1], [3, 2])
    )
    legs = data.draw(some.lists(spaces(a.symmetry, max_size=2), max_size=2))
    b = data.draw(tensors([*legs, a.legs[0].dual]))
    x, y = a.to_dense(), b.to_dense()
    with pytest.MonkeyPatch.context() as patch:
        # Only large tensors take this path by themselves.
        patch.setattr("symtn.structure.products._BAND", 0)
        st.clear_cache()
        assert_matches_dense(st.tensordot(a, b, (0, -1)), np.tensordot(x, y, (0, -1)), scale=10)
        assert_gradient(lambda s, t: st.tensordot(t, s, 1), a, b)
    st.clear_cache()
