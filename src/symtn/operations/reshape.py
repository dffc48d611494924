"""Reordering, conjugating, fusing and splitting legs."""

from __future__ import annotations

from collections.abc import Sequence

from symtn.errors import AxisError
from symtn.structure.cache import cached
from symtn.structure.fusion import fused_space
from symtn.structure.layout import Axes, Layout, make_layout
from symtn.structure.moves import plan_fusion
from symtn.structure.space import Space, checked_axes, common_symmetry, divided_axes, require_leg
from symtn.tensor import Tensor, buffer
from symtn.tracing import record_linear


def _checked_order(axes: Sequence[int], ndim: int) -> Axes:
    order = checked_axes(axes, ndim)
    if len(order) != ndim:
        raise AxisError(f"the axes {list(axes)} must name each of the {ndim} legs once")
    return order


@cached
def _plan_transpose(layout: Layout, axes: Axes) -> tuple[Layout, Axes]:
    order = _checked_order(axes, len(layout.legs))
    inverse = tuple(order.index(axis) for axis in range(len(order)))
    rows, cols = (tuple(inverse[axis] for axis in side) for side in (layout.rows, layout.cols))
    return make_layout(layout.symmetry, layout.pick(order), layout.charge, rows, cols), inverse


def transpose(tensor: Tensor, axes: Sequence[int] | None = None) -> Tensor:
    """The legs in another order, reversed by default. No data moves.

    >>> import symtn as st
    >>> V, W = st.Space(st.Z2, {0: 2}), st.Space(st.Z2, {0: 3})
    >>> transpose(st.zeros([V, W]), [1, 0]).shape
    (3, 2)
    """
    order = tuple(reversed(range(tensor.ndim)) if axes is None else axes)
    layout, inverse = _plan_transpose(tensor._layout, order)
    return record_linear(Tensor(layout, tensor._data), lambda g: transpose(g, inverse), tensor)


@cached
def _plan_conj(layout: Layout) -> Layout:
    symmetry, legs = layout.symmetry, tuple(leg.dual for leg in layout.legs)
    return make_layout(symmetry, legs, symmetry.negate(layout.charge), layout.rows, layout.cols)


def conj(tensor: Tensor) -> Tensor:
    """The complex conjugate, with every arrow reversed and the opposite charge.

    >>> import symtn as st
    >>> conj(st.zeros([st.Space(st.U1, {1: 2})], charge=1)).charge
    -1
    """
    return record_linear(Tensor(_plan_conj(tensor._layout), tensor._data.conj()), conj, tensor)


def adjoint(tensor: Tensor, left: Sequence[int] | None = None) -> Tensor:
    """The conjugate, with the legs `left` (by default the first half) moved behind the others.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2})
    >>> adjoint(st.from_dense([[0, 1j], [0, 0]], [V, V.dual])).to_dense()[1, 0].imag.item()
    -1.0
    """
    rows, cols = divided_axes(left, tensor.ndim)
    return transpose(conj(tensor), cols + rows)


def _regroup(
    tensor: Tensor, apart: Layout, fused: Layout, groups: tuple[Axes, ...], splitting: bool
) -> Tensor:
    source, target = (fused, apart) if splitting else (apart, fused)

    def backward(g: Tensor) -> Tensor:
        return Tensor(source, plan_fusion(apart, fused, groups, not splitting)(buffer(g, target)))

    data = plan_fusion(apart, fused, groups, splitting)(tensor._data)
    return record_linear(Tensor(target, data), backward, tensor)


@cached
def _plan_fuse(layout: Layout, listed: tuple[Axes, ...]) -> tuple[Layout, tuple[Axes, ...]]:
    ndim, symmetry = len(layout.legs), layout.symmetry
    _checked_order([axis for group in listed for axis in group], ndim)
    groups = tuple(checked_axes(group, ndim) for group in listed)
    legs = tuple(fused_space(symmetry, layout.pick(group)) for group in groups)
    # Keep the storage order as far as possible, so that the copy runs along memory.
    stored = layout.rows + layout.cols
    place = [stored.index(group[-1]) if group else -1 for group in groups]
    order = sorted(range(len(groups)), key=place.__getitem__)
    rows = tuple(i for i in order if place[i] < len(layout.rows))
    return make_layout(symmetry, legs, layout.charge, rows, tuple(order[len(rows) :])), groups


def fuse(tensor: Tensor, groups: Sequence[int | Sequence[int]]) -> Tensor:
    """Merge legs. `groups` lists the new legs in order, each an axis or a list of axes.

    A fused leg takes the arrow of its group's first leg, so fusing duals gives the dual.

    >>> import symtn as st
    >>> V = st.Space(st.U1, {0: 1, 1: 1})
    >>> fuse(st.zeros([V, V, V.dual]), [[0, 1], 2]).legs[0]
    Space(U1, {0: 1, 1: 2, 2: 1})
    """
    listed = tuple(checked_axes(group, tensor.ndim) for group in groups)
    fused, checked = _plan_fuse(tensor._layout, listed)
    return _regroup(tensor, tensor._layout, fused, checked, False)


@cached
def _plan_split(
    layout: Layout, axis: int, parts: tuple[Space, ...]
) -> tuple[Layout, tuple[Axes, ...]]:
    symmetry = common_symmetry(parts, layout.symmetry)
    require_leg(layout.legs[axis], fused_space(symmetry, parts), f"splitting leg {axis}")
    extra = len(parts) - 1
    groups = tuple(
        tuple(range(i + extra * (i > axis), i + 1 + extra * (i >= axis)))
        for i in range(len(layout.legs))
    )
    rows, cols = (tuple(j for i in side for j in groups[i]) for side in (layout.rows, layout.cols))
    legs = layout.legs[:axis] + parts + layout.legs[axis + 1 :]
    return make_layout(symmetry, legs, layout.charge, rows, cols), groups


def split(tensor: Tensor, axis: int, legs: Sequence[Space]) -> Tensor:
    """Undo `fuse`: replace one leg by the `legs` that it was fused from.

    >>> import symtn as st
    >>> V = st.Space(st.U1, {0: 1, 1: 1})
    >>> split(fuse(st.zeros([V, V, V.dual]), [[0, 1], 2]), 0, [V, V]).shape
    (2, 2, 2)
    """
    (axis,) = checked_axes([axis], tensor.ndim)
    apart, groups = _plan_split(tensor._layout, axis, tuple(legs))
    return _regroup(tensor, apart, tensor._layout, groups, True)


def fuse_spaces(legs: Sequence[Space]) -> Space:
    """The leg that `fuse` makes of `legs`.

    >>> import symtn as st
    >>> V = st.Space(st.Z2, {0: 2, 1: 1})
    >>> fuse_spaces([V, V.dual])
    Space(Z2, {0: 5, 1: 4})
    """
    return fused_space(common_symmetry(legs), tuple(legs))
