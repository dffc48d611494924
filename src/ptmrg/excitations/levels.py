"""From a request to its levels: which state is the ground state, and when the ladder ends."""

from __future__ import annotations

import contextlib
import functools
import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ptmrg.contraction.ring.closure import RingClosure
from ptmrg.errors import ContractionError, InputError, whole_number
from ptmrg.excitations import matrices
from ptmrg.excitations.families import Family, projection_for
from ptmrg.excitations.ladder import Ladder, Rung
from ptmrg.excitations.overlaps import Torus
from ptmrg.lattice import AT_REST, ORIGIN, Lattice, Momentum, Size
from ptmrg.measurement.conservation import checked_sector, keeps_charge, needs_projection
from ptmrg.measurement.sectors import Cyclic, Number, Sector, TotalSpin, TotalSz
from ptmrg.measurement.setting import Place, setting_for
from ptmrg.models.model import named_couplings
from ptmrg.models.origin import warn_about_changes
from ptmrg.models.sums import with_values
from ptmrg.models.terms import Term, cells_of, summands_of
from ptmrg.operators.matrices import total
from ptmrg.operators.parsing import Operator, operator_matrix
from ptmrg.options import Options
from ptmrg.states.peps import PEPS, origin_of

logger = logging.getLogger(__name__)

MOST_LEVELS = 50
_SHARE = 1e-3  # by default the error of a gap aims for this share of it
# A sector that holds less than this share of the state is not taken for the ground state's.
_LEAST_WEIGHT = 1e-3
_MARGIN = 1.5  # of the changes of a gap that its error bar adds up
_ROUNDING = 1e-9  # of a gap, in units of the Hamiltonian's width
_WEIGHT_DECIMALS = 15  # so that a weight which a symmetry forbids is 0
_ROUGH_CHI = 8


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """The lowest levels of one sector at one momentum. Each array has an entry for each level.

    Attributes
    ----------
    L, D, sector, twist
        As in `Measurement`.
    momentum
        In units of 2π/L along each axis, and counted from the ground state's.
    gaps, errors
        The total energy above the ground state. The error covers the contraction and the cut of
        the overlap matrix, but not the distance from the model's exact level.
    total_energies
        Those of the whole torus. Within its error, each is an upper bound on the exact level.
    weights
        ``|⟨level|O(k)|ground state⟩|²``, with O(k) the operator's Fourier sum over √N. Over all
        levels and sectors they add up to the structure factor. A multiplet of a total spin counts
        once, with all of its weight. They are NaN above a ground state that has a total spin.
    symmetries
        The label under the mirrors that keep the momentum, such as "A1" or "odd", or `None`.
    ground_sector
        The sector of the ground state, which the gaps are counted from.
    method, chi, stopped, seconds
        As in `Measurement`. Here `chi` is the number of states in the torus's trace.

    Examples
    --------
    >>> import ptmrg
    >>> state = ptmrg.optimize(ptmrg.TransverseIsing(), L=3, D=2, sector=0).state
    >>> ptmrg.spectrum(state, ptmrg.TransverseIsing(), L=3, sector=0).symmetries
    ('A1',)
    """

    L: Size
    D: int
    sector: float | None
    momentum: tuple[int, int]
    gaps: np.ndarray
    errors: np.ndarray
    total_energies: np.ndarray
    weights: np.ndarray
    symmetries: tuple[str | None, ...]
    ground_sector: float | None
    method: str
    chi: int | None
    stopped: str
    seconds: float
    twist: float = 0.0


class Wanted(NamedTuple):
    """As the user gave it."""

    sectors: Sequence[float]
    """None at all, for the state without a projection."""
    momenta: Sequence[object] | None
    """`None` is every one that the symmetry does not repeat."""
    levels: int = 1
    operator: Operator | Term | Sequence[Term] | None = None


