"""Large results reuse freed memory, and never memory that something can still read."""

import numpy as np
import pytest

import symtn as st
from symtn.structure import buffers


@pytest.fixture(autouse=True)
def _every_buffer_is_large(monkeypatch):
    monkeypatch.setattr(buffers, "_LARGE_ENTRIES", 1)
    st.clear_cache()


def test_freed_memory_is_reused_but_not_while_a_view_lives():
    first = buffers.new_buffer(100, np.dtype(float), True)
    address, view = first.ctypes.data, first[10:].reshape(9, 10).T
    del first
    second = buffers.new_buffer(100, np.dtype(float), True)
    assert not np.shares_memory(second, view)
    del view
    assert len(buffers._idle) == 1
    assert buffers.new_buffer(90, np.dtype(float), True).ctypes.data == address
    st.clear_cache()
    assert not buffers._idle


def test_results_and_gradients_are_unchanged():
    V = st.Space(st.U1, {-1: 6, 0: 9, 1: 6})
    a, b = st.random([V, V, V.dual], seed=0), st.random([V, V.dual], seed=1)

    def chain(t):
        for _ in range(4):
            t = st.einsum("ijk,li->jlk", t, b)
        return st.norm(t)

    kept, dense = st.einsum("ijk,li->jlk", a, b), a.to_dense()
    blocks = kept.blocks()
    copies = {key: block.copy() for key, block in blocks.items()}
    del kept
    for _ in range(4):
        dense = np.einsum("ijk,li->jlk", dense, b.to_dense())
    value, gradient = st.value_and_grad(chain)(a)
    assert value == pytest.approx(np.linalg.norm(dense))
    assert st.inner(gradient, a) == pytest.approx(value)  # Euler: the function has degree 1
    assert all((blocks[key] == copies[key]).all() for key in blocks)
