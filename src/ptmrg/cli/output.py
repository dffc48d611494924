"""What the commands print: results on stdout, and everything else on stderr."""

import json
import logging
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ptmrg.files.records import strict
from ptmrg.progress import say, status
from ptmrg.support.aliases import Json

WIDTH = 80
_GAP, _INDENT = "  ", " " * 5


def show(text: str) -> None:
    status("")
    print(text, flush=True)


def show_json(record: Mapping[str, Json]) -> None:
    show(json.dumps(strict(record), allow_nan=False))


def show_below(phrases: Sequence[str]) -> None:
    """Under a table's row, on as few lines as keep each phrase whole."""
    text = ";  ".join(phrase.replace(" ", "\0") for phrase in phrases)
    for line in textwrap.wrap(text, WIDTH - len(_INDENT), break_on_hyphens=False):
        show(_INDENT + line.replace("\0", " "))


class Messages(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Each point builds its model and its plan anew, and one warning of each is enough."""
        if record.levelno >= logging.WARNING:
            # What a worker repeats comes with its point's name in front.
            if {record.getMessage(), getattr(record, "forwarded", None)} & self._said:
                return
            self._said.add(record.getMessage())
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


class Column(NamedTuple):
    key: str
    width: int
    style: str = ""  # a format; text is flush left, and numbers flush right
    title: str | None = None
    error: str | None = None  # the key of its error bar, which stands beside it
    spare: int = 0  # if the row is too wide, the highest are left out
    movable: bool = False  # and then these go below it, last first

    def _text(self, value: Json) -> str:
        if isinstance(value, bool):
            value = "yes" if value else "NO"
        return "-" if value is None else format(value, "" if isinstance(value, str) else self.style)

    def _joined(self, text: str, error: str) -> str:
        width = max(self.width, len(self.title or self.key))
        cell = text.rjust(width) if self.style else text.ljust(width)
        return f"{cell}{_GAP}{error:>7}" if self.error else cell

    def _error(self, record: Mapping[str, Json]) -> str:
        return "-" if (error := record.get(self.error or "")) is None else f"{error:.1e}"

    @property
    def header(self) -> str:
        return self._joined(self.title or self.key, "error")

    def cell(self, record: Mapping[str, Json]) -> str:
        return self._joined(self._text(record.get(self.key)), self._error(record))

    def phrase(self, record: Mapping[str, Json]) -> str:
        bar = f" ± {self._error(record)}" if self.error else ""
        return f"{self.title or self.key} {self._text(record[self.key])}{bar}"


def _fitted(columns: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """Those that stay in the row, and those that go below it."""

    def fits(kept: Sequence[Column]) -> bool:
        return len(_GAP.join(column.header for column in kept)) <= WIDTH

    kept = list(columns)
    for column in reversed(columns):
        if column.movable and not fits([each for each in kept if not each.spare]):
            kept.remove(column)
    for column in sorted(columns, key=lambda column: -column.spare):
        if column.spare and not fits(kept):
            kept.remove(column)
    return kept, [column for column in columns if column.movable and column not in kept]


class Table:
    """Prints each record as it comes: as a row within `WIDTH`, or as a line of JSON."""

    def __init__(self, as_json: bool) -> None:
        self._as_json, self._header = as_json, ""

    def add(self, record: Mapping[str, Json], columns: Sequence[Column]) -> None:
        if self._as_json:
            show_json(record)
            return
        kept, moved = _fitted(columns)
        if (header := _GAP.join(column.header for column in kept).rstrip()) != self._header:
            self._header = header
            show(header)
        show(_GAP.join(column.cell(record) for column in kept).rstrip())
        # A "yes" is what everyone expects, and not worth a line.
        told = [c for c in moved if (value := record.get(c.key)) is not None and value is not True]
        show_below([column.phrase(record) for column in told])
