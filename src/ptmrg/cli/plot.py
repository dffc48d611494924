"""`ptmrg plot`: every figure that a folder's contents allow."""

import io
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ptmrg.cli import fit_options as options
from ptmrg.cli.figures import (
    classical_figures,
    history_figures,
    level_figures,
    quantity_figure,
    quantum_figures,
    staircase_figure,
    stored_landscape,
)
from ptmrg.cli.level_fits import LEVEL_FORMS
from ptmrg.cli.output import show
from ptmrg.cli.selection import filtered, fit_choice
from ptmrg.errors import InputError, finite_number
from ptmrg.files.tables import csv_text
from ptmrg.results.rows import rows_of
from ptmrg.runs.results import load_levels, load_results, points_below
from ptmrg.runs.storage import PointFiles
from ptmrg.runs.sweeps import sweeps_below
from ptmrg.scaling.forms import CROSSING, FORMS, chosen_form, usual_form
from ptmrg.scaling.staircase import has_staircase
from ptmrg.support.aliases import Record
from ptmrg.support.names import known_name
from ptmrg.support.writing import make_folder, write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "pdf", "svg", "eps")


def save_figure(figure: "Figure", path: Path) -> None:
    import matplotlib

    stream = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # journals refuse Type 3
        figure.savefig(stream, format=path.suffix[1:], dpi=200)
    write_atomically(path, stream.getvalue())


def _described(files: PointFiles) -> Record:
    return {**(files.result() if files.has("result") else files.identity()), "files": files}


def _stored(path: Path, where: list[str] | None) -> tuple[list[Record], list[Record], list[Path]]:
    """The results, the points whether finished or not, and the landscapes."""
    landscapes = sorted(path.rglob("landscape-*.json"))
    points = [_described(files) for files in points_below(path)] if path.is_dir() else []
    alone = landscapes and not points and not sweeps_below(path)
    results = [] if alone else load_results(path)
    return results and filtered(results, where), points and filtered(points, where), landscapes


@dataclass(frozen=True, kw_only=True)
class _Wording:
    """Which figures to write, and the user's own texts on them."""

    kinds: Sequence[str] | None
    title: str | None
    xlabel: str | None
    ylabel: str | None
    math: bool

    def applied(self, figures: Sequence[tuple[str, "Figure"]]) -> list[tuple[str, "Figure"]]:
        """The labels go on the first kind of figure alone, since the others have other axes."""
        from ptmrg.plots import relabel

        names = [name for name, _ in figures]
        offered = list(dict.fromkeys([*map(_kind, names), *names]))
        wanted = [known_name("figure", name, offered) for name in self.kinds or ()] or names
        chosen = [(name, x) for name, x in figures if name in wanted or _kind(name) in wanted]
        for name, figure in chosen:
            relabel(figure, title=self.title, math=self.math)
            if _kind(name) == _kind(wanted[0]):
                relabel(figure, xlabel=self.xlabel, ylabel=self.ylabel, math=self.math)
        return chosen


def _kind(name: str) -> str:
    return name.partition("-")[0]


def _text(what: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="TEXT", help=what, show_default="the figure's own")


def _save(
    figures: Sequence[tuple[str, "Figure"]],
    records: list[Record],
    table: str,
    path: Path,
    out: Path | None,
    endings: Sequence[str],
) -> None:
    """With a CSV file of the records, unless they came from such a file."""
    folder = out or (path if path.is_dir() else path.parent) / "plots"
    make_folder(folder)
    for (name, figure), ending in itertools.product(figures, endings):
        save_figure(figure, folder / f"{name}.{ending}")
        show(str(folder / f"{name}.{ending}"))
    if records and path.is_dir():
        write_atomically(folder / f"{table}.csv", csv_text(records))
        show(str(folder / f"{table}.csv"))


def plot(
    path: options.Results,
    out: Annotated[
        Path | None, typer.Option(help="The folder.", show_default="plots/ inside")
    ] = None,
    form: options.Form = None,
    L: options.Sizes = None,
    min_L: options.MinL = None,
    velocity: options.Velocity = None,
    terms: options.Terms = None,
    where: options.Where = None,
    formats: Annotated[
        list[str] | None,
        typer.Option(
            "--format", metavar="NAME", help="png, pdf, svg or eps.", show_default="png and pdf"
        ),
    ] = None,
    quantity: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Draw only this against a coupling; with --form crossing, cross it.",
            show_default="none",
        ),
    ] = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="That coupling, T or twist.", show_default="what varies most"
        ),
    ] = None,
    reference: options.Reference = None,
    no_residuals: Annotated[
        bool, typer.Option("--no-residuals", help="Omit the panel below each fit.")
    ] = False,
    staircase: Annotated[
        bool, typer.Option("--magnetization-curve", help="Draw m(h) from the sectors of Sz.")
    ] = False,
    exact_dimension: Annotated[
        float | None,
        typer.Option(
            metavar="X",
            help="A classical model's lowest scaling dimension.",
            show_default="known up to q=4",
        ),
    ] = None,
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--figure", metavar="NAME", help="Write only this, such as energy.", show_default="all"
        ),
    ] = None,
    title: Annotated[str | None, _text("The title of every figure.")] = None,
    xlabel: Annotated[str | None, _text("The label of x on the first figure.")] = None,
    ylabel: Annotated[str | None, _text("The label of y on the first figure.")] = None,
    math: Annotated[
        bool, typer.Option("--math", help="In those texts, draw $...$ as a formula.")
    ] = False,
) -> None:
    """Draw a fit, curves against a coupling, and histories; write a CSV.

    Example: ptmrg plot runs/ising --min-L 5 --reference -3.2342 --format pdf
    """
    endings = [known_name("format", name, _FORMATS) for name in formats or _FORMATS[:2]]
    if against is not None and (quantity is None or form is not None):
        raise InputError("--against goes with --quantity, and without --form")
    reference = None if reference is None else finite_number("--reference", reference)
    wording = _Wording(kinds=kinds, title=title, xlabel=xlabel, ylabel=ylabel, math=math)
    levels = load_levels(path)
    form = form and known_name("form", form, (*FORMS, *LEVEL_FORMS))
    if form in LEVEL_FORMS or (levels and not (form or quantity or staircase)):
        if not levels:
            raise InputError(f"the form {form} needs excited levels, which ptmrg spectrum computes")
        levels = filtered(levels, where)
        drawn = level_figures(levels, fit_choice(levels, L, min_L, None, None, None))
        return _save(wording.applied(list(drawn)), levels, "levels", path, out, endings)
    results, points, landscapes = _stored(path, where)
    choice = fit_choice(results, L, min_L, velocity, terms, quantity)
    extras: Record = {"reference": reference, "residuals": not no_residuals}
    if quantity is not None and form is None and results:
        figures = [*quantity_figure(results, choice, against, reference)]
    else:
        chosen = chosen_form(form or usual_form(results), choice)
        figures = [*staircase_figure(results)] if staircase or has_staircase(results) else []
        if chosen is CROSSING and any(row.classical for row in rows_of(results)):
            figures += classical_figures(results, choice, extras, exact_dimension)
        elif results and (form or not figures):
            figures += quantum_figures(results, chosen, choice, extras)
        figures += [*history_figures(points), *((f.stem, stored_landscape(f)) for f in landscapes)]
    if not figures and not (results and path.is_dir()):
        raise InputError(f"{path} holds nothing to plot yet")
    return _save(wording.applied(figures), results, "results", path, out, endings)
