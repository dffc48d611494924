"""Contraction of two tensors, and traces."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from symtn.errors import AxisError
from symtn.operations.construct import identity
from symtn.structure.buffers import new_buffer
from symtn.structure.layout import Axes
from symtn.structure.products import Product, plan_product
from symtn.structure.space import checked_axes, require_leg
from symtn.tensor import Tensor, buffer
from symtn.tracing import TracedTensor, record

_SMALL_RESULT = 2**13
_STRIP = 16


def _large_product(x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    # Rows that are whole pages long share their places in the cache, which halves the speed of a
    # thin product unless it writes only a few of them at a time.
    if len(y) <= _STRIP and out.strides[0] % 4096 == 0:
        for row in range(0, len(x), _STRIP):
            np.matmul(x[row : row + _STRIP], y, out[row : row + _STRIP])
    else:
        np.matmul(x, y, out)


def _multiply(plan: Product, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    dtype = left.dtype if left.dtype is right.dtype else np.result_type(left, right)
    result = new_buffer(plan.result.size, dtype, plan.fills[2])
    # `dot` starts faster than `matmul`, but clears its output first.
    multiply: Any = np.ndarray.dot if len(result) < _SMALL_RESULT else _large_product
    turn_x, turn_y = plan.left_transposed, plan.right_transposed
    for (a, b, x_shape), (c, d, y_shape), (e, f, shape) in plan.spans:
        x, y = left[a:b].reshape(x_shape), right[c:d].reshape(y_shape)
        multiply(x.T if turn_x else x, y.T if turn_y else y, result[e:f].reshape(shape))
    return result


def _pull_back(plan: Product, side: int, cotangent: np.ndarray, other: np.ndarray) -> Tensor:
    """The cotangent of the left (0) or right (1) factor, given the other factor."""
    layout = (plan.left, plan.right)[side]
    transposed = (plan.left_transposed, plan.right_transposed)
    dtype = np.result_type(cotangent, other)
    result = new_buffer(layout.size, dtype, plan.fills[side])
    for spans in plan.spans:
        (a, b, shape), (c, d, other_shape), (e, f, g_shape) = spans[side], spans[1 - side], spans[2]
        g, factor = cotangent[e:f].reshape(g_shape), other[c:d].reshape(other_shape)
        factor = factor if transposed[1 - side] else factor.T
        x, y = (factor, g) if side else (g, factor)
        if transposed[side]:
            x, y = y.T, x.T
        if plan.banded:
            result[a:b] += (x @ y).ravel()
        else:
            np.matmul(x, y, result[a:b].reshape(shape))
    return Tensor(layout, result)


def contract(a: Tensor, b: Tensor, axes_a: Axes, axes_b: Axes) -> Tensor:
    plan = plan_product(a._layout, b._layout, axes_a, axes_b)
    if plan.swapped:
        a, b = b, a
    left = a._data if a._layout is plan.left else buffer(a, plan.left)
    right = b._data if b._layout is plan.right else buffer(b, plan.right)
    result = Tensor(plan.result, _multiply(plan, left, right))
    if type(a) is not TracedTensor and type(b) is not TracedTensor:
        return result
    # A factor is needed again only for the other one's cotangent.
    others: list[Any] = [x if type(t) is TracedTensor else None for x, t in ((right, a), (left, b))]

    def backward(g: Tensor, wanted: Sequence[int]) -> list[Tensor]:
        cotangent = buffer(g, plan.result)
        return [_pull_back(plan, side, cotangent, others[side]) for side in wanted]

    return record(result, backward, a, b)


def tensordot(a: Tensor, b: Tensor, axes: Any = 2) -> Tensor:
    """Contract legs of `a` with their duals on `b`; `axes` and the result's order are numpy's.

    >>> import symtn as st
    >>> V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})
    >>> tensordot(st.random([V, V, V.dual]), st.identity(V), axes=([2], [0])).shape
    (7, 7, 7)
    """
    if not (isinstance(a, Tensor) and isinstance(b, Tensor)):
        raise TypeError("tensordot takes two tensors; convert an array with from_dense")
    try:
        axes_a, axes_b = axes
        axes_a, axes_b = tuple(axes_a), tuple(axes_b)
    except TypeError:
        if hasattr(axes, "__len__"):
            axes_a, axes_b = checked_axes(axes[0], a.ndim), checked_axes(axes[1], b.ndim)
        elif 0 <= (count := operator.index(axes)) <= min(a.ndim, b.ndim):
            axes_a, axes_b = tuple(range(a.ndim - count, a.ndim)), tuple(range(count))
        else:
            raise AxisError(f"cannot contract {axes} of {a.ndim} and {b.ndim} legs") from None
    return contract(a, b, axes_a, axes_b)


def outer(a: Tensor, b: Tensor) -> Tensor:
    """The tensor product: the legs of `a`, then those of `b`.

    >>> import symtn as st
    >>> one = st.identity(st.Space(st.Z2, {0: 2, 1: 1}))
    >>> outer(one, one).shape
    (3, 3, 3, 3)
    """
    return tensordot(a, b, 0)


def trace(
    tensor: Tensor, first: int | Sequence[int] = 0, second: int | Sequence[int] = 1
) -> Tensor:
    """Contract the legs `first` with their duals `second` on the same tensor.

    >>> import symtn as st
    >>> float(trace(st.identity(st.Space(st.Z2, {0: 2, 1: 1}))).item())
    3.0
    """
    ones, others = checked_axes(first, tensor.ndim), checked_axes(second, tensor.ndim)
    checked_axes(ones + others, tensor.ndim)
    if len(ones) != len(others):
        raise AxisError(f"cannot trace {len(ones)} legs against {len(others)}")
    legs, remaining = tensor.legs, list(range(tensor.ndim))
    for i, j in zip(ones, others, strict=True):
        require_leg(legs[j], legs[i].dual, f"a trace needs leg {j} to be the dual of leg {i}")
        pair = (remaining.index(i), remaining.index(j))
        tensor = contract(tensor, identity(legs[j], dtype=tensor.dtype), pair, (0, 1))
        remaining = [axis for axis in remaining if axis not in (i, j)]
    return tensor
