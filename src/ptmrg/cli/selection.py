"""Choosing among results, for the commands that read them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from ptmrg.cli.options import numbers
from ptmrg.errors import InputError, positive_number
from ptmrg.files.columns import UNSTATED, plain_name
from ptmrg.lattice import is_infinite
from ptmrg.results.rows import Row
from ptmrg.runs.axes import whole_numbers
from ptmrg.scaling.expansion import Terms, parameter_count
from ptmrg.scaling.forms import Choice
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name


def _settings(result: Record) -> Record:
    model, chi = result.get("model") or {}, result.get("fixed_chi", result.get("chi"))
    row = Row.of(result)
    shape = {"Ly": row.Ly, "aspect": float(row.aspect), "twist": row.twist}
    found = {"sector": None, **(UNSTATED if model else {}), **result, **model, **shape}
    found["D"] = result.get("D")  # a model may have a coupling of that name
    return found | {"model": model.get("name"), "chi": chi}


def _equals(value: Json, text: str) -> bool:
    top, _, bottom = text.partition("/")
    try:
        if float(top) / float(bottom or 1) == value:
            return True
    except (ValueError, ZeroDivisionError):
        pass
    return text.strip().lower().replace("null", "none") == str(value).lower()


def _has(result: Record, key: str, text: str) -> bool:
    if key == "momentum":
        return re.findall(r"-?\d+", text) == [*map(str, result.get(key) or ())]
    if key == "L" and (sides := re.fullmatch(r"(\d+)[x×](\d+)", text.strip().lower())):
        return (result["L"], Row.of(result).Ly) == tuple(map(int, sides.groups()))
    return _equals(_settings(result).get(key), text)


def filtered(results: list[Record], conditions: Sequence[str] | None) -> list[Record]:
    """The results that have, for each key, one of the values given for it."""
    keys = {key.lower(): key for result in results for key in _settings(result)}
    wanted = defaultdict(list)
    for condition in conditions or ():
        word, equals, text = condition.partition("=")
        if not equals:
            raise InputError(f"--where takes KEY=VALUE, not {condition!r}")
        word = word.strip().lower().removeprefix("model_")  # as a CSV file names a coupling
        word = word if word in keys else {"t": "temperature"}.get(word, plain_name(word))
        wanted[known_name("key", word, keys.values())].append(text)
    # The infinite lattice has no sector, shape or twist, and stands beside each.
    for key, texts in wanted.items():
        for text in texts:
            if not any(_has(result, key, text) for result in results):
                raise InputError(f"no result has {key}={text}")
        results = [
            result
            for result in results
            if any(_has(result, key, text) for text in texts)
            or (key in ("sector", "aspect", "twist") and is_infinite(result["L"]))
        ]
    return results


def _terms(text: str | None) -> Terms | None:
    if text is None or text.lower() == "auto":
        return None if text is None else "auto"
    if not text.isdecimal():
        raise InputError(f"--terms takes a whole number or auto, not {text!r}")
    return parameter_count("--terms", int(text)) - 1


def fit_choice(
    results: list[Record],
    L: Sequence[str] | None,
    least: int | None,
    velocity: float | None,
    terms: str | None,
    quantity: str | None,
) -> Choice:
    held = sorted({result["L"] for result in results if not is_infinite(result["L"])})
    asked = whole_numbers("-L", numbers(L), 1) if L else held
    # A range may pass over sizes that the model does not allow.
    named = {int(word) for word in L or () if word.isdecimal()} if {*asked} & {*held} else {*asked}
    if missing := sorted(named - set(held)):
        raise InputError(f"there is no result at L={missing[0]}; the sizes are {held}")
    speed = None if velocity is None else positive_number("velocity", velocity)
    sizes = [size for size in held if size in asked and size >= (least or 0)]
    return Choice(sizes, speed, _terms(terms), quantity and plain_name(quantity))
