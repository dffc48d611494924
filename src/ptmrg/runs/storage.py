"""The files of one point. docs/formats.md describes them."""

from __future__ import annotations

import dataclasses
import itertools
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from types import UnionType

from ptmrg.errors import FileFormatError
from ptmrg.files.columns import INFINITE
from ptmrg.files.reading import decode, naming, parse_json, read_bytes, versioned
from ptmrg.files.states import load_state, state_from_document
from ptmrg.optimization.verdicts import ON_INFINITE, ON_TORUS
from ptmrg.results.records import sides
from ptmrg.runs.points import LATER, Point
from ptmrg.states.ansatz import USUAL
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Json, Record
from ptmrg.support.writing import append_line, make_folder, write_atomically
from ptmrg.version import VERSION

_VERSIONS = {"point": 3, "history": 2, "result": 2}  # the other kinds are at 1
_HISTORY = json.dumps({"format": "ptmrg history", "version": _VERSIONS["history"]})
# What earlier results lack, and what they had instead.
_EARLIER: Record = dict.fromkeys(["sector_kind", "correlation_length", "correlation_length_error"])
_EARLIER |= USUAL.names

Keys = Mapping[str, type | UnionType]
_NUMBER = int | float
_POINT: Keys = {
    "group": str,
    "model": dict,
    "seed": int,
    "D": int,
    "chi": int | None,
    "max_chi": int | None,
    "L": int | str,
    "split": list | None,
    "start": str | None,
    "started_from": str | None,
}
_RESULT: Keys = {"energy": _NUMBER, "error": _NUMBER | None, "reliable": bool}
LEVEL_KEYS: Keys = {
    "sector": _NUMBER | None,
    "momentum": list,
    "level": int,
    "gap": _NUMBER,
    "gap_error": _NUMBER | None,
}
_STEP: Keys = {
    "stage": str,
    "L": int | str,
    "chi": int | None,
    "energy": _NUMBER,
    "error": _NUMBER | None,
    "discarded": _NUMBER,
    "state": dict,
    "gradient": list,
    "seconds": _NUMBER,
}


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("numpy", "scipy", "autograd")}
    return {"ptmrg": VERSION, "python": platform.python_version(), **libraries}


def write_document(path: Path, kind: str, contents: Record) -> None:
    document = {"format": f"ptmrg {kind}", "version": _VERSIONS.get(kind, 1), **contents}
    rows = [f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()]
    write_atomically(path, "{\n" + ",\n".join(rows) + "\n}\n")


def _wrong_key(record: Record, keys: Keys) -> str | None:
    """The first that is missing, or holds another kind of value."""
    missing = object()
    return next(
        (key for key, kind in keys.items() if not isinstance(record.get(key, missing), kind)), None
    )


def require_keys(record: Json, keys: Keys) -> None:
    """A file may have been edited by hand."""
    if not isinstance(record, dict):
        raise FileFormatError(f"the file is damaged: {record!r:.40} should be a table")
    if key := _wrong_key(record, keys):
        fault = f"its key {key!r} cannot be {record[key]!r:.40}" if key in record else ""
        raise FileFormatError(f"the file is damaged: {fault or f'it lacks the key {key!r}'}")


def read_document(path: Path, kind: str, **keys: type | UnionType) -> Record:
    """It must have those `keys`, each with a value of the given type."""
    with naming(path):
        document = parse_json(decode(read_bytes(path)))
        document = versioned(document, f"ptmrg {kind}", _VERSIONS.get(kind, 1))
        require_keys(document, keys)
        return document


