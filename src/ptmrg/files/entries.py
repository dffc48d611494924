"""Arrays from lists of their nonzero entries, as both kinds of JSON state give them."""

from __future__ import annotations

import cmath

import numpy as np

from ptmrg.errors import FileFormatError, whole_number
from ptmrg.operators.spaces import MOST_CELL_STATES
from ptmrg.states.peps import LARGEST_D
from ptmrg.support.aliases import Json


def checked_shape(spin_states: Json, D: Json) -> tuple[int, ...]:
    """The shape of A[s, u, l, d, r], checked before anything of that size is made."""
    spin_states = whole_number("the number of spin states", spin_states, 2, MOST_CELL_STATES)
    return (spin_states, *[whole_number("D", D, 1, LARGEST_D)] * 4)


def as_list(value: Json, what: str) -> list[Json]:
    if not isinstance(value, list) or not value:
        raise FileFormatError(f"{what} must be a list that is not empty, not {value!r:.40}")
    return value


def parsed_entry(entry: Json, shape: tuple[int, ...]) -> tuple[tuple[int, ...], complex]:
    """The indices, and a value that is one number, or a real and an imaginary part."""
    try:
        words = entry.split() if isinstance(entry, str) else [str(word) for word in entry]
        index, parts = tuple(map(int, words[: len(shape)])), words[len(shape) :]
        (number,) = [complex(*map(float, parts))] if len(parts) == 2 else map(complex, parts)
    except (TypeError, ValueError):
        indices = f"{len(shape)} indices and " if shape else ""
        raise FileFormatError(f"the entry {entry!r:.60} is not {indices}a number") from None
    if not cmath.isfinite(number):
        raise FileFormatError(f"the entry {entry!r:.60} does not end in a finite real number")
    if not all(0 <= i < size for i, size in zip(index, shape, strict=True)):
        raise FileFormatError(f"the entry {entry!r:.60} lies outside the shape {shape}")
    return index, number


def array_of(entries: Json, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The array, real if every entry is, and a mask of the entries given."""
    array, given = np.zeros(shape, complex), np.zeros(shape, bool)
    for entry in as_list(entries, "entries"):
        index, value = parsed_entry(entry, shape)
        if given[index]:
            raise FileFormatError(f"the entry {index} appears twice")
        array[index], given[index] = value, True
    return array if array.imag.any() else array.real.copy(), given
