"""The QR decomposition and its gradient."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from symtn.linalg import perturbation
from symtn.linalg.higher import record_expanded
from symtn.linalg.matrices import (
    Matrices,
    assemble,
    assemble_traced,
    dagger,
    factor_layouts,
    matrix_form,
    read,
    read_finite,
)
from symtn.linalg.truncation import rounding_level
from symtn.structure.jobs import decompose_all
from symtn.tensor import Tensor

# A turn of q within this many roundings of its cotangent is no turn.
_ROUNDINGS = 8


def _positive_qr(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    q, r = np.linalg.qr(matrix)
    # LAPACK leaves the diagonal real, but of either sign.
    signs = np.where(r.diagonal().real < 0, -1, 1).astype(np.int8)
    return q * signs, r * signs[:, None]


def _solve(r: np.ndarray, rhs: np.ndarray) -> np.ndarray:
    """A finite x with r·x = rhs, as nearly as the triangular `r` allows."""
    largest = np.abs(r).max()
    if not largest:
        return np.zeros_like(rhs)
    noise = rounding_level({0: np.full(len(r), largest)})
    if not (null := np.flatnonzero(np.abs(r.diagonal()) <= noise)).size:
        return np.linalg.solve(r, rhs)
    # A column of q must not come to depend on later columns, as it would with pinv alone.
    patched = r.copy()
    patched[null, null] = largest
    x = np.linalg.solve(patched, rhs)
    return x + np.linalg.pinv(r, rcond=noise / largest) @ (rhs - r @ x)


def _pull_back(q: np.ndarray, r: np.ndarray, gq: np.ndarray, gr: np.ndarray) -> np.ndarray:
    gq, gr, k = gq.conj(), gr.conj(), len(r)
    inside = dagger(q) @ gq
    turn = inside - gr @ dagger(r)
    turn = turn - dagger(turn)
    # A function that ignores the gauge leaves only rounding here, which 1/r would blow up.
    if np.abs(turn).max() <= _ROUNDINGS * np.finfo(q.dtype).eps * np.abs(inside).sum(axis=0).max():
        turn[...] = 0
    moved = q @ (np.tril(turn, -1) + np.diag(turn.diagonal() / 2))
    if len(q) > k:
        moved += gq - q @ inside
    result = q @ gr
    result[:, :k] += dagger(_solve(r[:, :k], dagger(moved)))
    return result.conj()


def qr(tensor: Tensor, left: Sequence[int] | None = None) -> tuple[Tensor, Tensor]:
    """`q, r`, with the legs `left` (by default the first half) on the isometry `q`.

    In each sector `r` is upper triangular with a non-negative diagonal. It carries the charge.

    Parameters
    ----------
    tensor : Tensor
    left : sequence of int, optional
        The legs that are the rows, by default the first half.

    Returns
    -------
    q, r : Tensor
        On `[*rows, bond.dual]` and `[bond, *columns]`.

    Examples
    --------
    >>> import symtn as st
    >>> V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})
    >>> q, r = qr(st.random([V, V, V.dual], seed=1), left=[0, 1])
    >>> q.shape, r.shape
    ((7, 7, 7), (7, 7))
    """
    layout, dtype = matrix_form(tensor, left), tensor.dtype
    factors = decompose_all(_positive_qr, read_finite(tensor, layout))
    q_layout, _, r_layout = factor_layouts(layout, {c: len(r) for c, (_, r) in factors.items()})
    result = (
        assemble(q_layout, {c: q for c, (q, _) in factors.items()}, dtype),
        assemble(r_layout, {c: r for c, (_, r) in factors.items()}, dtype),
    )

    def backward(cotangents: Sequence[Tensor]) -> Tensor:
        gq, gr = map(read, cotangents, (q_layout, r_layout))
        return assemble(layout, {c: _pull_back(*factors[c], gq[c], gr[c]) for c in gq}, dtype)

    def expand(changes: Matrices, order: int) -> list[Tensor]:
        qs, rs = {}, {}
        for c, (q, r) in factors.items():
            inverse = _solve(r[:, : len(r)], np.eye(len(r), dtype=dtype))
            qs[c], rs[c] = perturbation.triangular_factors(q, r, inverse, changes[c], order)
        return [assemble_traced(q_layout, qs, dtype), assemble_traced(r_layout, rs, dtype)]

    traced = record_expanded(result, backward, expand, tensor, layout)
    return traced[0], traced[1]
