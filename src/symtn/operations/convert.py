"""Between tensors and plain arrays: dense arrays, numbers and flat vectors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from symtn.errors import AxisError, LegMismatchError, SymmetryViolationError
from symtn.operations.construct import checked_dtype, new_layout
from symtn.operations.embedding import regrade_segments
from symtn.structure.cache import cached
from symtn.structure.layout import Layout, standard_layout
from symtn.structure.moves import Segments, plan_transfer
from symtn.structure.space import Space
from symtn.structure.symmetry import Charge, Symmetry, Trivial
from symtn.tensor import Tensor, buffer
from symtn.tracing import record_linear, untraced


@cached
def _dense_layout(layout: Layout) -> tuple[Layout, tuple[Segments, ...]]:
    legs = tuple(Space(Trivial, {0: leg.dim}) for leg in layout.legs)
    return standard_layout(Trivial, legs, 0), tuple(map(regrade_segments, layout.legs, legs))


def _scatter(tensor: Tensor) -> np.ndarray:
    move = plan_transfer(tensor._layout, *_dense_layout(tensor._layout), False)
    return move(tensor._data).reshape(tensor.shape)


def _gather(array: Any, layout: Layout) -> Tensor:
    return Tensor(layout, plan_transfer(layout, *_dense_layout(layout), True)(np.ravel(array)))


def to_dense(tensor: Tensor) -> np.ndarray:
    layout = tensor._layout
    return record_linear(_scatter(tensor), lambda g: _gather(g, layout), tensor)


def from_dense(
    array: Any,
    legs: Sequence[Space],
    *,
    charge: Charge = None,
    tolerance: float | None = None,
    symmetry: Symmetry | None = None,
) -> Tensor:
    """The tensor whose dense form is `array`, with total `charge` (neutral by default).

    An entry outside the blocks is refused if it exceeds `tolerance` times the largest entry.
    The default forgives rounding only; `tolerance=1` projects any finite array onto the blocks.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 1, 1: 1})
    >>> from_dense([[0, 1], [1, 0]], [V, V.dual], charge=1).size
    2
    """
    layout = new_layout(legs, charge, symmetry)
    values = np.asarray(untraced(array))
    values = values.astype(checked_dtype(values.dtype), copy=False)
    if values.ndim != len(layout.legs):
        raise LegMismatchError(f"the array has {values.ndim} axes for {len(layout.legs)} legs")
    for axis, (length, leg) in enumerate(zip(values.shape, layout.legs, strict=True)):
        if length != leg.dim:
            raise LegMismatchError(f"axis {axis} has length {length}, but leg {axis} is {leg}")
    if layout.size < values.size:
        _refuse_outside(values, layout, tolerance)
    return record_linear(_gather(values, layout), _scatter, array)


def _refuse_outside(values: np.ndarray, layout: Layout, tolerance: float | None) -> None:
    if tolerance is None:
        tolerance = 64 * float(np.finfo(values.dtype).eps)
    magnitude = np.abs(values)
    outside = np.where(_scatter(Tensor(layout, np.ones(layout.size, bool))), 0, magnitude)
    worst = tuple(int(i) for i in np.unravel_index(np.argmax(outside), outside.shape))
    if not outside[worst] <= tolerance * magnitude.max(initial=0, where=np.isfinite(magnitude)):
        charges = [
            leg.charges[np.searchsorted(np.cumsum(leg.sizes), i, side="right")]
            for leg, i in zip(layout.legs, worst, strict=True)
        ]
        raise SymmetryViolationError(
            f"entry {worst} is {values[worst]}, but its charges {charges} do not add up to "
            f"{layout.charge} under {layout.symmetry} (dual legs count negatively)"
        )


def item(tensor: Tensor) -> Any:
    if tensor.ndim:
        raise AxisError(f"item() needs a tensor with no legs, and this one has {tensor.ndim}")
    layout = tensor._layout
    # A charged tensor with no legs has no entry, and is zero.
    value = tensor._data.sum()
    return record_linear(value, lambda g: Tensor(layout, np.full(layout.size, g)), tensor)


def to_vector(tensor: Tensor) -> np.ndarray:
    """The stored entries as a new flat array, in an order fixed by the legs and the charge.

    >>> import symtn as st
    >>> to_vector(st.identity(st.Space(st.Z2, {0: 1, 1: 1}))).tolist()
    [1.0, 1.0]
    """
    layout = tensor._layout.standard()
    data = buffer(tensor, layout).copy()
    return record_linear(data, lambda g: Tensor(layout, np.array(g)), tensor)


def from_vector(vector: Any, *, like: Tensor) -> Tensor:
    """The inverse of `to_vector`: a tensor with the legs and the charge of `like`.

    >>> import symtn as st
    >>> one = st.identity(st.Space(st.Z2, {0: 1, 1: 1}))
    >>> from_vector([2, 3], like=one).to_dense().tolist()
    [[2.0, 0.0], [0.0, 3.0]]
    """
    layout, values = like._layout.standard(), np.asarray(untraced(vector))
    if values.shape != (layout.size,):
        raise LegMismatchError(f"expected {layout.size} entries, not shape {values.shape}")
    result = Tensor(layout, values.astype(checked_dtype(values.dtype)))
    return record_linear(result, lambda g: buffer(g, layout).copy(), vector)
