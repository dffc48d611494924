"""`ptmrg correlations`: a state's correlations at every offset, and its structure factor."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from ptmrg.cli import options
from ptmrg.cli.flags import coupling_flags, option_flags, take_couplings, with_flags
from ptmrg.cli.output import Column, Table, say
from ptmrg.cli.plot import save_figure
from ptmrg.cli.recorded import own_sectors, own_twist, sizes_for
from ptmrg.errors import InputError
from ptmrg.files.states import load_state
from ptmrg.lattice import Lattice
from ptmrg.measurement.observables import correlation_of
from ptmrg.measurement.observer import Observer
from ptmrg.measurement.setting import Place
from ptmrg.measurement.structure import structure_factor_of
from ptmrg.models.model import hamiltonian_of, settings_of
from ptmrg.operators.spaces import Boson, Clock
from ptmrg.options import Options, Use
from ptmrg.runs.axes import ALL, sectors_of
from ptmrg.support.aliases import Json
from ptmrg.support.writing import make_folder

_COLUMNS = (
    Column("x", 3, "d"),
    Column("y", 3, "d"),
    Column("correlation", 12, ".8f", error="correlation_error"),
    Column("correlation_imaginary", 12, ".8f", "imaginary"),
    Column("structure_factor", 12, ".6f", "S(2π(x,y)/L)", "structure_factor_error"),
)


@with_flags([*option_flags(Use.MEASURE), *coupling_flags()])
def correlations(
    file: options.StateFile,
    model: options.ModelName = None,
    L: Annotated[
        str | None,
        typer.Option("-L", metavar="SIZE", help="As in 6 or 4x6.", show_default=options.OWN),
    ] = None,
    sector: Annotated[
        str | None, typer.Option(metavar="N", help="Or none.", show_default=options.OWN)
    ] = None,
    operator: Annotated[
        str | None,
        typer.Option(
            metavar="OP", help="That of the correlation.", show_default='S.S, "b+ b" or "X+ X"'
        ),
    ] = None,
    out: Annotated[Path, typer.Option(help="The folder for both figures.")] = Path("plots"),
    as_json: options.AsJson = False,
    **given: Json,
) -> None:
    """List and draw the correlations at every offset, and the structure factor at every momentum.

    Example: ptmrg correlations j1j2-D3-L6 -L 4
    """
    state = load_state(file)
    chosen, *others = options.chosen_models(model, state, take_couplings(given))
    lattice, twist = Lattice.of(*sizes_for(state, [L] if L else None)), own_twist(state)
    sectors = own_sectors(state, chosen, twist) if sector is None else sectors_of(sector)
    if others or sectors == ALL or len(sectors) > 1:
        raise InputError("the figures show one model in one sector; run the command once for each")
    site = hamiltonian_of(chosen).space.site
    usual = "b+ b" if isinstance(site, Boson) else "X+ X" if isinstance(site, Clock) else "S.S"
    where = (
        Place(chosen, lattice.shape, sectors[0] if sectors else None, twist),
        Options.of(given, Use.MEASURE),
    )
    pairs = correlation_of(Observer(state, *where), operator or usual, along="both")
    waves, table = structure_factor_of(Observer(state, *where), momentum="all"), Table(as_json)
    for y, x in np.ndindex(lattice.shape[::-1]):
        row = {
            "x": x,
            "y": y,
            "correlation": pairs.value[x, y].real,
            "correlation_error": pairs.error[x, y],
        }
        row |= {
            "correlation_imaginary": pairs.value[x, y].imag,
            "structure_factor": waves.value[x, y],
        }
        columns = [c for c in _COLUMNS if "imag" not in c.key or pairs.value.imag.any()]
        table.add(row | {"structure_factor_error": waves.error[x, y]}, columns)
    from ptmrg import plots  # matplotlib is slow to load

    make_folder(out)
    title = ", ".join([plots.labels.model_title(settings_of(chosen)), f"$D = {state.D}$"])
    figures = {
        "correlation": plots.correlation_figure(pairs),
        "structure_factor": plots.structure_factor_figure(waves),
    }
    for name, figure in figures.items():
        figure.axes[0].title.set_text(title)
        for ending in ("png", "pdf"):
            save_figure(figure, out / f"{name}.{ending}")
    say(f"drawn in {out}")
