"""What a contraction measures: operators on two sites, in the basis of the PEPS."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ptmrg.lattice import RIGHT, UNIFORM, Offset, Wave
from ptmrg.mirrors import Mirrors


@dataclass(frozen=True)
class PairOperator:
    """An operator on two sites."""

    matrix: np.ndarray
    caution: float = field(default=0.0, kw_only=True)
    """Its weight in `Contraction.leak`. The energy of a bond needs none."""

    @property
    def dim(self) -> int:
        return math.isqrt(len(self.matrix))

    @property
    def width(self) -> float:
        """Half the spread of the eigenvalues: the scale of any error in the expectation value."""
        return float(np.ptp(np.linalg.eigvalsh(self.matrix))) / 2

    @property
    def constant(self) -> float:
        return float(np.trace(self.matrix).real) / len(self.matrix)

    def traceless(self) -> Self:
        return replace(self, matrix=self.matrix - self.constant * np.eye(len(self.matrix)))

    def without_fields(self) -> Self:
        one, pair = np.eye(self.dim), self.matrix.reshape((self.dim,) * 4)
        fields = np.kron(np.einsum("stSt->sS", pair), one) + np.kron(
            one, np.einsum("tstS->sS", pair)
        )
        return replace(self, matrix=self.matrix - fields / self.dim)

    def real(self) -> Self:
        return replace(self, matrix=self.matrix.real)


@dataclass(frozen=True)
class Term(PairOperator):
    """The operator on one pair of sites."""

    offset: Offset = RIGHT

    @property
    def sublattices(self) -> tuple[int, int]:
        """On a checkerboard, where a U(1) double layer alternates."""
        return 0, sum(self.offset) % 2

    def reversed(self) -> Term:
        """The same operator, seen from its second site."""
        x, y = self.offset
        return replace(self, matrix=exchanged(self.matrix), offset=(-x, -y))

    def transposed(self) -> Term:
        """Reflected in the diagonal, and still leading to the right or straight down."""
        turned = replace(self, offset=(self.offset[1], self.offset[0]))
        return turned if turned.offset > (0, 0) else turned.reversed()

    def visible(self, mirrors: Mirrors) -> Term:
        """The part that a state with those mirrors can see."""
        if self.reversed().offset in mirrors.offsets(self.offset):
            return replace(self, matrix=exchange_symmetric(self.matrix))
        return self


@dataclass(frozen=True)
class PairSum(PairOperator):
    """The operator between one site and every other, times the wave's sign, over N sites.

    It does not change when the two sites are exchanged.
    """

    wave: Wave = UNIFORM

    def transposed(self) -> PairSum:
        return replace(self, wave=(self.wave[1], self.wave[0]))


Terms = Sequence[Term] | Sequence[PairSum]
"""Operators whose expectation values add up. The two kinds are contracted apart."""


def exchanged(matrix: np.ndarray) -> np.ndarray:
    """A two-site operator with its sites exchanged."""
    pair = matrix.reshape((math.isqrt(len(matrix)),) * 4)
    return pair.transpose(1, 0, 3, 2).reshape(matrix.shape)


def exchange_symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + exchanged(matrix)) / 2


def plain(matrix: np.ndarray) -> np.ndarray:
    """Real, if that loses nothing."""
    return matrix if matrix.imag.any() else matrix.real


def folded(terms: Iterable[Term], mirrors: Mirrors) -> list[Term]:
    """One term for all that the mirrors make equivalent. Each leads to the right, or down."""
    sums: dict[Offset, Term] = {}
    for given in terms:
        ends = given.visible(mirrors), given.visible(mirrors).reversed()
        images = (replace(end, offset=x) for end in ends for x in mirrors.offsets(end.offset))
        term = max(images, key=lambda image: image.offset)
        before = sums[term.offset].matrix if term.offset in sums else 0
        sums[term.offset] = replace(term, matrix=plain(before + term.matrix))
    return list(sums.values())


def by_kind(terms: Terms) -> tuple[list[Term], list[PairSum]]:
    return [t for t in terms if isinstance(t, Term)], [t for t in terms if isinstance(t, PairSum)]


def has_diagonals(terms: Terms) -> bool:
    """Whether any term joins sites that lie on neither axis."""
    return any(all(term.offset) for term in by_kind(terms)[0])


def width(terms: Iterable[PairOperator]) -> float:
    return sum(term.width for term in terms)


def worst_case(value: float, terms: Terms) -> float:
    """The distance to the furthest value that any state could have."""
    spectra = [np.linalg.eigvalsh(term.matrix) for term in terms]
    return float(max(value - sum(w[0] for w in spectra), sum(w[-1] for w in spectra) - value))
