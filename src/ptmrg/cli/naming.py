"""Names for models and for the files of figures, which a person can read."""

import itertools
import re
from collections.abc import Container, Sequence

from ptmrg.models.custom import CUSTOM
from ptmrg.models.registry import flattened
from ptmrg.runs.points import couplings, model_label
from ptmrg.support.aliases import Record

_MOST_LETTERS = 120


def unused(name: str, taken: Container[str]) -> str:
    """The name itself, or else with the first number that makes it new."""
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def model_words(model: Record, among: Sequence[Record] = ()) -> str:
    """Its name and couplings, and those coefficients of its terms in which the others differ."""
    if set(model) <= {"name", *couplings(model)}:
        words = [model_label(model)]
    else:  # the user's own, whose label would end in a digest
        others = [flattened(other) for other in among]
        words = [model["name"]] + [
            f"{key}={value:.10g}"
            for key, value in couplings(flattened(model)).items()
            if (key in model and key not in ("spin", "cell"))
            or any(other.get(key) != value for other in others)
        ]
    return re.sub(r"[^\w.+=-]+", "_", "-".join(words))[:_MOST_LETTERS]


def model_heading(model: Record | None) -> str:
    """Only a model without a name of its own needs the digest, to tell it from others."""
    if not model:
        return "the table"
    return model_label(model) if model["name"] == CUSTOM else model_words(model)
