"""What a contraction measures: operators on a few sites, in the basis of the PEPS."""

from __future__ import annotations

import enum
import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import numpy as np

from ptmrg.errors import InputError
from ptmrg.lattice import (
    AT_REST,
    ORIGIN,
    RIGHT,
    Lattice,
    Momentum,
    Offset,
    Sites,
    phase_at,
    standard_order,
    within_window,
)
from ptmrg.mirrors import Mirrors
from ptmrg.operators.matrices import (
    exchange_symmetric,
    exchanged,
    permuted,
    real_if_possible,
    site_dim,
)


class Shape(enum.Enum):
    """The kinds of term that methods of contraction tell apart. Messages use their values."""

    NEIGHBOURS = "nearest neighbours"
    DIAGONAL = "pairs across a plaquette's diagonal"
    ALONG_AXIS = "distant pairs along an axis"
    KNIGHT = "pairs a knight's move apart"
    FAR = "pairs at any other offset"
    PATCH = "terms on three or more sites"
    BEYOND_WINDOW = "terms beyond a window of 3×2 sites"
    ALL_PAIRS = "sums over all pairs of sites"


@dataclass(frozen=True)
class SiteOperator:
    matrix: np.ndarray
    sensitivity: float = field(default=0.0, kw_only=True)
    """How much a truncation near its sites counts in the error. The energy of a bond needs none."""

    @property
    def count(self) -> int:
        """The number of sites that the matrix acts on."""
        return 2

    @property
    def dim(self) -> int:
        return site_dim(self.matrix, self.count)

    @functools.cached_property
    def width(self) -> float:
        """Half the spread of the eigenvalues: the scale of any error in the expectation value."""
        return float(np.ptp(np.linalg.eigvalsh(self.matrix))) / 2

    @functools.cached_property
    def norm(self) -> float:
        """The largest singular value, which sets the scale of rounding."""
        return float(np.linalg.norm(self.matrix, 2))

    @property
    def constant(self) -> float:
        return float(np.trace(self.matrix).real) / len(self.matrix)

    def traceless(self) -> Self:
        return replace(self, matrix=self.matrix - self.constant * np.eye(len(self.matrix)))

    def without_fields(self) -> Self:
        """Without the parts that act on one site alone."""
        one, pair = np.eye(self.dim), self.matrix.reshape((self.dim,) * 4)
        first, second = np.einsum("stSt->sS", pair), np.einsum("tstS->sS", pair)
        fields = np.kron(first, one) + np.kron(one, second)
        return replace(self, matrix=self.matrix - fields / self.dim)

    def real(self) -> Self:
        return replace(self, matrix=self.matrix.real)


@dataclass(frozen=True)
class Pair(SiteOperator):
    """An operator on one pair of sites. Every method has a fast path for it."""

    offset: Offset = RIGHT

    @property
    def sites(self) -> Sites:
        return ORIGIN, self.offset

    @property
    def shape(self) -> Shape:
        near, far = sorted(map(abs, self.offset))
        if far == 1:
            return Shape.DIAGONAL if near else Shape.NEIGHBOURS
        if not near:
            return Shape.ALONG_AXIS
        return Shape.KNIGHT if within_window(self.sites) else Shape.FAR

    @property
    def sublattices(self) -> tuple[int, int]:
        """On a checkerboard, where a U(1) double layer alternates."""
        return 0, sum(self.offset) % 2

    def reversed(self) -> Pair:
        """The same operator, seen from its second site."""
        x, y = self.offset
        return replace(self, matrix=exchanged(self.matrix), offset=(-x, -y))

    def transposed(self) -> Pair:
        """Reflected in the diagonal, and still leading to the right or straight down."""
        turned = replace(self, offset=(self.offset[1], self.offset[0]))
        return turned if turned.offset > ORIGIN else turned.reversed()

    def visible(self, mirrors: Mirrors) -> Pair:
        """The part that a state with those mirrors can see."""
        if self.reversed().offset in mirrors.offsets(self.offset):
            return replace(self, matrix=exchange_symmetric(self.matrix))
        return self


@dataclass(frozen=True)
class Patch(SiteOperator):
    """An operator on three or more sites, the first of which is (0, 0)."""

    sites: Sites

    @property
    def shape(self) -> Shape:
        return Shape.PATCH if within_window(self.sites) else Shape.BEYOND_WINDOW

    @property
    def count(self) -> int:
        return len(self.sites)

    def without_fields(self) -> Self:
        """A Hamiltonian keeps all its fields in its bonds."""
        return self

    def transposed(self) -> Patch:
        """Reflected in the diagonal."""
        return replace(self, sites=tuple((y, x) for x, y in self.sites))


