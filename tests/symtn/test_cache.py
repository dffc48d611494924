"""The plan cache stays within its bounds, and the bounds reflect real memory."""

import gc
import tracemalloc

import symtn as st


def churn(rounds, repeats=1):
    for n in range(rounds):
        V = st.Space(st.U1, {-1: 2 + n % 3, 0: 3 + n % 5, 1 + n: 2})
        a = st.random([V, V, V.dual, V.dual], seed=0)
        for _ in range(repeats):
            st.einsum("ijkl,kmin->jmln", a, a).blocks()
        yield st.cache_info()


def test_entries_are_bounded(monkeypatch):
    monkeypatch.setattr("symtn.structure.cache.MAX_ENTRIES", 200)
    assert max(info.entries for info in churn(80)) == 200


def test_memory_is_bounded(monkeypatch):
    limit = 2**20
    monkeypatch.setattr("symtn.structure.cache.MAX_BYTES", limit)
    st.clear_cache()
    tracemalloc.start()
    try:
        claimed = max(info.bytes for info in churn(100, repeats=3))
        gc.collect()
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert 0.8 * limit < claimed <= limit
    assert held < 1.25 * limit


def test_a_repeated_contraction_plans_nothing_new():
    st.clear_cache()
    assert list(churn(1, repeats=20)) == list(churn(1, repeats=20))


def test_tensors_outlive_their_plans():
    V = st.Space(st.Z2, {0: 2, 1: 3})
    a = st.random([V, V.dual], seed=0)
    st.clear_cache()
    assert st.norm(a - st.random([st.Space(st.Z2, V.sectors), V.dual], seed=0)) == 0
