"""`ptmrg fit` and `ptmrg export`: what the finished points add up to."""

import dataclasses
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli import fit_options as options
from ptmrg.cli.bias import ONE_D, bias_records, describe_bias
from ptmrg.cli.level_fits import LEVEL_CROSSING, LEVEL_FORMS, LEVELS, fit_level_form, own_velocity
from ptmrg.cli.naming import model_heading
from ptmrg.cli.options import AsJson
from ptmrg.cli.output import say, show, show_json
from ptmrg.cli.selection import filtered, fit_choice
from ptmrg.errors import InputError, finite_number
from ptmrg.files.columns import QUANTITIES
from ptmrg.files.tables import csv_text
from ptmrg.runs.results import load_levels, load_results
from ptmrg.scaling.comparison import Comparison, comparisons, has_finite_D
from ptmrg.scaling.forms import CRITICAL, FORMS, Choice, Fit, Form, Group, chosen_form, usual_form
from ptmrg.scaling.level_crossings import scanned_coupling
from ptmrg.scaling.series import SizeSeries
from ptmrg.support.aliases import Record
from ptmrg.support.names import known_name
from ptmrg.support.writing import write_atomically

_MOST_REASONS = 3  # more would bury the first
_WIDTH = 80

Fits = Sequence[tuple[Group, Record]]


def _finished(path: Path, where: list[str] | None) -> list[Record]:
    if not (results := load_results(path)):
        raise InputError(f"too few points: {path} holds no finished result")
    return filtered(results, where)


def _label(series: SizeSeries) -> str:
    model = model_heading(series.model)
    sector = "" if series.sector is None else f", sector {series.sector:g}"
    shape = f", aspect={series.aspect}" * (series.aspect != 1)
    shape += f", twist={series.twist:g}" * bool(series.twist)
    shape += f", wave vector {series.wave_vector}" if series.wave_vector else ""
    shape += "".join(f", {key}={value}" for key, value in series.settings.items() if value)
    return model + (f", D={series.D}" if series.D else "") + shape + sector


def _warn(form: Form[Fit], group: Group, sizes: Sequence[int]) -> None:
    subject = form.subject(group)
    rows = [row for s in group if subject.sector in (None, s.sector) for row in s.rows]
    unresolved = [r for r in rows if (x := r.values.get(form.quantity)) and not x.resolved]
    doubtful = [row for row in rows if not row.converged] + unresolved
    if rough := sorted({row.L for row in doubtful if row.L in sizes}):
        say(f"warning: {_label(subject)}: the sizes {rough} did not converge")
    if (
        subject.infinite
        and not subject.infinite.converged
        and any(map(subject.at_infinity, form.beside))
    ):
        say(f"warning: {_label(subject)}: the infinite lattice did not converge")


def _row(name: str, value: float, error: float | None, remark: str = "") -> None:
    bar = "" if error is None else f" ± {error:.1e}"
    show(f"  {name:<18} {value:13.8f}{bar}  {remark}".rstrip())


def _describe(label: str, form: Form[Fit], fields: Record) -> None:
    more = " + twist_energy / L^2" if fields.get("twist_energy") is not None else ""
    more += ", with corrections in powers of 1/L" if fields.get("corrections") else ""
    along = f", {fields['quantity']} along {fields['coupling']}" if "coupling" in fields else ""
    sizes = " ".join(map(str, fields["sizes"]))
    for text in (label, f"L = {sizes}{along}", form.formula + more):
        show(textwrap.fill(text, _WIDTH, subsequent_indent="    "))
    for key, value in fields.items():
        if isinstance(value, float) and not key.endswith("_error") and key != "reference":
            _row(key, value, fields.get(f"{key}_error"))
    if "velocity" in fields and fields["velocity"] is None:
        show("  casimir needs --velocity")
    if "nu" in fields and fields["nu"] is None:
        show("  nu needs more closely spaced or more precise points")
    known = fields.get("infinite_lattice") or {}
    for key in filter(known.__contains__, form.beside):
        _row(key, known[key], known[QUANTITIES[key]], "on the infinite lattice, unfitted")
    if "reference" in fields:
        miss, bar = fields[form.parameter] - fields["reference"], fields[f"{form.parameter}_error"]
        bars = f", {abs(miss) / bar:.2g} of its bar" if bar else ""
        _row("reference", fields["reference"], None, f"the fit is {miss:+.1e} off{bars}")


def _show_text(form: Form[Fit], fits: Fits, found: Sequence[Comparison]) -> None:
    for group, fields in fits:
        _describe(_label(form.subject(group)), form, fields)
    covered = [group for comparison in found if comparison.fitted for group in comparison.groups]
    if any(has_finite_D(group[0]) and group not in covered for group, _ in fits):
        show(ONE_D)
    for comparison in found:
        describe_bias(_label(comparison.subject), comparison)


