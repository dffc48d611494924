"""A classical scan in its folder, which keeps each torus as it comes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from pathlib import Path

from ptmrg.errors import InputError
from ptmrg.files.reading import naming
from ptmrg.files.records import strict
from ptmrg.runs.engine import Engine, Listener
from ptmrg.runs.folder import OpenFolder
from ptmrg.runs.forecast import Cost
from ptmrg.runs.storage import Keys, read_document, require_keys, write_document
from ptmrg.runs.temperatures import Sweep, TemperatureScan
from ptmrg.support.aliases import Json, Record
from ptmrg.support.cgroups import cores
from ptmrg.support.memory import memory_limit
from ptmrg.support.writing import make_folder

_TORUS: Keys = {
    "L": int | str,
    "Ly": int | str | None,
    "model": dict | None,
    "temperature": int | float | None,
    "chi": int,
    "method": str,
}


def longer(torus: Record) -> float:
    return max(float(torus["L"]), torus["Ly"] or 0)


class SweepFiles:
    """`tori.json` has the records, and the sizes that the method has passed over."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "tori.json"
        stored: Record = {"tori": [], "passed": []}
        if self._path.exists():
            stored = read_document(self._path, "tori", tori=list, passed=list)
        with naming(self._path):
            for torus in stored["tori"]:
                require_keys(torus, _TORUS)
        self._tori = {longer(torus): torus for torus in stored["tori"]}
        self._passed = set(stored["passed"])

    def records(self) -> list[Record]:
        return [self._tori[side] for side in sorted(self._tori)]

    def require_same(self, sweep: Sweep) -> None:
        """Tori that were copied from another run must not pass for this one's."""
        for torus, key in itertools.product(self.records(), Sweep.SHARED):
            if torus[key] != strict({key: getattr(sweep, key)})[key]:
                raise InputError(
                    f"{self._path} holds tori of another {key}, {torus[key]}; choose another folder"
                )

    def has(self, sides: set[float]) -> bool:
        return sides <= self._passed | self._tori.keys()

    def _save(self) -> None:
        make_folder(self._path.parent)
        contents = {"passed": sorted(self._passed), "tori": self.records()}
        write_document(self._path, "tori", contents)

    def add(self, torus: Record) -> bool:
        if new := longer(torus) not in self._tori:
            self._tori[longer(torus)] = torus
            self._save()
        return new

    def finish(self, sides: set[float]) -> None:
        if not self.has(sides):
            self._passed |= sides - self._tori.keys()
            self._save()


def sweeps_below(folder: Path) -> list[SweepFiles]:
    return [SweepFiles(path.parent) for path in sorted(folder.rglob("tori.json"))]


class Sweeps(Engine):
    def __init__(
        self, scan: TemperatureScan, folder: OpenFolder, on_step: Listener, on_result: Listener
    ) -> None:
        super().__init__(scan, folder, on_step, on_result)
        self._points = {point.name: point for point in scan.points}
        self._files = {name: SweepFiles(folder.path / name) for name in self._points}
        for name, files in self._files.items():
            files.require_same(self._points[name])

    def _finished(self, name: str) -> bool:
        return self._files[name].has(self._points[name].sides)

    def _share_out(self, todo: Mapping[str, str | None]) -> int:
        if not todo:
            return 1
        peak = self._cost(max(todo, key=lambda name: self._points[name].chi)).memory
        fitting = max(1, int(memory_limit(None) // peak))
        # The sweeps take equally long, so a few left over share the cores from the start.
        even = math.ceil(len(todo) / max(1, len(todo) // cores()))
        return min(self._request.workers or even, len(todo), fitting)

    def _cost(self, name: str) -> Cost:
        return self._points[name].cost()

    def _task(self, name: str) -> Sweep:
        return self._points[name]

    def _store(self, name: str, kind: str, contents: Json) -> bool:
        if kind == "swept":
            self._files[name].finish(self._points[name].sides)
            return True
        new = self._files[name].add(contents)
        self._on_step(contents | {"point": name})
        return new

    def _records(self, name: str) -> list[Record]:
        sides = self._points[name].sides
        return [torus for torus in self._files[name].records() if longer(torus) in sides]

    def _report(self, name: str) -> None:
        for record in self._records(name):
            self._on_result(record)

    def _results(self) -> list[Record]:
        return [record for name in self._points for record in self._records(name)]
