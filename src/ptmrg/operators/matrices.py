"""Matrices on several sites. The first site is the first factor of the Kronecker product."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

# An entry this far below the largest is what a change of basis leaves of a zero.
ZERO_ENTRY = 1e-14


def site_dim(matrix: np.ndarray, sites: int) -> int:
    """The number of states of one site, for a matrix on that many."""
    return round(math.pow(len(matrix), 1 / sites))


def product(factors: Iterable[np.ndarray]) -> np.ndarray:
    """With one factor on each site."""
    return functools.reduce(np.kron, factors)


def total(summands: Sequence[np.ndarray]) -> np.ndarray:
    """The sum of one operator on each site."""
    ones = [np.eye(len(summand)) for summand in summands]
    return np.sum([product([*ones[:n], x, *ones[n + 1 :]]) for n, x in enumerate(summands)], 0)


def on_some(matrix: np.ndarray, places: Sequence[int], count: int) -> np.ndarray:
    """An operator on the sites with those places, as one on all `count` sites."""
    others = [place for place in range(count) if place not in places]
    whole = np.kron(matrix, np.eye(site_dim(matrix, len(places)) ** len(others)))
    return permuted(whole, np.argsort([*places, *others]).tolist())


def permuted(matrix: np.ndarray, order: Sequence[int]) -> np.ndarray:
    """The same operator, for its sites listed in that order."""
    count = len(order)
    legs = matrix.reshape((site_dim(matrix, count),) * (2 * count))
    return legs.transpose(*order, *(count + site for site in order)).reshape(matrix.shape)


def exchanged(matrix: np.ndarray) -> np.ndarray:
    """A two-site operator with its sites exchanged."""
    return permuted(matrix, (1, 0))


def exchange_symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + exchanged(matrix)) / 2


def real_if_possible(matrix: np.ndarray) -> np.ndarray:
    return matrix if matrix.imag.any() else matrix.real


def rounded_off(matrix: np.ndarray) -> np.ndarray:
    """Without what a change of basis has left of its zeros, and real if it can be."""
    return real_if_possible(cleaned(matrix, ZERO_ENTRY * np.abs(matrix).max()))


def cleaned(matrix: np.ndarray, floor: float) -> np.ndarray:
    """Without the real and imaginary parts up to `floor`, as a complex matrix."""
    real, imaginary = (part * (np.abs(part) > floor) for part in (matrix.real, matrix.imag))
    return real + 1j * imaginary
