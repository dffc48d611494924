"""Spin operators obey the algebra of angular momentum."""

import numpy as np
import pytest

import symtn as st
from symtn.testing import assert_matches_dense


@pytest.mark.parametrize("symmetry", [st.Trivial, st.Z2, st.ZN(3), st.U1])
@pytest.mark.parametrize("size", [0, 0.5, 1, 1.5, 4])
def test_algebra(size, symmetry):
    spin = st.SpinOperators(size, symmetry)
    z, plus, minus = (operator.to_dense() for operator in (spin.z, spin.plus, spin.minus))
    assert sorted(spin.m) == list(np.arange(-size, size + 1))
    assert_matches_dense(spin.z, np.diag(spin.m))
    assert_matches_dense(spin.plus, z @ plus - plus @ z)
    assert_matches_dense(2 * spin.z, plus @ minus - minus @ plus)
    assert_matches_dense(size * (size + 1) * spin.identity, minus @ plus + z @ z + z)
    assert_matches_dense(st.adjoint(spin.plus), minus)


@pytest.mark.parametrize("symmetry", [st.Trivial, st.Z2])
def test_spin_one_half_is_half_of_pauli(symmetry):
    spin = st.SpinOperators(1 / 2, symmetry)
    assert_matches_dense(2 * spin.x, [[0, 1], [1, 0]])
    assert_matches_dense(2 * spin.y, [[0, -1j], [1j, 0]])
    assert_matches_dense(2 * spin.z, [[1, 0], [0, -1]])
