"""Results as tables: CSV for spreadsheets, and the JSON lines that `--json` prints."""

from __future__ import annotations

import csv
import io
import json
import logging
import math
import re
from collections.abc import Mapping, Sequence

from ptmrg.errors import FileFormatError, finite_number, whole_number
from ptmrg.files.cells import Uncertain, is_comment, table_of
from ptmrg.files.columns import (
    INFINITE,
    LIKE_A_COUPLING,
    QUANTITIES,
    UNSTATED,
    error_key,
    keys_of,
    plain_name,
    spelt,
)
from ptmrg.files.reading import decode, keyed, parse_json, read_bytes
from ptmrg.models.model import settings_of
from ptmrg.models.registry import COUPLINGS, model_from_settings
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name
from ptmrg.support.writing import PathLike

logger = logging.getLogger(__name__)

_FIRST = ("model", "L", "Ly", "twist", "D", "sector", "chi", "energy", "error")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_PREFIX = "model_"
_KINDS = {"total_spin": "spin", "total_sz": "sz", "parity": "parity"}
_KINDS |= {"total_number": "number", "total_charge": "charge"}
_PARITIES = {"even": 0, "odd": 1}
_COUPLINGS = {"j_2": "j2", "j2_j1": "j2", "jz": "delta", "j_z": "delta", "anisotropy": "delta"}
_COUPLINGS |= dict.fromkeys(("lambda", "gamma", "transverse_field"), "field")
_COUPLINGS |= {"longitudinal_field": "longitudinal", "j_y": "jy", **{key: key for key in COUPLINGS}}
_COUPLINGS |= {key: key for key in UNSTATED}
_UNITS = ("j", "j1", "j_1", "jx", "j_x")  # the models have them at 1
_OF_THE_TORUS = ("twist", "temperature")

Line = tuple[int, Sequence[str], Sequence[Json]]
"""A line's number, with its columns' names and values."""


def _cell(value: Json) -> Json:
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    # A spreadsheet would run text that looks like a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value


def _flat(record: Mapping[str, Json], stated: set[tuple[str, str]]) -> Record:
    model = dict(record.get("model") or {})
    # An empty cell beside filled ones would be refused when it is read.
    model |= {k: model.get(k, v) for k, v in UNSTATED.items() if (model.get("name"), k) in stated}
    name = {"model": model.pop("name")} if model else {}
    return {**record, **name, **{_PREFIX + key: value for key, value in model.items()}}


def csv_text(records: Sequence[Mapping[str, Json]]) -> str:
    """A row for each record. A model's settings become columns such as `model_field`."""
    stated = {(r["model"]["name"], key) for r in records for key in r.get("model") or ()}
    rows = [{key: _cell(value) for key, value in _flat(r, stated).items()} for r in records]
    keys = dict.fromkeys(key for row in rows for key in row)
    first = [key for key in _FIRST if key in keys]
    first[1:1] = [key for key in keys if key.startswith(_PREFIX)]
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list(dict.fromkeys([*first, *keys])), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return stream.getvalue()


def _classical_model(settings: Json) -> Record:
    """As we wrote it, before the columns' names were put in lower case."""
    lower = keyed(settings, "the model", ["name"], None)
    plain = {key.removeprefix(_PREFIX): value for key, value in lower.items()}
    return {key.capitalize() if key in ("jx", "jy") else key: plain[key] for key in plain}


def _take_model(table: Record, number: int) -> Record | None:
    """Remove the columns that describe the model, and return its settings."""
    model = table.pop("model", None)
    named = isinstance(model, str)
    keys = [key for key in table if key.startswith(_PREFIX) or (named and key in _COUPLINGS)]
    cells = {key: value for key in keys if (value := table.pop(key)) is not None}
    if cells and not named:
        raise FileFormatError(
            f"line {number} has {next(iter(cells))} but no model's name in a column model"
        )
    thermal = table.get("temperature") is not None and str(model).strip().lower() in (
        "ising",
        "potts",
    )
    if "log_z" in table or thermal:  # the quantum models of those names have no temperature
        return model and _classical_model({"name": model, **cells} if named else model)
    given = {_COUPLINGS.get(key, key.removeprefix(_PREFIX)): value for key, value in cells.items()}
    if len(given) < len(cells):
        raise FileFormatError(
            f"line {number} gives a coupling twice: with and without {_PREFIX}, or by two names"
        )
    if (settings := {"name": model, **given} if named else model) is None:
        return None
    found = settings_of(model_from_settings(settings))
    for key, value in table.items():
        harmless = value is None or key in _OF_THE_TORUS or (key in _UNITS and value == 1)
        if LIKE_A_COUPLING.fullmatch(key) and not harmless:
            raise FileFormatError(
                f"the column {key} may be a coupling, and {found['name']} has none of that name; "
                f"call it {', '.join([*found][1:])} or sector, or remove it"
            )
    return found


