"""Reading results and histories back, even while a run is still writing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from ptmrg.errors import FileFormatError, InputError
from ptmrg.files.reading import decode, naming, parse_json, read_bytes
from ptmrg.files.tables import read_table
from ptmrg.models.registry import flattened
from ptmrg.results.records import with_gaps
from ptmrg.runs.points import couplings
from ptmrg.runs.storage import LEVEL_KEYS, PointFiles, read_document, require_keys
from ptmrg.runs.sweeps import longer, sweeps_below
from ptmrg.support.aliases import Json, Record
from ptmrg.support.writing import PathLike


def points_below(folder: Path) -> list[PointFiles]:
    """The points of the run folder, or of all the run folders in it."""
    for path in folder.rglob("run.json"):
        read_document(path, "run")
    return [PointFiles(path.parent) for path in sorted(folder.rglob("point.json"))]


def _order(result: Record) -> tuple[Json, ...]:
    model, chi = result["model"], result["fixed_chi"] or result["max_chi"] or 0
    place = (
        result["twist"],
        float(result["L"]),
        result["Ly"] or 0,
        result["sector"] is not None,
        result["sector"] or 0,
    )
    return (model["name"], list(couplings(flattened(model)).items()), result["D"], chi, *place)


def _sweep_order(torus: Record) -> tuple[Json, ...]:
    return str(torus["model"]), torus["method"], torus["chi"], torus["temperature"], longer(torus)


def load_results(path: PathLike) -> list[Record]:
    """One record for each finished point in a folder, or for each row of a table.

    Parameters
    ----------
    path : path
        A run folder, a folder of those, saved `--json` output, or a CSV file with a column `L`.

    Returns
    -------
    list of dict
        With the keys that `ptmrg optimize --json` prints. A folder's are sorted by model, D, χ,
        L and sector, and its gaps lie above the lowest finished sector of their size. A classical
        scan has a record for each temperature and size, as `ptmrg classical --json` prints them.

    Examples
    --------
    >>> import tempfile, ptmrg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = ptmrg.runs.run_scan({"model": "tfim", "L": 3, "D": 2}, out=folder)
    ...     [(result["L"], result["method"]) for result in load_results(folder)]
    [(3, 'exact state vector')]
    """
    if not Path(path).is_dir():
        with naming(path):
            found = read_table(path)
            if any("momentum" in record for record in found):
                raise InputError(
                    "it holds excited levels, which load_levels and --form levels read"
                )
            return found
    points, sweeps = points_below(Path(path)), sweeps_below(Path(path))
    if not points and not sweeps:
        raise InputError(
            f"{path} holds no run; give the folder that optimize, run or classical wrote"
        )
    families = defaultdict(list)
    for files in (files for files in points if files.has("result")):
        families[files.path.parent, files.point().family].append(files.result())
    optimized = sorted((r for family in families.values() for r in with_gaps(family)), key=_order)
    return optimized + sorted((r for files in sweeps for r in files.records()), key=_sweep_order)


def _printed_levels(path: PathLike) -> list[Record]:
    """None, unless the file is the saved output of `ptmrg spectrum --json`."""
    with naming(path):
        lines = [line for line in decode(read_bytes(path)).splitlines() if line.strip()]
        if not (lines and lines[0].lstrip().startswith("{") and '"momentum"' in lines[0]):
            return []
        found = list(map(parse_json, lines))
        for record in found:
            require_keys(record, {"L": int, **LEVEL_KEYS})
            if [type(k) for k in record["momentum"]] != [int, int]:
                raise FileFormatError(f"the momentum {record['momentum']!r:.40} is no pair")
        return found


def load_levels(path: PathLike) -> list[Record]:
    """One record for each excited level that `ptmrg spectrum`, or a scan, has found.

    Parameters
    ----------
    path : path
        A run folder, a folder of those, or the saved output of `ptmrg spectrum --json`.

    Returns
    -------
    list of dict
        With the keys that this command prints. A folder has the levels of every momentum, and
        `repeats` marks those that a symmetry makes equal to another's.

    Examples
    --------
    >>> import tempfile, ptmrg
    >>> scan = {"model": "tfim", "L": 3, "D": 2, "spectrum": {"sector": 1}}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = ptmrg.runs.run_scan(scan, out=folder)
    ...     [x["momentum"] for x in load_levels(folder) if not x["repeats"]]
    [[0, 0], [1, 0], [1, 1]]
    """
    if not Path(path).is_dir():
        return _printed_levels(path)
    return [record for files in points_below(Path(path)) for record in files.levels()]


def load_history(point: PathLike | Mapping[str, Json]) -> list[Record]:
    """The stored steps of a point's descent.

    Parameters
    ----------
    point : path or mapping
        The point's folder, or its record from `load_results` or `run_scan`.

    Returns
    -------
    list of dict
        For each iteration, `Step`'s fields as plain data, `gradient_norm`, `seconds` and `point`.

    Examples
    --------
    >>> import tempfile, ptmrg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     (result,) = ptmrg.runs.run_scan({"model": "tfim", "L": 3, "D": 2}, out=folder)
    ...     len(load_history(result)) == result["iterations"]
    True
    """
    files = PointFiles(Path(point["state"]).parent if isinstance(point, Mapping) else Path(point))
    name = files.point().name
    return [step | {"point": name} for step in files.steps()]
