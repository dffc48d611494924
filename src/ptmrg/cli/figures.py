"""Which figures a folder's contents allow, and what their files are called."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from ptmrg.cli.naming import model_words, unused
from ptmrg.cli.output import say
from ptmrg.errors import FileFormatError, InputError
from ptmrg.files.columns import plain_name
from ptmrg.measurement.landscape import Landscape
from ptmrg.results.rows import Row, rows_of
from ptmrg.results.subject import subject_of
from ptmrg.runs.points import couplings, model_label
from ptmrg.runs.storage import read_document
from ptmrg.scaling.classical import with_errors
from ptmrg.scaling.comparison import comparisons
from ptmrg.scaling.forms import Choice, Fit, Form
from ptmrg.scaling.level_crossings import scanned_coupling
from ptmrg.scaling.spectra import LEAST_SIZES
from ptmrg.support.aliases import Record
from ptmrg.support.names import known_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Named: TypeAlias = Iterator[tuple[str, "Figure"]]

_MOST_MODELS = 6  # a scan of a coupling would otherwise write a figure for each of its values

# The functions import ptmrg.plots themselves, so that other commands never load matplotlib.


def _titled(figure: "Figure", model: Record) -> "Figure":
    from ptmrg.plots.labels import model_title

    figure.axes[0].title.set_text(model_title(model))
    return figure


def stored_landscape(path: Path) -> "Figure":
    from ptmrg import plots

    document = read_document(path, "landscape", model=dict, scans=list)
    try:
        scans = [Landscape(**scan) for scan in document["scans"]]
    except TypeError as error:
        raise FileFormatError(f"{path}: the file is damaged: {error}") from None
    return _titled(plots.landscape_figure(scans), document["model"])


def _with_endings(
    groups: list[list[Record]], details: Callable[[Record], list[str]]
) -> list[tuple[str, list[Record]]]:
    """Each group with an ending for its files' names. There are none if the groups are too many."""
    models = [group[0]["model"] for group in groups if group[0].get("model")]
    found: dict[str, list[Record]] = {}
    for group in groups if len(groups) <= _MOST_MODELS else ():
        words = [model_words(model, models)] if (model := group[0].get("model")) else []
        ending = "".join(f"-{word}" for word in [*words, *details(group[0])] if len(groups) > 1)
        found[unused(ending, found)] = group
    return list(found.items())


def _by_model(records: list[Record]) -> list[tuple[str, list[Record]]]:
    groups = defaultdict(list)
    for record in records:
        groups[model_label(record["model"]) if record.get("model") else ""].append(record)
    return _with_endings(list(groups.values()), lambda _: [])


def _possible(drawings: dict[str, Callable[[], "Figure"]], *, required: bool) -> Named:
    """One that fails is a warning, unless they all do and one is `required`."""
    failures = []
    for name, draw in drawings.items():
        try:
            yield name, draw()
        except InputError as error:
            failures.append(error)
    if required and failures and len(failures) == len(drawings):
        raise failures[0]
    for failure in failures:
        say(f"warning: {failure}")


def quantum_figures(
    results: list[Record], form: Form[Fit], choice: Choice, extras: Record
) -> Named:
    from ptmrg import plots

    groups = form.groups(results)
    drawings: dict[str, Callable[[], Figure]] = {}
    draw = getattr(plots, f"{form.figure}_figure")
    keywords = {key: getattr(choice, key) for key in ("sizes", *form.options)} | extras
    if "form" in inspect.signature(draw).parameters:
        keywords["form"] = form.name
    across = any(series.model != group[0].model for group in groups for series in group)
    if not (parts := [("", results)] if across else _by_model(results)):
        say(f"over {_MOST_MODELS} models: choose one with --where, or draw a --quantity")
    for ending, part in parts:
        drawings[f"{form.figure}{ending}"] = partial(draw, part, **keywords)
    magnetised = [r for r in results if r.get("magnetization") is not None and r.get("model")]
    if len({str(couplings(result["model"])) for result in magnetised}) > 1:
        drawings["magnetization"] = partial(plots.magnetization_figure, magnetised)
    if form.name != "stiffness" and any(r.get("stiffness") is not None for r in results):
        drawings["stiffness"] = partial(
            plots.stiffness_figure, results, sizes=choice.sizes, residuals=extras["residuals"]
        )
    yield from _possible(drawings, required=True)
    for ending, part in parts:
        if comparisons(form, form.groups(part), choice):
            figure = plots.bias_figure(
                part, form=form.name, reference=extras["reference"], **choice._asdict()
            )
            yield f"{form.figure}_bias{ending}", figure