@dataclass(frozen=True)
class PairSum(SiteOperator):
    """The operator between one site and every other, times cos(k·r) + sin(k·r), over N sites.

    The cosine weighs the part that is the same when the two sites are exchanged, and the sine
    weighs the rest.
    """

    momentum: Momentum = AT_REST
    shape = Shape.ALL_PAIRS

    def weight(self, offset: Offset) -> float:
        wave = phase_at(self.momentum, offset)
        return wave.real + wave.imag

    def folded(self, mirrors: Mirrors) -> PairSum:
        """At the one momentum that stands for all which those mirrors make equivalent."""
        x, y = self.momentum
        pairs = zip(mirrors.offsets((1, 0)), mirrors.offsets((0, 1)), strict=True)
        images = [((x * a[0] + y * b[0]) % 1, (x * a[1] + y * b[1]) % 1) for a, b in pairs]
        return replace(self, momentum=max(images, key=lambda k: (-max(k), k)))

    def transposed(self) -> PairSum:
        return replace(self, momentum=(self.momentum[1], self.momentum[0]))


LocalTerm: TypeAlias = Pair | Patch
Terms: TypeAlias = Sequence[LocalTerm] | Sequence[PairSum]
"""Operators whose expectation values add up. The two kinds are contracted apart."""


def local_term(matrix: np.ndarray, sites: Sites, sensitivity: float = 0.0) -> LocalTerm:
    """On two or more sites, the first of which is (0, 0)."""
    if len(sites) == 2:
        return Pair(matrix, sites[1], sensitivity=sensitivity)
    return Patch(matrix, sites, sensitivity=sensitivity)


def mirror_images(term: LocalTerm, mirrors: Mirrors) -> Iterator[LocalTerm]:
    """The different images of a term, each with its sites in the standard order."""
    images = zip(*map(mirrors.offsets, term.sites), strict=True)
    for sites, order in dict.fromkeys(map(standard_order, images)):
        yield local_term(permuted(term.matrix, order), sites, term.sensitivity)


def folded(terms: Iterable[LocalTerm], mirrors: Mirrors) -> list[LocalTerm]:
    """One term for all that the mirrors make equivalent. A pair leads to the right, or down."""
    sums: dict[Sites, LocalTerm] = {}
    for term in terms:
        images = list(mirror_images(term, mirrors))
        sites = max(image.sites for image in images)
        # The state sees only the mean of the images that lie on the same sites.
        matrix = np.mean([image.matrix for image in images if image.sites == sites], axis=0)
        before = sums[sites].matrix if sites in sums else 0
        sums[sites] = local_term(real_if_possible(before + matrix), sites, term.sensitivity)
    return list(sums.values())


def around_torus(term: LocalTerm, lattice: Lattice) -> LocalTerm:
    """A pair takes the shorter way round. A term whose sites coincide there is refused."""
    if lattice.infinite:
        return term
    columns, rows = lattice.shape
    places = [(x % columns, y % rows) for x, y in term.sites]
    if len(set(places)) < len(places):
        where = ", ".join(map(str, term.sites))
        raise InputError(f"the term on the sites {where} meets itself around {lattice}")
    return replace(term, offset=lattice.shortest(*places[1])) if isinstance(term, Pair) else term


def local_terms(terms: Terms) -> list[LocalTerm]:
    return [term for term in terms if not isinstance(term, PairSum)]


def by_kind(terms: Terms) -> tuple[list[Pair], list[PairSum]]:
    """The pairs, and the sums over all pairs."""
    return [t for t in terms if isinstance(t, Pair)], [t for t in terms if isinstance(t, PairSum)]


def windows_of(terms: Terms) -> list[LocalTerm]:
    """Those that lie neither on one axis nor across a plaquette's diagonal."""
    return [term for term in local_terms(terms) if term.shape in (Shape.KNIGHT, Shape.PATCH)]


def patches_of(terms: Terms) -> list[Patch]:
    return [term for term in terms if isinstance(term, Patch)]


def one_site_sides(term: LocalTerm) -> Iterator[np.ndarray]:
    """For each site, a matrix whose columns span the term's flattened operators there."""
    legs = term.matrix.reshape((term.dim,) * (2 * term.count))
    for site in range(term.count):
        yield np.moveaxis(legs, (site, term.count + site), (0, 1)).reshape(term.dim**2, -1)


def has_diagonals(terms: Terms) -> bool:
    """Whether any term extends along both axes."""
    return any(np.ptp(term.sites, axis=0).all() for term in local_terms(terms))


def width(terms: Iterable[SiteOperator]) -> float:
    return sum(term.width for term in terms)


def worst_case(value: float, terms: Terms) -> float:
    """The distance to the furthest value that any state could have."""
    spectra = [np.linalg.eigvalsh(term.matrix) for term in terms]
    return float(max(value - sum(w[0] for w in spectra), sum(w[-1] for w in spectra) - value))
