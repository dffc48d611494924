"""What a worker does with one point: optimise it, and measure the extras."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import cast

from ptmrg.contraction.choice import WINDING
from ptmrg.contraction.winding.closure import Winding
from ptmrg.errors import ContractionError, InputError
from ptmrg.files.records import strict
from ptmrg.files.states import state_document, state_from_document
from ptmrg.lattice import Lattice
from ptmrg.measurement.conservation import sector_kind
from ptmrg.measurement.energy import measure
from ptmrg.measurement.levels import measure_sectors
from ptmrg.models.model import Model
from ptmrg.models.registry import model_from_settings
from ptmrg.optimization.driver import Result, optimize
from ptmrg.optimization.objective import Step
from ptmrg.optimization.verdicts import ON_INFINITE
from ptmrg.runs.gaps import SHARED
from ptmrg.runs.observed import magnetization_fields, stiffness_fields, structure_fields
from ptmrg.runs.points import Point, digest, sides
from ptmrg.runs.scan import LIMITS
from ptmrg.runs.storage import versions
from ptmrg.runs.tasks import Tell
from ptmrg.states.peps import PEPS, ansatz_of
from ptmrg.support.aliases import Record

_OBSERVED: dict[str, Callable[..., Record]] = {
    "magnetization": magnetization_fields,
    "structure_factor": structure_fields,
    "stiffness": stiffness_fields,
}


@dataclass(frozen=True, kw_only=True)
class Optimization:
    point: Point
    options: Record
    state: Record | None  # the start, or the result if the point is `optimized` already
    optimized: bool
    history: list[Record]
    extras: list[str]
    lowest_sector: float | None = None
    share: Hashable = None

    @property
    def divisible(self) -> bool:
        lattice = Lattice.of(self.point.L)
        return self.point.D > 2 and not lattice.infinite and max(lattice.shape) > 4

    def run(self, tell: Tell) -> None:
        """Tells each "step", the "result", and each extra under its name."""
        state = None if self.state is None else state_from_document(self.state)
        if state is None or not self.optimized:
            state = _optimized(self, state, tell)
        for name in self.extras:
            tell(name, _extra(name, self, state))


def arguments(point: Point, options: Record) -> Record:
    """The keywords of `optimize`, but for the start."""
    split = None if point.split is None else {pair[0]: pair[1] for pair in point.split}
    keys = ("L", "D", "sector", "twist", "chi", "max_chi", "seed")
    own = {key: getattr(point, key) for key in keys}
    own |= options | ({"closure": None} if point.infinite else {})  # only a torus has one
    return {"model": model_from_settings(point.model), "split": split, **own}


def _plain(instance: Step | Result) -> Record:
    values = {field.name: getattr(instance, field.name) for field in dataclasses.fields(instance)}
    return strict(values) | sides(instance.L) | {"state": state_document(instance.state)}


def _step(record: Record) -> Step:
    values = {field.name: record[field.name] for field in dataclasses.fields(Step)}
    values.update(state=state_from_document(record["state"]), gradient=tuple(record["gradient"]))
    error = math.inf if record["error"] is None else record["error"]
    size = (record["L"], record["Ly"]) if record.get("Ly") else record["L"]
    values.update(L=Lattice.of(size).L, error=error)
    return Step(**values)


def _shared(task: Optimization, model: Model, result: Result) -> Record:
    """The tensor's name and its own gap, which `with_gaps` may prefer to a difference."""
    tensor = digest(state_document(result.state, origin=False))
    if task.lowest_sector in (None, result.sector) or result.method != Winding.label:
        return {"tensor": tensor}
    options: Record = {key: task.options.get(key) for key in LIMITS}
    options |= {"twist": result.twist, "chi": task.point.chi, "closure": WINDING}
    sectors = [cast(float, result.sector), cast(float, task.lowest_sector)]
    try:
        own, other = measure_sectors(result.state, model, result.L, sectors, quiet=True, **options)
    except (ContractionError, InputError):  # this tensor holds nothing of that sector
        return {"tensor": tensor}
    upper, sign = (other, -1) if own["gap"] is None else (own, 1)
    found = {"sector": other["sector"], "gap": sign * upper["gap"], "error": upper["gap_error"]}
    return {"tensor": tensor, **found}


def _optimized(task: Optimization, start: PEPS | None, tell: Tell) -> PEPS:
    began = time.perf_counter() - (task.history[-1]["seconds"] if task.history else 0)

    def record(step: Step) -> None:
        more = {"gradient_norm": step.gradient_norm, "seconds": time.perf_counter() - began}
        tell("step", _plain(step) | more)

    keywords = arguments(task.point, task.options)
    result = optimize(
        **keywords,
        start=start,
        history=[_step(stored) for stored in task.history],
        callback=record,
    )
    kind = None if result.sector is None else sector_kind(keywords["model"], task.point.twist)
    more: Record = {
        "seconds": time.perf_counter() - began,
        "sector_kind": kind and kind.kind,
        "symmetry": result.state.symmetry,
        **ansatz_of(result.state).names,
    }
    large = task.share is not None or result.optimized_on == ON_INFINITE
    if large and result.sector is not None:
        more[SHARED] = _shared(task, keywords["model"], result)
    tell("result", _plain(result) | more | {"versions": versions()})
    return result.state


def _extra(name: str, task: Optimization, state: PEPS) -> Record:
    point = task.point
    model, L = model_from_settings(point.model), Lattice.of(point.L).L
    options = {key: task.options.get(key) for key in LIMITS}
    options |= {"sector": point.sector, "twist": point.twist, "chi": point.chi}
    if name in _OBSERVED:
        closure = None if point.infinite else task.options.get("closure")
        return _OBSERVED[name](state, model, L, closure=closure, **options)
    options |= {"chi": None, "max_seconds": None}
    found = measure(state, model, L, exact=True, **options)
    keys = ("energy", "error", "reliable", "chi", "method", "stopped")
    return {key: getattr(found, key) for key in keys}
