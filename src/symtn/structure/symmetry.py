"""Abelian symmetry groups and the arithmetic of their charges."""

from __future__ import annotations

import functools
import operator
from dataclasses import dataclass
from typing import Any, TypeAlias

from symtn.errors import ChargeError

Charge: TypeAlias = Any
"""An int, or a tuple of ints for a product of groups."""


@dataclass(frozen=True, repr=False)
class Symmetry:
    """A product of cyclic groups. A modulus of 0 stands for U(1).

    >>> (Z2 * U1).add((1, 2), (1, -5))
    (0, -3)
    """

    moduli: tuple[int, ...]

    def __mul__(self, other: Symmetry) -> Symmetry:
        if not isinstance(other, Symmetry):
            return NotImplemented
        return Symmetry(self.moduli + other.moduli)

    def __repr__(self) -> str:
        names = {0: "U1", 1: "Trivial", 2: "Z2"}
        return " * ".join(names.get(n, f"ZN({n})") for n in self.moduli)

    @property
    def zero(self) -> Charge:
        """The neutral charge."""
        return 0 if len(self.moduli) == 1 else (0,) * len(self.moduli)

    def add(self, a: Charge, b: Charge) -> Charge:
        """The charge of `a` and `b` together."""
        if len(self.moduli) == 1:
            n = self.moduli[0]
            return (a + b) % n if n else a + b
        return _add_tuples(self.moduli, tuple(a), tuple(b))

    def negate(self, a: Charge) -> Charge:
        """The charge that cancels `a`."""
        if len(self.moduli) == 1:
            n = self.moduli[0]
            return -a % n if n else -a
        return _negate_tuple(self.moduli, tuple(a))


@functools.lru_cache(maxsize=8192)
def _add_tuples(moduli: tuple[int, ...], a: Charge, b: Charge) -> Charge:
    sums = [operator.index(x + y) for x, y in zip(a, b, strict=True)]
    return tuple([x % n if n else x for x, n in zip(sums, moduli, strict=True)])


@functools.lru_cache(maxsize=1024)
def _negate_tuple(moduli: tuple[int, ...], a: Charge) -> Charge:
    return _add_tuples(moduli, (0,) * len(moduli), tuple([-x for x in a]))


def checked_charge(symmetry: Symmetry, charge: Charge) -> Charge:
    """`charge` in canonical form. `None` and a plain 0 are neutral in every group."""
    count = len(symmetry.moduli)
    try:
        if charge is None or (not isinstance(charge, tuple | list) and operator.index(charge) == 0):
            return symmetry.zero
        parts = [operator.index(q) for q in (charge if count > 1 else [charge])]
    except TypeError:
        parts = []
    if len(parts) != count:
        form = "an integer" if count == 1 else f"a tuple of {count} integers"
        raise ChargeError(f"a charge of {symmetry} is {form}, not {charge!r}")
    if any(q and n == 1 for q, n in zip(parts, symmetry.moduli, strict=True)):
        raise ChargeError(f"the only charge of Trivial is 0, but got {charge!r}")
    return symmetry.add(symmetry.zero, tuple(parts) if count > 1 else parts[0])


def ZN(n: int) -> Symmetry:
    """The cyclic group of order `n`, with charges 0 to n − 1.

    >>> ZN(3).add(2, 2)
    1
    """
    if isinstance(n, bool) or not hasattr(n, "__index__") or n < 1:
        raise ChargeError(f"ZN needs a whole number n >= 1, not {n!r}")
    return Symmetry((operator.index(n),))


Trivial = ZN(1)
Z2 = ZN(2)
U1 = Symmetry((0,))