class Request:
    """It is checked when it is made, and that is quick."""

    def __init__(self, state: PEPS, place: Place, wanted: Wanted, options: Options) -> None:
        if (lattice := Lattice.of(place.L)).infinite:
            raise InputError(
                "a spectrum needs a torus: the infinite lattice has no discrete levels"
            )
        if options.closure:
            raise InputError("a spectrum contracts uncut rows, and takes no closure")
        self.state, self.setting = setting_for(state, *place._replace(sector=None))
        self.place, self.options, self.lattice = place, options, lattice
        self.levels = whole_number("levels", wanted.levels, 1, MOST_LEVELS)
        hamiltonian = self.setting.hamiltonian
        if not hamiltonian.uniform:
            raise InputError(
                "the turn of this state's sites is no symmetry of the model, so its excitations "
                "have no momentum on this lattice; put both sublattices into one cell"
            )
        self.mirrors = self.setting.mirrors(self.state) & hamiltonian.mirrors
        given = self.distinct_momenta() if wanted.momenta is None else wanted.momenta
        self.momenta = list(dict.fromkeys(map(lattice.momentum, given)))
        self.sectors = [self._sector(value) for value in wanted.sectors]
        self.grounds = self._ground_sectors()
        self.projection = projection_for(self.state, self.setting, [*self.sectors, *self.grounds])
        self.operators = [hamiltonian.frame.rotated(x) for x in self._operators(wanted.operator)]
        self.array = self.state.to_dense() / (np.linalg.norm(self.state.to_dense()) or 1.0)
        self.cost = self.ladder(0.0).cost
        """The seconds on one core and the bytes that the contraction is likely to take."""

    def distinct_momenta(self) -> list[tuple[int, int]]:
        """One of each set that the mirrors relate, or the reversal of time in a real problem."""
        (columns, rows), hamiltonian = self.lattice.shape, self.setting.hamiltonian
        real = not any(np.iscomplexobj(matrix) for matrix in hamiltonian.couplings.values())
        real &= self.state.dtype == "real" and not hamiltonian.frame.spiral
        found = []
        for y, x in np.ndindex(rows, columns):
            ends = [(x, y), (-x, -y)][: 1 + real]
            images = [(a % columns, b % rows) for end in ends for a, b in self.mirrors.offsets(end)]
            if not any(image in found for image in images):
                found.append((x, y))
        return found

    def _sector(self, value: float) -> Sector:
        hamiltonian, place = self.setting.hamiltonian, self.place
        found = checked_sector(place.model, hamiltonian.frame, self.lattice, value, place.twist)
        # Units reach sectors that hold none of the state itself, so only the kind is checked.
        if isinstance(found, TotalSpin) or not keeps_charge(found):
            needs_projection(replace(found, value=0), hamiltonian, self.state.tensor)
        return found

    def _ground_sectors(self) -> list[Sector]:
        """Those that may hold the ground state. A field or a filling makes it the state's own."""
        if not self.sectors:
            return []
        first, origin = self.sectors[0], origin_of(self.state)
        lowest, highest = first.limits
        values = np.arange(lowest, highest + 1).tolist()
        field = isinstance(first, TotalSz) and self.setting.hamiltonian.conserved_field
        if isinstance(first, Number) or field:
            own = origin and origin.lattice == self.lattice and origin.sector is not None
            values = [origin.sector] if origin and own else values
        elif not isinstance(first, Cyclic):
            values = [x for x in values if 0 <= x <= max(abs(each.value) for each in self.sectors)]
        return [self._sector(value) for value in values]

    def _operators(self, given: Operator | Term | Sequence[Term] | None) -> list[np.ndarray]:
        """On one cell, and summed over its sites. Their weights add up."""
        space = self.setting.hamiltonian.space
        if given is None:
            return [space.sites * part for part in self.setting.hamiltonian.order.parts(space)]
        terms = given if isinstance(given, list | tuple) else [given]
        if terms and all(isinstance(term, Term) for term in terms):
            own = with_values(
                [x for x in terms if isinstance(x, Term)], named_couplings(self.place.model)
            )
            if all(cells_of(term) == (ORIGIN,) for term in own):
                return [np.sum([part for term in own for part in summands_of(term, space)], axis=0)]
        elif len(matrix := operator_matrix(cast(Operator, given), space.site)) == space.site.dim:
            return [total([matrix] * space.sites)]
        raise InputError("the operator of the weights acts on one site, or within the cell (0, 0)")

    def ladder(self, shift: float) -> Ladder:
        """With that energy taken off each site, so that no digits go to the ground state's."""
        first, *others = self.setting.hamiltonian.terms_for(self.mirrors, self.lattice)
        terms = [replace(first, matrix=first.matrix - shift * np.eye(len(first.matrix))), *others]
        return Ladder(
            Torus(self.array, terms, self.lattice), self.projection.rotations, self.options
        )


