"""How `ptmrg fit` reports the change with D, and the bias that is left."""

import dataclasses
import math
import textwrap

from ptmrg.cli.output import WIDTH, Column, Table, show, show_below
from ptmrg.files.columns import INFINITE
from ptmrg.scaling.comparison import Comparison, Quantity
from ptmrg.support.aliases import Record

ONE_D = "The uncertainty leaves out the bias of a finite D. Fit several D to estimate it."
_MEANING = (
    "No error above includes the bias of a finite D. The true value is expected within the "
    "remaining bias of the last value, and a true energy lies below the last value."
)
_COLUMNS = (
    Column("quantity", 15),
    Column("L", 4, "s"),
    Column("D", 2, "d"),
    Column("value", 13, ".8f", error="error"),
    Column("change", 8, "+.1e"),
    Column("bias", 9, ".1e", "remaining bias"),
)


def bias_records(comparison: Comparison) -> list[Record]:
    return [
        {"quantity": each.name, "L": each.L, "sizes": each.sizes, **dataclasses.asdict(each.trend)}
        for each in (*comparison.fitted, *comparison.measured)
    ]


def _rows(quantity: Quantity) -> list[Record]:
    trend = quantity.trend
    rows: list[Record] = [
        {"quantity": "", "L": "", "D": D, "value": value, "error": error}
        | {"change": change, "bias": ""}
        for D, value, error, change in zip(
            trend.D, trend.values, trend.errors, ("", *trend.changes), strict=True
        )
    ]
    size = "fit" if quantity.L is None else INFINITE if math.isinf(quantity.L) else f"{quantity.L}"
    rows[0] |= {"quantity": quantity.name, "L": size}
    rows[-1]["bias"] = "unknown" if trend.bias is None else trend.bias
    return rows


def describe_bias(label: str, comparison: Comparison) -> None:
    lines = [f"The change with D for {label}"]
    if comparison.fitted and (sizes := comparison.fitted[0].sizes):
        lines.append(f"Each D is fitted to L = {' '.join(map(str, sizes))}")
    for text in ("", *lines):
        show(textwrap.fill(text, WIDTH, subsequent_indent="    "))
    table = Table(as_json=False)
    for quantity in (*comparison.fitted, *comparison.measured):
        for row in _rows(quantity):
            table.add(row, _COLUMNS)
        if quantity.trend.reason:
            show_below([f"There is no estimate, because {quantity.trend.reason}."])
    show(textwrap.fill(_MEANING, WIDTH))
