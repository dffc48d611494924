"""Contraction of two tensors, and traces."""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence

import numpy as np

from symtn.errors import AxisError
from symtn.operations.construct import identity
from symtn.structure.buffers import new_buffer
from symtn.structure.jobs import multiply_all
from symtn.structure.layout import Axes
from symtn.structure.products import Product, plan_product
from symtn.structure.space import checked_axes, require_leg
from symtn.tensor import Tensor, buffer, layout_of, require_tensors
from symtn.traced import TracedTensor
from symtn.tracing import Backward, record

# Up to this many entries, starting a product costs more than clearing its output.
_SMALL_RESULT = 2**13
# This many rows of a thin product fit in the cache together.
_STRIP = 16

Pairing = int | Sequence[int | Sequence[int]] | np.ndarray
"""The `axes` of numpy's `tensordot`."""


_dot = np.ndarray.dot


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
    size, filled = plan.result.size, plan.fills[2]
    if small := size < _SMALL_RESULT:
        result = np.empty(size, dtype) if filled else np.zeros(size, dtype)
    else:
        result = new_buffer(size, dtype, filled)
    if plan.doubled:
        left = np.concatenate([left, -left])
    turn_x, turn_y, products = plan.left_transposed, plan.right_transposed, []
    for (a, b, x_shape), (c, d, y_shape), (e, f, shape) in plan.spans:
        x, y = left[a:b].reshape(x_shape), right[c:d].reshape(y_shape)
        factors = x.T if turn_x else x, y.T if turn_y else y, result[e:f].reshape(shape)
        if small:  # `dot` starts faster than `matmul`, but clears its output first
            _dot(*factors)
        else:
            products.append(factors)
    if products:
        multiply_all(_large_product, products)
    return result


