"""A Hamiltonian in a frame, with the symmetries that its terms have there."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ptmrg.lattice import AT_REST, Lattice, Momentum, Sites
from ptmrg.mirrors import MIRRORS, Mirrors
from ptmrg.models.terms import ALONG_X, ALONG_Y, ON_SITE, Term, standard_form
from ptmrg.operators.frame import Frame
from ptmrg.operators.matrices import ZERO_ENTRY, cleaned, product, real_if_possible, total
from ptmrg.operators.spaces import Clock, LocalSpace, Spin
from ptmrg.operators.spin import rotation
from ptmrg.operators.spiral import Direction, direction_of, generator_along, unit_direction
from ptmrg.operators.terms import LocalTerm, around_torus, folded, local_term, mirror_images, width
from ptmrg.states.grading import neutral_entries

# What a change of basis may leave of a part that is not there, as a share of the largest entry.
_ABSENT = 1e-12
# A commutator this far below its factors is rounding.
_COMMUTES = 1e-10
# Half the range of the energy per site of a usual model: 1 for Heisenberg's, and 4 for Ising's.
_USUAL_WIDTH = 2.0


class Order(NamedTuple):
    """A model's order parameter."""

    axes: str = "xyz"  # the user's components that it has
    staggered: bool = False  # in the frame's pattern
    unit: float = 1.0  # 2 for Pauli matrices
    signs: tuple[int, ...] = (1,)  # of the sites within a cell

    def parts(self, space: LocalSpace) -> list[np.ndarray]:
        """Its Hermitian parts, each the mean over the sites of a cell."""
        own = [part for axis in self.axes for part in space.components()[axis]]
        return [total([self.unit * x * part for x in self.signs]) / space.sites for part in own]


