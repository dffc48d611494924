"""Every option of `measure` and `optimize`, in one table.

A field of `Options` gives an option its check, its keyword, its flag and its key in a scan file.
An `Options` is made once, where the user's words arrive, and is handed on unchanged.
"""

from __future__ import annotations

import dataclasses
import enum
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias, TypedDict, TypeVar

from ptmrg import defaults
from ptmrg.contraction.choice import checked_closure
from ptmrg.contraction.guard import checked_chi
from ptmrg.errors import InputError, positive_number, whole_number
from ptmrg.lattice import PATTERNS
from ptmrg.mirrors import Mirrors
from ptmrg.operators.spiral import checked_pitch, pitch_text
from ptmrg.states.ansatz import is_complex
from ptmrg.states.grading import checked_symmetry
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

Split: TypeAlias = Sequence[int] | Mapping[int, int]
_Function = TypeVar("_Function", bound=Callable[..., object])

_MOST_STARTS = 1000


class Use(enum.Flag):
    MEASURE = enum.auto()
    OPTIMIZE = enum.auto()
    BOTH = MEASURE | OPTIMIZE


class InScan(enum.Enum):
    """What an option of `optimize` is to a scan."""

    AXIS = "each point has its own value"
    SHAPING = "it shapes the results, so one run folder has one value"
    LIMIT = "it may change when a run is resumed"


class Flag(NamedTuple):
    """A flag that takes one value. A command declares those that take lists by itself."""

    kind: type
    help: str
    default: str
    """What the help says of the default."""


class Option(NamedTuple):
    use: Use
    check: Callable[[str, Json], object]
    """Takes the keyword and a value that is not `None`, and returns the value to keep."""
    flag: Flag | None = None
    in_scan: InScan = InScan.SHAPING
    keyword: str | None = None
    """By default the field's own name."""


def _option(default: object, option: Option) -> Json:
    return dataclasses.field(default=default, metadata={"option": option})


def _chi(keyword: str, value: object) -> int:
    return checked_chi(value, keyword)


def _count(keyword: str, value: object) -> int:
    return whole_number(keyword, value, 0)


