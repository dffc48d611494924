"""`ptmrg measure`: the energy of a state, or of each in a run, on several lattices and sectors."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli import options
from ptmrg.cli.columns import ResultTable
from ptmrg.cli.flags import coupling_flags, option_flags, take_couplings, with_flags
from ptmrg.cli.output import Column, say, show
from ptmrg.cli.recorded import own_sectors, own_twist, sizes_for
from ptmrg.errors import InputError
from ptmrg.files.columns import INFINITE
from ptmrg.files.states import load_state
from ptmrg.models.model import Model, settings_of
from ptmrg.options import Options, Use
from ptmrg.results.extras import Extras, require_torus
from ptmrg.results.records import with_gaps
from ptmrg.runs.axes import MOST_POINTS, sectors_of, sectors_on, sizes_of, twists_of, values
from ptmrg.runs.measurements import Measuring, costs_of
from ptmrg.runs.outlook import Outlook
from ptmrg.runs.points import model_label
from ptmrg.runs.results import load_results
from ptmrg.states.ansatz import is_complex
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

_WAVES = ("checkerboard", "stripes", "columns", "rows", "uniform")


def _sources(path: Path) -> list[Record]:
    """For each state of a run, its file and what tells it from the others."""
    if (path / "point.json").exists():
        return [{"state": str(path.absolute() / "state.json")}]
    keys = ("state", "point", "seed", "max_chi", "optimized_on")
    found = [{key: r[key] for key in keys} for r in load_results(path) if "state" in r]
    if not found:
        raise InputError(f"{path} holds no finished state")
    return found


def _places(
    state: PEPS, models: list[Model], L: options.Words, sector: options.Words, twist: options.Words
) -> Iterator[tuple[Model, int | str, list[float], float]]:
    for model, size in itertools.product(models, sizes_of(models, sizes_for(state, L), sort=False)):
        torus = size != INFINITE
        for angle in twists_of(options.numbers(twist) or own_twist(state) * torus):
            own = own_sectors(state, model, angle) if torus else []
            yield model, size, sectors_on(sectors_of(sector), model, size) if sector else own, angle


def _require_dtype(state: PEPS, dtype: str | None) -> None:
    if dtype is not None and not is_complex(dtype) and state.dtype == "complex":
        raise InputError("the state is complex, and is never read as a real one; leave out --dtype")


def _families(jobs: Iterable[Measuring], shared: bool) -> list[list[Measuring]]:
    """Unless the sectors are `shared` by one state, a run's states have gaps between them."""
    found = defaultdict(list)
    for index, job in enumerate(jobs):
        folder, projected, _ = job.source.get("state", "").rpartition("-sector")
        place = folder, str(job.settings), job.options.chi
        found[place if projected and job.sectors and not shared else index].append(job)
    return list(found.values())


def _records(jobs: Iterable[Measuring], outlook: Outlook) -> Iterator[Record]:
    for job in jobs:
        with outlook.measuring(id(job)):
            yield from job.records()


def _show_correlation(record: Record) -> None:
    pair, count = record["correlation_operator"], len(record["correlation"])
    for r, imaginary in enumerate(record.get("correlation_imaginary", [None] * count)):
        value = f"{record['correlation'][r]:11.8f}" + (
            "" if imaginary is None else f"{imaginary:+.8f}j"
        )
        show(f"     <{pair}> at r={r}: {value} ± {record['correlation_error'][r]:.1e}")


@with_flags([*option_flags(Use.MEASURE), *coupling_flags()])
def measure(
    file: Annotated[Path, typer.Argument(help=f"{options.STATES}; or a run folder.")],
    model: options.ModelName = None,
    L: options.Sizes = None,
    sector: options.Sectors = None,
    twist: options.Twists = None,
    chi: options.Chis = None,
    as_json: options.AsJson = False,
    magnetization: options.Magnetization = False,
    structure_factor: options.StructureFactor = False,
    wave_vector: Annotated[
        str | None,
        typer.Option(
            help=f"Of the structure factor: {', '.join(_WAVES)}.", show_default="the state's order"
        ),
    ] = None,
    stiffness: options.Stiffness = False,
    expectation: Annotated[
        options.Words,
        options.several("OP", 'Add these operators, as in Sx Sz, or "Sz Sz" on a bond.', "none"),
    ] = None,
    correlation: Annotated[
        str | None,
        typer.Option(
            metavar="OP", help='Add this one along an axis, as in "Sz Sz".', show_default="none"
        ),
    ] = None,
    symmetrize: options.Symmetrize = False,
    mirrors: Annotated[str | None, options.ansatz("mirrors", f"{options.OWN}, or square")] = None,
    dtype: Annotated[str | None, options.ansatz("dtype", options.OWN)] = None,
    pattern: Annotated[
        str | None, options.ansatz("pattern", f"{options.OWN}, or checkerboard")
    ] = None,
    **given: Json,
) -> None:
    """Measure the energy per site of a state, or of all in a run, with an error bar.

    Example: ptmrg measure heisenberg-D3-L6 -L 4 6 --structure-factor
    """
    couplings = take_couplings(given)
    each_chi = [Options.of(given | {"chi": x}, Use.MEASURE) for x in values(options.numbers(chi))]
    extras = Extras(
        magnetization=magnetization,
        structure_factor=structure_factor or wave_vector is not None,
        wave_vector=wave_vector and known_name("wave vector", wave_vector, _WAVES),
        stiffness=stiffness,
        expectations=expectation or [],
        correlation=correlation,
    )
    jobs, sources = [], _sources(file) if file.is_dir() else [{}]
    lists = L, sector, twist, chi, *couplings.values()
    if (
        count := len(sources) * math.prod(len(values(options.numbers(x))) for x in lists)
    ) > MOST_POINTS:
        raise InputError(f"these lists make {count} measurements, and the limit is {MOST_POINTS}")
    for source in sources:
        path = source.get("state", file)
        state = load_state(path, symmetrize=symmetrize, mirrors=mirrors, pattern=pattern)
        _require_dtype(state, dtype)
        models = options.chosen_models(model, state, couplings)
        jobs += [
            Measuring(state, *place, each, extras, source)
            for place in _places(state, models, L, sector, twist)
            for each in each_chi
        ]
    if extras.structure_factor:
        require_torus(job.L for job in jobs)
    for job in jobs:
        job.check()
    outlook = Outlook(dict(zip(map(id, jobs), costs_of(jobs), strict=True)))
    if not source and state.origin and [state.origin["model"]] == [*map(settings_of, models)]:
        say(f"measuring under the state's own model, {model_label(state.origin['model'])}")
    last = [Column("stopped", 0, title="stopped by", movable=True)]
    if "point" in source and (L or sector or twist or model or any(couplings.values())):
        last.append(Column("point", max(len(job.source["point"]) for job in jobs), movable=True))
    rows = [
        job.settings | job.source | {"sector": s} for job in jobs for s in job.sectors or (None,)
    ]
    table = ResultTable(as_json, rows, last)
    for family in _families(jobs, shared=bool(sector)):
        records = _records(family, outlook)
        for record in with_gaps(list(records)) if len(family) > 1 else records:
            table.add(record)
            if correlation is not None and not as_json:
                _show_correlation(record)
