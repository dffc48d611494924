"""What every kind of scan says: its points, its folder, and where it runs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ptmrg.errors import InputError, whole_number
from ptmrg.files.reading import check_version, keyed, lowered
from ptmrg.runs.tasks import Named
from ptmrg.support.aliases import Json, Record

_MOST_WORKERS = 1024  # more than any one machine has cores for


@dataclass(frozen=True, kw_only=True)
class ScanRequest:
    points: Sequence[Named]
    fixed: Record  # what a folder must already agree with
    out: Path | None
    workers: int | None
    dask: Record | None


def scan_table(settings: Json, optional: Sequence[str]) -> Record:
    """A scan's keys in their proper spelling, without the optional ones that are `None`."""
    raw = lowered(settings, "the scan")
    check_version(raw.get("version", 1), 1)
    if isinstance(raw.get("model"), dict) and "l" in lowered(raw["model"], "the model"):
        raise InputError("L and the scan's other keys must stand above the line [model]")
    if "part" in raw:
        raise InputError("a part cannot have parts")
    required, shared = ("model", "L"), ("out", "workers", "dask", "version", "part")
    given = keyed(settings, "the scan", required, (*optional, *shared))
    return {key: value for key, value in given.items() if value is not None or key in required}


def path_of(name: str, value: Json, base: Path) -> Path:
    if not isinstance(value, str | Path):
        raise InputError(f"{name} must be a path, not {value!r}")
    return base / Path(value).expanduser()


def flag_of(table: Record, name: str) -> bool | None:
    if not isinstance(value := table.get(name), bool | None):
        raise InputError(f"{name} must be true or false, not {value!r}")
    return value


def placement(table: Record, base: Path) -> Record:
    """A `ScanRequest`'s folder and workers."""
    workers = table.get("workers")
    return {
        "out": path_of("out", table["out"], base) if "out" in table else None,
        "workers": None if workers is None else whole_number("workers", workers, 1, _MOST_WORKERS),
        "dask": lowered(table["dask"], "dask") if "dask" in table else None,
    }
