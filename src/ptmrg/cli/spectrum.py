"""`ptmrg spectrum`: optimise the ground state, and find the excited levels above it."""

from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli import options
from ptmrg.cli.columns import setting_cells, varying_columns
from ptmrg.cli.optimize import Out, optimized
from ptmrg.cli.output import Column, Table, say
from ptmrg.cli.search import search_settings, with_search_options
from ptmrg.runs.levels import Levels
from ptmrg.runs.storage import PointFiles
from ptmrg.support.aliases import Json

_CAVEAT = (
    "each level is an upper bound; one of two distant particles, or of another order, may lie "
    "lower and be missing"
)


def _columns(projected: bool) -> list[Column]:
    return [
        Column("size", 3, "s", "L"),
        Column("D", 1, "d", spare=1),
        *[Column("sector", 6, "g")] * projected,
        Column("steps", 8, "s", "momentum"),
        Column("level", 5, "d"),
        Column("gap", 10, ".6f", error="gap_error"),
        Column("weight", 9, ".3g", movable=True),
        Column("point_symmetry", 8, title="symmetry", movable=True),
        Column("total_energy", 12, ".6f", "total energy", spare=2),
    ]


@with_search_options(without=["sector", "stiffness"])
def spectrum(
    level_sectors: Annotated[
        options.Words,
        options.several(
            "N", "The levels' sectors: 0 1, or none.", "the ground state's", "--sector"
        ),
    ] = None,
    momentum: Annotated[
        options.Words,
        options.several("X,Y", "In units of 2π/L, as in 0,0 1,0.", "all that differ"),
    ] = None,
    levels: Annotated[int, typer.Option(help="How many at each momentum.")] = 1,
    operator: Annotated[
        str | None,
        typer.Option(metavar="OP", help="That of the weights.", show_default="the order's"),
    ] = None,
    ground_sector: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Optimise the state in this sector.",
            show_default="the lowest; for bosons or in a field, the first --sector",
        ),
    ] = None,
    out: Out = None,
    as_json: options.AsJson = False,
    **given: Json,
) -> None:
    """Optimise the ground state, and list the excited levels. Run it again to resume.

    Example: ptmrg spectrum tfim -L 4 6 -D 2 --sector 0 1 --momentum 0,0 1,0 --levels 2
    """
    asked = {
        "sector": level_sectors or None,
        "momentum": momentum,
        "levels": levels,
        "operator": operator,
    }
    wanted = Levels.of(asked)
    settings = search_settings(**given, sector=None if ground_sector is None else [ground_sector])
    _, results = optimized(settings | {"spectrum": asked}, out, as_json, silent=True)
    table, named = Table(as_json), varying_columns(results)
    for result in results:
        for record in wanted.chosen(PointFiles(Path(result["state"]).parent).levels(wanted.name)):
            shown = {"steps": "{},{}".format(*record["momentum"])}
            columns = [*named, *_columns(record["sector"] is not None)]
            table.add(record if as_json else record | shown | setting_cells(record), columns)
    say(_CAVEAT)
