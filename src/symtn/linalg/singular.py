"""The truncated singular value decomposition and its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symtn.linalg.matrices import (
    assemble,
    dagger,
    factor_layouts,
    matrix_form,
    quotient,
    read,
    read_finite,
)
from symtn.linalg.truncation import Limits, distinct, rounding_level, truncate
from symtn.tensor import Tensor
from symtn.tracing import record_linear

Factors = tuple[np.ndarray, np.ndarray, np.ndarray]


def robust_svd(matrix: np.ndarray) -> Factors:
    try:
        u, s, vh = np.linalg.svd(matrix, full_matrices=False)
        if np.isfinite(u).all() and np.isfinite(s).all() and np.isfinite(vh).all():
            return u, s, vh
    except np.linalg.LinAlgError:
        pass
    # Divide and conquer occasionally fails to converge; the QR iteration is slower and surer.
    import scipy.linalg

    return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _pull_back(factors: Factors, cotangents: Sequence[np.ndarray], noise: float) -> np.ndarray:
    """One sector's cotangent. `factors` are untruncated, so kept and dropped vectors couple.

    Between equal values the vectors cannot turn in a defined way. There the change goes into
    the off-diagonal entries of s, which is exact for any function that ignores that choice.
    """
    u, s, vh = factors
    gu, gs, gvh = (g.conj() for g in cotangents)
    n, k = len(s), len(gs)
    x, y, z = (np.zeros((n, n), u.dtype) for _ in range(3))
    x[:, :k], y[:, :k], z[:k, :k] = dagger(u) @ gu, vh @ dagger(gvh), gs
    turn_u, turn_v = x - dagger(x), y - dagger(y)
    row, col = s[:, None], s[None, :]
    apart, nonzero = distinct(row, col, noise), row + col > noise
    core = (
        quotient(turn_u + turn_v, col - row, apart)
        + np.where(apart, 0, z + dagger(z))
        + quotient(turn_u - turn_v, col + row, nonzero)
        + np.where(nonzero, 0, z - dagger(z))
    ) / 2
    result = u @ core @ vh
    kept = s[:k]
    if u.shape[0] > n:
        result += quotient(gu - u @ x[:, :k], kept, kept > noise) @ vh[:k]
    if vh.shape[1] > n:
        result += quotient(u[:, :k], kept, kept > noise) @ (gvh - dagger(y[:, :k]) @ vh)
    return result.conj()


def svd(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: bool = False,
) -> tuple[Any, ...]:
    """`u, s, vh`, with the legs `left` (by default the first half) on `u` and the rest on `vh`.

    `s` is a diagonal matrix that descends within each sector, and `vh` carries the total charge.
    Keep at most `max_dim` values, those above `cutoff` times the largest, or the fewest whose
    discarded weight is at most `max_weight`. Any of these also drops values at rounding level.
    A multiplet is never split: `max_dim` drops it whole, unless it is the leading one.
    `report=True` appends a `Truncation`.

    >>> import symtn as st
    >>> V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})
    >>> u, s, vh = svd(st.random([V, V, V.dual], seed=1), left=[0, 1], max_dim=4)
    >>> u.shape, s.shape, vh.shape
    ((7, 7, 4), (4, 4), (4, 7))
    """
    limits, layout, dtype = (
        Limits(max_dim, cutoff, max_weight),
        matrix_form(tensor, left),
        tensor.dtype,
    )
    factors = {q: robust_svd(matrix) for q, matrix in read_finite(tensor, layout).items()}
    spectra = {q: s for q, (_, s, _) in factors.items()}
    sizes, truncation = truncate(spectra, limits)
    layouts = factor_layouts(layout, sizes)
    result = (
        assemble(layouts[0], {q: factors[q][0][:, :k] for q, k in sizes.items()}, dtype),
        assemble(layouts[1], {q: np.diag(spectra[q][:k]) for q, k in sizes.items()}, dtype),
        assemble(layouts[2], {q: factors[q][2][:k] for q, k in sizes.items()}, dtype),
    )

    def backward(cotangents: Sequence[Tensor]) -> Tensor:
        gu, gs, gvh = map(read, cotangents, layouts)
        noise = rounding_level(spectra)
        pulled = {q: _pull_back(factors[q], (gu[q], gs[q], gvh[q]), noise) for q in gs}
        return assemble(layout, pulled, dtype)

    traced = record_linear(result, backward, tensor)
    return (traced[0], traced[1], traced[2], *([truncation] if report else []))
