"""A problem in one sector: a sum over angles, each of which is a network of its own."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

import symtn as st
from ptmrg.contraction.contractor import ROUNDING, Contraction, Contractor, Job, chi_of
from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.contraction.winding.closure import Winding
from ptmrg.contraction.winding.evidence import PLANE
from ptmrg.contraction.winding.plane import PlaneAlone
from ptmrg.lattice import Lattice, Momentum, shifted
from ptmrg.measurement.angles import Angles, Part
from ptmrg.measurement.interpolation import GRID, Interpolation, Rotated
from ptmrg.measurement.plane_sectors import on_planes
from ptmrg.measurement.problem import Problem
from ptmrg.measurement.sectors import Cyclic, Sector, TotalSz, parity, state_parity
from ptmrg.networks.double_layer import DoubleLayer
from ptmrg.operators.matrices import exchange_symmetric
from ptmrg.operators.terms import LocalTerm, Pair, Terms, by_kind, local_terms, width
from ptmrg.support.remote import remote_map
from ptmrg.support.threads import own_threads

# A survey begins with this many angles, which are exact for the 4×4 torus of spins 1/2.
_FEW_ANGLES = 5
# The quadrature may take this share of the error that is aimed for.
_QUADRATURE = 0.05
# The weight that is let in from other sectors is held to this share.
_ALIASED = 1e-3
# The χ at which the angles are surveyed. Their weights span decades, so rough ones serve.
_SURVEY_CHI = 16


@dataclass(frozen=True)
class Projected(Problem):
    sector: Sector
    shares: tuple[float, ...] = ()
    """Each angle's weight in the state, beside the largest. `tuned` finds them."""
    slope: float = 0.0
    """What is added to the value for each unit of the sector, as a field adds to the energy."""
    baseline: Sector | None = None
    """A sector whose value is subtracted, as for a gap. It needs terms that keep the symmetry."""
    memory: dict[Contractor, list[Part]] | None = field(default=None, compare=False)
    """If given, the contractions of one state are kept here, to serve other sectors too."""

    @functools.cached_property
    def _invariant(self) -> bool:
        """Whether the terms keep the symmetry, so that they are the same at every angle."""
        angle, scale = 1.0, ROUNDING * width(self.varying)
        local = local_terms(self.varying)
        character = self.sector.character(np.array(angle))
        return bool(local) and all(
            np.abs(self._turned(t, angle) - character * t.matrix).max() <= scale for t in local
        )

    def _turned(self, term: LocalTerm, angle: float) -> np.ndarray:
        sublattices = self.sector.frame.sublattices(term.sites)
        return self.sector.operator(term.matrix, sublattices, angle)

    def _terms_at(self, angle: float, invariant: bool) -> Terms:
        local, sector = local_terms(self.varying), self.sector
        if invariant:
            return local
        if local:
            return [replace(term, matrix=self._turned(term, angle)) for term in local]
        # The rotation mixes components that the sublattices share with ones that they reverse.
        sums = by_kind(self.varying)[1]
        parts: dict[Momentum, np.ndarray] = defaultdict(lambda: np.zeros(sums[0].matrix.shape))
        for term in sums:
            for before, part in sector.frame.by_sublattice(term.matrix):
                turned = sector.operator(sector.conserving(part, (0, 0)), (0, 0), angle)
                for after, piece in sector.frame.by_sublattice(turned):
                    momentum = shifted(term.momentum, shifted(before, after))
                    parts[momentum] = parts[momentum] + piece
        return [replace(sums[0], matrix=matrix, momentum=k) for k, matrix in parts.items()]

    def _layer(self, ket: st.Tensor, angle: float) -> tuple[DoubleLayer, float]:
        between = self.sector.between(angle)
        if ket.symmetry == st.Trivial or np.iscomplexobj(between):
            return self.layer(ket, between), 1.0
        # The product of all Z only gives this state a sign. It makes the rotation a reflection,
        # whose matrix is symmetric, so that exchanging bra and ket still yields blocks.
        sign = (-1.0) ** state_parity(ket, self.sector.cells)
        return self.layer(ket, between @ parity(len(between))), sign

    def _is_complex(self, ket: st.Tensor) -> bool:
        """Whether the rotated networks are."""
        return bool(self._layer(ket, 1.0)[0].dtype.kind == "c")

    def _shared(self, ket: st.Tensor) -> bool:
        """Whether the character can wait until the sum. A real network drops imaginary parts."""
        real = not any(np.iscomplexobj(term.matrix) for term in self.varying)
        return self._invariant and (real or self.sector.keeps_real or self._is_complex(ket))

    def serves_others(self, ket: st.Tensor) -> bool:
        """Whether its contractions, and its number of angles, do for lower sectors too."""
        return self._shared(ket) and ket.dtype.kind != "c" and not self._is_complex(ket)

    def _distance(self, ket: st.Tensor, rough: Contractor) -> float:
        """From the sector to those that the state holds most of, or about."""
        if not self._is_complex(ket):
            return abs(self.sector.value)
        charge = Pair(
            exchange_symmetric(np.kron(self.sector.charge, np.eye(self.sector.frame.dim)))
        )
        mean = Problem([charge], self.lattice, mirrors=self.mirrors).contract(ket, rough).value
        return abs(mean * self.sector.cells - self.sector.value)

    def _parts(self, ket: st.Tensor, contractor: Contractor) -> list[Part]:
        if self.memory is not None and contractor in self.memory:
            return self.memory[contractor]
        shares, jobs, rest = self.shares or (1.0,) * self.sector.exact_count, [], []
        floor, shared = ROUNDING * width(self.varying), self._shared(ket)
        for angle, share in zip(self.sector.nodes(len(shares))[0], shares, strict=True):
            (layer, sign), terms = self._layer(ket, angle), self._terms_at(angle, shared)
            seen = [t for t in terms if st.norm(layer.operator(t.matrix, (0,) * t.count)) > floor]
            kept = cast(Terms, seen)
            # A method needs some operator, and every layer sees the identity.
            jobs.append(Job(layer, kept or [Pair(np.eye(ket.shape[0] ** 2))], share))
            rest.append((sign, kept))
        found = contractor.contract_all(jobs, self.lattice)
        parts = [Part(each, *more) for each, more in zip(found, rest, strict=True)]
        if self.memory is not None:
            self.memory[contractor] = parts
        return parts

    def _rotated(self, ket: st.Tensor, angle: float) -> Rotated:
        # The character of a total Sᶻ is only a factor, and would be too fast to interpolate.
        plain = isinstance(self.sector, TotalSz)
        source = replace(self, sector=replace(self.sector, value=0)) if plain else self
        layer, sign = self._layer(ket, angle) if angle else (self.layer(ket), 1.0)
        return Rotated(layer, sign, source._terms_at(angle, self._invariant))

    def _interpolation(self, ket: st.Tensor, method: Winding) -> Interpolation:
        apart = isinstance(self.sector, TotalSz) or self._invariant
        networks = functools.partial(self._rotated, ket)
        return Interpolation(networks, self.lattice, self.sector, self.baseline, apart, method)

    def on(self, lattice: Lattice) -> Problem:
        return replace(self, lattice=lattice, sector=replace(self.sector, cells=lattice.sites))

    @property
    def networks(self) -> int:
        return min(self.sector.exact_count, len(GRID))

    def seconds(self, ket: st.Tensor, method: Winding, raised: str) -> float:
        if raised == PLANE:
            return super().seconds(ket, method, raised)
        with own_threads() as threads:
            rounds = math.ceil(self.networks / threads)
        return rounds * method.seconds(self._layer(ket, 1.0)[0], raised)

    def _contracted(self, ket: st.Tensor, contractor: Contractor) -> Contraction:
        found: Contraction
        if isinstance(contractor, Winding):
            found = self._interpolation(ket, contractor).projected()
        elif isinstance(contractor, PlaneAlone) and not isinstance(self.sector, Cyclic):
            found = on_planes(self._rotated, ket, self.lattice, self.sector, contractor)
        else:
            angles = Angles(self._parts(ket, contractor), self.varying, self._shared(ket))
            rounding = contractor.rounding(ket, self.lattice)
            found = angles.projected(self.sector, self.baseline, rounding)
        shift = self.slope * (self.sector.value - (self.baseline.value if self.baseline else 0))
        return replace(found, numerator=found.numerator + shift * found.norm)

    def _vanishing(self, contractor: Contractor) -> str:
        chi = chi_of(contractor)
        doubt = f", or too little for chi={chi} to resolve" if chi else ""
        return f"{self.sector} holds none of this state on {self.lattice}{doubt}"

    def _array_bytes(self, ket: st.Tensor, contractor: Contractor, gradient: bool) -> float:
        layer, angles = (
            self._layer(ket, 1.0)[0],
            len(self.shares) or min(_FEW_ANGLES + 1, self.sector.exact_count),
        )
        alone = 0.0
        if isinstance(contractor, Winding):  # only angle 0 has the plane's own χ
            alone = super()._array_bytes(ket, contractor, gradient)
            contractor = contractor.at(contractor.angle_chi)
        plain, taped = (contractor.array_bytes(layer, self.lattice, x) for x in (False, gradient))
        if remote_map():  # a worker takes one angle at a time
            return max(taped, alone)
        # The angles that run side by side each need room to work, and all keep their tapes.
        with own_threads() as threads:
            return max(plain * min(threads, angles) + (taped - plain) * angles, alone)

    def tuned(self, ket: st.Tensor, tolerance: float) -> Problem:
        sector, most = self.sector, self.sector.exact_count
        if most <= _FEW_ANGLES or max(self.lattice.shape) <= 4:
            return replace(self, shares=(1.0,) * most)
        rough = RingClosure(_SURVEY_CHI, single=True)
        count, spread = (
            min(_FEW_ANGLES + int(self._distance(ket, rough)), most),
            2 * width(self.varying),
        )
        while True:
            trial = replace(self, shares=(1.0,) * count, memory=None)
            angles = Angles(trial._parts(ket, rough), self.varying, self._shared(ket))
            tail = angles.tail(sector)
            enough = next(
                n
                for n in range(count, most + 1)
                if tail.error(n, spread) <= _QUADRATURE * tolerance and tail.aliased(n) <= _ALIASED
            )
            if enough == count:
                return replace(self, shares=angles.shares(sector))
            count = min(enough, 2 * count)
