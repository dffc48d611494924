"""The plan of a contraction: one matrix product for each charge that crosses the bond."""

from __future__ import annotations

from typing import NamedTuple

from symtn.errors import AxisError, SymmetryMismatchError
from symtn.structure.cache import cached
from symtn.structure.layout import Axes, Layout, make_layout
from symtn.structure.space import checked_axes, require_leg
from symtn.structure.symmetry import Charge

Span = tuple[int, int, tuple[int, int]]


class Product(NamedTuple):
    """result = left · right, where `left` is (free, bond) and `right` is (bond, free)."""

    swapped: bool  # whether the second operand is the left one
    left: Layout
    left_transposed: bool
    right: Layout
    right_transposed: bool
    result: Layout
    spans: list[tuple[Span, Span, Span]]  # of left, right and result
    fills: tuple[bool, ...]  # whether the spans cover each of those buffers

    @property
    def nbytes(self) -> int:
        return 1024 + 768 * len(self.spans)


def _free(layout: Layout, bond: Axes) -> Axes:
    return tuple(axis for axis in layout.rows + layout.cols if axis not in bond)


def _bond_order(operands: list[tuple[Layout, Axes]]) -> list[int]:
    """Order the contracted legs as the largest operand that needs no copy stores them."""
    ranked = sorted(operands, key=lambda operand: -operand[0].size)
    ready = [(x, bond) for x, bond in ranked if set(bond) in (set(x.rows), set(x.cols))]
    layout, bond = (ready or ranked)[0]
    return [bond.index(axis) for axis in layout.rows + layout.cols if axis in bond]


def _as_matrix(layout: Layout, bond: Axes) -> tuple[Layout, bool]:
    """A layout that separates `bond` from the other legs, and whether the bond is its rows."""
    free = _free(layout, bond)
    if bond in (layout.rows, layout.cols):
        return layout, bond == layout.rows
    # A copy is fastest if the innermost leg stays innermost.
    if (layout.rows + layout.cols)[-1] in bond:
        return layout.divided(free, bond), False
    return layout.divided(bond, free), True


def _by_free_charge(layout: Layout, bond_is_rows: bool) -> dict[Charge, Span]:
    if bond_is_rows:
        return {layout.complement(q): span for q, span in layout.matrices.items()}
    return layout.matrices


@cached
def plan_product(a: Layout, b: Layout, axes_a: Axes, axes_b: Axes) -> Product:
    symmetry = a.symmetry
    if b.symmetry != symmetry:
        raise SymmetryMismatchError(f"cannot contract tensors of {symmetry} and {b.symmetry}")
    axes_a, axes_b = checked_axes(axes_a, len(a.legs)), checked_axes(axes_b, len(b.legs))
    if len(axes_a) != len(axes_b):
        raise AxisError(f"cannot contract {len(axes_a)} legs with {len(axes_b)}")
    for i, j in zip(axes_a, axes_b, strict=True):
        if b.legs[j] != a.legs[i].dual:
            context = f"leg {j} of the second tensor must be the dual of leg {i} of the first"
            require_leg(b.legs[j], a.legs[i].dual, f"{context}, {a.legs[i]}")

    order = _bond_order([(a, axes_a), (b, axes_b)])
    legs: list = []
    sides = []
    for layout, axes in ((a, axes_a), (b, axes_b)):
        kept = tuple(axis for axis in range(len(layout.legs)) if axis not in axes)
        placed = tuple(len(legs) + kept.index(axis) for axis in _free(layout, axes))
        legs += layout.pick(kept)
        sides.append((*_as_matrix(layout, tuple(axes[i] for i in order)), placed))
    # The larger operand's legs go innermost, where the next copy finds long runs.
    swapped = a.size > b.size
    (left, left_bond_first, rows), (right, right_bond_first, cols) = sides[:: -1 if swapped else 1]
    result = make_layout(symmetry, tuple(legs), symmetry.add(a.charge, b.charge), rows, cols)

    lefts, rights = _by_free_charge(left, left_bond_first), _by_free_charge(right, right_bond_first)
    spans = [
        (lefts[q], rights[result.complement(q)], span)
        for q, span in result.matrices.items()
        if q in lefts
    ]
    fills = tuple(len(spans) == len(layout.matrices) for layout in (left, right, result))
    return Product(
        swapped, left, left_bond_first, right, not right_bond_first, result, spans, fills
    )
