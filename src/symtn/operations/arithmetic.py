"""Sums, multiples, inner products and norms."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symtn.errors import ChargeError, LegMismatchError, SymmetryMismatchError, SymtnError
from symtn.operations.construct import checked_dtype
from symtn.structure.space import require_leg
from symtn.tensor import Tensor, buffer, require_tensors
from symtn.tracing import record, record_linear, untraced


def _require_same_legs(a: Tensor, b: Tensor, action: str) -> None:
    require_tensors(a, b)
    if a.symmetry != b.symmetry:
        raise SymmetryMismatchError(f"cannot {action} tensors of {a.symmetry} and {b.symmetry}")
    if a.legs != b.legs:
        if a.ndim != b.ndim:
            raise LegMismatchError(f"cannot {action} tensors with {a.ndim} and {b.ndim} legs")
        for axis, (expected, found) in enumerate(zip(a.legs, b.legs, strict=True)):
            require_leg(found, expected, f"cannot {action} tensors that differ in leg {axis}")


def require_same_space(a: Tensor, b: Tensor, action: str) -> None:
    """Raise unless the two have the same legs and the same charge."""
    _require_same_legs(a, b, action)
    if a.charge != b.charge:
        raise ChargeError(f"cannot {action} tensors of total charge {a.charge} and {b.charge}")


def add(a: Tensor, b: Tensor, *, subtract: bool = False) -> Tensor:
    layout = a._layout
    if b._layout is not layout:
        require_same_space(a, b, "add")
    data = (np.subtract if subtract else np.add)(a._data, buffer(b, layout))

    def backward(g: Tensor, wanted: Sequence[int]) -> list[Tensor]:
        return [-g if subtract and i else g for i in wanted]

    return record(Tensor(layout, data), backward, a, b)


def scale(tensor: Tensor, factor: Any, *, divide: bool = False) -> Tensor:
    value = np.asarray(None if isinstance(factor, Tensor) else untraced(factor))
    if value.ndim or value.dtype.kind not in "biufc":
        raise TypeError(
            f"a tensor is scaled by a number, not by a {type(untraced(factor)).__name__}; "
            "use einsum or tensordot to multiply tensors"
        )
    number = value.item()  # a Python number leaves single precision alone
    apply = np.divide if divide else np.multiply
    layout, data = tensor._layout, apply(tensor._data, number)
    # The derivative by the factor, up to a number; held only if it will be needed.
    slope = None if factor is untraced(factor) else data if divide else tensor._data

    def backward(g: Tensor, wanted: Sequence[int]) -> list[Any]:
        cotangents: list[Any] = [Tensor(g._layout, apply(g._data, number))] if 0 in wanted else []
        if slope is not None:
            overlap = np.dot(buffer(g, layout), slope)
            cotangents.append(-overlap / number if divide else overlap)
        return cotangents

    return record(Tensor(layout, data), backward, tensor, factor)


def astype(tensor: Tensor, dtype: Any) -> Tensor:
    dtype = checked_dtype(dtype)
    if tensor.dtype.kind == "c" and dtype.kind != "c":
        raise SymtnError(f"converting to {dtype} would drop the imaginary part")
    result = Tensor(tensor._layout, tensor._data.astype(dtype, copy=False))
    return record_linear(result, lambda g: g, tensor)


def inner(a: Tensor, b: Tensor) -> Any:
    """Σ conj(a)·b, for two tensors with the same legs. It is 0 if their charges differ.

    >>> import symtn as st
    >>> one = st.identity(st.Space(st.Z2, {0: 2, 1: 1}))
    >>> float(inner(one, one))
    3.0
    """
    _require_same_legs(a, b, "take the inner product of")
    if a.charge != b.charge:
        nothing = [untraced(a) * 0, untraced(b) * 0]
        zero = np.result_type(a.dtype, b.dtype).type(0)
        return record(zero, lambda g, wanted: [nothing[i] for i in wanted], a, b)
    layout = a._layout
    x, y = a._data, buffer(b, layout)

    def backward(g: Any, wanted: Sequence[int]) -> list[Tensor]:
        number = np.asarray(g).item()
        return [Tensor(layout, number * x.conj() if i else (number * y).conj()) for i in wanted]

    return record(np.vdot(x, y), backward, a, b)


def norm(tensor: Tensor) -> Any:
    """The Frobenius norm. Its gradient at zero is taken to be zero.

    >>> import symtn as st
    >>> float(norm(st.identity(st.Space(st.Z2, {0: 2, 1: 2}))))
    2.0
    """
    require_tensors(tensor)
    layout, data = tensor._layout, tensor._data
    limits = np.finfo(data.dtype)
    with np.errstate(over="ignore", under="ignore"):
        value = np.linalg.norm(data)
        if not np.sqrt(limits.tiny) / limits.eps < value < np.inf:
            # The squares left the range of the type, so measure in units of the largest entry.
            magnitudes = np.abs(data)
            largest = magnitudes.max(initial=0)
            if 0 < largest < np.inf:
                value = largest * np.linalg.norm(magnitudes / largest)

    def backward(g: Any) -> Tensor:
        return Tensor(layout, data.conj() / value * float(g) if value else np.zeros_like(data))

    return record_linear(value, backward, tensor)