def _values(sectors: Sequence[Sector]) -> Sequence[float | None]:
    return [sector.value for sector in sectors] if sectors else [None]


def _gap_errors(levels: Sequence[matrices.Level], lowest: matrices.Level) -> np.ndarray:
    """The sum of each gap's changes under all other opinions. It is infinite if one has no gap.

    The levels are in rising order. Those of different labels may pass each other under another
    opinion, so each is also compared with the level that then has its number.
    """
    if not levels or not np.isfinite(lowest.others).all():
        return np.full(len(levels), math.inf)
    gaps = np.array([[level.energy - lowest.energy] for level in levels])
    others = np.array([level.others - lowest.others for level in levels])
    changes = np.abs([others - gaps, np.sort(others, axis=0) - gaps])
    return _MARGIN * changes.sum(axis=-1).max(axis=0)


class _Solution:
    """The levels that one rung of the ladder gives. Energies are totals, less the shift."""

    def __init__(self, request: Request, rung: Rung) -> None:
        self._request, self._rung = request, rung
        self._frame = request.setting.hamiltonian.frame
        self._by_offset = functools.cache(self._matrices)
        self._families = functools.cache(request.projection.families)
        self.ground, self._norm, self._energy = self._ground_family()
        if not (lowest := self._levels(self.ground, AT_REST)):
            raise ContractionError("too few states of the trace to resolve the ground state")
        self.lowest = min(lowest, key=lambda level: level.energy)

    def _matrices(self, family: Family) -> list[np.ndarray]:
        """Those of each estimate, the best first."""
        request, shape, pattern = self._request, self._request.array.shape, self._frame.pattern
        estimates = self._rung.overlaps, *self._rung.others
        found = (matrices.by_offset(x, family, request.lattice, pattern, shape) for x in estimates)
        return [matrices.symmetrised(each, shape, request.mirrors) for each in found]

    def _ground_family(self) -> tuple[Family, float, float]:
        """With the norm and the energy of the PEPS itself in it."""
        request, found = self._request, []
        own = request.array.ravel()
        for sector in _values(request.grounds):
            for family in self._families(sector):
                ket = own * family.units
                parts = zip(self._rung.overlaps, family.weights, strict=True)
                both = np.sum([x.matrices[:, 0, 0] * weights[0] for x, weights in parts], axis=0)
                norm, energy = (ket.conj() @ both @ ket).real
                found.append((family, float(norm), float(energy / (norm or 1))))
        if not (heaviest := max(norm for _, norm, _ in found)) > self._rung.floor * self._size:
            raise ContractionError(f"the state vanishes on {request.lattice}")
        if len(request.grounds) > 1 and isinstance(request.grounds[0], Number):
            return max(found, key=lambda each: each[1])
        return min((x for x in found if x[1] > _LEAST_WEIGHT * heaviest), key=lambda x: x[2])

    @functools.cached_property
    def _size(self) -> float:
        """That of the overlaps before any cancel, to which their rounding is in proportion."""
        return max(float(np.linalg.norm(x.matrices[0, 0, 0], 2)) for x in self._rung.overlaps)

    def _levels(self, family: Family, momentum: Momentum) -> list[matrices.Level]:
        request = self._request
        k = family.momentum_in_frame(momentum, self.ground, self._frame)
        found = np.array([matrices.at_momentum(each, k) for each in self._by_offset(family)])
        floor = self._rung.floor * self._size * request.lattice.sites / 4
        scales = floor, self._energy, request.setting.hamiltonian.width
        return [
            level
            for label, basis in matrices.subspaces(request.array, family, request.mirrors, k)
            for level in matrices.levels_in(label, basis, found, *scales)
        ]

    def _weight(self, level: matrices.Level, family: Family) -> float:
        request, found = self._request, 0.0
        for operator in request.operators:
            if (matrix := request.projection.excited_by(operator, family, self.ground)) is None:
                return math.nan
            ket = np.tensordot(matrix, request.array, 1).ravel() * family.units
            found += abs(level.overlaps @ ket) ** 2
        return round(found / self._norm / self._frame.space.sites, _WEIGHT_DECIMALS)

    def spectrum(self, sector: float | None, momentum: Momentum, shift: float) -> Spectrum:
        request, lowest, sites = self._request, self.lowest, self._frame.space.sites
        found = [(x, own) for own in self._families(sector) for x in self._levels(own, momentum)]
        found.sort(key=lambda pair: pair[0].energy)
        errors = _gap_errors([level for level, _ in found], lowest)[: request.levels]
        found = found[: request.levels]
        gaps = np.array([level.energy - lowest.energy for level, _ in found])
        errors = np.where(gaps == 0, 0, errors + _ROUNDING * request.setting.hamiltonian.width)
        x, y = (int(k * side) for k, side in zip(momentum, request.lattice.shape, strict=True))
        return Spectrum(
            L=request.lattice.L,
            D=request.state.D,
            sector=sector,
            momentum=(x, y),
            gaps=sites * gaps,
            errors=sites * errors,
            total_energies=sites * (lowest.energy + gaps + shift * request.lattice.sites),
            weights=np.array([self._weight(*pair) for pair in found]),
            symmetries=tuple(level.label for level, _ in found),
            ground_sector=self.ground.sector,
            method=self._rung.method,
            chi=self._rung.states,
            stopped=self._rung.stopped or "tolerance",
            seconds=0.0,
            twist=request.setting.twist,
        )


