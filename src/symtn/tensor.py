"""The tensor: a flat buffer and an immutable layout."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symtn.structure.layout import Layout, standard_layout
from symtn.structure.moves import plan_relayout
from symtn.structure.space import Space
from symtn.structure.symmetry import Charge, Symmetry


class Tensor:
    """An immutable block-sparse tensor. Build one with `random`, `from_dense` or `from_blocks`.

    It holds the blocks whose charges, counted negatively on dual legs, add up to `charge`.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2, 1: 1})
    >>> a = st.random([V, V.dual], seed=0)
    >>> a.shape, a.size
    ((3, 3), 5)
    """

    __array_ufunc__ = None  # so that `numpy scalar * tensor` comes here

    def __init__(self, layout: Layout, data: np.ndarray) -> None:
        self._layout = layout
        self._data = data

    @property
    def legs(self) -> tuple[Space, ...]:
        return self._layout.legs

    @property
    def charge(self) -> Charge:
        return self._layout.charge

    @property
    def symmetry(self) -> Symmetry:
        return self._layout.symmetry

    @property
    def ndim(self) -> int:
        return len(self._layout.legs)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(leg.dim for leg in self.legs)

    @property
    def size(self) -> int:
        """The number of stored entries."""
        return self._layout.size

    @property
    def dtype(self) -> np.dtype:
        return self._data.dtype

    def to_dense(self) -> np.ndarray:
        """The full array. On each leg, dual or not, the sectors ascend by charge."""
        return convert.to_dense(self)

    def blocks(self) -> dict[tuple[Charge, ...], np.ndarray]:
        """A copy of every allowed block, named by its charge on each leg, in ascending order."""
        return blocks.read_blocks(self)

    def block(self, charges: Sequence[Charge]) -> np.ndarray:
        """A copy of the block with these charges, one for each leg."""
        return blocks.read_block(self, charges)

    def diagonal(self) -> dict[Charge, np.ndarray]:
        """The diagonal of a matrix with legs `[leg, leg.dual]`, for each sector of `leg`."""
        return blocks.read_diagonal(self)

    def item(self) -> Any:
        """The number held by a tensor with no legs."""
        return convert.item(self)

    def astype(self, dtype: Any) -> Tensor:
        """The same tensor in another precision, or made complex."""
        return arithmetic.astype(self, dtype)

    def conj(self) -> Tensor:
        """The complex conjugate, with every arrow reversed and the opposite charge."""
        return reshape.conj(self)

    def transpose(self, *axes: Any) -> Tensor:
        """The legs in another order, as in numpy."""
        if len(axes) == 1 and hasattr(axes[0], "__len__"):
            return reshape.transpose(self, axes[0])
        return reshape.transpose(self, axes or None)

    def __add__(self, other: Tensor) -> Tensor:
        if not isinstance(other, Tensor):
            return NotImplemented
        return arithmetic.add(self, other)

    def __radd__(self, other: Any) -> Tensor:
        # Python's `sum` starts from 0.
        return self if type(other) is int and other == 0 else NotImplemented

    def __sub__(self, other: Tensor) -> Tensor:
        if not isinstance(other, Tensor):
            return NotImplemented
        return arithmetic.add(self, other, subtract=True)

    def __mul__(self, factor: Any) -> Tensor:
        return arithmetic.scale(self, factor)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Tensor:
        return arithmetic.scale(self, divisor, divide=True)

    def __neg__(self) -> Tensor:
        return self * -1

    def __copy__(self) -> Tensor:
        return self  # a real copy of a tensor under differentiation would lose its gradient

    def __deepcopy__(self, memo: Any) -> Tensor:
        return self

    def __array__(self, *args: Any, **kwargs: Any) -> np.ndarray:
        raise TypeError("a tensor does not turn into an array by itself; call to_dense()")

    def __reduce__(self) -> tuple[Any, ...]:
        data = buffer(self, self._layout.standard())
        return _unpickle, (self.symmetry.moduli, self.legs, self.charge, data)

    def __repr__(self) -> str:
        entries = math.prod(self.shape)
        head = (
            f"Tensor({self.symmetry}, charge={self.charge}, {self.dtype}, "
            f"{len(self._layout.blocks())} blocks, {self.size} of {entries} entries, "
            f"fill {self.size / max(entries, 1):.0%})"
        )
        return "\n".join([head, *(f"  leg {axis}: {leg}" for axis, leg in enumerate(self.legs))])


def _unpickle(
    moduli: tuple[int, ...], legs: tuple[Space, ...], charge: Charge, data: np.ndarray
) -> Tensor:
    return Tensor(standard_layout(Symmetry(moduli), legs, charge), data)


def require_tensors(*values: Any) -> None:
    for value in values:
        if not isinstance(value, Tensor):
            raise TypeError(
                f"expected a tensor, not a {type(value).__name__}; convert an array with from_dense"
            )


def buffer(tensor: Tensor, layout: Layout) -> np.ndarray:
    """The entries of `tensor` in another division of its legs. May share memory: do not write."""
    own = tensor._layout
    if own is layout or (own.rows == layout.rows and own.cols == layout.cols):
        return tensor._data
    return plan_relayout(own, layout)(tensor._data)


# The operations are written in terms of Tensor, so they can only be imported after it.
from symtn.operations import arithmetic, blocks, convert, reshape  # noqa: E402
