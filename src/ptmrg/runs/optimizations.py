"""A scan of optimisations in its folder: where each point starts, and what is kept of it."""

from __future__ import annotations

import dataclasses
import logging
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from ptmrg import defaults
from ptmrg.errors import ResourceError
from ptmrg.files.states import state_document
from ptmrg.results.records import with_gaps
from ptmrg.runs import checks
from ptmrg.runs.engine import Engine, Listener
from ptmrg.runs.folder import OpenFolder, require_same
from ptmrg.runs.forecast import SHARED, Cost, measurement_cost, search_cost
from ptmrg.runs.points import Point, parents
from ptmrg.runs.scan import Scan
from ptmrg.runs.shared_states import chained, share_of
from ptmrg.runs.storage import PointFiles
from ptmrg.runs.work import Optimization
from ptmrg.support.aliases import Json, Record

logger = logging.getLogger(__name__)

_RESOLVED = 10  # the field's energy must exceed the descent's resolution by this factor


def _stored_points(folder: Path) -> list[PointFiles]:
    patterns = ("*/point.json", "*/*/point.json")
    found = sorted(path.parent for pattern in patterns for path in folder.glob(pattern))
    # A run folder inside this one has points of its own.
    own = [p for p in found if p.parent == folder or not (p.parent / "run.json").exists()]
    return [PointFiles(path) for path in own]


def _require_growth(folder: Path, old: list[Point], new: list[Point]) -> None:
    """A run may repeat what its folder holds or go beyond it, but not fall short of it."""
    top = max(point.D for point in new)
    for key in ("D", "chi", "max_chi"):
        held = {getattr(p, key) for p in old if key == "D" or top == p.D} - {None}
        asked = max(getattr(point, key) or 0 for point in new)
        if held and asked and asked not in held and asked < max(held):
            require_same(folder, {key: max(held)}, {key: asked})


def _admit(folder: Path, scan: Scan) -> list[Point]:
    """The points that the folder has already, if the scan agrees with them."""
    held = {point.name: point for point in (files.point() for files in _stored_points(folder))}
    for point in scan.points:
        if point.name in held:
            require_same(folder, dataclasses.asdict(held[point.name]), dataclasses.asdict(point))
    if scan.fixed["command"] == "optimize":
        _require_growth(folder, list(held.values()), scan.points)
    return list(held.values())


