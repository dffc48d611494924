"""The options of every command that optimises, and the scan that they ask for."""

import inspect
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli import options
from ptmrg.cli.flags import Command, coupling_flags, option_flags, take_couplings, with_flags
from ptmrg.cli.recorded import own_sectors, own_twist, sizes_for
from ptmrg.errors import InputError
from ptmrg.files.states import load_state
from ptmrg.lattice import is_infinite
from ptmrg.options import Use
from ptmrg.runs.axes import twists_of
from ptmrg.support.aliases import Json, Record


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
    seed: Annotated[options.Words, options.several("N", "Of the random starts.", "0")] = None,
    start: Annotated[
        Path | None,
        typer.Option(help=f"{options.STATES}, for the first size.", show_default="random starts"),
    ] = None,
    symmetrize: options.Symmetrize = False,
    split: Annotated[
        str | None,
        typer.Option(
            help="Fix D's split: even,odd as 2,1, or for u1 as 0:2,-1:1.", show_default="try each"
        ),
    ] = None,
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
    **flags: Json,
) -> Record:
    state = None
    if start is not None:
        reading = {key: flags[key] for key in ("mirrors", "pattern")}
        state = load_state(start, symmetrize=symmetrize, **reading)
    models = options.chosen_models(model, state, take_couplings(flags))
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
        "twist": twists,
        "seed": options.numbers(seed),
        "start": state,
        "split": None if split is None else _split(split),
        "confirm": options.numbers(confirm),
        "magnetization": magnetization or None,
        "structure_factor": structure_factor,
        "stiffness": stiffness,
        "workers": workers,
        **flags,
    }


def with_search_options(without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Typer then hands a command's last parameter, `**given`, the options of `search_settings`."""
    *own, _ = inspect.signature(search_settings).parameters.values()
    return with_flags([*own, *option_flags(Use.OPTIMIZE), *coupling_flags()], without)
