"""Comparisons with dense arrays and with finite differences."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import autograd
import autograd.numpy as anp
import numpy as np

from symtn.autodiff import flatten
from symtn.operations.arithmetic import inner, require_same_space
from symtn.operations.construct import random
from symtn.operations.convert import to_vector
from symtn.tensor import Tensor


def assert_matches_dense(
    tensor: Tensor, expected: Any, *, tolerance: float | None = None, scale: float | None = None
) -> None:
    """Assert that no entry of `tensor` is further than `tolerance * scale` from `expected`.

    By default `tolerance` is 500 roundings of the tensor's type, and `scale` is the largest
    expected entry. Give a `scale` where the result comes from a cancellation.

    >>> import symtn as st
    >>> assert_matches_dense(st.identity(st.Space(st.Z2, {0: 1, 1: 1})), [[1, 0], [0, 1]])
    """
    found, expected = tensor.to_dense(), np.asarray(expected)
    if found.shape != expected.shape:
        raise AssertionError(f"the shape is {found.shape}, not {expected.shape}")
    if tolerance is None:
        tolerance = 500 * float(np.finfo(tensor.dtype).eps)
    if scale is None:
        scale = np.abs(expected).max(initial=0, where=np.isfinite(expected))
    error = np.abs(found - expected)
    if not (error <= tolerance * scale).all():
        worst = tuple(int(i) for i in np.unravel_index(np.argmax(error), error.shape))
        raise AssertionError(f"entry {worst} is {found[worst]}, not {expected[worst]}")


def _random_like(value: Any, generator: np.random.Generator) -> Any:
    if isinstance(value, Tensor):
        options = {"charge": value.charge, "dtype": value.dtype, "symmetry": value.symmetry}
        return random(value.legs, seed=generator, **options)
    real, imaginary = generator.standard_normal((2, *anp.shape(value)))
    return real + 1j * imaginary if anp.iscomplexobj(value) else real


def _entries(value: Any) -> np.ndarray:
    return to_vector(value) if isinstance(value, Tensor) else np.ravel(value)


def assert_gradient(
    function: Callable[..., Any],
    *arguments: Any,
    step: float = 1e-5,
    tolerance: float = 1e-6,
    seed: int = 0,
) -> None:
    """Assert that the gradient by each argument matches a finite difference, in double precision.

    The arguments are tensors, arrays or numbers. The result may be any of these, real or complex,
    or a container of them: it is weighted at random, and each argument moves in a random
    direction. `tolerance` is relative to the size of the gradient.

    >>> import symtn as st
    >>> V = st.Space(st.U1, {0: 2, 1: 1})
    >>> assert_gradient(st.expm, st.random([V, V.dual], dtype=complex, seed=0))
    """

    def terms(*values: Any) -> list[Any]:
        leaves: list[Any] = []
        flatten(function(*values), leaves)
        generator = np.random.default_rng([seed, 0])
        weights = [_random_like(leaf, generator) for leaf in leaves]
        return [
            inner(w, leaf) if isinstance(leaf, Tensor) else anp.sum(w * leaf)
            for w, leaf in zip(weights, leaves, strict=True)
        ]

    def weighted(*values: Any) -> Any:
        # The zero terms keep a result that is constant, or empty, tied to the arguments.
        ties = [inner(x, x) if isinstance(x, Tensor) else anp.sum(x) for x in values]
        return anp.real(sum(terms(*values)) + 0.0 * sum(ties))

    gradients = autograd.grad(weighted, tuple(range(len(arguments))))(*arguments)
    rounding = 100 * np.finfo(float).eps * sum(map(abs, terms(*arguments))) / step
    generator = np.random.default_rng([seed, 1])
    for n, (argument, gradient) in enumerate(zip(arguments, gradients, strict=True)):
        if isinstance(argument, Tensor):
            require_same_space(argument, gradient, "compare the gradient with")
        direction = _random_like(argument, generator)
        a, b, c, d = (
            weighted(*arguments[:n], argument + direction * (k * step), *arguments[n + 1 :])
            for k in (-2, -1, 1, 2)
        )
        expected = (a - 8 * b + 8 * c - d) / (12 * step)
        found = (_entries(gradient) @ _entries(direction)).real
        size = np.linalg.norm(_entries(gradient))
        if not (np.isfinite(size) and abs(found - expected) <= tolerance * size + rounding):
            raise AssertionError(
                f"the gradient by argument {n} gives the slope {found}, "
                f"and a finite difference gives {expected}"
            )
