"""Reading a tensor's blocks and diagonal, and building a tensor from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from symtn.errors import AxisError, ChargeError, LegMismatchError, SymmetryViolationError
from symtn.operations.construct import checked_dtype, new_layout
from symtn.structure.cache import cached
from symtn.structure.layout import Layout
from symtn.structure.space import Space, require_leg
from symtn.structure.symmetry import Charge, Symmetry, checked_charge
from symtn.tensor import Tensor, buffer
from symtn.tracing import record, record_linear, untraced

Key = tuple[Charge, ...]
Window = tuple[tuple[int, ...], int, Sequence[int]]
"""Shape, offset and strides of a part of a buffer, in entries."""


class _Windows(dict[Key, Window]):
    @property
    def nbytes(self) -> int:
        return 640 * len(self)


@cached
def _windows(layout: Layout) -> _Windows:
    """Where each block lies, by ascending charges."""
    sectors = layout.blocks()
    offsets, strides = layout.locate(sectors)
    rows = (part.tolist() for part in (sectors, layout.shapes(sectors), offsets, strides))
    windows = _Windows()
    for numbers, shape, offset, steps in zip(*rows, strict=True):
        key = tuple(leg.charges[i] for leg, i in zip(layout.legs, numbers, strict=True))
        windows[key] = tuple(shape), offset, steps
    return windows


def _view(data: np.ndarray, window: Window) -> np.ndarray:
    (shape, offset, strides), unit = window, data.itemsize
    return np.ndarray(shape, data.dtype, data, offset * unit, [step * unit for step in strides])


def _window(layout: Layout, charges: Any) -> Window:
    if not isinstance(charges, tuple | list) or len(charges) != len(layout.legs):
        raise ChargeError(f"a block is named by {len(layout.legs)} charges, not by {charges!r}")
    key = tuple(checked_charge(layout.symmetry, charge) for charge in charges)
    for axis, (charge, leg) in enumerate(zip(key, layout.legs, strict=True)):
        if charge not in leg.charges:
            raise ChargeError(f"leg {axis}, {leg}, has no sector {charge}")
    if (window := _windows(layout).get(key)) is None:
        raise SymmetryViolationError(
            f"the charges of block {key} do not add up to {layout.charge} under "
            f"{layout.symmetry} (dual legs count negatively)"
        )
    return window


def _diagonal_window(window: Window) -> Window:
    shape, offset, strides = window
    return shape[:1], offset, [sum(strides)]


def _fill(layout: Layout, windows: Sequence[Window], arrays: Sequence[np.ndarray]) -> Tensor:
    dtypes = {checked_dtype(array.dtype) for array in arrays}
    data = np.zeros(layout.size, np.result_type(*dtypes) if dtypes else float)
    for window, array in zip(windows, arrays, strict=True):
        _view(data, window)[...] = array
    return Tensor(layout, data)


def _read(tensor: Tensor, windows: Mapping[Any, Window]) -> dict[Any, np.ndarray]:
    layout, places = tensor._layout, list(windows.values())
    arrays = tuple(_view(tensor._data, window).copy() for window in places)
    traced = record_linear(arrays, lambda g: _fill(layout, places, g), tensor)
    return {key: traced[i] for i, key in enumerate(windows)}


def _build(layout: Layout, windows: Sequence[Window], given: Mapping[Any, Any]) -> Tensor:
    inputs = [given[key] for key in given]
    arrays = [np.asarray(untraced(array)) for array in inputs]
    seen: dict[int, Any] = {}
    for key, (shape, offset, _), array in zip(given, windows, arrays, strict=True):
        if array.shape != shape:
            raise LegMismatchError(f"block {key} needs the shape {shape}, not {array.shape}")
        if seen.setdefault(offset, key) != key:
            raise ChargeError(f"{seen[offset]} and {key} name the same block")

    def backward(cotangent: Tensor, wanted: Sequence[int]) -> list[np.ndarray]:
        data = buffer(cotangent, layout)
        return [_view(data, windows[i]).copy() for i in wanted]

    return record(_fill(layout, windows, arrays), backward, *inputs)


def read_blocks(tensor: Tensor) -> dict[Key, np.ndarray]:
    return _read(tensor, _windows(tensor._layout))


def read_block(tensor: Tensor, charges: Sequence[Charge]) -> np.ndarray:
    return _read(tensor, {0: _window(tensor._layout, charges)})[0]


def read_diagonal(tensor: Tensor) -> dict[Charge, np.ndarray]:
    if tensor.ndim != 2:
        raise AxisError(f"a diagonal needs a tensor with 2 legs, and this one has {tensor.ndim}")
    require_leg(tensor.legs[1], tensor.legs[0].dual, "leg 1 must be the dual of leg 0")
    if tensor.charge != tensor.symmetry.zero:
        raise ChargeError(f"a tensor of charge {tensor.charge} has no block on its diagonal")
    return _read(tensor, {q: _diagonal_window(w) for (q, _), w in _windows(tensor._layout).items()})


def from_blocks(
    blocks: Mapping[Key, Any],
    legs: Sequence[Space],
    *,
    charge: Charge = None,
    symmetry: Symmetry | None = None,
) -> Tensor:
    """The tensor with these blocks, each named by its charge on every leg. The rest are zero.

    >>> import symtn as st
    >>> V = st.Space(st.U1, {0: 1, 1: 1})
    >>> from_blocks({(1, 0): [[5]]}, [V, V.dual], charge=1).to_dense().tolist()
    [[0.0, 0.0], [5.0, 0.0]]
    """
    layout = new_layout(legs, charge, symmetry)
    return _build(layout, [_window(layout, key) for key in blocks], blocks)


def diagonal(values: Mapping[Charge, Any], leg: Space | Symmetry) -> Tensor:
    """The diagonal matrix on `[leg, leg.dual]` with these values in each sector.

    Given a symmetry in place of the leg, the values determine the sectors.

    >>> import symtn as st
    >>> diagonal({0: [1], 1: [-1]}, st.Z2).to_dense().tolist()
    [[1.0, 0.0], [0.0, -1.0]]
    """
    if not isinstance(untraced(values), Mapping):
        raise TypeError("diagonal takes the values of each charge, as in {0: [1.0, 0.5]}")
    given = {q: values[q] for q in values if np.size(untraced(values[q]))}
    if not isinstance(leg, Space):
        leg = Space(leg, {q: np.size(untraced(array)) for q, array in given.items()})
    layout = new_layout([leg, leg.dual], None, None)
    return _build(layout, [_diagonal_window(_window(layout, (q, q))) for q in given], given)
