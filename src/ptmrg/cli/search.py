"""The options of every command that optimises, and the scan that they ask for."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated

import typer

from ptmrg import defaults
from ptmrg.cli import options
from ptmrg.cli.recorded import own_sectors, own_twist, sizes_for
from ptmrg.errors import InputError
from ptmrg.files.states import load_state
from ptmrg.lattice import is_infinite
from ptmrg.runs.axes import twists_of
from ptmrg.support.aliases import Json, Record

Command = Callable[..., None]


def _split(text: str) -> Json:
    try:
        if ":" in text:
            return {int(q): int(n) for q, n in (part.split(":") for part in text.split(","))}
        return [int(size) for size in text.split(",")]
    except ValueError:
        raise InputError(f"--split is even,odd or charge:size,charge:size, not {text!r}") from None


def search_settings(
    model: Annotated[
        str | None, typer.Argument(help=options.MODELS, show_default="the start's own")
    ] = None,
    L: options.Sizes = None,
    D: Annotated[
        options.Words,
        options.several("N", "The bond dimension; -D 2 3 grows it.", "the start's own", "-D"),
    ] = None,
    sector: options.Sectors = None,
    twist: options.Twists = None,
    chi: options.Chis = None,
    closure: Annotated[
        str | None,
        typer.Option(help="Allow only ring or winding.", show_default="winding on large tori"),
    ] = None,
    symmetry: Annotated[
        str | None,
        typer.Option(help="z2, u1 or dense.", show_default="the sector's, start's or model's"),
    ] = None,
    mirrors: Annotated[
        str | None, options.ansatz("mirrors", "the most that the problem has")
    ] = None,
    dtype: Annotated[str | None, options.ansatz("dtype", "real where that serves")] = None,
    pattern: Annotated[str | None, options.ansatz("pattern", "the lowest in energy")] = None,
    seed: Annotated[options.Words, options.several("N", "Of the random starts.", "0")] = None,
    start: Annotated[
        Path | None,
        typer.Option(help=f"{options.STATES}, for the first size.", show_default="random starts"),
    ] = None,
    symmetrize: options.Symmetrize = False,
    starts: Annotated[
        int | None,
        typer.Option(
            help="Random starts for each split of D.", show_default="1 or 2, or more on exact tori"
        ),
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(
            help="Fix D's split: even,odd as 2,1, or for u1 as 0:2,-1:1.", show_default="try each"
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="Stop when the energy gains less than this.",
            show_default=f"{defaults.OPTIMIZE_TOLERANCE:g}",
        ),
    ] = None,
    max_iterations: Annotated[
        int | None,
        typer.Option(help="Of each size's descent.", show_default=str(defaults.MAX_ITERATIONS)),
    ] = None,
    max_chi: Annotated[
        int | None, typer.Option(help="How far chi may rise.", show_default="54 to 122, by D")
    ] = None,
    max_seconds: options.MaxSeconds = None,
    max_memory: options.MaxMemory = None,
    workers: Annotated[
        int | None,
        typer.Option(
            help="The number of local processes.",
            show_default="1, or one a core for several couplings, twists or seeds",
        ),
    ] = None,
    confirm: Annotated[
        options.Words, options.several("SIZE", "Contract these sizes' results exactly.", "none")
    ] = None,
    magnetization: options.Magnetization = False,
    structure_factor: options.StructureFactor = False,
    stiffness: options.Stiffness = False,
    delta: options.Delta = None,
    field: options.Field = None,
    longitudinal: options.Longitudinal = None,
    j2: options.J2 = None,
    jy: options.Jy = None,
    spin: options.Spin = None,
) -> Record:
    state = None
    if start is not None:
        state = load_state(start, symmetrize=symmetrize, mirrors=mirrors, pattern=pattern)
    models = options.chosen_models(
        model, state, delta=delta, field=field, longitudinal=longitudinal, j2=j2, jy=jy, spin=spin
    )
    sizes = sizes_for(state, L)
    tori = not all(map(is_infinite, sizes))
    twists = twists_of(options.numbers(twist) or (own_twist(state) if tori else 0))
    kept = tori and all(own_sectors(state, each, angle) for each in models for angle in twists)
    own = own_sectors(state, models[0], twists[0]) if kept else []
    if own and not sector and any(map(is_infinite, sizes)):
        raise InputError(
            f"the start has the sector {own[0]:g}, and the infinite lattice has none; "
            "pass --sector none, or run L=inf by itself"
        )
    return {
        "model": models,
        "L": sizes,
        "sector": sector or own or None,
        "D": options.numbers(D),
        "chi": options.numbers(chi),
        "closure": closure,
        "twist": twists,
        "symmetry": symmetry,
        "mirrors": mirrors,
        "dtype": dtype,
        "pattern": pattern,
        "seed": options.numbers(seed),
        "start": state,
        "starts": starts,
        "split": None if split is None else _split(split),
        "tolerance": tolerance,
        "max_iterations": max_iterations,
        "max_chi": max_chi,
        "max_seconds": max_seconds,
        "max_memory": max_memory,
        "confirm": options.numbers(confirm),
        "magnetization": magnetization or None,
        "structure_factor": structure_factor,
        "stiffness": stiffness,
        "workers": workers,
    }


def with_search_options(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Typer then hands a command's last parameter, `**given`, the options of `search_settings`."""

    def decorated(command: Command) -> Command:
        model, *shared = inspect.signature(search_settings).parameters.values()
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [p for p in (model, *own, *shared) if p.name not in without]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorated
