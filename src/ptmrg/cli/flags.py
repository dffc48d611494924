"""The flags that several commands take alike: those of the table of options, and the couplings."""

import inspect
import re
from collections.abc import Callable, Collection, Iterable
from typing import Annotated

import typer

from ptmrg.cli.options import Words, several
from ptmrg.errors import InputError
from ptmrg.options import Use, options_for
from ptmrg.support.aliases import Json, Record

Command = Callable[..., None]

# The help for each coupling, and what it says of the default.
_COUPLINGS = {
    "delta": ("xxz: the anisotropy.", "none"),
    "field": ("tfim: transverse. xy, xxz, heisenberg: along z.", "3.04438; 0"),
    "longitudinal": ("tfim: the longitudinal field.", "0"),
    "j2": ("j1j2: the diagonal coupling.", "none"),
    "j3": ("j1j2: the coupling at a distance of two.", "0"),
    "jy": ("The coupling along y.", "1"),
    "spin": ("All but tfim: 1/2, 1, 3/2, ...", "1/2"),
}


def _gibibytes(text: str) -> float:
    number, unit = re.findall(r"(?is)^(.*?)(?:([kmgt])i?b?)?$", text.strip())[0]
    try:
        return float(number) * 1024.0 ** ("kmgt".index(unit.lower() or "g") - 2)
    except ValueError:
        raise typer.BadParameter(f"{text!r} is no amount of memory, such as 4 or 500M") from None


# What Typer needs to know of some flags beyond their help.
_DETAILS: dict[str, Record] = {
    "max_memory": {"parser": _gibibytes, "metavar": "GIB"},
    "max_seconds": {"metavar": "S"},
    **{
        name: {"rich_help_panel": "The tensor"} for name in ("mirrors", "dtype", "pattern", "pitch")
    },
}


def _parameter(name: str, annotation: Json, default: object = None) -> inspect.Parameter:
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    return inspect.Parameter(name, kind, default=default, annotation=annotation)


def option_flags(use: Use) -> list[inspect.Parameter]:
    found = []
    for keyword, option in options_for(use).items():
        if flag := option.flag:
            kind: Json = flag.kind if flag.kind is bool else flag.kind | None
            default = False if flag.kind is bool else None
            described = typer.Option(
                f"--{keyword.replace('_', '-')}",
                help=flag.help,
                show_default=flag.default or False,
                **_DETAILS.get(keyword, {}),
            )
            found.append(_parameter(keyword, Annotated[kind, described], default))
    return found


def coupling_flags() -> list[inspect.Parameter]:
    any_coupling = several(
        "NAME=X", "Any named coupling; repeat it for several.", "none", "--set", panel="Couplings"
    )
    return [_parameter("assignments", Annotated[Words, any_coupling])] + [
        _parameter(name, Annotated[Words, several("X", *texts, f"--{name}", panel="Couplings")])
        for name, texts in _COUPLINGS.items()
    ]


def take_couplings(given: Record) -> dict[str, list[str]]:
    """Remove the couplings from a command's `**given`, and return the values of those it has."""
    found = {name: list(words) for name in _COUPLINGS if (words := given.pop(name))}
    for assignment in given.pop("assignments") or ():
        name, _, value = assignment.partition("=")
        if not (name.strip() and value.strip()) or "," in value:
            raise InputError(f"--set takes NAME=VALUE, once for each value, not {assignment!r}")
        found.setdefault(name.strip().lower(), []).append(value.strip())
    return found


def with_flags(
    flags: Iterable[inspect.Parameter], without: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Typer then hands those flags to a command's last parameter, `**given`."""

    def decorated(command: Command) -> Command:
        *own, _ = inspect.signature(command).parameters.values()
        parameters = [p for p in (*own, *flags) if p.name not in without]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorated
