"""The table in which `optimize`, `run` and `measure` print a result."""

from collections.abc import Sequence

from ptmrg.cli.output import Column, Table, show_below
from ptmrg.contraction.winding.closure import Winding
from ptmrg.files.columns import INFINITE
from ptmrg.models.registry import default_couplings, flattened
from ptmrg.optimization.verdicts import ON_INFINITE
from ptmrg.results.records import EXPECTATION
from ptmrg.runs.points import digest
from ptmrg.states.ansatz import USUAL
from ptmrg.support.aliases import Json, Record

_ADDED = {
    "stiffness": (9, ".6f", None),
    "magnetization": (11, ".8f", None),
    "m_squared": (8, ".6f", "m^2"),
}


def _barred(key: str, width: int, style: str, title: str | None = None) -> Column:
    return Column(key, width, style, title, f"{key}_error", movable=True)


def _settings(point: Record) -> dict[str, str]:
    """What can tell a row from the others of its size, D and sector."""

    def text(value: Json) -> str:
        if isinstance(value, float):
            return f"{value:.10g}"
        return str(value) if isinstance(value, int | str) else digest(value)

    model = default_couplings(point["model"]["name"]) | flattened(point["model"])
    found = {"model": model.pop("name"), **model, "seed": point.get("seed")}
    found |= {"twist": point.get("twist") or None, "max_chi": point.get("max_chi")}
    return {key: text(value) for key, value in found.items() if value is not None}


def varying_columns(points: Sequence[Record]) -> list[Column]:
    """One for each setting in which the points differ. `setting_cells` fills them."""
    settings = [_settings(point) for point in points]
    return [
        Column(f"given {key}", max(len(text or "") for text in texts), "s", key, movable=True)
        for key in dict.fromkeys(key for each in settings for key in each)
        if len(texts := {each.get(key) for each in settings}) > 1 or key == "twist"
    ]


def setting_cells(record: Record) -> Record:
    """With the torus's name under "size"."""
    size = f"{record['L']}x{record['Ly']}" if record.get("Ly") else str(record["L"])
    return {f"given {key}": text for key, text in _settings(record).items()} | {"size": size}


def _quantities(record: Record) -> list[Column]:
    found = [_barred(key, *_ADDED[key]) for key in _ADDED if key in record]
    found += [_barred("correlation_length", 7, ".4f", "xi")] * (record["L"] == INFINITE)
    for key in record:
        if key.startswith(EXPECTATION) and not key.endswith("_error"):
            name = key.removeprefix(EXPECTATION).removesuffix("_imaginary")
            title = f"Im <{name}>" if key.endswith("_imaginary") else f"<{name}>"
            found.append(Column(key, 11, ".8f", title, f"{EXPECTATION}{name}_error", movable=True))
    return found


def _origins(record: Record) -> list[str]:
    """What a row of a large torus has to say of its method and of its state."""
    large, where = record.get("method") == Winding.label, record.get("optimized_on")
    phrases = [f"by the {Winding.label}"] * large
    if record["L"] != INFINITE and (where == ON_INFINITE or (large and where)):
        phrases.append(f"optimised on the {where}")
    return phrases


class ResultTable:
    def __init__(self, as_json: bool, points: Sequence[Record], last: Sequence[Column]) -> None:
        """The `points` have the settings of all rows to come, and what varies gets a column."""
        self._as_json, self._table, self._last = as_json, Table(as_json), last
        self._gaps = len({point["sector"] for point in points} - {None}) > 1
        self._size = max([3, *(len(str(point["L"])) for point in points)])
        self._varying = varying_columns(points)

    def _columns(self, record: Record) -> list[Column]:
        quantities = [_barred("gap", 7, ".5f")] * (self._gaps and record["sector"] is not None)
        quantities += _quantities(record)
        digits = 8 if quantities or self._varying else 10
        return [
            *self._varying,
            Column("size", self._size, "s", "L"),
            Column("D", 1, "d"),
            *[Column("sector", 6, "g")] * (record["sector"] is not None),
            Column("chi", 3, "d"),
            Column("energy", digits + 4, f".{digits}f", error="error"),
            *quantities,
            *[Column("method", 18, spare=2)] * (not quantities),
            Column("seconds", 7, ".1f", spare=1),
            *self._last,
        ]

    def add(self, record: Record) -> None:
        if self._as_json:
            self._table.add(record, [])
            return
        self._table.add(record | setting_cells(record), self._columns(record))
        show_below(_origins(record))
        if any(record.get(key, usual) != usual for key, usual in USUAL.names.items()):
            turn = "pitch" if record.get("pitch") else "pattern"
            show_below([f"{key} {record[key]}" for key in ("mirrors", "dtype", turn)])
        elif record.get("pitch"):
            show_below([f"pitch {record['pitch']}"])
