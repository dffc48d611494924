"""What `fit` and `plot` make of excited levels."""

import contextlib
import dataclasses
from collections.abc import Sequence

from ptmrg.cli.naming import model_heading
from ptmrg.cli.output import say, show, show_json
from ptmrg.errors import InputError
from ptmrg.results.subject import Subject
from ptmrg.scaling.forms import Choice
from ptmrg.scaling.level_crossings import level_crossings
from ptmrg.scaling.spectra import LevelFit, Limit, level_fits, level_groups
from ptmrg.support.aliases import Record

LEVELS, LEVEL_CROSSING = "levels", "level-crossing"
LEVEL_FORMS = LEVELS, LEVEL_CROSSING


def _about(subject: Subject) -> Record:
    return {
        "model": subject.model,
        "D": subject.D,
        "aspect": float(subject.aspect),
        "twist": subject.twist,
    }


def _label(subject: Subject) -> str:
    words = [model_heading(subject.model)]
    words += [f"D={subject.D}"] * bool(subject.D) + [f"aspect={subject.aspect}"] * (
        subject.aspect != 1
    )
    return ", ".join(words + [f"twist={subject.twist:g}"] * bool(subject.twist))


def _number(limit: Limit) -> str:
    return f"{limit.value:9.4f} ± {limit.error:.1e}"


def _show_fits(fits: Sequence[LevelFit]) -> None:
    show("L * gap = limit + slope / L^2; a momentum counts from its sector's lowest level")
    if velocity := fits[0].velocity:
        show(f"  velocity {_number(velocity)}  from L = {' '.join(map(str, velocity.sizes))}")
    show("  sector  momentum  level    L * gap            over the velocity   L")
    for fit in fits:
        universal = (
            "-" if fit.universal is None else f"{fit.universal:.4f} ± {fit.universal_error:.1e}"
        )
        sector, (x, y) = "-" if fit.sector is None else f"{fit.sector:g}", fit.momentum
        sizes = " ".join(map(str, fit.scaled_gap.sizes))
        place = f"{sector:>6}  {f'{x},{y}':>8}  {fit.level:5}"
        show(f"  {place}  {_number(fit.scaled_gap)}  {universal:>17}   {sizes}")


def _fit_levels(records: list[Record], choice: Choice, as_json: bool) -> None:
    groups, failures = level_groups(records), []
    for group in groups:
        try:
            fits = level_fits(group, choice.sizes, choice.velocity)
        except InputError as error:
            failures.append(f"{_label(group[0].subject)}: {error}")
            continue
        if as_json:
            for fit in fits:
                show_json({"form": LEVELS, **_about(group[0].subject), **dataclasses.asdict(fit)})
        else:
            show(_label(group[0].subject))
            _show_fits(fits)
    if len(failures) == len(groups):
        raise InputError(failures[0] if failures else "too few points: no level has an error bar")
    for failure in failures:
        say(f"warning: {failure}")


def _fit_crossings(records: list[Record], choice: Choice, as_json: bool) -> None:
    for like, coupling, (a, b), points, limit in level_crossings(records, choice.sizes):
        model = {key: x for key, x in (like.subject.model or {}).items() if key != coupling}
        subject = dataclasses.replace(like.subject, model=model or None)
        if as_json:
            found: Record = {"coupling": coupling, "sectors": [a, b], "sizes": list(points)}
            found |= dict(
                zip(("per_size", "per_size_error"), zip(*points.values(), strict=True), strict=True)
            )
            found |= {"crossing": limit and limit.value, "crossing_error": limit and limit.error}
            show_json({"form": LEVEL_CROSSING, **_about(subject), **found})
            continue
        show(_label(subject))
        show(f"the lowest excitations of the sectors {a:g} and {b:g} cross at {coupling} =")
        for L, (value, error) in points.items():
            show(f"  {value:9.4f} ± {error:.1e}  at L={L}")
        if limit:
            show(f"  {_number(limit)}  extrapolated in 1/L^2")


def fit_level_form(form: str, records: list[Record], choice: Choice, as_json: bool) -> None:
    if not records:
        raise InputError(f"the form {form} needs excited levels, which ptmrg spectrum computes")
    for option in ("terms", "quantity", *["velocity"] * (form == LEVEL_CROSSING)):
        if getattr(choice, option) is not None:
            raise InputError(f"--{option} does not belong to the {form} form")
    (_fit_levels if form == LEVELS else _fit_crossings)(records, choice, as_json)


def own_velocity(records: list[Record], subject: Subject) -> Limit | None:
    """That of the levels with the same model, D and shape, if they give one."""
    for group in level_groups(records):
        if group[0].subject.key("sector", "projected") == subject.key("sector", "projected"):
            with contextlib.suppress(InputError):
                return level_fits(group, None)[0].velocity
    return None