def _state_words(record: Record) -> list[str]:
    words = [f"D{record['D']}"] if record.get("D") else []
    words += [f"aspect{float(Row.of(record).aspect):.3g}"] if record.get("Ly") else []
    return words + ([f"twist{record['twist']:g}"] if record.get("twist") else [])


def level_figures(levels: list[Record], choice: Choice) -> Named:
    """Levels against a coupling if one varies, and each model's against momentum and size."""
    from ptmrg import plots

    drawings: dict[str, Callable[[], Figure]] = {}
    kinds = [("dispersion", plots.dispersion_figure, ""), ("levels", plots.levels_figure, "")]
    if coupling := scanned_coupling(levels):
        kinds.insert(0, ("level_scan", plots.level_scan_figure, coupling))
    for name, draw, free in kinds:
        groups = defaultdict(list)
        for record in levels:
            key = subject_of(Row.of(record), "gap").key("sector", free=[free])
            groups[key].append(record)
        for ending, group in _with_endings(list(groups.values()), _state_words):
            if name != "levels" or len({record["L"] for record in group}) >= LEAST_SIZES:
                drawings[name + ending] = partial(draw, group, sizes=choice.sizes)
    yield from _possible(drawings, required=True)


def staircase_figure(results: list[Record]) -> Named:
    from ptmrg import plots

    yield "magnetization_curve", plots.plot_magnetization_curve(results)


def classical_figures(
    results: list[Record], choice: Choice, extras: Record, exact: float | None
) -> Named:
    from ptmrg import plots

    squares = [r for r in results if r.get("Ly") in (None, r["L"])]
    drawings: dict[str, Callable[[], Figure]] = {}
    keywords: Record = {"sizes": choice.sizes, "quantity": choice.quantity}
    if len({result.get("temperature") for result in squares}) > 1:
        drawings["crossing"] = partial(plots.crossing_figure, squares, **keywords, **extras)
        drawings["collapse"] = partial(plots.collapse_figure, squares, **keywords)
    if not drawings or any(result.get("scaling_dimensions") for result in squares):
        drawings["dimension_error"] = partial(
            plots.dimension_error_figure, squares, exact=exact, temperature=extras["reference"]
        )
    if len(squares) < len(results):
        say("warning: rectangles are left out of these figures; --quantity draws them")
    yield from _possible(drawings, required=True)


def quantity_figure(
    results: list[Record], choice: Choice, against: str | None, reference: float | None
) -> Named:
    from ptmrg import plots

    rows = with_errors(rows_of(results))
    keys = [key for row in rows for key, x in row.values.items() if not isinstance(x.value, bool)]
    keys += ["gap"] * any(row.sector is not None for row in rows)
    key = known_name("quantity", choice.quantity, [k for k in keys if not k.endswith("error")])
    # A term's coefficient, such as site.S+, keeps its signs.
    axis = against if against is None or "." in against else plain_name(against)
    axis = "temperature" if axis == "t" and rows[0].classical else axis
    figure = plots.coupling_figure(
        results, key, against=axis, sizes=choice.sizes, reference=reference
    )
    yield f"{key}-scan", figure


def history_figures(points: list[Record]) -> Named:
    from ptmrg import plots

    for ending, group in _by_model(points):
        names = {"D": "D", "fixed_chi": "χ", "max_chi": "max χ", "seed": "seed", "sector": "sector"}
        names |= {"twist": "twist"}
        keys = [key for key in names if len({point.get(key) for point in group}) > 1]
        histories = {}
        for point in sorted(group, key=lambda p: [float(p.get(key) or 0) for key in (*keys, "L")]):
            words = [f"{names[key]} = {point[key]}" for key in keys if point.get(key) is not None]
            histories[", ".join([*words, f"L = {Row.of(point).torus_name}"])] = point[
                "files"
            ].steps()
        if any(histories.values()):
            yield f"history{ending}", _titled(plots.history_figure(histories), group[0]["model"])
