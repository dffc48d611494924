"""`ptmrg inspect`: what the program makes of a model, before any long run."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated

import typer

from ptmrg.cli import options
from ptmrg.cli.flags import coupling_flags, take_couplings, with_flags
from ptmrg.cli.output import WIDTH, Column, Table, show
from ptmrg.errors import InputError, ResourceError, complex_number, whole_number
from ptmrg.lattice import Lattice
from ptmrg.measurement.conservation import any_sector, checked_sector, sector_kind
from ptmrg.measurement.exact_levels import MOST_LEVELS, exact_levels
from ptmrg.measurement.setting import Place
from ptmrg.models.model import Model, hamiltonian_of, named_couplings, terms_of
from ptmrg.models.terms import Term
from ptmrg.operators.parsing import holds_matrix
from ptmrg.operators.spiral import pitch_text
from ptmrg.optimization.plan import Request, make_plans
from ptmrg.options import Options
from ptmrg.runs.axes import sectors_of, sectors_on
from ptmrg.states.peps import LARGEST_D
from ptmrg.support.aliases import Json

_COLUMNS = (
    Column("sector", 6, "g"),
    Column("level", 5, "d"),
    Column("energy", 14, ".9f", "energy per site"),
    Column("total", 14, ".9f", "total energy"),
    Column("gap", 12, ".9f"),
)


def _signed(value: complex) -> str:
    if value.imag:
        return f"+ ({value:.10g})"
    return f"{'-' if value.real < 0 else '+'} {abs(value.real):.10g}"


def _spelt_out(terms: Sequence[Term]) -> Iterator[str]:
    """A line for each term that is not zero, with its coefficient multiplied out."""
    for term in terms:
        table = {term.operator: 1} if isinstance(term.operator, str) else term.operator
        if not isinstance(table, Mapping) or holds_matrix(table):
            table = {"a matrix": 1}
        factors = {name: complex_number(name, x) * term.coefficient for name, x in table.items()}
        if summands := [f"{_signed(x)} * {name}" for name, x in factors.items() if x]:
            sites = " ".join(f"({','.join(map(str, site))})" for site in term.sites)
            yield f"on {sites}: {' '.join(summands).removeprefix('+ ')}"


def _symmetries(model: Model, lattice: Lattice) -> Iterator[str]:
    hamiltonian = hamiltonian_of(model)
    yield f"A tensor's symmetry can be {' or '.join(model.symmetries)}."
    if sector_kind(model) is None:
        yield "There are no sectors."
    elif not lattice.infinite:
        lowest, highest = (sector := any_sector(model, hamiltonian.frame, lattice)).limits
        yield f"A sector is a {sector.title}, from {lowest:g} to {highest:g}."


def _searches(place: Place, D: int) -> Iterator[str]:
    try:
        plans = make_plans(Request(place, D, None, Options()))
    except (InputError, ResourceError) as error:
        yield f"nothing, because {error}"
        return
    for plan in plans:
        frame, family = plan.setting.hamiltonian.frame, plan.family
        turn = (
            f"pitch {pitch_text(frame.momentum)}" if frame.spiral else f"rotation {frame.rotation}"
        )
        yield f"{family.ansatz}; symmetry {family.symmetry}, basis {frame.basis}, {turn}"


def _show_levels(
    model: Model, lattice: Lattice, sectors: Sequence[float | None], count: int
) -> None:
    try:
        found = {x: exact_levels(model, lattice.L, sector=x, levels=count) for x in sectors}
    except ResourceError as error:
        _section("There are no exact levels:", [str(error)])
        return
    show(f"The exact levels of {lattice}, with gaps from the lowest one listed:")
    sites = lattice.sites * hamiltonian_of(model).space.sites
    table, lowest = Table(False), min(energies[0] for energies in found.values())
    for sector, energies in found.items():
        for level, energy in enumerate(energies):
            row = {"sector": sector, "level": level, "energy": energy}
            totals = {"total": energy * sites, "gap": (energy - lowest) * sites}
            table.add(row | totals, _COLUMNS)


def _section(title: str, lines: Iterable[str]) -> None:
    show(title)
    for line in lines:
        show(textwrap.fill(line, WIDTH, initial_indent="  ", subsequent_indent="    "))


@with_flags(coupling_flags())
def inspect(
    model: Annotated[str, typer.Argument(help=options.MODELS)],
    L: Annotated[str, typer.Option("-L", metavar="SIZE", help="As in 4, 3x4 or inf.")] = "4",
    D: Annotated[int, typer.Option("-D", help="The bond dimension of the searches shown.")] = 2,
    sector: Annotated[
        options.Words, options.several("N", "Show these sectors: 0 1, 0-8 or all.", "none")
    ] = None,
    levels: Annotated[int, typer.Option(help="How many exact levels to list in each.")] = 2,
    **given: Json,
) -> None:
    """Show a model's terms, symmetries and tensors, and its exact levels on a small torus.

    Example: ptmrg inspect j1j2 --j2 0.5 -L 4 --sector 0 1
    """
    lattice = Lattice.of(*options.numbers([L]) or ())
    D, levels = whole_number("D", D, 1, LARGEST_D), whole_number("levels", levels, 1, MOST_LEVELS)
    asked = sectors_of(options.numbers(sector or ["none"]))
    models = options.chosen_models(model, None, take_couplings(given))
    sectors = {each: sectors_on(asked, each, lattice.label) for each in models}
    for each, values in sectors.items():
        for value in values:
            checked_sector(each, hamiltonian_of(each).frame, lattice, value)
    for each, values in sectors.items():
        couplings = "".join(f", {key}={x:.10g}" for key, x in named_couplings(each).items())
        title = f"The terms of {each.name}{couplings}, each repeated in every cell:"
        _section(title, _spelt_out(terms_of(each)))
        _section("Its symmetries:", _symmetries(each, lattice))
        shown: Sequence[float | None] = [*values] or [None]
        for one in shown:
            where = f"{lattice}, at D={D}" + ("" if one is None else f" and in sector {one:g}")
            _section(f"On {where}, optimize tries:", _searches(Place(each, lattice.L, one), D))
        if not lattice.infinite:
            _show_levels(each, lattice, shown, levels)