@dataclass(frozen=True, kw_only=True)
class Options:
    """`None` leaves a choice to the program. `measure` and `optimize` describe each option."""

    chi: int | None = _option(None, Option(Use.BOTH, _chi, in_scan=InScan.AXIS))
    closure: str | None = _option(
        None,
        Option(
            Use.BOTH,
            lambda _, name: checked_closure(name),
            Flag(str, "ring or winding; measure also takes paper, with --chi.", "the better one"),
        ),
    )
    exact: bool = _option(
        False,
        Option(Use.MEASURE, lambda _, x: bool(x), Flag(bool, "Contract without truncation.", "")),
    )
    tolerance: float | None = _option(
        None,
        Option(
            Use.MEASURE,
            positive_number,
            Flag(float, "The error to aim for.", "1e-4 to 1e-6, by method"),
        ),
    )
    symmetry: str | None = _option(
        None,
        Option(
            Use.OPTIMIZE,
            lambda _, name: checked_symmetry(name),
            Flag(str, "z2, u1 or dense.", "the sector's, start's or model's"),
        ),
    )
    mirrors: str | None = _option(
        None,
        Option(
            Use.OPTIMIZE,
            lambda _, name: Mirrors.named(name).name,
            Flag(
                str,
                "square, both, left-right, up-down or none; auto finds a file's.",
                "the most that the problem has",
            ),
        ),
    )
    dtype: str | None = _option(
        None,
        Option(
            Use.OPTIMIZE,
            lambda _, dtype: "complex" if is_complex(dtype) else "real",
            Flag(str, "real or complex.", "real where that serves"),
        ),
    )
    pattern: str | None = _option(
        None,
        Option(
            Use.OPTIMIZE,
            lambda keyword, name: known_name(keyword, name, (*PATTERNS, "stripes")),
            Flag(
                str,
                "Which sites are turned: checkerboard, stripes, columns or rows.",
                "the lowest in energy",
            ),
        ),
    )
    pitch: str | None = _option(
        None,
        Option(
            Use.OPTIMIZE,
            lambda _, given: pitch_text(checked_pitch(given)),
            Flag(
                str,
                "A spiral's turns from one cell to the next along x and y, as in 1/3,1/3.",
                "the lowest in energy",
            ),
        ),
    )
    seed: int = _option(0, Option(Use.OPTIMIZE, _count, in_scan=InScan.AXIS))
    # Its check needs D and the symmetry, so the plan makes it.
    split: Split | None = dataclasses.field(
        default=None, metadata={"option": Option(Use.OPTIMIZE, lambda _, x: x, in_scan=InScan.AXIS)}
    )
    starts: int | None = _option(
        None,
        Option(
            Use.OPTIMIZE,
            lambda keyword, count: whole_number(keyword, count, 0, _MOST_STARTS),
            Flag(int, "Random starts for each split of D.", "1, or more on small frustrated tori"),
        ),
    )
    least_gain: float | None = _option(
        None,
        Option(
            Use.OPTIMIZE,
            positive_number,
            Flag(float, "Stop when the energy gains less than this.", f"{defaults.LEAST_GAIN:g}"),
            keyword="tolerance",
        ),
    )
    max_iterations: int | None = _option(
        None,
        Option(
            Use.OPTIMIZE, _count, Flag(int, "Of each size's descent.", str(defaults.MAX_ITERATIONS))
        ),
    )
    max_chi: int | None = _option(
        None,
        Option(Use.OPTIMIZE, _chi, Flag(int, "How far chi may rise.", "by D"), InScan.AXIS),
    )
    max_seconds: float | None = _option(
        None,
        Option(
            Use.BOTH,
            positive_number,
            Flag(float, "The time for raising chi, at each size.", "50, more beyond L=6 or D=3"),
            InScan.LIMIT,
        ),
    )
    max_memory: float | None = _option(
        None,
        Option(
            Use.BOTH, positive_number, Flag(float, "Such as 4 or 500M.", "all free"), InScan.LIMIT
        ),
    )

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value, option = getattr(self, field.name), field.metadata["option"]
            if value is not None or field.default is not None:
                checked = option.check(option.keyword or field.name, value)
                object.__setattr__(self, field.name, checked)
        if self.exact and (self.chi or self.closure):
            raise InputError("an exact contraction takes neither chi nor a closure")
        if self.pattern and self.pitch:
            raise InputError("pattern and pitch both say how the sites turn; give one of them")
        if self.chi and self.max_chi:
            raise InputError("chi fixes the dimension and max_chi lets it rise; give one of them")

    @classmethod
    def of(cls, keywords: Mapping[str, object], use: Use, caller: str = "") -> Self:
        """From the keywords that a user gave to the function named `caller`."""
        fields = _fields(use)
        if unknown := [keyword for keyword in keywords if keyword not in fields]:
            raise TypeError(f"{caller}() got an unexpected keyword argument {unknown[0]!r}")
        given: Record = {fields[keyword].name: value for keyword, value in keywords.items()}
        return cls(**given)

    def keywords(self, use: Use) -> Record:
        """Those that differ from their defaults."""
        values = {key: (getattr(self, f.name), f.default) for key, f in _fields(use).items()}
        return {keyword: value for keyword, (value, usual) in values.items() if value != usual}


class _SharedKeywords(TypedDict, total=False):
    chi: int | None
    closure: str | None
    tolerance: float | None
    max_seconds: float | None
    max_memory: float | None


class MeasureKeywords(_SharedKeywords, total=False):
    """The options of `measure`, for type checkers."""

    exact: bool


class OptimizeKeywords(_SharedKeywords, total=False):
    """The options of `optimize`, for type checkers."""

    symmetry: str | None
    mirrors: str | None
    dtype: str | type | None
    pattern: str | None
    pitch: str | Sequence[float | str] | None
    seed: int
    split: Split | None
    starts: int | None
    max_iterations: int | None
    max_chi: int | None


def _fields(use: Use) -> dict[str, dataclasses.Field[Json]]:
    found = ((field, field.metadata["option"]) for field in dataclasses.fields(Options))
    return {option.keyword or field.name: field for field, option in found if use in option.use}


def options_for(use: Use) -> dict[str, Option]:
    """By their keywords."""
    return {keyword: field.metadata["option"] for keyword, field in _fields(use).items()}


def lists_options(use: Use) -> Callable[[_Function], _Function]:
    """Make a function's signature show each option, in place of its `**options`."""

    def decorated(function: _Function) -> _Function:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        own += [
            inspect.Parameter(
                keyword, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=f.type
            )
            for keyword, f in _fields(use).items()
        ]
        function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        return function

    return decorated
