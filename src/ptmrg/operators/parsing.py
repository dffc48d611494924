"""Operators on a few sites, from their names or their matrices. No text is run as code.

A name has one word for each site, as in "Sz" and "Sx Sx". A word is a product of factors with
optional powers, as in "Sx*Sz^2". "S.S" and its powers, as in "(S.S)^2", stand for two sites.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ptmrg.errors import InputError, complex_number
from ptmrg.operators.matrices import product
from ptmrg.operators.spaces import LocalSpace
from ptmrg.support.aliases import Record
from ptmrg.support.names import known_name

Operator: TypeAlias = str | Mapping[str, complex] | ArrayLike
"""A name, a sum of names with coefficients, or a matrix in the order of the space's states."""

_ON_TWO_SITES = re.compile(r"(\w+\.\w+)|\((\w+\.\w+)\)(?:\^([0-9]))?")
_POWER = re.compile(r"(.+)\^([0-9])")
# The squares and products of entries must not overflow.
LARGEST_ENTRY = 1e100


def holds_matrix(table: Mapping[str, object]) -> bool:
    """Whether a table has a matrix's real and imaginary parts, in place of operators' names."""
    return "real" in table


def _word(word: str, space: LocalSpace) -> np.ndarray:
    if match := _ON_TWO_SITES.fullmatch(word):
        if not (pairs := space.pair_operators()):
            raise InputError(f"the operator {word!r} needs spins")
        matrix = pairs[known_name("operator", match[1] or match[2], pairs)]
        return np.linalg.matrix_power(matrix, int(match[3] or 1))
    factors, found = space.operators() | {"I": np.eye(space.dim)}, np.eye(space.dim)
    any_factor = "|".join(re.escape(name) for name in factors if len(name) <= 2)
    if re.fullmatch(f"({any_factor}){{2}}", word, re.IGNORECASE):
        raise InputError(
            f"unknown operator {word!r}; put a space between two sites, or * between two factors"
        )
    for factor in word.split("*"):
        name, power = match.groups() if (match := _POWER.fullmatch(factor)) else (factor, 1)
        matrix = factors[known_name("operator", name, factors)]
        found = found @ np.linalg.matrix_power(matrix, int(power))
    return found


def _named(name: object, space: LocalSpace, most_sites: int) -> np.ndarray:
    if not isinstance(name, str):
        raise InputError(f'an operator\'s name is text such as "Sz Sz", not {name!r}')
    # The paper's own spelling, such as σᶻ and S⁻, reads the same as the plain one.
    text = unicodedata.normalize("NFKC", name).replace("σ", "sigma").replace("−", "-")
    text = re.sub(r"(?i)\^?(†|dag(ger)?)", "+", text)
    text = re.sub(r" ?([*^.]) ?", r"\1", " ".join(text.replace("·", ".").replace("_", "").split()))
    words = [_word(word, space) for word in text.split()[: most_sites + 1]]
    if not words or math.prod(map(len, words)) > space.dim**most_sites:
        raise InputError(
            f"the operator {name!r} must have one word for each of at most {most_sites} sites"
        )
    return product(words)


def _given(operator: object, dim: int, most_sites: int) -> np.ndarray:
    try:
        matrix = np.asarray(operator)
    except ValueError:
        raise InputError("the rows of an operator's matrix differ in length") from None
    if matrix.dtype.kind not in "biufc":
        raise InputError(f"an operator is a name, a table of names or a matrix, not {operator!r}")
    for count in range(1, most_sites + 1):
        if matrix.shape in ((dim**count,) * 2, (dim,) * (2 * count)):
            return matrix.reshape(dim**count, -1)
    count = max(most_sites, 2)
    raise InputError(
        f"an operator is {dim}×{dim} on one site and {dim**count}×{dim**count} on {count}, "
        f"not of shape {matrix.shape}"
    )


def _table(operator: Mapping[str, complex], space: LocalSpace, most_sites: int) -> list[np.ndarray]:
    if any(isinstance(coefficient, Mapping) for coefficient in operator.values()):
        raise InputError('a name with a dot needs quotes in TOML, as in { "S.S" = 1 }')
    named = [_named(name, space, most_sites) for name in operator]
    # "I" is a constant beside operators on several sites as well.
    one = np.eye(max(map(len, named), default=space.dim))
    parts = [
        (one if np.array_equal(matrix, np.eye(space.dim)) else matrix)
        * complex_number(f"the coefficient of {name!r}", coefficient)
        for matrix, (name, coefficient) in zip(named, operator.items(), strict=True)
    ]
    if len({part.shape for part in parts}) != 1:
        raise InputError(f"{dict(operator)} must act all on one site or all on equally many")
    return parts


def summands(operator: Operator, space: LocalSpace, most_sites: int = 2) -> list[np.ndarray]:
    """The matrix of each name in a table, times its coefficient, or the one matrix given."""
    if isinstance(operator, str):
        operator = {operator: 1}
    if isinstance(operator, Mapping) and set(operator) == {"real", "imag"}:
        real, imaginary = (_given(operator[x], space.dim, most_sites) for x in ("real", "imag"))
        if real.shape != imaginary.shape:
            raise InputError("the real and imaginary parts of a matrix differ in shape")
        parts = [real + 1j * imaginary]
    elif isinstance(operator, Mapping):
        parts = _table(operator, space, most_sites)
    else:
        parts = [_given(operator, space.dim, most_sites)]
    matrices = np.array(parts, complex)
    if not (np.abs(matrices) < LARGEST_ENTRY).all():
        raise InputError(f"an operator's entries must be finite and below {LARGEST_ENTRY:g}")
    return list(matrices)


def operator_matrix(operator: Operator, space: LocalSpace) -> np.ndarray:
    """The complex matrix of an operator on one site or two, as `np.kron` orders them.

    >>> from ptmrg.operators.spaces import Spin
    >>> operator_matrix({"Sz^2": 2, "Sz": 1}, Spin(1)).real.diagonal().tolist()
    [3.0, 0.0, 1.0]
    """
    return np.sum(summands(operator, space), 0)


def plain_number(number: complex) -> float | str:
    """As JSON and TOML can hold it."""
    return repr(complex(number)).strip("()") if number.imag else float(number.real)


def plain_operator(operator: Operator, space: LocalSpace, most_sites: int = 2) -> Record:
    """The operator as a table that JSON can hold, and that `summands` reads."""
    matrix = np.sum(summands(operator, space, most_sites), 0)
    if isinstance(operator, str):
        return {operator: 1.0}
    if isinstance(operator, Mapping) and not holds_matrix(operator):
        return {
            name: plain_number(complex_number(name, operator[name])) for name in sorted(operator)
        }
    return {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}
