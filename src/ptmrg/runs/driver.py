"""From a user's settings to the results: check every part, lock its folder, and run it."""

from __future__ import annotations

import contextlib
import dataclasses
import logging
from collections.abc import Collection, Mapping
from pathlib import Path

from ptmrg.errors import InputError, PtmrgError, whole_number
from ptmrg.files.reading import naming, read_settings
from ptmrg.runs.checks import Plans, plan_scan
from ptmrg.runs.engine import Engine, Listener
from ptmrg.runs.folder import OpenFolder, opened
from ptmrg.runs.optimizations import Optimizations
from ptmrg.runs.parts import AnyScan, parse_parts
from ptmrg.runs.scan import Scan
from ptmrg.runs.sweeps import Sweeps
from ptmrg.support.aliases import Json, Record
from ptmrg.support.writing import PathLike

logger = logging.getLogger(__name__)


def _engine(scan: AnyScan, plans: Plans, folder: OpenFolder, *listeners: Listener) -> Engine:
    if isinstance(scan, Scan):
        return Optimizations(scan, plans, folder, *listeners)
    return Sweeps(scan, folder, *listeners)


def execute(scans: Mapping[Path, AnyScan], on_step: Listener, on_result: Listener) -> list[Record]:
    """Run each scan in its folder. Whatever can be refused is refused before the first starts."""
    plans: dict[Path, Plans] = {folder: {} for folder in scans}
    for folder, scan in scans.items():
        with naming(f"part {folder.name}") if len(scans) > 1 else contextlib.nullcontext():
            if isinstance(scan, Scan):
                plans[folder] = plan_scan(scan)
            else:
                scan.check()
    results, failures = [], []
    with contextlib.ExitStack() as stack:
        engines = {}
        for path, scan in scans.items():
            held = stack.enter_context(opened(path, scan.fixed))
            engines[path] = _engine(scan, plans[path], held, on_step, on_result)
        for folder, engine in engines.items():
            if len(scans) > 1:
                logger.info("part %s", folder.name)
            results += engine.run()
            failures += [f"{folder}; {name}: {cause}" for name, cause in engine.failures.items()]
    if failures:
        count = f"{len(failures)} of {sum(len(scan.points) for scan in scans.values())}"
        raise PtmrgError(f"{count} points failed, and the rest are in {failures[0]}")
    return results


def scans_of(
    settings: PathLike | Mapping[str, Json],
    out: PathLike | None,
    parts: Collection[str] | None,
    workers: int | None,
    scheduler: str | None,
) -> dict[Path, AnyScan]:
    """Each part under its folder. The arguments are those of `run_scan`."""
    chosen = [parts] if isinstance(parts, str) else parts
    if isinstance(settings, Mapping):
        scans, default = parse_parts(settings, Path(), chosen), None
    else:
        with naming(settings):
            scans = parse_parts(read_settings(settings), Path(settings).parent, chosen)
        default = Path("runs", Path(settings).stem)
    changes: Record = {}
    if workers is not None:
        changes = {"workers": whole_number("workers", workers, 1), "dask": None}
    if scheduler is not None:
        if workers is not None:
            raise InputError("workers are local processes, and a scheduler has its own; give one")
        changes = {"dask": {"scheduler": scheduler}}
    if (folder := out or next(iter(scans.values())).out or default) is None:
        raise InputError("give out, the folder for the results")
    return {Path(folder, name): dataclasses.replace(s, **changes) for name, s in scans.items()}


def run_scan(
    settings: PathLike | Mapping[str, Json],
    *,
    out: PathLike | None = None,
    parts: Collection[str] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_step: Listener = None,
    on_result: Listener = None,
) -> list[Record]:
    """Compute every point of a scan that its folder lacks, and return all the points' results.

    A point is an optimisation, or a classical model's sweep over the sizes at one `temperature`.
    Workers import the main script, so guard it with `__name__`.

    Parameters
    ----------
    settings : path or mapping
        A TOML file or its contents, as docs/runs.md describes them.
    out : path, optional
        The run folder. Like `workers` and `scheduler`, it overrides the settings.
    parts : collection of str, optional
        The parts to run; by default all.
    workers : int, optional
        The number of local processes.
    scheduler : str, optional
        The address of a Dask scheduler to run on instead.
    on_step, on_result : callable, optional
        Called with each new step and each result, as `load_history` and `load_results` give them.

    Returns
    -------
    list of dict
        A record for each point, with the keys that `ptmrg optimize --json` prints; or for each
        temperature and size, with those of `ptmrg classical --json`.

    Raises
    ------
    PtmrgError
        If points have failed, once the others have run.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     results = run_scan({"model": "tfim", "L": [3, 4], "D": 2}, out=folder)
    >>> [round(result["energy"], 4) for result in results]
    [-3.2837, -3.2537]
    >>> scan = {"model": "ising", "L": [2, 3], "temperature": [2.2, 2.3], "workers": 1}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [(result["temperature"], result["L"]) for result in run_scan(scan, out=folder)]
    [(2.2, 2), (2.2, 3), (2.3, 2), (2.3, 3)]
    """
    return execute(scans_of(settings, out, parts, workers, scheduler), on_step, on_result)
