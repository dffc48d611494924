"""Tensors as autograd values, and the one primitive through which operations are recorded.

Cotangents follow autograd: the cotangent g of z satisfies df = Re Σ g·dz, with no conjugate,
and is stored as a tensor with z's legs and charge.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import autograd.tracer
import numpy as np
from autograd.extend import Box, VSpace, defvjp_argnums, primitive
from autograd.numpy.numpy_boxes import ArrayBox

from symtn.tensor import Tensor, buffer

Backward = Callable[[Any, Sequence[int]], Sequence[Any]]
"""Maps a cotangent and the positions of the traced inputs to those inputs' cotangents."""

_FIRST_ORDER = "symtn has first derivatives only: a gradient cannot be differentiated again"


class TracedTensor(Box, Tensor):
    """A tensor inside a function that autograd is differentiating."""

    def __init__(self, value: Tensor, trace: int, node: Any) -> None:
        if isinstance(value, Box):
            raise NotImplementedError(_FIRST_ORDER)
        Box.__init__(self, value, trace, node)
        Tensor.__init__(self, value._layout, value._data)


TracedTensor.register(Tensor)


def untraced(value: Any) -> Any:
    while isinstance(value, Box):
        value = value._value
    return value


@primitive
def _recorded(result: Any, backward: Backward, *inputs: Any) -> Any:
    return result


def _vjp(argnums: tuple[int, ...], result: Any, args: tuple, kwargs: Any) -> Callable[[Any], Any]:
    # The closure keeps no input alive: `backward` holds only what it needs.
    backward, wanted = args[1], [n - 2 for n in argnums]
    dtypes = [_dtype(args[n]) for n in argnums]
    # Any box that is left belongs to an outer gradient, which `backward` would not carry along.
    if any(isinstance(value, Box) for value in args):
        raise NotImplementedError(_FIRST_ORDER)

    def vjp(cotangent: Any) -> list[Any]:
        if isinstance(cotangent, Box):
            raise NotImplementedError(_FIRST_ORDER)
        return [_cast(g, t) for g, t in zip(backward(cotangent, wanted), dtypes, strict=True)]

    return vjp


defvjp_argnums(_recorded, _vjp)


def _dtype(value: Any) -> np.dtype | None:
    return (
        np.dtype(type(value)) if type(value) in (float, complex) else getattr(value, "dtype", None)
    )


def _cast(cotangent: Any, dtype: np.dtype | None) -> Any:
    """A cotangent in its input's type: a real input takes the real part."""
    if dtype is None or _dtype(cotangent) == dtype:
        return cotangent
    if isinstance(cotangent, Tensor):
        return Tensor(cotangent._layout, _cast(cotangent._data, dtype))
    return np.array(cotangent if dtype.kind == "c" else np.real(cotangent), dtype)


def record(result: Any, backward: Backward, *inputs: Any) -> Any:
    """`result`, linked to those `inputs` that are being traced."""
    for value in inputs:
        if isinstance(value, Box):
            return _recorded(result, backward, *inputs)
    return result


def record_linear(result: Any, backward: Callable[[Any], Any], value: Any) -> Any:
    """`record` for an operation with one input."""
    if isinstance(value, Box):
        return _recorded(result, lambda cotangent, _: (backward(cotangent),), value)
    return result


class TensorSpace(VSpace):
    """What autograd needs in order to add up cotangents and to check gradients."""

    def __init__(self, value: Tensor) -> None:
        self.layout, self.dtype = value._layout, value.dtype
        self.iscomplex = value.dtype.kind == "c"
        self.size = value.size * (2 if self.iscomplex else 1)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, TensorSpace)
            and (self.layout.legs, self.layout.charge) == (other.layout.legs, other.layout.charge)
            and self.dtype == other.dtype
        )

    def zeros(self) -> Tensor:
        return Tensor(self.layout, np.zeros(self.layout.size, self.dtype))

    def ones(self) -> Tensor:
        one = 1 + 1j if self.iscomplex else 1
        return Tensor(self.layout, np.full(self.layout.size, one, self.dtype))

    def _from_reals(self, reals: np.ndarray) -> Tensor:
        data = reals.view(complex) if self.iscomplex else reals
        return Tensor(self.layout, data.astype(self.dtype))

    def standard_basis(self) -> Iterator[Tensor]:
        return (self._from_reals(np.eye(1, self.size, k)[0]) for k in range(self.size))

    def randn(self) -> Tensor:
        return self._from_reals(np.random.randn(self.size))

    def _mut_add(self, x: Tensor, y: Tensor) -> Tensor:
        # autograd passes only sums that it built itself, so nobody else holds this buffer.
        x._data += buffer(y, x._layout)
        return x

    def _inner_prod(self, x: Tensor, y: Tensor) -> Any:
        return np.vdot(x._data, buffer(y, x._layout)).real

    def _covector(self, x: Tensor) -> Tensor:
        return Tensor(x._layout, x._data.conj())


TensorSpace.register(Tensor)

_multiply_arrays = ArrayBox.__mul__


def _multiply(number: Any, other: Any) -> Any:
    # autograd's numbers never defer to the other operand, so `norm(t) * t` would bypass symtn.
    return NotImplemented if isinstance(other, Tensor) else _multiply_arrays(number, other)


ArrayBox.__mul__ = _multiply


_trace_numbers = itertools.count(autograd.tracer.trace_stack.top + 1)


def _new_trace() -> contextlib.AbstractContextManager[int]:
    # autograd numbers a trace by the depth of one global stack, so with two threads a nested
    # gradient can get the number of its parent and be confused with it. A counter never repeats.
    return contextlib.nullcontext(next(_trace_numbers))


autograd.tracer.trace_stack.new_trace = _new_trace
