"""`ptmrg optimize` and `ptmrg run`: optimisations that are kept in a run folder."""

import dataclasses
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli import options
from ptmrg.cli.columns import ResultTable
from ptmrg.cli.output import Column, say
from ptmrg.cli.search import search_settings, with_search_options
from ptmrg.cli.tori import TorusTable
from ptmrg.options import Use
from ptmrg.progress import Progress
from ptmrg.runs.driver import execute, scans_of
from ptmrg.runs.folder import stored_settings
from ptmrg.runs.parts import AnyScan
from ptmrg.runs.points import LATER, digest
from ptmrg.runs.scan import Scan, parse_scan
from ptmrg.support.aliases import Json, Record
from ptmrg.version import VERSION

Out = Annotated[Path | None, typer.Option(help="The run folder.", show_default="one under ./runs")]


def _printed(scans: Mapping[Path, AnyScan], as_json: bool) -> list[Record]:
    """Run the scans, with their progress and their tables."""
    points = [
        dataclasses.asdict(p)
        for scan in scans.values()
        if isinstance(scan, Scan)
        for p in scan.points
    ]
    results = ResultTable(as_json, points, [Column("converged", 9, movable=True)])
    with TorusTable(as_json) as tori:
        return execute(
            scans, Progress(), lambda r: (tori if "temperature" in r else results).add(r)
        )


def _default_folder(scan: Scan) -> Path:
    """The same for the same request, and another for any other."""
    points = [dataclasses.asdict(point) for point in scan.points]
    # An option that is not used stays out of the digest, so that existing folders are found.
    points = [{k: v for k, v in p.items() if (k, v) not in LATER.items()} for p in points]
    request = [
        VERSION,
        points,
        scan.options.keywords(Use.OPTIMIZE),
        scan.confirm,
        bool(scan.magnetization),
    ]
    request += ["structure_factor"] * scan.structure_factor + ["stiffness"] * scan.stiffness
    last = scan.points[-1]
    return Path("runs", f"{last.model['name']}-D{last.D}-{digest(request)}")


def optimized(
    settings: Record, out: Path | None, as_json: bool, *, silent: bool = False
) -> tuple[Path, list[Record]]:
    """Run a command line's scan. Returns its folder and its results."""
    # A folder of several couplings takes one more.
    held = (out and stored_settings(out)) or {}
    scan = parse_scan(settings, single=held.get("command") != "run")
    if scan.workers is None and len({(point.group, point.twist) for point in scan.points}) == 1:
        scan = dataclasses.replace(scan, workers=1)
    folder = out or _default_folder(scan)
    scans = {folder: scan}
    results = execute(scans, Progress(), None) if silent else _printed(scans, as_json)
    say(f"saved in {folder}")
    return folder, results


@with_search_options()
def optimize(out: Out = None, as_json: options.AsJson = False, **given: Json) -> None:
    """Optimise a PEPS for each size, sector and coupling. Run it again to resume.

    Example: ptmrg optimize heisenberg -L 4-8 -D 2 --sector 0 1 --out runs/gaps
    """
    optimized(search_settings(**given), out, as_json)


def run(
    scan: Annotated[Path, typer.Argument(help="The scan's TOML file.")],
    out: Annotated[
        Path | None,
        typer.Option(help="The run folder.", show_default="./runs/ and the file's name"),
    ] = None,
    part: Annotated[
        list[str] | None,
        typer.Option(help="Run only this part of the file; may be repeated.", show_default="all"),
    ] = None,
    workers: options.Workers = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Run on Dask at this address.", show_default="locally")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Run the scans of a file, locally or on a cluster. Run it again to resume.

    Example: ptmrg run examples/paper_tables.toml --part xy-D3
    """
    scans = scans_of(scan, out, part or None, workers, scheduler)
    _printed(scans, as_json)
    say(f"saved in {os.path.commonpath([folder.absolute() for folder in scans])}")
