"""Results as tables: CSV for spreadsheets, and the JSON lines that `--json` prints."""

from __future__ import annotations

import csv
import difflib
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from ptmrg.errors import FileFormatError, finite_number, whole_number
from ptmrg.files.reading import PathLike, decode, keyed, parse_json, read_bytes
from ptmrg.models.registry import model_from_settings

_FIRST = ("model", "L", "D", "chi", "energy", "error")
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_FITTED = ("energy", "error", "magnetization", "magnetization_error")
_PREFIX = "model_"


def _cell(value: Any) -> Any:
    if isinstance(value, bool | list | dict):
        return json.dumps(value)
    # A spreadsheet would run text that looks like a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA) else value


def _flat(record: Mapping[str, Any]) -> dict[str, Any]:
    model = dict(record.get("model") or {})
    name = {"model": model.pop("name")} if model else {}
    return {**record, **name, **{_PREFIX + key: value for key, value in model.items()}}


def csv_text(records: Sequence[Mapping[str, Any]]) -> str:
    """A row for each record. A model's settings become columns such as `model_field`."""
    rows = [{key: _cell(value) for key, value in _flat(record).items()} for record in records]
    keys = dict.fromkeys(key for row in rows for key in row)
    first = [key for key in _FIRST if key in keys]
    first[1:1] = [key for key in keys if key.startswith(_PREFIX)]
    stream = io.StringIO()
    writer = csv.DictWriter(stream, list(dict.fromkeys([*first, *keys])), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return stream.getvalue()


def _value(cell: str) -> Any:
    if cell.lower() in ("true", "false"):
        return cell.lower() == "true"
    try:
        number = float(cell.replace("−", "-"))
    except ValueError:
        return parse_json(cell) if cell.startswith(("[", "{")) else cell
    return int(number) if math.isfinite(number) and number.is_integer() else number


def _csv_rows(text: str) -> list[tuple[int, Any]]:
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise FileFormatError(f"line {reader.line_num} is not CSV: {error}") from None
    (_, header), *body = [line for line in lines if any(line[1])] or [(0, [])]
    if len({name.lower() for name in header if name}) < len([name for name in header if name]):
        raise FileFormatError("two columns have the same name")
    for number, row in body:
        if len(row) != len(header):
            raise FileFormatError(f"line {number} has {len(row)} cells for {len(header)} columns")
    return [
        (
            number,
            {k: _value(cell) if cell else None for k, cell in zip(header, row, strict=True) if k},
        )
        for number, row in body
    ]


def _record(row: Any, number: int) -> dict[str, Any]:
    table = keyed(row, "the table", ["L"], None)
    table["D"] = table.pop("d", None)
    # Other columns are free, but a misspelt one of these would drop data in silence.
    absent = [key for key in _FITTED if key not in table]
    for key in table.keys() - set(_FITTED):
        if close := difflib.get_close_matches(key, absent, n=1, cutoff=0.8):
            raise FileFormatError(f"unknown column {key!r}; did you mean {close[0]}?")
    record = {key: value for key, value in table.items() if not key.startswith(_PREFIX)}
    whole_number(f"L in line {number}", record["L"], 1)
    for key in ("D", "chi", "fixed_chi", "seed"):
        if record.get(key) is not None:
            whole_number(f"{key} in line {number}", record[key], 0)
    for key, value in record.items():
        if key in _FITTED and value is not None:
            finite_number(f"{key} in line {number}", value)
    if isinstance(record.get("model"), str):
        given = {
            k[len(_PREFIX) :]: v for k, v in table.items() if k not in record and v is not None
        }
        record["model"] = {"name": record["model"], **given}
    elif stray := [k for k, v in table.items() if k not in record and v is not None]:
        raise FileFormatError(f"line {number} has {stray[0]} but no model's name in a column model")
    if record.get("model") is not None:
        record["model"] = model_from_settings(record["model"])._settings()
    return record


def read_table(path: PathLike) -> list[dict[str, Any]]:
    text = decode(read_bytes(path))
    if text.lstrip().startswith("{"):
        lines = enumerate(text.split("\n"), 1)
        rows = [(number, parse_json(line)) for number, line in lines if line.strip()]
    else:
        rows = _csv_rows(text)
    return [_record(row, number) for number, row in rows]
