"""Small sums and scalings of tensors."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence

import autograd.numpy as anp
import numpy as np

import symtn as st


def rescaled(tensor: st.Tensor) -> tuple[st.Tensor, float]:
    """The tensor with norm 1, and the logarithm of the constant taken out. Zero stays zero."""
    size = float(st.norm(st.stop_gradient(tensor)))
    return (tensor / size, math.log(size)) if size else (tensor, 0.0)


def total(tensors: Iterable[st.Tensor]) -> st.Tensor:
    return functools.reduce(st.Tensor.__add__, tensors)


def in_double(tensor: st.Tensor) -> st.Tensor:
    return tensor.astype(np.promote_types(tensor.dtype, float))


def in_single(tensor: st.Tensor) -> st.Tensor:
    return tensor.astype(np.complex64 if tensor.dtype.kind == "c" else np.float32)


def real_part(tensor: st.Tensor) -> st.Tensor:
    return st.from_vector(anp.real(st.to_vector(tensor)), like=tensor)


def without_blocks(tensor: st.Tensor) -> st.Tensor:
    return st.regrade(tensor, [st.Space(st.Trivial, {0: n}) for n in tensor.shape])


def with_arrows(tensor: st.Tensor, duals: Sequence[bool]) -> st.Tensor:
    """With its last legs dual or not as listed. Under Z2 and its products, no entry moves."""
    first = tensor.ndim - len(duals)
    wrong = [first + i for i, dual in enumerate(duals) if tensor.legs[first + i].is_dual != dual]
    return st.flip(tensor, wrong) if wrong else tensor


def with_reversed_arrows(tensor: st.Tensor) -> st.Tensor:
    return st.flip(tensor, range(tensor.ndim))


def conjugate_entries(tensor: st.Tensor) -> st.Tensor:
    """Unlike `conj`, it keeps the arrows."""
    if tensor.dtype.kind != "c":
        return tensor
    return st.from_vector(anp.conj(st.to_vector(tensor)), like=tensor)
