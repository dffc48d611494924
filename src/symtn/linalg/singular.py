"""The truncated singular value decomposition and its gradient."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal, overload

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
    quotient,
    read,
    read_finite,
)
from symtn.linalg.ties import with_ties
from symtn.linalg.truncation import Limits, Truncation, distinct, rounding_level, truncate
from symtn.probing import Probe
from symtn.structure.jobs import decompose_all
from symtn.tensor import Tensor
from symtn.tracing import traces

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


def _null_change(factors: Factors, change: np.ndarray, noise: float) -> np.ndarray:
    """What `change` adds between the null vectors of one side and the complement of the other."""
    u, s, vh = factors
    if len(u) > len(s):
        part = change @ dagger(vh[s <= noise])
        return part - u @ (dagger(u) @ part)
    part = dagger(u[:, s <= noise]) @ change
    return part - part @ dagger(vh) @ vh


@overload
def svd(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: Literal[False] = False,
) -> tuple[Tensor, Tensor, Tensor]: ...


@overload
def svd(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: Literal[True],
) -> tuple[Tensor, Tensor, Tensor, Truncation]: ...


@overload
def svd(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: bool,
) -> tuple[Tensor, Tensor, Tensor] | tuple[Tensor, Tensor, Tensor, Truncation]: ...


def svd(
    tensor: Tensor,
    left: Sequence[int] | None = None,
    *,
    max_dim: int | None = None,
    cutoff: float | None = None,
    max_weight: float | None = None,
    report: bool = False,
) -> tuple[Tensor, Tensor, Tensor] | tuple[Tensor, Tensor, Tensor, Truncation]:
    """`u, s, vh`, with the legs `left` (by default the first half) on `u` and the rest on `vh`.

    `s` is a diagonal matrix that descends within each sector, and `vh` carries the total charge.
    The strictest limit applies, and any limit also drops values at rounding level. A multiplet is
    never split: `max_dim` drops it whole, unless it is the leading one.

    Parameters
    ----------
    tensor : Tensor
    left : sequence of int, optional
        The legs that are the rows, by default the first half.
    max_dim : int, optional
        Keep at most this many values.
    cutoff : float, optional
        Keep the values above this share of the largest.
    max_weight : float, optional
        Keep the fewest values whose dropped squares are at most this share of all squares.
    report : bool
        Whether to return what was dropped too.

    Returns
    -------
    u, s, vh : Tensor
        On `[*rows, bond.dual]`, `[bond, bond.dual]` and `[bond, *columns]`.
    truncation : Truncation
        Only with `report=True`.

    Examples
    --------
    >>> import symtn as st
    >>> V = st.Space(st.U1, {-1: 2, 0: 3, 1: 2})
    >>> u, s, vh = svd(st.random([V, V, V.dual], seed=1), left=[0, 1], max_dim=4)
    >>> u.shape, s.shape, vh.shape
    ((7, 7, 4), (4, 4), (4, 7))
    """
    limits = Limits(max_dim, cutoff, max_weight)
    layout, dtype = matrix_form(tensor, left), tensor.dtype
    factors = decompose_all(robust_svd, read_finite(tensor, layout))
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

    def expand(changes: Matrices, order: int) -> list[Tensor]:
        noise = rounding_level(spectra)
        labels = {q: perturbation.clusters(spectra[q][:k], noise) for q, k in sizes.items() if k}
        u, s, vh, null = {}, {}, {}, {}
        for q in labels:
            u[q], s[q], v = perturbation.singular_factors(
                factors[q], changes[q], labels[q], noise, order
            )
            vh[q] = dagger(v)
            if spectra[q][sizes[q] - 1] <= noise:
                null[q] = _null_change(factors[q], changes[q], noise)
        parts = u, with_ties(probe, s, labels, null), vh
        return [assemble_traced(*pair, dtype) for pair in zip(layouts, parts, strict=True)]

    probe = Probe()
    traced = record_expanded(result, backward, expand, tensor, layout)
    u, s, vh = traced[0], traced[1], traced[2]
    if len(traces(tensor)) > 1:
        u, vh = probe.companion(u), probe.companion(vh)
    return (u, s, vh, truncation) if report else (u, s, vh)
