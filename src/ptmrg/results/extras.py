"""The observables that commands and scans add to an energy."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ptmrg.errors import InputError
from ptmrg.lattice import Size, is_infinite
from ptmrg.measurement.observables import correlation_of, expectation_of, magnetization_of
from ptmrg.measurement.observer import Observation, Observer
from ptmrg.measurement.setting import Place
from ptmrg.measurement.structure import StructureFactor, structure_factor_of
from ptmrg.models.model import hamiltonian_of
from ptmrg.operators.parsing import operator_matrix
from ptmrg.optimization.stiffness import check_stiffness, stiffness_of
from ptmrg.options import Options
from ptmrg.states.peps import PEPS

logger = logging.getLogger(__name__)

# The relative error of m² that a fit of its decay with L needs.
_SHARE = 3e-4
# m² is a pure number of at most about 1, and the lowest rungs of χ find its size to this.
_ROUGH = 1e-2


@dataclass(frozen=True, kw_only=True)
class Extras:
    """What is wanted."""

    magnetization: bool = False
    structure_factor: bool = False
    wave_vector: str | None = None
    stiffness: bool = False
    expectations: Sequence[str] = ()
    correlation: str | None = None

    @property
    def count(self) -> int:
        wanted = self.magnetization, self.structure_factor, self.stiffness, self.correlation
        return sum(map(bool, wanted)) + len(self.expectations)

    def check(self, place: Place) -> None:
        for name in [*self.expectations, self.correlation]:
            if name is not None:
                operator_matrix(name, hamiltonian_of(place.model).space.site)
        if self.stiffness:
            check_stiffness(place)


@dataclass(frozen=True, kw_only=True)
class Observed:
    """What was found."""

    magnetization: Observation | None = None
    structure_factor: StructureFactor | None = None
    stiffness: Observation | None = None
    expectations: Mapping[str, Observation] = field(default_factory=dict)
    correlation: tuple[str, Observation] | None = None
    """With the name of the operator on two sites."""


def require_torus(sizes: Iterable[Size | str]) -> None:
    """The structure factor passes over the infinite lattice, so it needs another size."""
    if all(map(is_infinite, sizes)):
        raise InputError("the structure factor needs a torus: it diverges on the infinite lattice")


def _magnetization(observer: Observer, symmetry: str) -> Observation:
    found = magnetization_of(observer)
    if observer.lattice.infinite and found.method == "symmetry" and symmetry != "dense":
        logger.warning(
            "L=inf: the symmetry %s makes this state's order parameter zero, even in an ordered "
            "phase; optimise with the symmetry dense to let it order",
            symmetry,
        )
    return found


def _structure_factor(observer: Observer, wave_vector: str | None) -> StructureFactor:
    """Unless the options say how well to contract, the aim is a small share of m² itself."""
    options = observer.accuracy.options
    if options.chi or options.exact or options.tolerance:
        return structure_factor_of(observer, pattern=wave_vector)
    rough = structure_factor_of(observer.aiming_at(_ROUGH), pattern=wave_vector)
    if not rough.m_squared_error > (aim := _SHARE * abs(rough.m_squared)) > 0:
        return rough
    finer = structure_factor_of(observer.aiming_at(aim), pattern=wave_vector)
    return min(finer, rough, key=lambda found: found.m_squared_error)


def _stiffness(state: PEPS, place: Place, options: Options) -> Observation:
    """It needs gradients, so it takes neither the energy's tolerance nor `exact`."""
    return stiffness_of(state, place, replace(options, tolerance=None, exact=False))


def _correlation(observer: Observer, name: str) -> tuple[str, Observation]:
    """An operator on one site stands on both."""
    on_one_site = len(operator_matrix(name, observer.space.site)) == observer.space.site.dim
    pair = " ".join(["".join(name.split())] * 2) if on_one_site else name
    return pair, correlation_of(observer, name)


def observe(state: PEPS, place: Place, options: Options, extras: Extras) -> Observed:
    """Each observable has the whole time that the options allow."""

    def observer() -> Observer:
        return Observer(state, place, options)

    structure = extras.structure_factor and not is_infinite(place.L)
    return Observed(
        magnetization=_magnetization(observer(), state.symmetry) if extras.magnetization else None,
        structure_factor=_structure_factor(observer(), extras.wave_vector) if structure else None,
        stiffness=_stiffness(state, place, options) if extras.stiffness else None,
        expectations={
            " ".join(name.split()): expectation_of(observer(), name) for name in extras.expectations
        },
        correlation=_correlation(observer(), extras.correlation) if extras.correlation else None,
    )
