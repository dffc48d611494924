"""scipy's optimisers and Krylov solvers, on tensors. scipy is imported on first use."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import autograd
import numpy as np

from symtn.autodiff import flatten, value_and_grad
from symtn.errors import NonFiniteError, NotHermitianError, SymtnError
from symtn.operations.arithmetic import require_same_space
from symtn.operations.convert import from_vector, to_vector
from symtn.tensor import Tensor

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult
    from scipy.sparse.linalg import LinearOperator

_WITHOUT_GRADIENT = {"nelder-mead", "powell", "cobyla", "cobyqa"}
# ARPACK builds this many Krylov vectors anyway, and refuses the very smallest problems.
_DENSE_SIZE = 20


def _entries(leaf: Any) -> np.ndarray:
    return to_vector(leaf) if isinstance(leaf, Tensor) else np.ravel(leaf)


def _pack(tree: Any, *, conjugate: bool = False) -> np.ndarray:
    """All entries as one real vector; a complex entry is two."""
    leaves: list[Any] = []
    flatten(tree, leaves)
    parts = [_entries(leaf).conj() if conjugate else _entries(leaf) for leaf in leaves]
    reals = [x.astype(complex).view(float) if x.dtype.kind == "c" else x for x in parts]
    return np.concatenate(reals, dtype=float)


def _unpacker(start: Any) -> Callable[[np.ndarray], Any]:
    leaves: list[Any] = []
    build = flatten(start, leaves)
    dtypes = [np.result_type(_entries(leaf), 1.0) for leaf in leaves]
    ends = np.cumsum([len(_pack(leaf)) for leaf in leaves])

    def unpack(vector: np.ndarray) -> Any:
        values = []
        for leaf, dtype, part in zip(leaves, dtypes, np.split(vector, ends[:-1]), strict=True):
            data = (part.copy().view(complex) if dtype.kind == "c" else part).astype(dtype)
            is_tensor = isinstance(leaf, Tensor)
            values.append(
                from_vector(data, like=leaf) if is_tensor else data.reshape(np.shape(leaf))[()]
            )
        return build(values)

    return unpack


def minimize(
    function: Callable[[Any], Any],
    start: Any,
    *,
    method: str = "L-BFGS-B",
    callback: Callable[[Any], Any] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Minimise a real function with `scipy.optimize.minimize` and exact gradients.

    `start` is anything that `grad` takes. The result's `x` and the argument of `callback` have
    its form. Other keywords, such as `tol` and `options`, go to scipy. Check `success`.

    >>> import symtn as st
    >>> one = st.identity(st.Space(st.Z2, {0: 1, 1: 1}))
    >>> result = minimize(lambda t: st.norm(t - 3 * one) ** 2, one)
    >>> result.x.to_dense().round(6).tolist()
    [[3.0, 0.0], [0.0, 3.0]]
    """
    import scipy.optimize

    unpack, both = _unpacker(start), value_and_grad(function)
    with_gradient = method.lower() not in _WITHOUT_GRADIENT

    def objective(vector: np.ndarray) -> Any:
        if not with_gradient:
            value = function(unpack(vector))
            return value.item() if isinstance(value, Tensor) else value
        value, gradient = both(unpack(vector))
        # autograd's complex gradient is the conjugate of the direction of steepest ascent.
        return float(value), _pack(gradient, conjugate=True)

    if callback is not None:
        options["callback"] = lambda vector, *_: callback(unpack(vector))
    result = scipy.optimize.minimize(
        objective, _pack(start), jac=with_gradient, method=method, **options
    )
    result.x = unpack(result.x)
    return result


def linear_operator(function: Callable[[Tensor], Tensor], *, like: Tensor) -> LinearOperator:
    """A linear map of tensors such as `like` to themselves, acting on their `to_vector`.

    Its adjoint, which some of scipy's solvers need, comes from differentiating `function`.

    >>> import symtn as st
    >>> one = st.identity(st.Space(st.Z2, {0: 1, 1: 1}))
    >>> linear_operator(lambda t: 2 * t, like=one) @ st.to_vector(one)
    array([2., 2.])
    """
    from scipy.sparse.linalg import LinearOperator

    def apply(vector: Any) -> Any:
        tensor = from_vector(vector, like=like)
        image = function(tensor)
        require_same_space(like, image, "iterate a map between")
        if image.dtype.kind == "c" and tensor.dtype.kind != "c":
            raise SymtnError("the map is complex, so give it a complex tensor: astype(complex)")
        return to_vector(image)

    @functools.cache
    def transposed(dtype: np.dtype) -> Callable[[np.ndarray], np.ndarray]:
        return autograd.make_vjp(apply)(np.zeros(like.size, dtype))[0]

    def promoted(vector: np.ndarray) -> np.ndarray:
        return np.ravel(vector).astype(np.result_type(vector, like.dtype), copy=False)

    def apply_adjoint(vector: np.ndarray) -> np.ndarray:
        vector = promoted(vector)
        return transposed(vector.dtype)(vector.conj()).conj()

    return LinearOperator(
        (like.size, like.size), lambda x: apply(promoted(x)), apply_adjoint, dtype=like.dtype
    )


