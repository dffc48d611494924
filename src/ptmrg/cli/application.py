"""The commands under one program, and the single line that any failure becomes."""

import contextlib
import copy
import logging
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated

import typer
from typer.core import TyperCommand, TyperOption

from ptmrg.cli.classical import classical
from ptmrg.cli.correlations import correlations
from ptmrg.cli.fit import export, fit
from ptmrg.cli.flags import Command
from ptmrg.cli.inspection import inspect
from ptmrg.cli.landscape import landscape
from ptmrg.cli.measure import measure
from ptmrg.cli.optimize import optimize, run
from ptmrg.cli.output import Messages, say
from ptmrg.cli.plot import plot
from ptmrg.cli.signals import Stopped, stoppable
from ptmrg.cli.spectrum import spectrum
from ptmrg.cli.studies import magnetization, stiffness
from ptmrg.errors import InputError, PtmrgError
from ptmrg.runs.axes import RANGE
from ptmrg.support.streams import escape_unprintable
from ptmrg.version import VERSION

# Typer names no base class of its usage errors, which are click's in older releases.
if TYPE_CHECKING:
    _UsageError = typer.BadParameter
else:
    _UsageError = typer.BadParameter.__base__
_NUMBER = re.compile(
    rf"(?i:[-+−]?[\d.]+([e/x×][-+]?\d+)?|{RANGE.pattern}|inf(init[ey])?|∞|none|all)"
)
# What may follow these options as one more value, in place of a number.
_WORDS = {
    "--momentum": re.compile(r"[(\[]?[-+−]?[\d./]+(, ?[-+−]?[\d./]*)*[)\]]?"),
    "--expectation": re.compile(r"(?i:(s|sigma)?[xyz]|s[-+]|\(?s\.s\)?|i)([ *^].*)?"),
}
_DRAWING = ("plot", "magnetization", "correlations", "landscape")
_RESUMABLE = ("optimize", "run", "stiffness", "magnetization", "spectrum")


class _Command(TyperCommand):
    """Reads `-L 4 6 8` as `-L 4 -L 6 -L 8`, and lets no value replace an earlier one."""

    def _refuse_repeats(self, ctx: typer.Context, words: list[str]) -> None:
        """Typer keeps only the last value, so a copy whose options keep all looks first."""
        probe = copy.copy(self)
        probe.params = [copy.copy(option) for option in self.params]
        single = [
            option
            for option in probe.params
            if isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
        ]
        for option in single:
            option.multiple = True
        given = probe.make_parser(ctx).parse_args(list(words))[0]
        for option in single:
            values = given.get(option.name or "")
            if isinstance(values, list) and len(set(values)) > 1:
                raise InputError(
                    f"{' or '.join(option.opts)} is given {len(values)} times, and takes one "
                    "value here; run the command once for each"
                )

    def parse_args(self, ctx: typer.Context, args: list[str]) -> list[str]:  # type: ignore[override]
        lists = [name for option in self.params if option.multiple for name in option.opts]
        spread: list[str] = []
        flag = None
        for word in args:
            if flag and flag != "--momentum" and re.fullmatch(r"-?[\d.]+(,[-\d.]*)+", word):
                raise InputError(f"separate values by spaces: {flag} {word.replace(',', ' ')}")
            if not _WORDS.get(flag or "", _NUMBER).fullmatch(word):
                joined = rf"(=?{_NUMBER.pattern})?"
                flag = next((name for name in lists if re.fullmatch(name + joined, word)), None)
            elif flag and spread[-1] != flag:
                spread.append(flag)
            spread.append(word)
        self._refuse_repeats(ctx, spread)
        return super().parse_args(ctx, spread)


_COMMANDS: list[Command] = [optimize, measure, spectrum, correlations, stiffness, magnetization]
_COMMANDS += [run, fit, plot, export, inspect, landscape, classical]
app = typer.Typer(add_completion=False, context_settings={"help_option_names": ["-h", "--help"]})
for _command in _COMMANDS:
    app.command(cls=_Command)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"ptmrg {VERSION}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Finite-size scaling on the torus, with periodic PEPS."""


@contextlib.contextmanager
def _own_matplotlib() -> Iterator[None]:
    """Figures go to files and need no TeX, whatever a notebook or a matplotlibrc has set."""
    backend = os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        os.environ |= {"MPLBACKEND": backend} if backend is not None else {}
    with matplotlib.rc_context({"text.usetex": False}):
        yield


@contextlib.contextmanager
def _as_program(command: str) -> Iterator[None]:
    with stoppable(), contextlib.ExitStack() as stack:
        escape_unprintable()
        if command in _DRAWING:
            stack.enter_context(_own_matplotlib())
        package, handler = logging.getLogger("ptmrg"), Messages()
        package.addHandler(handler)
        stack.callback(package.removeHandler, handler)
        # A measurement has no callback, so its log is its progress.
        for talker in map(package.getChild, ["runs"] + ["measurement"] * (command == "measure")):
            stack.callback(talker.setLevel, talker.level)
            talker.setLevel(logging.INFO)
        yield


def _fail(message: str, code: int) -> int:
    say(f"ptmrg: error: {' '.join(message.split())}")
    return code


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    arguments
        Its words; by default the program's own.

    Returns
    -------
    int
        The exit status.

    Examples
    --------
    >>> main(["--version"])  # doctest: +ELLIPSIS
    ptmrg ...
    0
    """
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    try:
        with _as_program(words[0]):
            command = typer.main.get_command(app)
            code = command.main(words, prog_name="ptmrg", standalone_mode=False) or 0
    except _UsageError as error:
        return _fail(error.format_message(), 2)
    except InputError as error:
        return _fail(str(error).replace("ask to symmetrize it", "pass --symmetrize"), 2)
    except (PtmrgError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory; lower chi or D, or set --max-memory", 1)
    except (KeyboardInterrupt, typer.Abort):
        code = 128 + signal.SIGINT
    except Stopped as stopped:
        code = 128 + stopped.number
    if code > 128:
        resumable = words[0] in _RESUMABLE or (words[0] == "classical" and "--out" in words)
        advice = "; run the same command again to go on" * resumable
        with contextlib.suppress(OSError):  # the terminal may be gone
            say(f"ptmrg: interrupted{advice}")
    return int(code)
