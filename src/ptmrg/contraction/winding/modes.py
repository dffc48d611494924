"""The leading eigenvectors of a map between tensors, with their partners from the other side."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import symtn as st
from ptmrg.errors import ContractionError
from ptmrg.support.aliases import Charge
from ptmrg.support.tensors import with_reversed_arrows

Map = Callable[[st.Tensor], st.Tensor]

_DENSE = 100  # entries up to which a map is diagonalised whole
_KRYLOV_ERROR = 1e-9
_SPARE = 2  # eigenvalues to find in each sector beyond its share


class SpectrumError(ContractionError):
    """A solver failed, which says nothing about the weight of the network."""


class Mode(NamedTuple):
    """A channel's eigenvalue. `left` lies to the left of the channel, and `right` to its right."""

    value: complex
    left: st.Tensor
    right: st.Tensor


def mirrored(vector: st.Tensor) -> st.Tensor:
    """The vector on the other side of a channel that is its own mirror image."""
    return with_reversed_arrows(vector.transpose())


def charges_of(legs: Sequence[st.Space]) -> list[Charge]:
    """Those that a tensor with these legs can have, the neutral one first."""
    zero = legs[0].symmetry.zero
    return sorted(st.fuse_spaces(legs).charges, key=lambda charge: charge != zero)


def leading(
    apply: Map, like: st.Tensor, count: int, *, hermitian: bool = False
) -> tuple[np.ndarray, list[st.Tensor]]:
    """At least `count` eigenvalues of the largest moduli, or all that there are, with vectors."""
    from scipy.sparse.linalg import ArpackError, eigs, eigsh

    operator = st.linear_operator(apply, like=like)
    if like.size <= max(_DENSE, 3 * count):
        matrix = operator @ np.eye(like.size)
        values, vectors = np.linalg.eigh(matrix) if hermitian else np.linalg.eig(matrix)
    else:
        try:
            values, vectors = (eigsh if hermitian else eigs)(
                operator, count, v0=st.to_vector(like), tol=_KRYLOV_ERROR
            )
        except ArpackError as error:
            raise SpectrumError(f"the channel's spectrum was not found: {error}") from None
    order = np.argsort(-np.abs(values), kind="stable")
    columns = [x if np.any(x.imag) else x.real for x in vectors.T[order]]
    return values[order], [st.from_vector(x, like=like.astype(x.dtype)) for x in columns]


def spectrum(
    apply: Map, like: st.Tensor, count: int, *, hermitian: bool = False
) -> tuple[dict[Charge, tuple[np.ndarray, list[st.Tensor]]], float]:
    """About `count` eigenpairs of all charges, and a modulus above which none is missing."""
    charges, found, complete = charges_of(like.legs), {}, 0.0
    each = math.ceil(count / len(charges)) + _SPARE
    for charge in charges:
        start = st.random(like.legs, charge=charge, seed=0, dtype=like.dtype)
        found[charge] = values, _ = leading(apply, start, each, hermitian=hermitian)
        complete = max(complete, abs(values[-1]) if len(values) < start.size else 0.0)
    return found, complete


def overlaps(lefts: Sequence[st.Tensor], rights: Sequence[st.Tensor]) -> np.ndarray:
    """Of each right vector, a row, with each left one. Their legs run in opposite orders."""
    dtype = np.result_type(*(x.dtype for x in [*lefts, *rights]))
    rows = np.array([x.to_dense().T.ravel() for x in rights], dtype)
    return rows @ np.array([x.to_dense().ravel() for x in lefts], dtype).T


def combined(vectors: Sequence[st.Tensor], coefficients: np.ndarray) -> list[st.Tensor]:
    """One sum of the vectors for each column of coefficients, in the vectors' precision."""
    entries = np.array([st.to_vector(x) for x in vectors])
    coefficients = coefficients if np.any(coefficients.imag) else coefficients.real
    least = np.complex64 if np.iscomplexobj(coefficients) else np.float32
    sums = coefficients.T.astype(np.promote_types(entries.dtype, least)) @ entries
    like = vectors[0].astype(sums.dtype)
    return [st.from_vector(x, like=like) for x in sums]


def dual_bases(overlap: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients that make left and right vectors biorthonormal, less the dependent ones."""
    u, s, vh = np.linalg.svd(overlap.astype(np.promote_types(overlap.dtype, float)))
    kept = s > least
    return vh[kept].conj().T / np.sqrt(s[kept]), u[:, kept].conj() / np.sqrt(s[kept])


def ritz(
    overlap: np.ndarray, matrix: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eigenvalues within a subspace, with the coefficients of left and of right vectors."""
    lefts, rights = dual_bases(overlap, least)
    values, vectors = np.linalg.eig(rights.T @ matrix @ lefts)
    return values, lefts @ vectors, rights @ np.linalg.pinv(vectors).T


def hermitian_ritz(overlap: np.ndarray, matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same for a real, symmetric map, whose right vectors mirror the left ones."""
    from scipy.linalg import eigh

    try:
        return eigh(matrix.astype(float), overlap.astype(float))
    except np.linalg.LinAlgError as error:
        raise SpectrumError(f"the channel's spectrum was not found: {error}") from None