def _pull_back(plan: Product, side: int, cotangent: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The cotangent of the left (0) or right (1) factor, given the other factor."""
    layout = (plan.left, plan.right)[side]
    transposed = (plan.left_transposed, plan.right_transposed)
    dtype = np.result_type(cotangent, other)
    size = layout.size
    if plan.doubled:
        size, other = (size, np.concatenate([other, -other])) if side else (2 * size, other)
    result, products = new_buffer(size, dtype, plan.fills[side]), []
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
            products.append((x, y, result[a:b].reshape(shape)))
    multiply_all(np.matmul, products)
    return result if size == layout.size else result[: layout.size] - result[layout.size :]


# Σ left·right·result is linear in each of its three slots, so that every derivative of a product,
# of any order, is one slot made from the other two.
_RESULT = 2
_OTHER_SLOTS = (1, 2), (0, 2), (0, 1)


def _product(plan: Product, slot: int, a: Tensor, b: Tensor) -> Tensor:
    """Left (0), right (1) or result (2) from the other two, which come in that order."""
    layouts, (i, j) = (plan.left, plan.right, plan.result), _OTHER_SLOTS[slot]
    x, y = buffer(a, layouts[i]), buffer(b, layouts[j])
    data = _multiply(plan, x, y) if slot == _RESULT else _pull_back(plan, slot, y, x)
    return record(Tensor(layouts[slot], data), functools.partial(_rule, plan, slot, x, y), a, b)


def _rule(
    plan: Product,
    slot: int,
    x: np.ndarray,
    y: np.ndarray,
    wanted: Sequence[int],
    _: Tensor,
    a: Tensor,
    b: Tensor,
) -> Backward:
    # A factor is needed again only for the other one's cotangent.
    if slot != _RESULT or type(a) is TracedTensor or type(b) is TracedTensor:
        return functools.partial(_traced_backward, plan, slot, [(n, a if n else b) for n in wanted])
    others = [(side, x if side else y) for side in wanted]

    def backward(g: Tensor) -> list[Tensor]:
        layouts = plan.left, plan.right
        if type(g) is TracedTensor:
            factors = [(side, Tensor(layouts[1 - side], other)) for side, other in others]
            return _traced_backward(plan, slot, factors, g)
        cotangent = buffer(g, plan.result)
        return [
            Tensor(layouts[side], _pull_back(plan, side, cotangent, other))
            for side, other in others
        ]

    return backward


def _traced_backward(
    plan: Product, slot: int, others: Sequence[tuple[int, Tensor]], g: Tensor
) -> list[Tensor]:
    """The cotangent of each wanted factor, 0 or 1, which comes with the other factor."""
    slots = _OTHER_SLOTS[slot]
    return [
        _product(plan, slots[n], *((other, g) if slots[1 - n] < slot else (g, other)))
        for n, other in others
    ]


def contract(a: Tensor, b: Tensor, axes_a: Axes, axes_b: Axes) -> Tensor:
    plan = plan_product(layout_of(a), layout_of(b), axes_a, axes_b)
    if plan.swapped:
        a, b = b, a
    if type(a) is TracedTensor or type(b) is TracedTensor:
        return _product(plan, _RESULT, a, b)
    return Tensor(plan.result, _multiply(plan, buffer(a, plan.left), buffer(b, plan.right)))


def cotangent_of(n: int, a: Tensor, b: Tensor, axes: tuple[Axes, Axes], g: Tensor) -> Tensor:
    """That of `a` (0) or `b` (1), from that of their contraction. It is differentiable."""
    plan = plan_product(layout_of(a), layout_of(b), *axes)
    return _traced_backward(plan, _RESULT, [(n ^ plan.swapped, a if n else b)], g)[0]


def tensordot(a: Tensor, b: Tensor, axes: Pairing = 2) -> Tensor:
    """Contract legs of `a` with their duals on `b`; `axes` and the result's order are numpy's.

    Parameters
    ----------
    a, b : Tensor
    axes : int or pair of sequences of int
        The legs of `a` and their partners on `b`, or how many last legs of `a` meet first ones of
        `b`.

    Returns
    -------
    Tensor
        The remaining legs of `a`, then those of `b`.

    Examples
    --------
    >>> import symtn as st
    >>> V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})
    >>> tensordot(st.random([V, V, V.dual]), st.identity(V), axes=([2], [0])).shape
    (7, 7, 7)
    """
    if not (isinstance(a, Tensor) and isinstance(b, Tensor)):
        raise TypeError("tensordot takes two tensors; convert an array with from_dense")
    try:
        # A tiny contraction feels every test, so the usual form is simply tried.
        first, second = axes  # type: ignore[misc]
        axes_a, axes_b = tuple(first), tuple(second)  # type: ignore[arg-type]
    except TypeError:
        if hasattr(axes, "__len__"):
            axes_a, axes_b = checked_axes(first, a.ndim), checked_axes(second, b.ndim)
        elif 0 <= (count := operator.index(axes)) <= min(a.ndim, b.ndim):
            axes_a, axes_b = tuple(range(a.ndim - count, a.ndim)), tuple(range(count))
        else:
            raise AxisError(f"cannot contract {axes} of {a.ndim} and {b.ndim} legs") from None
    return contract(a, b, axes_a, axes_b)


def outer(a: Tensor, b: Tensor) -> Tensor:
    """The tensor product: the legs of `a`, then those of `b`.

    Parameters
    ----------
    a, b : Tensor

    Returns
    -------
    Tensor

    Examples
    --------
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

    For fermions it closes a loop, as `einsum` does: odd sectors of `[V, V.dual]` count negatively.

    Parameters
    ----------
    tensor : Tensor
    first, second : int or sequence of int
        The legs to join, in pairs.

    Returns
    -------
    Tensor
        The remaining legs, in their order.

    Examples
    --------
    >>> import symtn as st
    >>> float(trace(st.identity(st.Space(st.Z2, {0: 2, 1: 1}))).item())
    3.0
    """
    require_tensors(tensor)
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