def _size(record: Record, number: int) -> None:
    text = str(record["L"]).strip().lower()
    if text in ("inf", "infinity", "infinite", "∞"):
        record["L"] = INFINITE
        return
    if sides := re.fullmatch(r"(\d+) ?[x×*] ?(\d+)", text):
        if record.get("Ly") not in (None, int(sides[2])):
            raise FileFormatError(f"line {number} has the torus {text}, but Ly={record['Ly']}")
        record["L"], record["Ly"] = map(int, sides.groups())
    whole_number(f"L in line {number}", record["L"], 1)
    if record.get("Ly") is not None:
        whole_number(f"Ly in line {number}", record["Ly"], 1)
    for key in [key for key in record if key != "L" and plain_name(key) == "l"]:
        if record.pop(key) not in (None, record["L"]):
            raise FileFormatError(f"L and {key} differ in line {number}; both mean the columns")


def _sector(record: Record, names: Sequence[str], number: int) -> None:
    if (given := record.get("sector")) is None:
        return
    kind = _KINDS.get(spelt(names[0])) or record.get("sector_kind")
    if str(given).lower() in _PARITIES:
        given, kind = _PARITIES[given.lower()], "parity"
    elif half := re.fullmatch(r"(-?\d+)/2", str(given)):
        given = int(half[1]) / 2
    if 2 * finite_number(f"sector in line {number}", given) % 1:
        raise FileFormatError(f"sector in line {number} must be a multiple of 1/2, not {given}")
    record["sector"] = given
    if kind is not None:
        record["sector_kind"] = known_name("sector_kind", kind, _KINDS.values())
    if record.get("sector_kind") == "parity" and given not in (0, 1):
        raise FileFormatError(f"a parity is 0 or even, or 1 or odd; line {number} has {given}")


def _record(
    number: int, names: Sequence[str], keys: Sequence[str], values: Sequence[Json]
) -> Record:
    record = {key: value for key, value in zip(keys, values, strict=False) if key}
    if "L" not in record:
        keyed(record, "the table", ["L"], None)
    for key, value in list(record.items()):
        if isinstance(value, Uncertain):
            error = error_key(key)
            if record.get(error) not in (None, value.error):
                raise FileFormatError(f"line {number} gives the {key} two different error bars")
            record[key], record[error] = value
        elif isinstance(value, float) and value.is_integer() and key in ("L", "Ly", "D", "chi"):
            record[key] = int(value)
    _size(record, number)
    _sector(record, [n for n, key in zip(names, keys, strict=True) if key == "sector"], number)
    for key in ("D", "chi", "fixed_chi", "seed"):
        if record.get(key) is not None:
            whole_number(f"{key} in line {number}", record[key], 0)
    for key in (*QUANTITIES, *QUANTITIES.values(), "twist"):
        # A state at a critical point may have no finite correlation length.
        if key.startswith("correlation") and record.get(key) == math.inf:
            record[key] = None
        if record.get(key) is not None:
            finite_number(f"{key} in line {number}", record[key])
    return {"D": None, **record}


def _check_empty_settings(records: Sequence[tuple[int, Record]]) -> None:
    """An empty coupling would become the model's default, where the row above may be meant."""
    filled = {(str(r.get("model")), key) for _, r in records for key in r if r[key] is not None}
    anywhere = {key for _, key in filled}
    for number, record in records:
        for key in (key for key, value in record.items() if value is None and key in anywhere):
            if key in ("model", "D"):
                logger.warning("line %d has no %s, so it is kept apart from the rest", number, key)
            elif (str(record.get("model")), key) in filled and key.removeprefix(
                _PREFIX
            ) in _COUPLINGS:
                raise FileFormatError(f"line {number} has no {key}, which other lines give")


def _json_rows(text: str) -> list[Line]:
    """From an object a line, or from one list of objects."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if text.lstrip().startswith("[") or not lines[0][1].rstrip().endswith("}"):
        whole = parse_json(text)
        objects = list(enumerate(whole if isinstance(whole, list) else [whole], 1))
    else:
        objects = [(number, parse_json(line, number)) for number, line in lines]
    for _, row in objects:
        if not isinstance(row, dict) or row.keys() & {"format", "sites", "coeffs", "form", "steps"}:
            raise FileFormatError(
                "it is no table of results; give a run folder, CSV, "
                "or the --json output of optimize, run, measure or classical"
            )
    return [(number, list(row), list(row.values())) for number, row in objects]


def read_table(path: PathLike) -> list[Record]:
    text = decode(read_bytes(path))
    bare = "\n".join("" if is_comment(line) else line for line in text.split("\n"))
    if re.match(r"\s*(\{|\[\s*[\[{\]])", bare):
        rows = _json_rows(bare)
    else:
        header, body = table_of(text)
        rows = [(number, header, values) for number, values in body]
        # The first column without a name is an index, as pandas writes one.
        for place in (i for i, name in enumerate(header) if i and not spelt(name)):
            if any(value is not None for _, row in body for value in row[place : place + 1]):
                logger.warning("column %d has no name, and is not used", place + 1)
    keys = {names: keys_of(names) for names in dict.fromkeys(tuple(row[1]) for row in rows)}
    records = [(n, _record(n, names, keys[tuple(names)], values)) for n, names, values in rows]
    _check_empty_settings(records)
    models = [_take_model(record, number) for number, record in records]
    return [
        r if m is None else {"model": m, **r} for m, (_, r) in zip(models, records, strict=True)
    ]
