"""Measuring one state on one lattice, as the records that `ptmrg measure` prints."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ptmrg.files.records import strict
from ptmrg.lattice import Lattice, Size
from ptmrg.measurement import energy, observables
from ptmrg.measurement.accuracy import Accuracy, Options
from ptmrg.measurement.levels import measure_sectors
from ptmrg.measurement.setting import placed
from ptmrg.models.model import Model, settings_of
from ptmrg.operators.parsing import operator_matrix
from ptmrg.runs.forecast import SHARED, Cost, measurement_cost
from ptmrg.runs.observed import (
    expectation_fields,
    magnetization_fields,
    require_stiffness,
    stiffness_fields,
    structure_fields,
)
from ptmrg.runs.points import sides
from ptmrg.states.peps import PEPS, ansatz_of
from ptmrg.support.aliases import Record


class Extras(NamedTuple):
    magnetization: bool
    structure_factor: bool
    wave_vector: str | None
    stiffness: bool
    expectations: list[str]
    correlation: str | None


def _pair(operator: str, spin_states: int) -> str:
    """The name of what a correlation measures: an operator on one site stands on both."""
    if len(operator_matrix(operator, spin_states)) > spin_states:
        return operator
    return " ".join(["".join(operator.split())] * 2)


@dataclass(frozen=True)
class Measuring:
    state: PEPS
    model: Model
    L: int | str
    sectors: list[float]
    twist: float
    options: Options
    extras: Extras
    source: Record  # the run's point that the state is from, if any

    @property
    def settings(self) -> Record:
        return {"model": settings_of(self.model), "L": self.L, "twist": self.twist}

    @property
    def _size(self) -> Size:
        return Lattice.of(self.L).L

    def check(self) -> None:
        for name in [*self.extras.expectations, self.extras.correlation]:
            if name is not None:
                operator_matrix(name, self.state.tensor.shape[0])
        if self.extras.stiffness:
            require_stiffness(self.model, self._size, self.twist)
        for sector in self.sectors or (None,):
            energy.check_measurement(
                self.state, self.model, self._size, sector=sector, twist=self.twist, **self.options
            )

    @property
    def expands(self) -> bool:
        return Accuracy(**self.options).expands(Lattice.of(self.L), self.state.D)

    def cost(self) -> Cost:
        """Each extra, in each sector, counts as much as the energy."""
        sector, extras = max(self.sectors, key=abs, default=None), self.extras
        state, setting = placed(self.state, self.model, self._size, sector, self.twist)
        cost = measurement_cost(state, setting.problem(state), Accuracy(**self.options))
        wanted = extras.magnetization, extras.structure_factor, extras.stiffness, extras.correlation
        count = sum(map(bool, wanted)) + len(extras.expectations)
        return cost * (1 + count * max(len(self.sectors), 1))

    def _levels(self) -> list[Record]:
        where = self.state, self.model, self._size
        if self.sectors:
            return measure_sectors(*where, self.sectors, twist=self.twist, **self.options)
        found = dataclasses.asdict(energy.measure(*where, twist=self.twist, **self.options))
        return [found | dict.fromkeys(["sector_kind", "gap", "gap_error"])]

    def _correlation(self, name: str, options: Record) -> Record:
        found = observables.correlation(self.state, self.model, name, self._size, **options)
        fields = {
            "correlation_operator": _pair(name, self.state.tensor.shape[0]),
            "correlation": found.value.real.tolist(),
            "correlation_error": found.error.tolist(),
        }
        if found.value.imag.any():
            fields["correlation_imaginary"] = found.value.imag.tolist()
        return fields

    def records(self) -> Iterator[Record]:
        state, model, lattice, extras = self.state, self.model, Lattice.of(self.L), self.extras
        for record in self._levels():
            own: Record = {**self.options, "sector": record["sector"], "twist": self.twist}
            record |= sides(self.L) | ansatz_of(state).names
            record |= {"model": settings_of(model), **self.source}
            if extras.magnetization or lattice.infinite:
                record |= magnetization_fields(state, model, lattice.L, **own)
            if extras.structure_factor and not lattice.infinite:
                record |= structure_fields(
                    state, model, lattice.L, pattern=extras.wave_vector, **own
                )
                record["wave_vector"] = extras.wave_vector
            if extras.stiffness:
                record |= stiffness_fields(state, model, lattice.L, **own)
            for name in extras.expectations:
                record |= expectation_fields(state, model, name, lattice.L, **own)
            if extras.correlation is not None:
                record |= self._correlation(extras.correlation, own)
            yield strict(record)


def costs_of(jobs: Sequence[Measuring]) -> list[Cost]:
    """The winding expansions of one state share most of their work."""
    firsts = {id(job.state): job for job in reversed(jobs) if job.expands}
    return [
        job.cost() * (SHARED if job.expands and firsts[id(job.state)] is not job else 1)
        for job in jobs
    ]
