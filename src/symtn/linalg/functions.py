"""Functions of a matrix. Their gradients hold for any perturbation, also of a diagonal input.

For f(V·w·V†) the derivative multiplies entry (i, j) of V†·dA·V by the slope of f between the
eigenvalues i and j (Daleckii and Krein), which stays finite where they are equal.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from symtn.errors import SymtnError
from symtn.linalg.hermitian import hermitian_parts
from symtn.linalg.matrices import (
    Matrices,
    assemble,
    dagger,
    matrix_form,
    quotient,
    read,
    read_finite,
)
from symtn.linalg.singular import robust_svd
from symtn.linalg.truncation import Limits, truncate
from symtn.operations.reshape import adjoint
from symtn.tensor import Tensor
from symtn.tracing import record_linear

Basis = np.ndarray | None
"""Orthonormal columns; `None` is the standard basis, which costs nothing."""


def _is_diagonal(matrix: np.ndarray) -> bool:
    square = matrix.shape[0] == matrix.shape[1]
    return square and np.count_nonzero(matrix) == np.count_nonzero(matrix.diagonal())


def _compose(u: Basis, values: np.ndarray, v: Basis) -> np.ndarray:
    return np.diag(values) if u is None or v is None else (u * values) @ dagger(v)


def _into(u: Basis, matrix: np.ndarray, v: Basis) -> np.ndarray:
    return matrix if u is None or v is None else dagger(u) @ matrix @ v


def _out_of(u: Basis, matrix: np.ndarray, v: Basis) -> np.ndarray:
    return matrix if u is None or v is None else u @ matrix @ dagger(v)


def _significant(spectra: Matrices, cutoff: float | None) -> Matrices:
    """Which values a truncation at `cutoff` would keep."""
    moduli = {q: np.sort(np.abs(w))[::-1] for q, w in spectra.items()}
    sizes, _ = truncate(moduli, Limits(cutoff=cutoff or 0.0))
    return {q: np.abs(spectra[q]) >= (moduli[q][k - 1] if k else np.inf) for q, k in sizes.items()}


def _powers(values: np.ndarray, live: np.ndarray, exponent: float) -> np.ndarray:
    return np.where(live, np.where(live, values, 1) ** exponent, 0)


def _power_slopes(values: np.ndarray, live: np.ndarray, exponent: float) -> np.ndarray:
    a, b, powers = values[:, None], values[None, :], _powers(values, live, exponent)
    # At this distance the error of the midpoint rule equals that of the cancellation.
    close = np.abs(a - b) <= np.finfo(a.dtype).eps ** (1 / 3) * np.abs(a + b)
    close &= live[:, None] == live
    slopes = quotient(powers[:, None] - powers, a - b, ~close)
    return slopes + exponent * _powers((a + b) / 2, close & live & bool(exponent), exponent - 1)


def powm(
    tensor: Tensor,
    exponent: float,
    left: Sequence[int] | None = None,
    *,
    cutoff: float | None = None,
) -> Tensor:
    """A power of a Hermitian matrix, which must be positive unless the exponent is whole.

    Eigenvalues up to `cutoff` times the largest count as zero and stay zero, so a negative power
    is a pseudo-inverse. By default, roots and negative powers drop those at rounding level.

    >>> import symtn as st
    >>> powm(st.diagonal({0: [4, 0]}, st.Z2), -0.5).to_dense().tolist()
    [[0.5, 0.0], [0.0, 0.0]]
    """
    if not (hasattr(exponent, "__float__") and math.isfinite(exponent)):
        raise SymtnError(f"the exponent must be a constant real number, not {exponent!r}")
    exponent = float(exponent)
    layout, dtype = matrix_form(tensor, left, square=True), tensor.dtype
    values: Matrices = {}
    bases: dict[object, Basis] = {}
    for q, matrix in hermitian_parts(tensor, layout).items():
        diagonal = _is_diagonal(matrix)
        values[q], bases[q] = (matrix.diagonal().real, None) if diagonal else np.linalg.eigh(matrix)
    if cutoff is None and exponent >= 0 and exponent.is_integer():
        live = {q: np.ones(len(w), bool) for q, w in values.items()}
    else:
        live = _significant(values, cutoff)
    if not exponent.is_integer():
        _drop_negative(values, live, exponent)
    result = {q: _compose(v, _powers(values[q], live[q], exponent), v) for q, v in bases.items()}

    def backward(cotangent: Tensor) -> Tensor:
        pulled = {}
        for q, g in read(cotangent, layout).items():
            v, slopes = bases[q], _power_slopes(values[q], live[q], exponent)
            pulled[q] = _out_of(v, slopes * _into(v, (g.conj() + g.T) / 2, v), v).conj()
        return assemble(layout, pulled, dtype)

    return record_linear(assemble(layout, result, dtype), backward, tensor)


def _drop_negative(values: Matrices, live: Matrices, exponent: float) -> None:
    """Forgive the negative eigenvalues that accumulated rounding explains, and refuse others."""
    largest = max((np.abs(w).max() for w in values.values()), default=0)
    for charge, w in values.items():
        if (lowest := w.min(initial=0, where=live[charge])) < -1e3 * np.finfo(
            w.dtype
        ).eps * largest:
            raise SymtnError(
                f"the power {exponent:g} needs a positive matrix, but sector {charge} has the "
                f"eigenvalue {lowest:.3g}, beside a largest modulus of {largest:.3g}"
            )
        live[charge] &= w > 0


def sqrtm(
    tensor: Tensor, left: Sequence[int] | None = None, *, cutoff: float | None = None
) -> Tensor:
    """The positive square root of a positive Hermitian matrix; see `powm`.

    >>> import symtn as st
    >>> sqrtm(st.diagonal({0: [4], 1: [9]}, st.Z2)).to_dense().tolist()
    [[2.0, 0.0], [0.0, 3.0]]
    """
    return powm(tensor, 0.5, left, cutoff=cutoff)


def pinv(
    tensor: Tensor, left: Sequence[int] | None = None, *, cutoff: float | None = None
) -> Tensor:
    """The pseudo-inverse of any matrix, with the legs and the charge of its `adjoint`.

    Singular values up to `cutoff` times the largest (by default, rounding) count as zero.

    >>> import symtn as st
    >>> pinv(st.diagonal({0: [4, 0]}, st.Z2)).to_dense().tolist()
    [[0.25, 0.0], [0.0, 0.0]]
    """
    layout, dtype = matrix_form(tensor, left), tensor.dtype
    values: Matrices = {}
    bases: dict[object, tuple[Basis, Basis]] = {}
    for q, matrix in read_finite(tensor, layout).items():
        if _is_diagonal(matrix) and not matrix.diagonal().imag.any():
            values[q], bases[q] = matrix.diagonal().real, (None, None)
        else:
            u, values[q], vh = robust_svd(matrix)
            bases[q] = (u, dagger(vh))
    live = _significant(values, cutoff)
    # u·s⁻¹·v† has the input's legs, and is the adjoint of the answer.
    result = {q: _compose(u, _powers(values[q], live[q], -1), v) for q, (u, v) in bases.items()}

    def backward(cotangent: Tensor) -> Tensor:
        pulled = {
            q: _pull_back_inverse(*bases[q], values[q], live[q], g.conj()).conj()
            for q, g in read(cotangent, layout).items()
        }
        return assemble(layout, pulled, dtype)

    return adjoint(record_linear(assemble(layout, result, dtype), backward, tensor), layout.rows)


def _pull_back_inverse(
    u: Basis, v: Basis, s: np.ndarray, live: np.ndarray, g: np.ndarray
) -> np.ndarray:
    core, inverse = _into(u, g, v), _powers(s, live, -1)
    # Between a kept and a dropped value the slopes are (1/a)/(a ∓ b), where a is the kept one.
    mixed = live[:, None] != live
    kept, other = np.where(live[:, None], s[:, None], s), np.where(live[:, None], s, s[:, None])
    coupling = quotient(inverse[:, None] + inverse, kept - other, mixed)
    ratio = quotient(np.ones_like(kept), kept + other, mixed)
    crossed = coupling * (other * ratio) - inverse[:, None] * inverse
    result = _out_of(u, coupling * (kept * ratio) * core + crossed * dagger(core), v)
    if u is not None and v is not None:
        if len(u) > len(s):
            result += ((g @ v - u @ core) * inverse * inverse) @ dagger(v)
        if len(v) > len(s):
            result += (u * inverse * inverse) @ (dagger(u) @ g - core @ dagger(v))
    return result


def _exponential(matrix: np.ndarray) -> np.ndarray:
    if _is_diagonal(matrix):
        return np.diag(np.exp(matrix.diagonal()))
    import scipy.linalg

    return scipy.linalg.expm(matrix)


def _pull_back_exponential(matrix: np.ndarray, g: np.ndarray) -> np.ndarray:
    if _is_diagonal(matrix):
        a, b = matrix.diagonal()[:, None], matrix.diagonal()
        high, low = np.where(a.real > b.real, a, b), np.where(a.real > b.real, b, a)
        gap = low - high
        return g * np.exp(high) * (quotient(np.expm1(gap), gap, gap != 0) + (gap == 0))
    import scipy.linalg

    return scipy.linalg.expm_frechet(matrix.T, g, compute_expm=False, check_finite=False)


def expm(tensor: Tensor, left: Sequence[int] | None = None) -> Tensor:
    """The exponential of any square matrix, whose rows are the legs `left`.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2})
    >>> expm(st.from_dense([[0, 3], [0, 0]], [V, V.dual])).to_dense().round(12).tolist()
    [[1.0, 3.0], [0.0, 1.0]]
    """
    layout, dtype = matrix_form(tensor, left, square=True), tensor.dtype
    matrices = read_finite(tensor, layout)
    result = assemble(layout, {q: _exponential(m) for q, m in matrices.items()}, dtype)

    def backward(cotangent: Tensor) -> Tensor:
        g = read(cotangent, layout)
        return assemble(layout, {q: _pull_back_exponential(matrices[q], g[q]) for q in g}, dtype)

    return record_linear(result, backward, tensor)
