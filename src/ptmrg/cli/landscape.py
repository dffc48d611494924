"""`ptmrg landscape`: the energy along the gradient, and its jumps."""

import contextlib
import dataclasses
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli import options
from ptmrg.cli.flags import coupling_flags, take_couplings, with_flags
from ptmrg.cli.naming import model_words, unused
from ptmrg.cli.output import Column, Table, say, show_below
from ptmrg.cli.plot import save_figure, stored_landscape
from ptmrg.cli.recorded import sizes_for
from ptmrg.errors import FileFormatError, InputError
from ptmrg.files.states import load_state, state_document
from ptmrg.files.tables import csv_text
from ptmrg.measurement.landscape import landscape as scan_line
from ptmrg.models.model import checked_size, settings_of
from ptmrg.runs.axes import values
from ptmrg.runs.points import digest
from ptmrg.runs.storage import read_document, write_document
from ptmrg.support.aliases import Json, Record
from ptmrg.support.writing import write_atomically, writing

_COLUMNS = (
    Column("L", 3, "d"),
    Column("chi", 4, "d"),
    Column("lowest", 14, ".10f", "lowest energy"),
    Column("count", 5, "d", "jumps"),
)


def _require_writable(folder: Path) -> None:
    """Without leaving a folder behind if the request then turns out to be bad."""
    with writing(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        tempfile.TemporaryFile(dir=existing).close()


def _of_other_requests(folder: Path, request: str) -> set[str]:
    """The names that must not be overwritten."""
    names = set()
    for path in folder.glob("landscape-*.json"):
        with contextlib.suppress(FileFormatError):
            if read_document(path, "landscape").get("request") == request:
                continue
        names.add(path.stem)
    return names


@with_flags(coupling_flags())
def landscape(
    file: options.StateFile,
    chi: Annotated[
        list[str], typer.Option(metavar="N", help="One curve for each, as in --chi 16 24 32.")
    ],
    model: options.ModelName = None,
    L: Annotated[
        int | None, typer.Option("-L", help="The torus's size.", show_default=options.OWN)
    ] = None,
    closure: Annotated[str, typer.Option(help="paper or ring.")] = "paper",
    span: Annotated[float, typer.Option(help="How far to step each way, at norm 1.")] = 0.02,
    points: Annotated[int, typer.Option(help="How many energies on each curve.")] = 41,
    out: Annotated[Path, typer.Option(help="The folder for the data and figure.")] = Path("runs"),
    as_json: options.AsJson = False,
    symmetrize: options.Symmetrize = False,
    **given: Json,
) -> None:
    """Scan the truncated energy along the gradient at several chi, and mark its jumps.

    Example: ptmrg landscape tfim-D3-L6 --chi 12 16 --points 21
    """
    state = load_state(file, symmetrize=symmetrize)
    hamiltonian, *others = options.chosen_models(model, state, take_couplings(given))
    if others:
        raise InputError(
            "a landscape has one value of each coupling; run the command once for each"
        )
    chis = list(dict.fromkeys(values(options.numbers(chi))))
    L = checked_size(hamiltonian, sizes_for(state, None)[0] if L is None else L)
    _require_writable(out)
    found = scan_line(state, hamiltonian, L, chi=chis, closure=closure, span=span, points=points)
    table, scans = Table(as_json), [dataclasses.asdict(scan) for scan in found]
    for scan in scans:
        summary = {"lowest": min(scan["energies"]), "count": len(scan["jumps"])}
        table.add(scan if as_json else scan | summary, _COLUMNS)
        if not as_json:
            show_below([f"{height:+.1e} at {at:+.4f}" for at, height in scan["jumps"]])
    tensor = state_document(state, origin=False)
    request: Record = {"model": settings_of(hamiltonian), "state": tensor}
    request["request"] = digest([request, chis, closure, span, points])
    model_name = model_words(request["model"])
    name = f"landscape-L{L}-{model_name}-D{state.D}-chi{min(chis)}"
    name += f"-to-{max(chis)}" if len(chis) > 1 else ""
    path = out / f"{unused(name, _of_other_requests(out, request['request']))}.json"
    with writing(out):
        out.mkdir(parents=True, exist_ok=True)
    write_document(path, "landscape", request | {"scans": scans})
    rows = [
        {"L": L, "chi": scan.chi, "step": step, "energy": energy}
        for scan in found
        for step, energy in zip(scan.steps, scan.energies, strict=True)
    ]
    write_atomically(path.with_suffix(".csv"), csv_text(rows))
    save_figure(stored_landscape(path), path.with_suffix(".png"))
    say(f"saved in {path}, .csv and .png")
