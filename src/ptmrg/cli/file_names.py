"""Names for the files of figures, which a person can read."""

import itertools
import re
from collections.abc import Container, Sequence

from ptmrg.models.registry import flattened
from ptmrg.runs.points import couplings, model_label
from ptmrg.support.aliases import Record

_MOST_LETTERS = 120


def unused(name: str, taken: Container[str]) -> str:
    """The name itself, or else with the first number that makes it new."""
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(each for each in itertools.chain([name], numbered) if each not in taken)


def model_words(model: Record, among: Sequence[Record]) -> str:
    """Its name and couplings, and those coefficients of its terms in which the others differ."""
    others = [flattened(other) for other in among]
    own = {
        key: value
        for key, value in couplings(flattened(model)).items()
        if key in model or any(other.get(key) != value for other in others)
    }
    return re.sub(r"[^\w.+-]+", "_", model_label({"name": model["name"], **own}))[:_MOST_LETTERS]
