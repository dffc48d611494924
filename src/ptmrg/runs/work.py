"""What a worker does with one point: optimise it, and measure the extras."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, replace

from ptmrg.contraction.choice import WINDING
from ptmrg.contraction.winding.closure import Winding
from ptmrg.errors import ContractionError, InputError
from ptmrg.files.states import state_document, state_from_document
from ptmrg.lattice import Lattice
from ptmrg.measurement.conservation import sector_kind
from ptmrg.measurement.energy import measure_at
from ptmrg.measurement.levels import measure_sectors
from ptmrg.models.origin import hamiltonian_for
from ptmrg.optimization.driver import optimize_request
from ptmrg.optimization.objective import Step
from ptmrg.optimization.plan import Request
from ptmrg.optimization.result import Result
from ptmrg.optimization.verdicts import ON_INFINITE
from ptmrg.options import Options
from ptmrg.results.extras import Extras, observe
from ptmrg.results.records import observed_record, record_of, tensor_record
from ptmrg.results.rows import SHARED
from ptmrg.runs.levels import Levels
from ptmrg.runs.points import Point, digest
from ptmrg.runs.storage import versions
from ptmrg.runs.tasks import Tell
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Record

_OBSERVED = {
    "magnetization": Extras(magnetization=True),
    "structure_factor": Extras(structure_factor=True),
    "stiffness": Extras(stiffness=True),
}


@dataclass(frozen=True, kw_only=True)
class Optimization:
    point: Point
    options: Options
    state: Record | None  # the start, or the result if the point is `optimized` already
    optimized: bool
    history: list[Record]
    extras: list[str]
    lowest_sector: float | None = None
    share: Hashable = None
    spectrum: Levels | None = None

    @property
    def divisible(self) -> bool:
        lattice = Lattice.of(self.point.L)
        return self.point.D > 2 and not lattice.infinite and max(lattice.shape) > 4

    def run(self, tell: Tell) -> None:
        """Tells each "step", the "result", and each extra under its name."""
        state = None if self.state is None else state_from_document(self.state)
        request = self.point.request(self.options, state)
        if state is None or not self.optimized:
            state = _optimized(self, request, tell)
        for name in self.extras:
            if self.spectrum and name == self.spectrum.name:
                tell(name, self.spectrum.contents(state, request.place, request.options))
            else:
                tell(name, _extra(name, request, state))


def _step(record: Record) -> Step:
    values = {field.name: record[field.name] for field in dataclasses.fields(Step)}
    values.update(state=state_from_document(record["state"]), gradient=tuple(record["gradient"]))
    error = math.inf if record["error"] is None else record["error"]
    size = (record["L"], record["Ly"]) if record.get("Ly") else record["L"]
    values.update(L=Lattice.of(size).L, error=error)
    return Step(**values)


def _own_gap(request: Request, result: Result, other: float | None) -> Record:
    """How far the result lies above another sector of its own tensor, where that is cheap."""
    if result.sector is None or other in (None, result.sector) or result.method != Winding.label:
        return {}
    sectors, options = [result.sector, other or 0], replace(request.options, closure=WINDING)
    try:
        own, below = measure_sectors(result.state, request.place, sectors, options, quiet=True)
    except (ContractionError, InputError):  # this tensor holds nothing of that sector
        return {}
    if own.gap is None:
        return {"sector": below.sector, "gap": -(below.gap or 0), "error": below.gap_error}
    return {"sector": below.sector, "gap": own.gap, "error": own.gap_error}


def _optimized(task: Optimization, request: Request, tell: Tell) -> PEPS:
    began = time.perf_counter() - (task.history[-1]["seconds"] if task.history else 0)

    def record(step: Step) -> None:
        more = {"gradient_norm": step.gradient_norm, "seconds": time.perf_counter() - began}
        tell("step", record_of(step) | more)

    result = optimize_request(request, record, [_step(stored) for stored in task.history])
    frame = hamiltonian_for(result.state, request.place.model).frame
    kind = None if result.sector is None else sector_kind(request.place.model, result.twist, frame)
    more: Record = {
        "seconds": time.perf_counter() - began,
        "sector_kind": kind and kind.kind,
        "symmetry": result.state.symmetry,
        **tensor_record(result.state),
    }
    large = task.share is not None or result.optimized_on == ON_INFINITE
    if large and result.sector is not None:
        tensor = digest(state_document(result.state, origin=False))
        more[SHARED] = {"tensor": tensor, **_own_gap(request, result, task.lowest_sector)}
    tell("result", record_of(result) | more | {"versions": versions()})
    return result.state


def _extra(name: str, request: Request, state: PEPS) -> Record:
    if name in _OBSERVED:
        return observed_record(observe(state, request.place, request.options, _OBSERVED[name]))
    exact = Options(exact=True, max_memory=request.options.max_memory)
    found = record_of(measure_at(state, request.place, exact))
    return {key: found[key] for key in ("energy", "error", "reliable", "chi", "method", "stopped")}