class PointFiles:
    """`point.json` is written first and `result.json` last, so each vouches for what it needs."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._history, self._steps = path / "history.jsonl", 0

    @property
    def begun(self) -> bool:
        return (self.path / "point.json").exists()

    def has(self, name: str) -> bool:
        return (self.path / f"{name}.json").exists()

    def begin(self, point: Point, start: PEPS | None, source: str | None) -> None:
        """The start is kept, since the replay needs the same one even if sizes are added."""
        make_folder(self.path)
        if start is not None:
            start.save(self.path / "start.json")
        contents = {**dataclasses.asdict(point), "started_from": source}
        # Earlier releases can go on reading whatever they would not misread.
        contents["version"] = 3 if point.twist or point.rectangular else 2
        write_document(self.path / "point.json", "point", contents)

    def begin_like(self, point: Point, other: PointFiles) -> None:
        """With the other point's start and its steps on the infinite lattice, to replay them."""
        make_folder(self.path)
        shared = itertools.takewhile(lambda step: step["L"] == INFINITE, other.steps())
        self._write_history([step | {"seconds": 0.0} for step in shared])
        self.begin(point, other.start(), other._settings()["started_from"])

    def _write_history(self, steps: list[Record]) -> None:
        lines = [_HISTORY, *map(json.dumps, steps)]
        write_atomically(self._history, "".join(f"{line}\n" for line in lines))

    def _settings(self) -> Record:
        return LATER | read_document(self.path / "point.json", "point", **_POINT)

    def point(self) -> Point:
        settings = self._settings()
        return Point(**{field.name: settings[field.name] for field in dataclasses.fields(Point)})

    def start(self) -> PEPS | None:
        return load_state(self.path / "start.json") if self._settings()["started_from"] else None

    def state(self) -> PEPS:
        return load_state(self.path / "state.json")

    def steps(self) -> list[Record]:
        """The stored steps, up to the first that is incomplete or damaged."""
        steps: list[Record] = []
        header, *lines = (
            self._history.read_bytes().split(b"\n") if self._history.exists() else [b""]
        )
        if lines:
            with naming(self._history):
                versioned(parse_json(decode(header)), "ptmrg history", _VERSIONS["history"])
        for line in lines[:-1]:
            try:
                step = json.loads(line)
            except ValueError:
                break
            if not isinstance(step, dict) or step.get("iteration") != len(steps):
                break
            if _wrong_key(step, _STEP):  # the search computes this step and the later ones again
                break
            steps.append(step)
        return steps

    def resume(self, count: int | None = None) -> list[Record]:
        """Keep the first `count` whole steps, or all of them, and go on from there."""
        steps = self.steps()[:count]
        self._write_history(steps)
        self._steps = len(steps)
        return steps

    def add_step(self, step: Record) -> None:
        if step["iteration"] < self._steps:  # the replay took another path from here
            self.resume(step["iteration"])
        append_line(self._history, json.dumps(step))
        self._steps += 1

    def add_result(self, result: Record) -> None:
        state_from_document(result["state"]).save(self.path / "state.json")
        write_document(self.path / "result.json", "result", result | {"state": "state.json"})

    def add_measurement(self, name: str, values: Record) -> None:
        write_document(self.path / f"{name}.json", "measurement", values)

    def levels(self, name: str = "spectrum-*") -> list[Record]:
        """A record for each level in the files of that name."""
        found = []
        for path in sorted(self.path.glob(f"{name}.json")):
            about = self.identity()
            for row in read_document(path, "measurement", levels=list)["levels"]:
                with naming(path):
                    require_keys(row, LEVEL_KEYS)
                found.append(
                    {"L": about["L"], **row, **{k: x for k, x in about.items() if k not in row}}
                )
        return found

    def identity(self) -> Record:
        """The settings that tell this point from the others, under a result's keys."""
        point = self.point()
        own = {key: getattr(point, key) for key in ("D", *LATER, "model", "seed", "max_chi")}
        return {**sides(point.L), **own, "fixed_chi": point.chi, "point": point.name}

    def result(self) -> Record:
        """The point's settings, its result and its later measurements, as one record."""
        result = read_document(self.path / "result.json", "result", **_RESULT)
        result |= {key: result.get(key, value) for key, value in _EARLIER.items()}
        result.setdefault("optimized_on", ON_INFINITE if self.point().infinite else ON_TORUS)
        for name in filter(self.has, ("magnetization", "structure_factor", "stiffness")):
            result |= read_document(self.path / f"{name}.json", "measurement")
        if self.has("exact"):
            result |= {"estimate": result["energy"], "estimate_error": result["error"]}
            result |= read_document(self.path / "exact.json", "measurement")
        result.pop("versions", None)
        return result | self.identity() | {"state": str(self.path.absolute() / "state.json")}