def _hermitian_scale(operator: LinearOperator) -> float:
    """The typical size of an eigenvalue, from two random probes that also check the symmetry.

    Lanczos would return plausible numbers for a map that is not Hermitian.
    """
    x, y = np.random.default_rng(0).standard_normal((2, operator.shape[0])).astype(operator.dtype)
    fx, fy = operator @ x, operator @ y
    if not np.isfinite([fx, fy]).all():
        raise NonFiniteError("the map returns NaN or infinity")
    defect, size = abs(np.vdot(y, fx) - np.vdot(fy, x)), np.linalg.norm(fx) + np.linalg.norm(fy)
    if defect > np.finfo(operator.dtype).eps ** (1 / 3) * size:
        raise NotHermitianError(
            "the map is not Hermitian; give its linear_operator to scipy's eigs"
        )
    return float(size / (np.linalg.norm(x) + np.linalg.norm(y)))


def _badness(values: np.ndarray, which: str) -> np.ndarray:
    return {"SA": values, "LA": -values, "LM": -np.abs(values)}[which]


def _best_within(
    operator: LinearOperator, basis: np.ndarray, k: int, which: str
) -> tuple[np.ndarray, np.ndarray]:
    # ARPACK's complex eigenvectors are neither sorted nor, at equal values, orthogonal.
    basis = np.linalg.qr(basis)[0]
    values, rotation = np.linalg.eigh(basis.conj().T @ (operator @ basis))
    chosen = np.sort(np.argsort(_badness(values, which))[:k])
    return values[chosen], basis @ rotation[:, chosen]


def _lanczos(
    operator: LinearOperator, first: np.ndarray, k: int, which: str, scale: float, **options: Any
) -> tuple[np.ndarray, np.ndarray]:
    from scipy.sparse import linalg

    # ARPACK searches the map's range, and so never finds an eigenvalue of exactly zero.
    shift = {"SA": -np.e, "LA": np.e, "LM": 0.0}[which] * (scale or 1.0)

    def search(apply: Callable[[Any], Any], count: int, start: np.ndarray) -> np.ndarray:
        shifted = linalg.LinearOperator(
            operator.shape, lambda x: apply(x) + shift * x, dtype=operator.dtype
        )
        return linalg.eigsh(shifted, count, which=which, v0=start, **options)[1]

    def deflated(x: np.ndarray) -> np.ndarray:
        return operator @ x + vectors @ ((parked - values) * (vectors.conj().T @ x))

    values, vectors = _best_within(operator, search(operator.matvec, k, first), k, which)
    # One Krylov space holds one vector of each degenerate level, so look for what it missed.
    # A spawned stream differs from that of any seed that `first` may have come from.
    rng = np.random.default_rng(0).spawn(1)[0]
    resolution = max(options["tol"], 100 * np.finfo(operator.dtype).eps) * scale
    for _ in range(k - 1):
        worst = _badness(values, which).max()
        parked = {"SA": worst + scale, "LA": -worst - scale, "LM": 0.0}[which]
        extra = search(deflated, 1, rng.standard_normal(len(first)).astype(first.dtype))
        before = _badness(values, which).sum()
        values, vectors = _best_within(operator, np.hstack([vectors, extra]), k, which)
        if _badness(values, which).sum() >= before - resolution:
            break
    return values, vectors


def eigsh(
    function: Callable[[Tensor], Tensor],
    start: Tensor,
    *,
    k: int = 1,
    which: str = "SA",
    tol: float = 0.0,
    maxiter: int | None = None,
) -> tuple[np.ndarray, list[Tensor]]:
    """`k` eigenvalues, ascending, and orthonormal eigenvectors of a Hermitian map of tensors.

    The search begins at `start`, and stays within its legs and charge. `which` is "SA" (lowest),
    "LA" (highest) or "LM" (largest modulus); `tol` and `maxiter` are scipy's. A degenerate level
    counts once for each of its vectors. Not differentiable.

    >>> import symtn as st
    >>> z = st.SpinOperators(2).z
    >>> values, _ = eigsh(lambda t: st.tensordot(z, t, 1), st.random([z.legs[0]]), k=2)
    >>> values.round(12).tolist()
    [-2.0, -1.0]
    """
    if which not in ("SA", "LA", "LM"):
        raise SymtnError(f"which is 'SA', 'LA' or 'LM', not {which!r}")
    if not 1 <= k <= start.size:
        raise SymtnError(f"cannot find {k} eigenvalues among tensors with {start.size} entries")
    operator, first = linear_operator(function, like=start), to_vector(start)
    if not (first.any() and np.isfinite(first).all()):
        raise SymtnError("the starting tensor must be finite and not zero")
    scale = _hermitian_scale(operator)
    if start.size <= max(_DENSE_SIZE, k + 1):
        values, vectors = _best_within(operator, np.eye(start.size, dtype=start.dtype), k, which)
    else:
        values, vectors = _lanczos(operator, first, k, which, scale, tol=tol, maxiter=maxiter)
    return values, [from_vector(vector, like=start) for vector in vectors.T]