def _commutator(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a @ b - b @ a


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    space: LocalSpace
    couplings: Mapping[Sites, np.ndarray]
    """Traceless, and in the user's basis. With `constant` they add up to the energy per site.

    The bonds along x and y come first, and share what acts on one site alone.
    """
    frame: Frame
    order: Order
    constant: float = 0.0
    noise: float = 0.0
    """Entries up to this size are what rounding left in the user's matrices."""
    prefers_dense: bool = False
    """Whether a tensor without charges is the default, although the terms conserve some."""

    @classmethod
    def of(cls, space: LocalSpace, terms: Iterable[Term]) -> Hamiltonian:
        """In the user's own basis, with no site turned."""
        parts, constant, noise = standard_form(space, terms)
        field = parts.pop(ON_SITE, np.zeros((space.dim,) * 2))
        bonds = {x: parts.pop(x, 0) + total([field, field]) / 4 for x in (ALONG_X, ALONG_Y)}
        couplings = {sites: real_if_possible(m) for sites, m in (bonds | parts).items()}
        return cls(space, couplings, Frame(space), Order(), constant, noise)

    def in_frame(self, frame: Frame) -> Hamiltonian:
        if frame == self.frame:
            return self
        striped = frame.pattern != self.frame.pattern
        order = self.order._replace(staggered=True) if striped else self.order
        return replace(self, frame=frame, order=order, prefers_dense=False)

    def _changed(self, couplings: Mapping[Sites, np.ndarray]) -> Hamiltonian:
        return replace(self, couplings=couplings, noise=self._floor, prefers_dense=False)

    @functools.cached_property
    def _largest_entry(self) -> float:
        return max(np.abs(matrix).max() for matrix in self.couplings.values())

    @property
    def _floor(self) -> float:
        """Entries up to this size count as zero."""
        return max(self.noise, ZERO_ENTRY * self._largest_entry)

    def _same(self, a: np.ndarray, b: np.ndarray | float) -> bool:
        return bool(np.abs(a - b).max() <= max(self.noise, _ABSENT * self._largest_entry))

    @functools.cached_property
    def _harmonics(self) -> dict[Sites, dict[Momentum, np.ndarray]]:
        return {sites: self.frame.harmonics(m, sites) for sites, m in self.couplings.items()}

    @property
    def uniform(self) -> bool:
        """Whether all cells see the same terms. One tensor feels only their mean."""
        moving = (x for own in self._harmonics.values() for k, x in own.items() if k != AT_REST)
        return all(self._same(2 * part, 0) for part in moving)

    @functools.cached_property
    def all_terms(self) -> list[LocalTerm]:
        """Every coupling in the basis of the PEPS. The constant is left out."""
        found = []
        for sites, parts in self._harmonics.items():
            mean = (parts[AT_REST] + parts[AT_REST].conj().T) / 2
            found.append(local_term(real_if_possible(cleaned(mean, self._floor)), sites))
        return found

    @functools.cached_property
    def mirrors(self) -> Mirrors:
        known = {term.sites: term.matrix for term in self.all_terms}

        def keeps(group: Mirrors) -> bool:
            images = (x for term in self.all_terms for x in mirror_images(term, group))
            return all(self._same(image.matrix, known.get(image.sites, 0)) for image in images)

        return next(filter(keeps, MIRRORS.values()))

    def terms_for(self, mirrors: Mirrors, lattice: Lattice) -> list[LocalTerm]:
        """Their expectation values add up to the energy per site of a state with those mirrors."""
        first, *others = folded([around_torus(x, lattice) for x in self.all_terms], mirrors)
        shift = self.constant * np.eye(len(first.matrix))
        return [replace(first, matrix=first.matrix + shift), *(t for t in others if t.matrix.any())]

    @functools.cached_property
    def terms(self) -> list[LocalTerm]:
        """Those of the infinite lattice, for a state with all the mirrors of the Hamiltonian."""
        return self.terms_for(self.mirrors, Lattice.of(math.inf))

    @functools.cached_property
    def width(self) -> float:
        """Half the range that the energy per site can have."""
        return width(self.all_terms)

    @property
    def real(self) -> bool:
        return not any(np.iscomplexobj(term.matrix) for term in self.all_terms)

    @property
    def unit(self) -> float:
        """The power of 100 in which default tolerances count: 1 for couplings of order 1."""
        return 100.0 ** round(math.log(self.width / _USUAL_WIDTH, 100)) if self.width else 1.0

    def conserves(self, symmetry: str) -> bool:
        """Whether the terms keep the charges of a tensor with that symmetry."""
        if not isinstance(self.space, Spin):
            return False  # a tensor's charges are those of one spin
        if symmetry == "u1" and not self.frame.turned:
            return False  # its charges alternate, and that needs a turned sublattice
        for term in self.all_terms:
            neutral = neutral_entries(symmetry, term.dim, self.frame.sublattices(term.sites))
            if not self._same(term.matrix * ~neutral, 0):
                return False
        return True

    @functools.cached_property
    def symmetries(self) -> tuple[str, ...]:
        """Those that a tensor can have in this frame, the default first."""
        charged = [symmetry for symmetry in ("z2", "u1") if self.conserves(symmetry)]
        return ("dense", *charged) if self.prefers_dense else (*charged, "dense")

    @functools.cached_property
    def _torques(self) -> tuple[np.ndarray, np.ndarray]:
        """How far H is from conserving the total spin along each of three directions."""
        scale, columns = width(local_term(m, x) for x, m in self.couplings.items()) or 1.0, []
        for spin in self.space.generators().values():
            parts = [_commutator(m, total([spin] * len(x))) for x, m in self.couplings.items()]
            columns.append(np.concatenate(parts, axis=None, dtype=complex).view(float) / scale)
        _, values, directions = np.linalg.svd(np.transpose(columns), full_matrices=False)
        return values * (values > max(_COMMUTES, self.noise / scale)), directions

    @functools.cached_property
    def conserved_axes(self) -> np.ndarray:
        """Orthonormal rows: the directions, in the user's axes, whose total spin is conserved.

        For bosons only z counts, which is their number. A clock has none.
        """
        if isinstance(self.space.site, Clock):
            return np.zeros((0, 3))
        found = self._torques[1][self._torques[0] == 0]
        if isinstance(self.space.site, Spin):
            return found
        return np.eye(3)[2:] if np.linalg.norm(found[:, 2]) > 1 - _COMMUTES else np.zeros((0, 3))

    @functools.cached_property
    def cyclic_axis(self) -> str | None:
        """An axis about which the smallest turn is a symmetry: π, or one step of a clock."""
        site = self.space.site
        angle = math.tau / (site.q if isinstance(site, Clock) else 2)
        for axis in "zxy" if isinstance(site, Spin) else "zx" if isinstance(site, Clock) else "z":
            turn = rotation(self.space.generators()[axis], angle)
            changes = (_commutator(m, product([turn] * len(x))) for x, m in self.couplings.items())
            if all(self._same(change, 0) for change in changes):
                return axis
        return None

    def conserves_spin_along(self, inner: str) -> bool:
        """Whether the total spin along that axis of the tensor is conserved."""
        column = self.conserved_axes[:, "xyz".index(self.frame.along(inner))]
        return bool(np.linalg.norm(column) > 1 - _COMMUTES)

    @property
    def rotates_about_y(self) -> bool:
        """Whether the spin along the tensor's y is conserved, and is alike on both sublattices."""
        return self.conserves_spin_along("y") and not self.frame.reverses(self.frame.along("y"))

    @property
    def anisotropy(self) -> float:
        """0 with SU(2), and 1 for the XY model of spins 1/2."""
        return float(self._torques[0].max())

    @property
    def conserved_direction(self) -> Direction:
        """It is z, if all three components are conserved."""
        axes = self.conserved_axes
        return direction_of("z") if len(axes) == 3 else unit_direction(axes[0])

    @property
    def conserved_spin(self) -> np.ndarray:
        """The conserved spin component of one cell, or its bosons' number, in the user's basis."""
        return generator_along(self.space, self.conserved_direction)

    @property
    def classical(self) -> bool:
        """Whether each site keeps the conserved spin by itself, as in a classical Ising model."""
        for sites, matrix in self.couplings.items():
            for weights in np.eye(len(sites)):
                alone = total([weight * self.conserved_spin for weight in weights])
                limit = _COMMUTES * np.linalg.norm(matrix) * np.linalg.norm(alone)
                if np.linalg.norm(_commutator(matrix, alone)) > limit:
                    return False
        return True

    def twisted(self, angle: float, along: int = 0) -> Hamiltonian:
        """With each column or row turned `angle` more than the last, about the conserved axis."""
        couplings = {}
        for sites, matrix in self.couplings.items():
            turn = product(rotation(self.conserved_spin, angle * site[along]) for site in sites)
            couplings[sites] = turn @ matrix @ turn.conj().T
        return self._changed(couplings)

    def by_twist(self) -> Hamiltonian:
        """The derivative by that angle, along x."""
        slopes = {
            sites: -1j * _commutator(total([x * self.conserved_spin for x, _ in sites]), matrix)
            for sites, matrix in self.couplings.items()
        }
        return replace(self._changed(slopes), constant=0.0)

    def plus(self, factor: float, other: Hamiltonian) -> Hamiltonian:
        """With a multiple of the other's couplings."""
        return self._changed(
            {x: m + factor * other.couplings[x] for x, m in self.couplings.items()}
        )

    @functools.cached_property
    def field_apart(self) -> tuple[Hamiltonian, float]:
        """Without the field on the conserved spin, and its energy for a unit of it in each cell."""
        if not len(self.conserved_axes):
            return self, 0.0
        mean = float(np.trace(self.conserved_spin).real) / self.space.dim
        both = total([self.conserved_spin - mean * np.eye(self.space.dim)] * 2)
        shares = {
            bond: np.vdot(both, self.couplings[bond]).real / np.vdot(both, both).real
            for bond in (ALONG_X, ALONG_Y)
        }
        if max(map(abs, shares.values())) <= self._floor:
            return self, 0.0
        rest = {bond: self.couplings[bond] - share * both for bond, share in shares.items()}
        field, found = 2 * float(sum(shares.values())), self._changed({**self.couplings, **rest})
        return replace(found, constant=self.constant - field * mean), field

    @property
    def conserved_field(self) -> float:
        """The h of a term −h·Σ Sᶻ, where Sᶻ is the conserved spin. It is 0 if there is none."""
        return -self.field_apart[1] * self.space.sites
