"""Options that several commands share."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import typer
from typer.models import OptionInfo

from ptmrg.errors import InputError
from ptmrg.files.reading import is_settings_file, lowered, naming, read_model
from ptmrg.models import registry
from ptmrg.models.model import Model
from ptmrg.models.names import BUILT_IN
from ptmrg.options import Use, options_for
from ptmrg.runs.scan import models_of
from ptmrg.states.peps import PEPS
from ptmrg.support.aliases import Json

MODELS = f"{', '.join(BUILT_IN)}, or a model's .toml or .json file."


def numbers(words: Sequence[str] | None) -> list[Json] | None:
    """The words as a scan file would have them: numbers, and text for whatever else they are."""

    def number(word: str) -> Json:
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind(word.replace("−", "-"))
        return word

    return [number(word) for word in words] if words else None


def several(metavar: str, text: str, default: str, *flags: str, panel: str = "") -> OptionInfo:
    """An option that takes numbers and ranges, which `numbers` reads."""
    return typer.Option(
        *flags, metavar=metavar, help=text, show_default=default, rich_help_panel=panel or None
    )


def ansatz(name: str, default: str) -> OptionInfo:
    """A flag that says how a state's file is to be read."""
    flag = options_for(Use.OPTIMIZE)[name].flag
    assert flag
    return typer.Option(help=flag.help, show_default=default, rich_help_panel="The tensor")


Words = list[str] | None

OWN = "the state's own"
ModelName = Annotated[str | None, typer.Option("--model", help=MODELS, show_default=OWN)]
STATES = "A state's file (ours, NumPy's or peps-torch's), or a stored one's name"
StateFile = Annotated[Path, typer.Argument(help=f"{STATES}.")]
Sizes = Annotated[Words, several("SIZE", "As in -L 4 6 inf, 4-8 or 4x6.", OWN, "-L")]
Sectors = Annotated[
    Words,
    several("N", "Project on each total spin, Sz or parity: 0 1, 0-8, all or none.", OWN),
]
Twists = Annotated[Words, several("X", "The whole angle around x, in radians.", f"{OWN}, or 0")]
Stiffness = Annotated[bool, typer.Option("--stiffness", help="Add the spin stiffness.")]
Chis = Annotated[Words, several("N", "Fix chi.", "it rises as needed")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
Symmetrize = Annotated[
    bool, typer.Option("--symmetrize", help="Average the file over the square's symmetry.")
]
Workers = Annotated[
    int | None, typer.Option(help="The number of local processes.", show_default="one a core")
]
Magnetization = Annotated[bool, typer.Option("--magnetization", help="Add the order parameter.")]
StructureFactor = Annotated[
    bool, typer.Option("--structure-factor", help="Add the squared order parameter of a torus.")
]


def chosen_models(
    name: str | None, state: PEPS | None, couplings: Mapping[str, Words]
) -> list[Model]:
    """One for each combination of the couplings. A state's own are the defaults of its model."""
    given = {key: numbers(words) for key, words in couplings.items() if words}
    recorded = ((state and state.origin) or {}).get("model", {})
    if name is None and not recorded:
        raise InputError(
            "this state does not record its model, so name one, as with --model"
            if state
            else f"name the model: {MODELS.rstrip('.')}"
        )
    if name is None or registry.proper_name(name) == recorded.get("name"):
        return models_of(lowered(recorded, "the model") | given)
    is_file = registry.proper_name(name) not in registry.MODELS and os.path.isfile(name)
    if not (is_file or is_settings_file(name)):
        return models_of({"name": name, **given})
    with naming(name):
        return models_of(read_model(name) | given)