def _show_records(form: Form[Fit], fits: Fits, found: Sequence[Comparison]) -> None:
    """A line for each fit. A comparison goes into the line of its largest D that has one."""
    fitted = [group for group, _ in fits]
    owners = [([group for group in c.groups if group in fitted][-1:], c) for c in found]
    for group, fields in fits:
        series = form.subject(group)
        about: Record = {"model": series.model, "D": series.D, "sector": series.sector}
        about |= {"aspect": float(series.aspect), "twist": series.twist}
        about |= {"wave_vector": series.wave_vector} if series.wave_vector else {}
        bias = next((bias_records(c) for owner, c in owners if group in owner), None)
        show_json({"form": form.name, **about, **fields, "finite_D": bias})


def _fields(form: Form[Fit], group: Group, choice: Choice, levels: list[Record]) -> Record:
    """Unless a velocity is given, a Casimir constant takes that of the run's own levels."""
    own = form is CRITICAL and not choice.velocity and own_velocity(levels, group[0])
    if not own or group[0].sector or group[0].twisted:
        return dataclasses.asdict(form.fit(group, choice)) | form.details(group)
    say(f"{_label(group[0])}: the velocity is that of this run's own levels")
    fields = _fields(form, group, choice._replace(velocity=own.value), [])
    blur = math.hypot(fields["casimir_error"], fields["casimir"] * own.error / own.value)
    return fields | {"velocity_error": own.error, "casimir_error": blur}


def fit(
    path: options.Results,
    form: options.Form = None,
    L: options.Sizes = None,
    min_L: options.MinL = None,
    velocity: options.Velocity = None,
    terms: options.Terms = None,
    quantity: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="What crosses: gap, binder_ratio or scaling_dimension.",
            show_default="the best at hand",
        ),
    ] = None,
    reference: options.Reference = None,
    where: options.Where = None,
    as_json: AsJson = False,
) -> None:
    """Extrapolate to the infinite lattice: a fit for each model, D and shape.

    With several D it also estimates the bias that is left at the largest.

    Example: ptmrg fit runs/ising --min-L 5 --reference -3.2342
    """
    compared = {} if reference is None else {"reference": finite_number("--reference", reference)}
    levels = load_levels(path)
    form = form and known_name("form", form, (*FORMS, *LEVEL_FORMS))
    if form in LEVEL_FORMS or (levels and not form):
        if reference is not None:
            raise InputError("--reference does not belong to a fit of levels")
        levels = levels and filtered(levels, where)
        choice = fit_choice(levels, L, min_L, velocity, terms, quantity)
        form = form or (LEVEL_CROSSING if scanned_coupling(levels) else LEVELS)
        return fit_level_form(form, levels, choice, as_json)
    results = _finished(path, where)
    choice = fit_choice(results, L, min_L, velocity, terms, quantity)
    chosen = chosen_form(form or usual_form(results), choice)
    groups, fits, failures = chosen.groups(results), [], []
    for group in groups:
        try:
            fields = _fields(chosen, group, choice, levels)
        except InputError as error:
            failures.append(f"{_label(chosen.subject(group))}: {error}")
            continue
        fits.append((group, fields | compared))
        _warn(chosen, group, fields["sizes"])
    (_show_records if as_json else _show_text)(chosen, fits, comparisons(chosen, groups, choice))
    if len(failures) == len(groups):
        reasons = "; ".join(failures[:_MOST_REASONS])
        raise InputError(reasons or "too few points: no torus has a fair error bar")
    for failure in failures[:_MOST_REASONS]:
        say(f"warning: {failure}")
    if others := len(failures[_MOST_REASONS:]):
        say(f"warning: {others} more series have no fit")


def export(
    path: options.Results,
    out: Annotated[
        Path | None, typer.Option(help="The CSV file.", show_default="it is printed")
    ] = None,
    where: options.Where = None,
) -> None:
    """Write the results as CSV, a row for each point.

    Example: ptmrg export runs/ising --where D=3 --out ising.csv
    """
    if out is not None and (out.is_file() or not out.exists()):
        if out.suffix.lower() != ".csv":
            raise InputError(f"--out must end in .csv, so that it replaces no other file: {out}")
        if out.exists() and path.exists() and out.samefile(path):
            raise InputError(f"--out would replace the table that is read: {out}")
    text = csv_text(_finished(path, where))
    if out is None:
        show(text.rstrip("\n"))
    else:
        write_atomically(out, text)
