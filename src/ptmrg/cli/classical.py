"""`ptmrg classical`: a classical model on tori of every size up to L, at each temperature."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli import options
from ptmrg.cli.output import say
from ptmrg.cli.tori import TorusTable
from ptmrg.errors import InputError
from ptmrg.progress import Progress
from ptmrg.runs.driver import execute
from ptmrg.runs.outlook import Outlook
from ptmrg.runs.points import digest
from ptmrg.runs.temperatures import CHI, LEVELS, MODELS, parse_temperatures, sweeps_of
from ptmrg.support.aliases import Record
from ptmrg.version import VERSION


def _model(name: str, parameters: Record) -> Record | None:
    """The settings of the model of this name, or none if it is the path of a tensor."""
    given = {key: value for key, value in parameters.items() if value is not None}
    model = MODELS.get(name.lower())
    if model is None and not name.endswith(".npy") and not Path(name).is_file():
        raise InputError(f"the model must be {', '.join(MODELS)} or a .npy file, not {name!r}")
    known = {field.name for field in dataclasses.fields(model)} if model else set()
    if foreign := sorted(given.keys() - known):
        flag = "-q" if foreign[0] == "q" else f"--{foreign[0]}"
        raise InputError(f"{flag} does not apply to {name!r}")
    if "q" in known and "q" not in given:
        raise InputError(f"{name} needs its number of states, as in -q 3")
    return {"name": name, **given} if model else None


def classical(
    model: Annotated[
        str, typer.Argument(help="ising, potts, clock, six-vertex, or a site tensor's .npy file.")
    ],
    L: Annotated[
        list[str],
        typer.Option(
            "-L", metavar="SIZE", help="The largest size; or the sizes, as in 8 16 or 8-16; or inf."
        ),
    ],
    chi: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help="What bonds are cut to.", show_default=str(CHI)),
    ] = None,
    temperature: Annotated[
        list[str] | None,
        typer.Option(
            "--temperature",
            "-T",
            metavar="T",
            help="As in -T 2.2 2.3, or 2.2-2.3:0.05.",
            show_default="the critical one",
        ),
    ] = None,
    method: Annotated[
        str, typer.Option(help="ptmrg, paper or core; or trg or hotrg, for powers of two.")
    ] = "ptmrg",
    Ly: Annotated[
        int | None, typer.Option("--Ly", help="The number of rows.", show_default="L")
    ] = None,
    levels: Annotated[int, typer.Option(help="Scaling dimensions; 0 is fastest.")] = LEVELS,
    observables: Annotated[
        bool, typer.Option("--observables", help="Add energy, specific heat and magnetisation.")
    ] = False,
    q: Annotated[
        int | None, typer.Option("-q", "--q", help="potts, clock: states.", show_default="none")
    ] = None,
    Jx: Annotated[
        float | None, typer.Option("--Jx", help="ising: horizontal coupling.", show_default="1")
    ] = None,
    Jy: Annotated[
        float | None, typer.Option("--Jy", help="ising: vertical coupling.", show_default="1")
    ] = None,
    field: Annotated[
        float | None, typer.Option(help="ising: magnetic field.", show_default="0")
    ] = None,
    energies: Annotated[
        tuple[float, float, float] | None,
        typer.Option(metavar="A B C", help="six-vertex: the vertices'.", show_default="1 1 0"),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(help="The run folder.", show_default="under ./runs, for a scan alone"),
    ] = None,
    workers: options.Workers = None,
    as_json: options.AsJson = False,
) -> None:
    """Contract a classical model on tori up to L. Run a scan again to resume.

    Example: ptmrg classical ising -L 32 -T 2.2 2.25 2.3 --observables --out runs/tc
    """
    table = TorusTable(as_json)
    settings: Record = {
        "model": _model(model, {"q": q, "Jx": Jx, "Jy": Jy, "field": field, "energies": energies}),
        "L": options.numbers(L),
        "temperature": options.numbers(temperature),
        "chi": options.numbers(chi),
        "method": method,
        "Ly": Ly,
        "levels": levels,
        "observables": observables,
        "workers": workers,
    }
    settings = {key: value for key, value in settings.items() if value is not None}
    if "model" not in settings:
        if out or workers:
            raise InputError("a run folder needs a built-in model; save a tensor's --json instead")
        points, tensor = sweeps_of(settings, None), model
    elif len((scan := parse_temperatures(settings)).points) == 1 and out is None:
        points, tensor = scan.points, None
    else:
        request = digest([VERSION, [dataclasses.asdict(point) for point in scan.points]])
        folder = out or Path("runs", f"classical-{model.lower()}-{request}")
        with table:
            execute({folder: scan}, Progress(), table.add)
        say(f"saved in {folder}")
        return
    sweeps = [point.records(tensor) for point in points]
    outlook = Outlook(dict(enumerate(point.cost(tensor) for point in points)))
    with table:
        for index, sweep in enumerate(sweeps):
            for record in outlook.watching(index, sweep):
                table.add(record)
