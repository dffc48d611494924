"""Models by name, from the plain data of a command line, a scan file or a run folder."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

from ptmrg.errors import InputError
from ptmrg.models.custom import CUSTOM, SHORT_FORMS, CustomModel
from ptmrg.models.model import Model
from ptmrg.models.names import ALIASES, BUILT_IN
from ptmrg.support.aliases import Json, Record
from ptmrg.support.names import known_name

MODELS = BUILT_IN | {CUSTOM: CustomModel}

COUPLINGS = ("delta", "field", "longitudinal", "j2", "j3", "jy", "spin")


def proper_name(name: Json) -> Json:
    """A model's name in lower case and without aliases; anything else as it is."""
    word = name.strip().lower() if isinstance(name, str) else None
    return ALIASES.get(word or "", word if word in MODELS else name)


def _fields(kind: type[Model]) -> list[dataclasses.Field[Json]]:
    assert dataclasses.is_dataclass(kind)
    return [field for field in dataclasses.fields(kind) if field.init and field.name != "name"]


def _couplings(kind: type[Model]) -> dict[str, bool]:
    """Whether each key of the model is required."""
    return {field.name: field.default is dataclasses.MISSING for field in _fields(kind)}


def default_couplings(name: str) -> Record:
    return {
        f.name: f.default
        for f in _fields(MODELS.get(name, CustomModel))
        if f.default is not dataclasses.MISSING
    }


def _with_terms(settings: Mapping[str, Json]) -> Model:
    """Any key that a custom model does not have is one of its named couplings."""
    given: Record = {}
    named: Record = {}
    for text, value in settings.items():
        own = (key := str(text).strip().lower()) in ("name", *_couplings(CustomModel))
        if key in given:
            raise InputError(f"the model key {key} is given twice")
        if value is not None:
            (given if own else named)[key if own else text] = value
    if isinstance(table := given.get("couplings", {}), Mapping):
        replaced = {str(key).lower() for key in named}
        given["couplings"] = {k: v for k, v in table.items() if k.lower() not in replaced} | named
    return CustomModel(**given)


def model_from_settings(settings: Mapping[str, Json]) -> Model:
    """The model whose `settings_of` these are. A value of `None` counts as left out.

    Parameters
    ----------
    settings
        The model's "name" and its couplings, in any case of letters.

    Returns
    -------
    Model
        A built-in model, or a `CustomModel`.

    Examples
    --------
    >>> model_from_settings({"Name": "XXZ", "delta": 2, "spin": "3/2"})
    XXZ(delta=2.0, spin=1.5)
    """
    if not isinstance(settings, Mapping):
        raise InputError(f"a model is a table of its name and couplings, not {settings!r}")
    keys = ["name", *dict.fromkeys(key for kind in MODELS.values() for key in _couplings(kind))]
    if any(str(key).strip().lower() == "terms" for key in settings):
        return _with_terms(settings)
    given: Record = {}
    for text, value in settings.items():
        if (key := known_name("model key", text, keys)) in given:
            raise InputError(f"the model key {key} is given twice")
        if value is not None:
            given[key] = value
    if "name" not in given:
        raise InputError(f"the model needs a name: one of {', '.join(MODELS)}")
    name = proper_name(given.pop("name"))
    if isinstance(name, str) and name not in MODELS and given.keys() & {*SHORT_FORMS}:
        return _with_terms(settings)
    name = known_name("model", name, MODELS)
    couplings = _couplings(MODELS[name])
    if extra := [key for key in given if key not in couplings]:
        raise InputError(f"the model {name} has no {extra[0]}; it takes {', '.join(couplings)}")
    if missing := [key for key, required in couplings.items() if required and key not in given]:
        raise InputError(f"the model {name} needs {missing[0]}")
    return MODELS[name](**given)


def flattened(settings: Mapping[str, Json]) -> Record:
    """With a key for each coefficient in a term's table, such as "site.Z"."""
    found: Record = {}
    for key, value in settings.items():
        table = isinstance(value, Mapping) and all(
            isinstance(x, int | float) for x in value.values()
        )
        found |= {f"{key}.{name}": x for name, x in value.items()} if table else {key: value}
    return found
