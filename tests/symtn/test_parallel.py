"""Operations that are divided into jobs, against numpy and against finite differences."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given

import symtn as st
from symtn.testing import assert_gradient, assert_matches_dense, contractible_pairs


@pytest.fixture(autouse=True, scope="module")
def in_small_jobs():
    """Only large tensors are divided by themselves."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("_PRODUCT_JOB", "_COPY_JOB", "_LEAST_WIDTH", "_LEAST_BLOCK"):
            patch.setattr(f"symtn.structure.jobs.{name}", 1)
        patch.setattr("symtn.operations.contract._SMALL_RESULT", 0)
        patch.setattr("symtn.structure.moves._TINY_BLOCK", 0)
        patch.setattr("symtn.structure.moves._SMALL_BLOCK", 0)
        st.clear_cache()
        yield
    st.clear_cache()


def backwards(function, jobs):
    """No job may rely on an earlier one."""
    return [function(job) for job in jobs[::-1]][::-1]


@given(contractible_pairs())
def test_a_contraction_and_its_gradient(pair):
    a, b, axes = pair
    with st.parallel(backwards):
        found = st.tensordot(a, b, axes)
        assert_gradient(lambda x, y: st.tensordot(x, y, axes), a, b)
    assert_matches_dense(found, np.tensordot(a.to_dense(), b.to_dense(), axes), scale=30)


def factors(tensor):
    gram = st.einsum("abc,ABc->abAB", tensor, tensor.conj())
    return [*st.qr(tensor, [0, 2]), *st.svd(tensor, [1]), *st.eigh(gram, max_dim=4)]


def test_threads_get_the_jobs_and_change_no_result():
    V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})
    tensor, counts = st.random([V, V, V.dual], seed=1), []

    def counted(function, jobs):
        counts.append(len(jobs))
        return pool.map(function, jobs)

    with st.parallel(map):
        alone = factors(tensor)
    with ThreadPoolExecutor(3) as pool, st.parallel(counted):
        shared = factors(tensor)
    assert counts and min(counts) > 1
    for a, b, plain in zip(alone, shared, factors(tensor), strict=True):
        np.testing.assert_array_equal(a.to_dense(), b.to_dense())
        np.testing.assert_allclose(abs(a.to_dense()), abs(plain.to_dense()), atol=1e-12)


def test_a_jobs_error_reaches_the_caller_and_the_map_is_then_forgotten():
    def broken(function, jobs):
        raise OSError("no thread")

    one = st.identity(st.Space(st.Z2, {0: 2, 1: 2}))
    with pytest.raises(OSError, match="no thread"), st.parallel(broken):
        st.tensordot(one, one, 1)
    assert st.trace(st.tensordot(one, one, 1)).item() == 4
