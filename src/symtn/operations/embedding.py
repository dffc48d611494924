"""Operations that carry a tensor's entries over to other legs."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from symtn.errors import AxisError, ChargeError, LegMismatchError, SymmetryMismatchError
from symtn.structure.layout import make_layout
from symtn.structure.moves import Segments, plan_transfer
from symtn.structure.space import Space, checked_axes, common_symmetry, require_leg
from symtn.structure.symmetry import Charge, checked_charge
from symtn.tensor import Tensor, buffer
from symtn.tracing import record, record_linear


def transfer(
    tensor: Tensor, legs: Sequence[Space], charge: Charge, segments: Sequence[Segments]
) -> Tensor:
    """Copy the listed ranges of each leg into a tensor of zeros with the given legs."""
    source, ranges = tensor._layout, tuple(segments)
    symmetry = common_symmetry(legs) if legs else source.symmetry
    target = make_layout(symmetry, tuple(legs), charge, source.rows, source.cols)

    def backward(g: Tensor) -> Tensor:
        return Tensor(source, plan_transfer(source, target, ranges, True)(buffer(g, target)))

    data = plan_transfer(source, target, ranges, False)(tensor._data)
    return record_linear(Tensor(target, data), backward, tensor)


def shared_segments(old: Space, new: Space, skip: Mapping[Charge, int] | None = None) -> Segments:
    """Pair the sectors of equal charge, after the first `skip[charge]` indices of `old`."""
    segments = []
    for i, (charge, size) in enumerate(zip(old.charges, old.sizes, strict=True)):
        start = (skip or {}).get(charge, 0)
        if charge in new.charges and start < size:
            j = new.charges.index(charge)
            segments.append((i, start, j, 0, min(size - start, new.sizes[j])))
    return tuple(segments)


def regrade_segments(old: Space, new: Space) -> Segments:
    """Pair the ranges of two gradings of the same dense index."""
    old_edges, new_edges = ([0, *itertools.accumulate(leg.sizes)] for leg in (old, new))
    segments = []
    for i, (a, b) in enumerate(itertools.pairwise(old_edges)):
        for j, (c, d) in enumerate(itertools.pairwise(new_edges)):
            if (start := max(a, c)) < (stop := min(b, d)):
                segments.append((i, start - a, j, start - c, stop - start))
    return tuple(segments)


def _require_count(tensor: Tensor, legs: Sequence[Space]) -> None:
    if len(legs) != tensor.ndim:
        raise AxisError(f"got {len(legs)} legs for a tensor with {tensor.ndim}")


def _require_within(small: Space, large: Space, axis: int) -> None:
    if small.symmetry != large.symmetry:
        raise SymmetryMismatchError(f"leg {axis}: {small} and {large} differ in symmetry")
    if small.is_dual != large.is_dual:
        require_leg(large, large.dual, f"leg {axis}")
    room = dict(large.sectors)
    if any(size > room.get(charge, 0) for charge, size in small.sectors.items()):
        raise LegMismatchError(f"leg {axis}: {small} does not fit into {large}")


def embed(tensor: Tensor, legs: Sequence[Space]) -> Tensor:
    """The tensor on larger legs: each sector is padded with zeros at its end.

    >>> import symtn as st
    >>> V, W = st.Space(st.Z2, {0: 1}), st.Space(st.Z2, {0: 2, 1: 1})
    >>> embed(st.identity(V), [W, V.dual]).to_dense().tolist()
    [[1.0], [0.0], [0.0]]
    """
    _require_count(tensor, legs)
    for axis, (old, new) in enumerate(zip(tensor.legs, legs, strict=True)):
        _require_within(old, new, axis)
    return transfer(tensor, legs, tensor.charge, list(map(shared_segments, tensor.legs, legs)))


def union(*spaces: Space) -> Space:
    """The smallest space into which each of `spaces` can be embedded.

    >>> import symtn as st
    >>> union(st.Space(st.U1, {0: 2, 1: 1}), st.Space(st.U1, {0: 1, 2: 3}))
    Space(U1, {0: 2, 1: 1, 2: 3})
    """
    return _merged(spaces, max, "union")


def _merged(spaces: Sequence[Space], merge: Callable[[int, int], int], context: str) -> Space:
    if not spaces:
        raise AxisError(f"{context} needs at least one space")
    symmetry = common_symmetry(spaces)
    sizes: dict[Charge, int] = {}
    for space in spaces:
        if space.is_dual != spaces[0].is_dual:
            require_leg(space, space.dual, context)
        for charge, size in zip(space.charges, space.sizes, strict=True):
            sizes[charge] = merge(sizes.get(charge, 0), size)
    return Space(symmetry, sizes, dual=spaces[0].is_dual)


def direct_sum(tensors: Sequence[Tensor], axes: int | Sequence[int] | None = None) -> Tensor:
    """Place tensors one after another along `axes` (by default all); their other legs agree.

    Within each sector of a summed leg, the indices of the first tensor come first.

    >>> import symtn as st
    >>> one = st.identity(st.Space(st.Z2, {0: 1}))
    >>> direct_sum([one, 2 * one]).to_dense().tolist()
    [[1.0, 0.0], [0.0, 2.0]]
    >>> direct_sum([one, 2 * one], axes=[1]).to_dense().tolist()
    [[1.0, 2.0]]
    """
    tensors = list(tensors)
    if not tensors:
        raise AxisError("direct_sum needs at least one tensor")
    legs = list(tensors[0].legs)
    summed = checked_axes(range(len(legs)) if axes is None else axes, len(legs))
    for n, tensor in enumerate(tensors):
        _require_count(tensor, legs)
        for axis, leg in enumerate(tensor.legs):
            if axis not in summed:
                require_leg(leg, legs[axis], f"leg {axis} of tensor {n} is not summed")
    for axis in summed:
        legs[axis] = _merged([t.legs[axis] for t in tensors], operator.add, f"summing leg {axis}")
    used = [[0] * len(leg.sizes) for leg in legs]
    placed = []
    for tensor in tensors:
        segments = list(map(shared_segments, tensor.legs, legs))
        for axis in summed:
            segments[axis] = tuple((i, 0, j, used[axis][j], n) for i, _, j, _, n in segments[axis])
            for _, _, j, _, size in segments[axis]:
                used[axis][j] += size
        placed.append(tuple(segments))
    if not summed:
        return sum(tensors[1:], tensors[0])
    return _side_by_side(tensors, tuple(legs), placed)


def _side_by_side(
    tensors: Sequence[Tensor], legs: tuple[Space, ...], placed: Sequence[tuple[Segments, ...]]
) -> Tensor:
    """The sum of several `transfer`s that do not overlap, written into one buffer."""
    first, sources = tensors[0]._layout, [tensor._layout for tensor in tensors]
    for n, source in enumerate(sources):
        if source.charge != first.charge:
            raise ChargeError(f"tensor {n} has total charge {source.charge}, not {first.charge}")
    target = make_layout(first.symmetry, legs, first.charge, first.rows, first.cols)
    data = np.zeros(target.size, np.result_type(*{tensor.dtype for tensor in tensors}))
    for tensor, ranges in zip(tensors, placed, strict=True):
        move = plan_transfer(tensor._layout, target, ranges, False)
        move.write(tensor._data.astype(data.dtype, copy=False), data)

    def backward(g: Tensor, wanted: Sequence[int]) -> list[Tensor]:
        whole = buffer(g, target)
        moves = (plan_transfer(sources[n], target, placed[n], True) for n in wanted)
        return [Tensor(sources[n], move(whole)) for n, move in zip(wanted, moves, strict=True)]

    return record(Tensor(target, data), backward, *tensors)


def restrict(
    tensor: Tensor, axis: int, leg: Space, *, skip: Mapping[Charge, int] | None = None
) -> Tensor:
    """A slice along one axis: of each sector, as many indices as `leg` has, after `skip[charge]`.

    >>> import symtn as st
    >>> V, W = st.Space(st.Z2, {0: 1}), st.Space(st.Z2, {0: 2, 1: 1})
    >>> restrict(st.identity(W), 0, V, skip={0: 1}).to_dense().tolist()
    [[0.0, 1.0, 0.0]]
    """
    (axis,) = checked_axes([axis], tensor.ndim)
    skip = {checked_charge(leg.symmetry, q): count for q, count in (skip or {}).items()}
    if any(count < 0 for count in skip.values()):
        raise LegMismatchError(f"leg {axis}: skip cannot be negative, but is {skip}")
    reach = {q: size + skip.get(q, 0) for q, size in leg.sectors.items()}
    _require_within(Space(leg.symmetry, reach, dual=leg.is_dual), tensor.legs[axis], axis)
    legs = list(tensor.legs)
    segments = list(map(shared_segments, legs, legs))
    segments[axis], legs[axis] = shared_segments(legs[axis], leg, skip), leg
    return transfer(tensor, legs, tensor.charge, segments)


def regrade(tensor: Tensor, legs: Sequence[Space], *, charge: Charge = None) -> Tensor:
    """Project the same dense entries onto the blocks of another symmetry, blockwise.

    Use it to forget a symmetry, or to exploit one more that the tensor is known to have.
    Entries that the new symmetry forbids are dropped; compare norms to see whether any were.

    >>> import symtn as st
    >>> V, W = st.Space(st.Trivial, {0: 2}), st.Space(st.Z2, {0: 1, 1: 1})
    >>> regrade(st.identity(V), [W, W.dual]).size
    2
    """
    _require_count(tensor, legs)
    total = checked_charge(common_symmetry(legs), charge)
    for axis, (old, new) in enumerate(zip(tensor.legs, legs, strict=True)):
        if old.dim != new.dim:
            raise LegMismatchError(f"leg {axis}: {old} and {new} differ in dimension")
    return transfer(tensor, legs, total, list(map(regrade_segments, tensor.legs, legs)))


def flip(tensor: Tensor, axes: int | Sequence[int]) -> Tensor:
    """Reverse the arrows of some legs and negate their charges, which reorders their sectors.

    Flipping both ends of a bond leaves the contraction unchanged.

    >>> import symtn as st
    >>> flip(st.identity(st.Space(st.U1, {1: 2})), 0).legs[0]
    Space(U1, {-1: 2}).dual
    """
    symmetry, legs = tensor.symmetry, list(tensor.legs)
    segments = list(map(shared_segments, legs, legs))
    for axis in checked_axes(axes, tensor.ndim):
        old = legs[axis]
        sectors = {symmetry.negate(q): size for q, size in old.sectors.items()}
        new = legs[axis] = Space(symmetry, sectors, dual=not old.is_dual)
        segments[axis] = tuple(
            (i, 0, new.charges.index(q), 0, size) for i, (q, size) in enumerate(sectors.items())
        )
    return transfer(tensor, legs, tensor.charge, segments)
