"""Gradients over tensors and containers of them, and checkpointing."""

from __future__ import annotations

import copy
import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import Any

import autograd
from autograd.builtins import DictBox, SequenceBox
from autograd.extend import Box

from symtn.errors import SymtnError
from symtn.tensor import Tensor
from symtn.tracing import record, untraced

_HIDDEN_RESULT = (
    "a checkpointed function returns a differentiated value inside an object, where its "
    "gradient would be lost; return it in a list, tuple or dict"
)


def flatten(tree: Any, leaves: list[Any]) -> Callable[[Sequence[Any]], Any]:
    """Append the leaves of nested containers, and return the function that rebuilds them.

    Containers are lists, tuples, dicts, and dataclasses that hold tensors or traced values.
    """
    kind = type(untraced(tree))
    if isinstance(tree, dict | DictBox):
        named = {key: flatten(tree[key], leaves) for key in tree}
        return lambda values: {key: build(values) for key, build in named.items()}
    if isinstance(tree, list | tuple | SequenceBox):
        parts = [flatten(tree[i], leaves) for i in range(len(tree))]
        make = getattr(kind, "_make", kind)
        return lambda values: make([build(values) for build in parts])
    if dataclasses.is_dataclass(kind):
        fields = {f.name: getattr(tree, f.name) for f in dataclasses.fields(tree)}
        if _holds_tensors(fields):
            build_fields = flatten(fields, leaves)
            return lambda values: _replaced(tree, build_fields(values))
    position = len(leaves)
    leaves.append(tree)
    return lambda values: values[position]


def _holds_tensors(tree: Any) -> bool:
    leaves: list[Any] = []
    flatten(tree, leaves)
    return any(isinstance(leaf, Tensor | Box) for leaf in leaves)


def _replaced(instance: Any, fields: dict[str, Any]) -> Any:
    """`dataclasses.replace`, without running the class's checks on traced values."""
    result = copy.copy(instance)
    for name, value in fields.items():
        object.__setattr__(result, name, value)
    return result


def _differentiable(value: Any) -> bool:
    dtype = getattr(value, "dtype", None)
    return isinstance(value, float | complex) or (dtype is not None and dtype.kind in "fc")


def _substitute(leaves: Sequence[Any], positions: Sequence[int], values: Any) -> list[Any]:
    result = list(leaves)
    for i, position in enumerate(positions):
        result[position] = values[i]
    return result


def stop_gradient(value: Any) -> Any:
    """A tensor, number or container of them, as a constant.

    >>> grad(lambda x: x * stop_gradient(x))(3.0).item()
    3.0
    """
    leaves: list[Any] = []
    return flatten(value, leaves)([untraced(leaf) for leaf in leaves])


def checkpoint(function: Callable[..., Any]) -> Callable[..., Any]:
    """Trade time for memory: keep only `function`'s arguments, and rerun it in the backward pass.

    The function must be deterministic, and take everything that is being differentiated as an
    argument. Arguments and results may be nested in lists, tuples and dicts, and tensors also in
    dataclasses.

    >>> grad(checkpoint(lambda x: x * x))(3.0).item()
    6.0
    """

    @functools.wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        inputs: list[Any] = []
        build_inputs = flatten((args, kwargs), inputs)
        if not any(isinstance(leaf, Box) for leaf in inputs):
            return function(*args, **kwargs)
        constants = [untraced(leaf) for leaf in inputs]

        def run(leaves: Sequence[Any]) -> tuple[list[Any], Callable[[Sequence[Any]], Any]]:
            args, kwargs = build_inputs(leaves)
            outputs: list[Any] = []
            return outputs, flatten(function(*args, **kwargs), outputs)

        outputs, build_outputs = run(constants)
        if any(isinstance(leaf, Box) for leaf in outputs):
            raise SymtnError(
                "a checkpointed function uses a differentiated value that is not among its "
                "arguments; pass it as one"
            )
        varying = [i for i, leaf in enumerate(outputs) if _differentiable(leaf)]
        others = [leaf for leaf in outputs if not _differentiable(leaf)]
        if _holds_tensors([dict(getattr(leaf, "__dict__", {})) for leaf in others]):
            raise SymtnError(_HIDDEN_RESULT)

        def backward(cotangents: Any, wanted: Sequence[int]) -> Sequence[Any]:
            def rerun(traced: Any) -> Any:
                again, _ = run(_substitute(constants, wanted, traced))
                if len(again) != len(outputs) or any(
                    isinstance(leaf, Box) and i not in varying for i, leaf in enumerate(again)
                ):
                    raise SymtnError(_HIDDEN_RESULT)
                return autograd.builtins.tuple([again[i] for i in varying])

            vjp, _ = autograd.make_vjp(rerun)(tuple(constants[i] for i in wanted))
            return vjp(cotangents)

        traced = record(tuple(outputs[i] for i in varying), backward, *inputs)
        return build_outputs(_substitute(outputs, varying, traced))

    return wrapper


def value_and_grad(
    function: Callable[..., Any], argnum: int | tuple[int, ...] = 0
) -> Callable[..., tuple[Any, Any]]:
    """The function that returns a real `function`'s value and its gradient.

    The argument is a tensor, an array, a number, or nested lists, tuples and dicts of them; the
    gradient has the same form. For a complex tensor it is autograd's, ∂f/∂x − i ∂f/∂y.

    >>> import symtn as st
    >>> a = st.identity(st.Space(st.Z2, {0: 2, 1: 2}))
    >>> value, gradient = value_and_grad(lambda p: st.norm(p["a"]))({"a": a})
    >>> float(value), float(gradient["a"].to_dense()[0, 0])
    (2.0, 0.5)
    """

    def scalar(*args: Any, **kwargs: Any) -> Any:
        value = function(*args, **kwargs)
        return value.item() if hasattr(value, "legs") else value

    return autograd.value_and_grad(scalar, argnum)


def grad(function: Callable[..., Any], argnum: int | tuple[int, ...] = 0) -> Callable[..., Any]:
    """The gradient alone; see `value_and_grad`.

    >>> grad(lambda x: x * x)(3.0).item()
    6.0
    """
    both = value_and_grad(function, argnum)
    return lambda *args, **kwargs: both(*args, **kwargs)[1]