def _rough_energy(request: Request) -> float:
    with contextlib.suppress(ContractionError):
        problem = request.setting.problem(request.state)
        return float(problem.contract(request.state.tensor, RingClosure(_ROUGH_CHI)).value)
    return 0.0


def _is_accurate(found: Spectrum, request: Request) -> bool:
    aims = request.options.tolerance or _SHARE * np.abs(found.gaps)
    return len(found.gaps) == request.levels and bool(np.all(found.errors <= aims))


def spectra(request: Request, *, everywhere: bool = False) -> list[Spectrum]:
    """For each sector, and within it for each momentum. One contraction serves them all.

    With `everywhere`, those that were asked for set the accuracy, and all momenta are returned.
    """
    began, shift, found = time.perf_counter(), _rough_energy(request), []
    values = _values(request.sectors)
    place = request.place
    warn_about_changes(request.state, place.model, request.lattice, values[0], place.twist)
    for rung in request.ladder(shift).rungs():
        with contextlib.suppress(*[ContractionError] * (not rung.stopped)):
            solution = _Solution(request, rung)
            found = [solution.spectrum(x, k, shift) for x in values for k in request.momenta]
            if all(_is_accurate(each, request) for each in found):
                break
    if short := [each for each in found if len(each.gaps) < request.levels]:
        logger.warning(
            "L=%s: at the momentum %s%s, the tensors B resolve only %d of the %d levels",
            request.lattice.label,
            short[0].momentum,
            "" if short[0].sector is None else f" in the sector {short[0].sector:g}",
            *(len(short[0].gaps), request.levels),
        )
    if everywhere:
        momenta = list(map(request.lattice.momentum, np.ndindex(request.lattice.shape)))
        found = [solution.spectrum(x, k, shift) for x in values for k in momenta]
    return [replace(each, seconds=time.perf_counter() - began) for each in found]
