"""New tensors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symtn.errors import SymtnError
from symtn.structure.layout import Layout, standard_layout
from symtn.structure.space import Space, common_symmetry
from symtn.structure.symmetry import Charge, Symmetry, checked_charge
from symtn.tensor import Tensor


def new_layout(legs: Sequence[Space], charge: Charge, symmetry: Symmetry | None) -> Layout:
    legs = tuple(legs)
    symmetry = common_symmetry(legs, symmetry)
    return standard_layout(symmetry, legs, checked_charge(symmetry, charge))


def checked_dtype(dtype: Any) -> np.dtype:
    """One of the four types that LAPACK has; integers become float64."""
    found = np.dtype(dtype)
    if found.kind in "biu":
        return np.dtype(float)
    if found.char not in "fdFD":
        raise SymtnError(f"tensors hold single or double precision numbers, not {found}")
    return found.newbyteorder("=")


def zeros(
    legs: Sequence[Space],
    *,
    charge: Charge = None,
    dtype: Any = float,
    symmetry: Symmetry | None = None,
) -> Tensor:
    """A tensor of zeros. Only one with no legs needs `symmetry`.

    >>> import symtn as st
    >>> zeros([st.Space(st.Z2, {0: 1, 1: 2})], charge=1).size
    2
    """
    layout = new_layout(legs, charge, symmetry)
    return Tensor(layout, np.zeros(layout.size, checked_dtype(dtype)))


def random(
    legs: Sequence[Space],
    *,
    charge: Charge = None,
    seed: int | np.random.Generator | None = None,
    dtype: Any = float,
    symmetry: Symmetry | None = None,
) -> Tensor:
    """A tensor of independent normal entries with variance 1.

    >>> import symtn as st
    >>> V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})
    >>> random([V, V, V.dual], charge=0, seed=1).shape
    (7, 7, 7)
    """
    layout, dtype = new_layout(legs, charge, symmetry), checked_dtype(dtype)
    generator = np.random.default_rng(seed)
    data = generator.standard_normal(layout.size)
    if dtype.kind == "c":
        data = (data + 1j * generator.standard_normal(layout.size)) / np.sqrt(2)
    return Tensor(layout, data.astype(dtype, copy=False))


def identity(leg: Space, *, dtype: Any = float) -> Tensor:
    """The identity matrix, with legs `[leg, leg.dual]`.

    >>> import symtn as st
    >>> identity(st.Space(st.Z2, {0: 1, 1: 1})).to_dense().tolist()
    [[1.0, 0.0], [0.0, 1.0]]
    """
    result = zeros([leg, leg.dual], dtype=dtype)
    for matrix in result._layout.views(result._data).values():
        np.fill_diagonal(matrix, 1)
    return result
