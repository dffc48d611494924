"""The options that `fit`, `plot` and `export` share."""

from pathlib import Path
from typing import Annotated

import typer

from ptmrg.cli.level_fits import LEVEL_FORMS
from ptmrg.scaling.forms import FORMS

Results = Annotated[Path, typer.Argument(help="A run folder, a CSV file, or saved --json output.")]
Form = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"What to fit: {', '.join([*FORMS, *LEVEL_FORMS])}.",
        show_default="critical; crossing for classical results; levels for a spectrum",
    ),
]
Terms = Annotated[
    str | None,
    typer.Option(
        metavar="N",
        help="How many powers of 1/L to fit, or auto.",
        show_default="auto for order and projected energies, else 1",
    ),
]
Sizes = Annotated[
    list[str] | None,
    typer.Option(
        "-L", metavar="SIZE", help="The sizes to fit, as in 6 8 10 or 6-10.", show_default="all"
    ),
]
MinL = Annotated[
    int | None,
    typer.Option(
        "--min-L", "--min-l", metavar="N", help="The smallest size to fit.", show_default="any"
    ),
]
Velocity = Annotated[
    float | None,
    typer.Option(
        metavar="V",
        help="For the Casimir constant.",
        show_default="known for tfim, xy and heisenberg",
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KEY=VALUE",
        help="Keep results with this value, as in D=3 or aspect=3/2.",
        show_default="all",
    ),
]
Reference = Annotated[
    float | None,
    typer.Option(
        metavar="X", help="A known value to compare the result with.", show_default="none"
    ),
]