class Optimizations(Engine):
    def __init__(
        self,
        scan: Scan,
        plans: checks.Plans,
        folder: OpenFolder,
        on_step: Listener,
        on_result: Listener,
    ) -> None:
        super().__init__(scan, folder, on_step, on_result)
        self._scan, self._plans, held = scan, plans, _admit(folder.path, scan)
        self._points = {point.name: point for point in scan.points}
        self._files = {p.name: PointFiles(folder.path / p.name) for p in [*held, *scan.points]}
        # Earlier runs' states serve as starts too, unless the user has named one.
        earlier = {p.name: p for p in held if scan.start is None and self._has_state(p.name)}
        known = earlier | self._points
        self._shares = {
            n: share_of(p, scan.options) if scan.start_from else None for n, p in known.items()
        }
        # The smallest torus goes first, since it needs the most of the contractions.
        order = sorted(
            known, key=lambda name: (not self._has_state(name), known[name].position["L"])
        )
        self._parents = chained(
            parents(known.values(), scan.start_from, scan.leader)
            | dict.fromkeys(filter(self._has_state, known)),  # a finished point waits for nothing
            [(name, self._shares[name]) for name in order],
        )
        self._families: dict[tuple[str, bool], list[str]] = defaultdict(list)
        for point in scan.points:
            self._families[point.family].append(point.name)
        self._reached: dict[str, int] = {}  # the most steps that each point has had
        self._options = scan.options

    def _has_state(self, name: str) -> bool:
        return self._files[name].has("result")

    def _missing(self, point: Point) -> list[str]:
        wanted = ["result", *self._scan.extras(point)]
        return [name for name in wanted if not self._files[point.name].has(name)]

    def _finished(self, name: str) -> bool:
        return not self._missing(self._points[name])

    def _share_out(self, todo: Mapping[str, str | None]) -> int:
        workers, memory = checks.share_out(self._scan, self._plans, todo)
        self._options = dataclasses.replace(self._scan.options, max_memory=memory)
        return workers

    def _cost(self, name: str) -> Cost:
        """An extra counts as much as the final measurement."""
        if not (plans := self._plans[name]):
            raise ResourceError("this machine has too little memory to plan the point")
        plan, missing = plans[0], self._missing(self._points[name])
        final = measurement_cost(plan.shape, plan.setting, plan.accuracy)
        levels = Cost(0, 0)
        if (spectrum := self._scan.spectrum) and spectrum.name in missing:
            missing.remove(spectrum.name)
            place = self._points[name].request(self._scan.options, None).place
            levels = Cost(*spectrum.request(plan.placeholder, place, self._scan.options).cost)
        descents = {"result", "stiffness"}.intersection(missing)
        parent, share = self._parents[name], self._shares[name]
        if share is not None and parent is not None and self._shares[parent] == share:
            return final * SHARED * len(missing) + levels
        return search_cost(plans) * len(descents) + final * len(missing) + levels

    def _begin(self, point: Point) -> None:
        """From the nearest ancestor that did not fail."""
        files, name = self._files[point.name], self._parents[point.name]
        while name is not None and not self._has_state(name):
            name = self._parents[name]
        if name is None:
            start = self._scan.start
            files.begin(point, start, None if start is None else "the given start")
        elif self._shares[name] is not None and self._shares[name] == self._shares[point.name]:
            files.begin_like(point, self._files[name])
        else:
            files.begin(point, self._files[name].state(), name)

    def _task(self, name: str) -> Optimization:
        point = self._points[name]
        files, optimized = self._files[point.name], self._has_state(point.name)
        if not files.begun:
            self._begin(point)
        state = files.state() if optimized else files.start()
        history = [] if optimized else files.resume()
        self._reached.setdefault(point.name, len(history))
        if any(step["seconds"] for step in history):
            logger.info("%s: resuming after iteration %d", point.name, len(history) - 1)
        return Optimization(
            point=point,
            options=self._options,
            state=None if state is None else state_document(state),
            optimized=optimized,
            history=history,
            extras=[name for name in self._missing(point) if name != "result"],
            lowest_sector=self._scan.lowest_sector(point),
            share=self._shares[point.name],
            spectrum=self._scan.spectrum,
        )

    def _warn(self, name: str) -> None:
        result = self._files[name].result()
        if not result["reliable"]:
            logger.warning("%s: the energy has no fair error bar", name)
        if result.get("magnetization", 0) * result["model"].get("longitudinal", 0) < 0:
            logger.warning("%s: the magnetisation opposes the field; try another start", name)
        elif result.get("magnetization_resolved") is False:
            logger.warning(
                "%s: the magnetisation may not have converged, as the field barely changes the "
                "energy; lower the tolerance, raise chi, or use ptmrg.scaling.field_response",
                name,
            )
        if result.get("stiffness_reliable") is False:
            logger.warning("%s: the stiffness has no fair error bar", name)
        if "estimate" in result:
            gap = abs(result["estimate"] - result["energy"])
            if gap > result["estimate_error"] + result["error"]:
                logger.warning(
                    "%s: the exact energy is %.1e away, outside the error bar", name, gap
                )

    def _family_results(self, family: list[str]) -> list[Record]:
        return with_gaps([self._files[name].result() for name in family if self._has_state(name)])

    def _report(self, name: str) -> None:
        """A size's results wait for its last sector, which their gaps need."""
        if self._has_state(name):
            self._warn(name)
        family = self._families[self._points[name].family]
        if not any(n in self._waiting or n in self._running for n in family):
            for result in self._family_results(family):
                self._on_result(result)

    def _results(self) -> list[Record]:
        return [r for family in self._families.values() for r in self._family_results(family)]

    def _store(self, name: str, kind: str, contents: Json) -> bool:
        files = self._files[name]
        if kind == "step":
            files.add_step(contents)
            self._on_step(contents | {"point": name})
            if contents["iteration"] < self._reached[name]:
                return False
            self._reached[name] = contents["iteration"] + 1
        elif kind == "result":
            files.add_result(contents)
        elif kind == "magnetization":
            files.add_measurement(kind, contents | self._judged(name, contents["magnetization"]))
        else:
            files.add_measurement(kind, contents)
        return True

    def _judged(self, name: str, magnetization: float) -> Record:
        """A descent converges m only if it can resolve a small part of the field's energy."""
        if not (field := self._points[name].model.get("longitudinal")):
            return {}
        tolerance = self._options.least_gain or defaults.LEAST_GAIN
        resolution = max(self._files[name].result()["error"], tolerance)
        return {"magnetization_resolved": field * magnetization / 2 > _RESOLVED * resolution}
