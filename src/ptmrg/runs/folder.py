"""A run folder: who may write to it, and which settings it accepts."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import textwrap
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from ptmrg.errors import InputError
from ptmrg.runs.lock import locked
from ptmrg.runs.storage import read_document, versions, write_document
from ptmrg.support.aliases import Json, Record
from ptmrg.support.writing import make_folder

_KINDS = {
    "optimize": "optimisations of one set of couplings",
    "run": "a scan of optimisations",
    "classical": "a classical model's temperatures",
}


def stored_settings(folder: Path) -> Record | None:
    path = folder / "run.json"
    return read_document(path, "run", settings=dict)["settings"] if path.exists() else None


def require_same(folder: Path, old: Mapping[str, Json], new: Mapping[str, Json]) -> None:
    more = "temperatures, sizes or chi" if old.get("command") == "classical" else None
    # A coupling that has its default may be left out on either side.
    new = json.loads(json.dumps(new))
    for key, value in (new | {key: new.get(key) for key in old}).items():
        if old.get(key) != value:
            was, now = ("the default" if x is None else repr(x) for x in (old.get(key), value))
            was, now = (textwrap.shorten(text, 100, placeholder=" …") for text in (was, now))
            if key == "command":
                was, now = _KINDS.get(str(old.get(key)), was), _KINDS[value]
                raise InputError(f"{folder} holds {was}, and this is {now}; choose another folder")
            raise InputError(
                f"{folder} holds a run with other settings: {key} is {was} there and {now} here. "
                f"Only more {more or 'sizes or a larger chi or D'} can be added; "
                "choose another folder"
            )


@dataclasses.dataclass(frozen=True)
class OpenFolder:
    path: Path
    settings: Record
    still_held: Callable[[], None]  # raises if the lock is lost

    def record_settings(self) -> None:
        if not (path := self.path / "run.json").exists():
            write_document(path, "run", {"settings": self.settings, "versions": versions()})


@contextlib.contextmanager
def opened(folder: Path, settings: Record) -> Iterator[OpenFolder]:
    """Hold the folder for a scan with these settings."""
    make_folder(folder)
    with locked(folder) as still_held:
        if (old := stored_settings(folder)) is not None:
            require_same(folder, old, settings)
        yield OpenFolder(folder, settings, still_held)
