"""Hypothesis strategies. They shrink towards few legs, few sectors and no symmetry.

Wherever a strategy takes an option, a value fixes it and `None` leaves it to be drawn.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from hypothesis import strategies as some

from symtn.operations.construct import random
from symtn.structure.space import Space, common_symmetry, signed_charges
from symtn.structure.symmetry import U1, Z2, ZN, Charge, Symmetry, Trivial
from symtn.tensor import Tensor, buffer

Pair = tuple[Tensor, Tensor, tuple[list[int], list[int]]]


def symmetries() -> some.SearchStrategy[Symmetry]:
    """No symmetry, cyclic groups, U(1), and products of them.

    >>> from hypothesis import find
    >>> find(symmetries(), lambda symmetry: symmetry != Trivial)
    Z2
    """
    return some.sampled_from([Trivial, Z2, U1, ZN(3), ZN(4), Z2 * Z2, Z2 * U1, U1 * U1])


@functools.lru_cache(maxsize=64)
def _charges(symmetry: Symmetry) -> some.SearchStrategy[Charge]:
    single = len(symmetry.moduli) == 1
    ranges = [range(n) if n else [0, 1, -1, 2] if single else [0, 1, -1] for n in symmetry.moduli]
    return some.sampled_from(ranges[0] if single else list(itertools.product(*ranges)))


def _rarely(draw: some.DrawFn, times: int) -> bool:
    return draw(some.sampled_from([False] * (times - 1) + [True]))


@some.composite
def spaces(
    draw: some.DrawFn, symmetry: Symmetry | None = None, *, max_sectors: int = 3, max_size: int = 3
) -> Space:
    """Spaces with either arrow. Some have size 1, a sector of size 0, or no sector at all.

    >>> from hypothesis import find
    >>> find(spaces(Z2), lambda space: len(space.sectors) == 2)
    Space(Z2, {0: 1, 1: 1})
    """
    symmetry = symmetry or draw(symmetries())
    sectors = {}
    for _ in range(max_sectors - draw(some.integers(0, max_sectors - 1)) * _rarely(draw, 3)):
        charge = draw(_charges(symmetry))
        sectors[charge] = draw(some.integers(1, max_size))
    if _rarely(draw, 12):
        sectors[charge] = 0
    return Space(symmetry, sectors, dual=draw(some.booleans()))


@some.composite
def tensors(
    draw: some.DrawFn,
    legs: Sequence[Space] | None = None,
    *,
    symmetry: Symmetry | None = None,
    charge: Charge = None,
    dtype: Any = None,
    min_legs: int = 0,
    max_legs: int = 4,
) -> Tensor:
    """Tensors of normal random entries, real or complex, stored in any order that can arise.

    Some are scalars, some are charged, and some have no allowed block.

    >>> from hypothesis import find
    >>> find(tensors(min_legs=2), lambda tensor: tensor.size).shape
    (1, 1)
    """
    if legs is None:
        symmetry = symmetry or draw(symmetries())
        legs = [draw(spaces(symmetry)) for _ in range(draw(some.integers(min_legs, max_legs)))]
    symmetry = common_symmetry(legs, symmetry) if legs else symmetry or draw(symmetries())
    if charge is None:
        if _rarely(draw, 8) or not all(leg.dim for leg in legs):
            charge = draw(_charges(symmetry))
        else:
            # The charge of one block, since most charges would allow none.
            parts = [draw(some.sampled_from(signed_charges(leg))) for leg in legs]
            charge = functools.reduce(symmetry.add, parts, symmetry.zero)
    dtype = draw(some.sampled_from([float, complex])) if dtype is None else dtype
    # Seeded by the legs too, so that two tensors differ even when both draw the simplest seed.
    seed = np.random.default_rng([draw(some.integers(0, 2**16)), *(leg.dim for leg in legs)])
    tensor = random(legs, charge=charge, seed=seed, dtype=dtype, symmetry=symmetry)
    order = tuple(draw(some.permutations(range(len(legs)))))
    rows = draw(some.integers(0, len(legs)))
    layout = tensor._layout.divided(order[:rows], order[rows:])
    return Tensor(layout, buffer(tensor, layout))


@some.composite
def contractible_pairs(
    draw: some.DrawFn,
    symmetry: Symmetry | None = None,
    *,
    dtype: Any = None,
    max_legs: int = 4,
    same_sectors: bool = True,
) -> Pair:
    """`a, b, axes` for `tensordot`. Often a charge crosses the bond in only one of the two.

    With `same_sectors=False`, paired legs have opposite arrows but sectors of their own, so
    they must be embedded in their `union` first.

    >>> from hypothesis import find
    >>> a, b, (i, j) = find(contractible_pairs(), lambda pair: pair[2][0])
    >>> a.legs[i[0]] == b.legs[j[0]].dual
    True
    """
    symmetry = symmetry or draw(symmetries())
    a = draw(tensors(symmetry=symmetry, dtype=dtype, max_legs=max_legs))
    count = draw(some.sampled_from([*range(1, a.ndim + 1), 0]))
    axes_a = list(draw(some.permutations(range(a.ndim))))[:count]
    legs = [draw(spaces(symmetry)) for _ in range(draw(some.integers(count, max_legs)))]
    axes_b = list(draw(some.permutations(range(len(legs)))))[:count]
    for i, j in zip(axes_a, axes_b, strict=True):
        sectors = (a.legs[i] if same_sectors else legs[j]).sectors
        legs[j] = Space(symmetry, sectors, dual=not a.legs[i].is_dual)
    return a, draw(tensors(legs, symmetry=symmetry, dtype=dtype)), (axes_a, axes_b)
