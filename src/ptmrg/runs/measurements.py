"""Measuring one state on one lattice, as the records that `ptmrg measure` prints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ptmrg.lattice import Lattice
from ptmrg.measurement.accuracy import Accuracy
from ptmrg.measurement.energy import Measurement, measure_at
from ptmrg.measurement.levels import measure_sectors
from ptmrg.measurement.setting import Place, setting_for
from ptmrg.models.model import Model, settings_of
from ptmrg.options import Options
from ptmrg.results.extras import Extras, observe
from ptmrg.results.records import observed_record, record_of, tensor_record
from ptmrg.runs.forecast import SHARED, Cost, measurement_cost
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Record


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

    def _place(self, sector: float | None = None) -> Place:
        return Place(self.model, Lattice.of(self.L).L, sector, self.twist)

    def check(self) -> None:
        """Raise at once whatever the measurement would refuse."""
        self.extras.check(self._place())
        for sector in self.sectors or (None,):
            state, setting = setting_for(self.state, *self._place(sector))
            Accuracy(self.options).check(state.tensor, setting.problem(state))

    @property
    def expands(self) -> bool:
        state, setting = setting_for(self.state, *self._place())
        return Accuracy(self.options).expands(setting.problem(state), state.D)

    def cost(self) -> Cost:
        """Each extra, in each sector, counts as much as the energy."""
        highest = max(self.sectors, key=abs, default=None)
        state, setting = setting_for(self.state, *self._place(highest))
        cost = measurement_cost(state, setting, Accuracy(self.options))
        return cost * (1 + self.extras.count * max(len(self.sectors), 1))

    def _energies(self) -> Sequence[Measurement]:
        if self.sectors:
            return measure_sectors(self.state, self._place(), self.sectors, self.options)
        return [measure_at(self.state, self._place(), self.options)]

    def records(self) -> Iterator[Record]:
        infinite, extras = Lattice.of(self.L).infinite, self.extras
        extras = replace(extras, magnetization=extras.magnetization or infinite)
        for found in self._energies():
            record = record_of(found)
            record |= {key: record.get(key) for key in ("sector_kind", "gap", "gap_error")}
            record |= tensor_record(self.state) | {"model": settings_of(self.model)} | self.source
            observed = observe(self.state, self._place(found.sector), self.options, extras)
            named = {"wave_vector": extras.wave_vector} if observed.structure_factor else {}
            yield record | observed_record(observed) | named


def costs_of(jobs: Sequence[Measuring]) -> list[Cost]:
    """The winding expansions of one state share most of their work."""
    firsts = {id(job.state): job for job in reversed(jobs) if job.expands}
    return [
        job.cost() * (SHARED if job.expands and firsts[id(job.state)] is not job else 1)
        for job in jobs
    ]
