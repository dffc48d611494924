"""Operations that move entries without changing them."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as some

import symtn as st
from symtn.testing import assert_gradient, assert_matches_dense, spaces, tensors


def names(leg):
    """The charge and the position within its sector of every dense index."""
    return [(q, n) for q, size in leg.sectors.items() for n in range(size)]


def positions(wanted, leg):
    return np.array([names(leg).index(name) for name in wanted], int)


@given(tensors(), some.data())
def test_transpose(a, data):
    order = data.draw(some.permutations(range(a.ndim)))
    assert_matches_dense(a.transpose(order), a.to_dense().transpose(order))
    assert_matches_dense(a.transpose(), a.to_dense().T)
    assert st.transpose(a, order).legs == tuple(a.legs[i] for i in order)
    assert_gradient(lambda t: t.transpose(order), a)


@given(tensors(), some.data())
def test_conj_and_adjoint(a, data):
    assert_matches_dense(a.conj(), a.to_dense().conj())
    assert a.conj().legs == tuple(leg.dual for leg in a.legs)
    assert a.conj().charge == a.symmetry.negate(a.charge)
    left = data.draw(some.permutations(range(a.ndim)))[: data.draw(some.integers(0, a.ndim))]
    order = [i for i in range(a.ndim) if i not in left] + left
    assert_matches_dense(st.adjoint(a, left), a.to_dense().conj().transpose(order))
    assert_gradient(lambda t: (st.conj(t), st.adjoint(t, left)), a)


def fused_order(legs):
    """The documented order of a fused leg: by total charge, then sectors, then indices."""
    symmetry = legs[0].symmetry

    def key(combination):
        total = symmetry.zero
        for leg, (q, _) in zip(legs, combination, strict=True):
            total = symmetry.add(total, q if leg.is_dual == legs[0].is_dual else symmetry.negate(q))
        return total, [q for q, _ in combination], [n for _, n in combination]

    keys = [key(combination) for combination in itertools.product(*map(names, legs))]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), int)


@given(tensors(min_legs=1), some.data())
@settings(max_examples=3 * settings().max_examples)
def test_fuse_and_split(a, data):
    order = data.draw(some.permutations(range(a.ndim)))
    cuts = [0, *(i for i in range(1, a.ndim) if data.draw(some.booleans())), a.ndim]
    groups = [order[i:j] for i, j in itertools.pairwise(cuts)]
    parts = [[a.legs[i] for i in group] for group in groups]
    fused = st.fuse(a, groups)
    assert list(fused.legs) == list(map(st.fuse_spaces, parts))
    expected = a.to_dense().transpose(order).reshape(fused.shape)
    assert_matches_dense(fused, expected[np.ix_(*map(fused_order, parts))])
    assert_gradient(lambda t: st.fuse(t, groups), a)

    def apart(tensor):
        for axis in reversed(range(len(parts))):
            tensor = st.split(tensor, axis, parts[axis])
        return tensor

    assert_matches_dense(apart(fused), a.to_dense().transpose(order))
    assert_gradient(apart, fused)


@given(tensors(min_legs=2))
def test_fusing_duals_gives_the_dual(a):
    x, y = (st.fuse(t, [[1, 0], *range(2, a.ndim)]) for t in (a, a.conj()))
    assert st.tensordot(x, y, x.ndim).item() == pytest.approx(st.norm(a) ** 2)


def test_an_empty_group_is_a_leg_of_size_one():
    a = st.random([st.Space(st.U1, {0: 2, 1: 1})], charge=1, seed=0)
    assert_matches_dense(st.fuse(a, [[], 0]), a.to_dense()[None])
    assert_matches_dense(st.split(st.fuse(a, [0, []]), 1, []), a.to_dense())


@given(tensors(min_legs=1), some.data())
def test_flip(a, data):
    axis = data.draw(some.integers(0, a.ndim - 1))
    flipped = st.flip(a, axis)
    assert flipped.legs[axis].is_dual != a.legs[axis].is_dual
    wanted = [(a.symmetry.negate(q), n) for q, n in names(flipped.legs[axis])]
    assert_matches_dense(flipped, a.to_dense().take(positions(wanted, a.legs[axis]), axis))
    assert_gradient(lambda t: st.flip(t, axis), a)


@given(tensors(min_legs=1, max_legs=3), some.data())
def test_embed(a, data):
    others = [data.draw(spaces(a.symmetry)) for _ in a.legs]
    legs = [
        st.union(leg, other if other.is_dual == leg.is_dual else other.dual)
        for leg, other in zip(a.legs, others, strict=True)
    ]
    expected = np.zeros([leg.dim for leg in legs], a.dtype)
    expected[np.ix_(*map(positions, map(names, a.legs), legs))] = a.to_dense()
    assert_matches_dense(st.embed(a, legs), expected)
    assert_gradient(lambda t: st.embed(t, legs), a)


@given(tensors(min_legs=1), some.data())
def test_restrict(a, data):
    axis = data.draw(some.integers(0, a.ndim - 1))
    old = a.legs[axis]
    skip = {q: data.draw(some.integers(0, size - 1)) for q, size in old.sectors.items()}
    sizes = {q: size - data.draw(some.integers(skip[q], size)) for q, size in old.sectors.items()}
    leg = st.Space(a.symmetry, sizes, dual=old.is_dual)
    index = positions([(q, n + skip[q]) for q, n in names(leg)], old)
    assert_matches_dense(st.restrict(a, axis, leg, skip=skip), a.to_dense().take(index, axis))
    assert_gradient(lambda t: st.restrict(t, axis, leg, skip=skip), a)


@given(tensors(min_legs=1), some.data())
def test_regrade(a, data):
    even = [data.draw(some.integers(0, n)) for n in a.shape]
    legs = [st.Space(st.Z2, {0: k, 1: n - k}) for n, k in zip(a.shape, even, strict=True)]
    parity = sum(np.ix_(*[1 * (np.arange(n) >= k) for n, k in zip(a.shape, even, strict=True)])) % 2
    assert_matches_dense(st.regrade(a, legs, charge=1), a.to_dense() * parity)
    assert_gradient(lambda t: st.regrade(t, legs), a)


@given(tensors(min_legs=1, max_legs=3), some.data())
def test_direct_sum(a, data):
    axes = [axis for axis in range(a.ndim) if not data.draw(some.booleans())]
    legs = list(a.legs)
    for axis in axes:
        sectors = data.draw(spaces(a.symmetry)).sectors
        legs[axis] = st.Space(a.symmetry, sectors, dual=legs[axis].is_dual)
    b = data.draw(tensors(legs, charge=a.charge))
    total = st.direct_sum([a, b], axes)
    expected = np.zeros(total.shape, complex)
    expected[np.ix_(*map(positions, map(names, a.legs), total.legs))] = a.to_dense()
    later = [
        [(q, n + (axis in axes) * a.legs[axis].sectors.get(q, 0)) for q, n in names(leg)]
        for axis, leg in enumerate(b.legs)
    ]
    expected[np.ix_(*map(positions, later, total.legs))] += b.to_dense()
    assert all(total.shape[axis] == a.shape[axis] + b.shape[axis] for axis in axes)
    assert_matches_dense(total, expected)
    assert_gradient(lambda x, y: st.direct_sum([x, y, x], axes), a, b)


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("scale", [1, 4, 7])
@pytest.mark.parametrize(
    ("symmetry", "sectors"),
    [(st.Trivial, {0: 2}), (st.Z2, {0: 2, 1: 1}), (st.U1, {-1: 0, 0: 2, 1: 1})],
)
def test_every_way_of_copying_blocks_agrees(symmetry, sectors, scale, dtype):
    # Blocks are copied differently according to their size, and again once a plan is reused.
    leg = st.Space(symmetry, {q: n * scale or 1 for q, n in sectors.items()})
    a = st.random([leg, leg.dual, leg, leg.dual], seed=0, dtype=dtype)
    dense = a.to_dense()
    for order in itertools.permutations(range(4)):
        for rows in (1, 2, 2, 2, 2, 3):
            moved = st.arrange(a, order[:rows], order[rows:])
            assert (moved.to_dense() == dense).all()


@given(tensors(), some.data())
def test_arrange_changes_only_the_storage(a, data):
    order = data.draw(some.permutations(range(a.ndim)))
    assert_matches_dense(st.arrange(a, order[:1], order[1:]), a.to_dense(), tolerance=0)
    assert_gradient(lambda t: st.arrange(t, order[:1], order[1:]), a)
