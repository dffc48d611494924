"""Every name, argument and flag of a release stays, and keeps its position and its default.

`python -m tests.test_released_interface > tests/releases/COMMIT.json` records a new release.
"""

import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import pytest
import typer

from ptmrg.cli.application import app

MODULES = ["ptmrg", *(f"ptmrg.{n}" for n in ("classical", "cli", "plots", "runs", "scaling"))]
MODULES += ["symtn", "symtn.testing"]
RELEASES = sorted(Path(__file__).with_name("releases").glob("*.json"))
# Users get these from functions, so their fields count and their constructors do not.
HANDED_OUT = {"symtn.Tensor", "ptmrg.PEPS"}


def parameters(function):
    """Each as name, name=default, or with a leading * if it has no position."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    stars = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "*...", "VAR_KEYWORD": "**"}
    return [
        stars.get(p.kind.name, "") + p.name + ("" if p.default is p.empty else f"={p.default!r}")
        for p in found
    ]


def interface():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = parameters(item) if callable(item) and path not in HANDED_OUT else []
            if inspect.isclass(item) and not issubclass(item, Exception):
                fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
                for member in {*dir(item), *(field.name for field in fields)}:
                    if not member.startswith("_"):
                        method = getattr(item, member, None)
                        found[f"{path}.{member}"] = parameters(method) if callable(method) else []
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            found |= {f"ptmrg {name} {flag}": [] for flag in option.opts}
    return dict(sorted(found.items()))


def breaks(old, new):
    """The old parameters that a call can no longer use, and new ones that it would lack."""
    names = [[p.partition("=")[0] for p in version] for version in (old, new)]
    placed = [[name for name in version if name[0] != "*"] for version in names]
    lost = [p for p in old if p not in (names[1] if "=" not in p else new)]
    moved = placed[0] if placed[1][: len(placed[0])] != placed[0] else []
    required = [p for p in new if not {"=", "."} & set(p) and p[:2] != "**" and p not in old]
    return lost + moved + required


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_a_released_interface_still_stands(release):
    old, new = json.loads(release.read_text()), interface()
    assert sorted(old.keys() - new.keys()) == []
    assert {name: found for name in old if (found := breaks(old[name], new[name]))} == {}


@pytest.mark.parametrize(
    "new", [["b", "a", "*c=1"], ["a", "b", "*c=2"], ["a", "b"], ["a", "b", "*c=1", "*d"]]
)
def test_a_break_is_seen(new):
    assert breaks(["a", "b", "*c=1"], new)
    assert not breaks(["a", "b", "*c=1"], ["a", "b=0", "*d=0", "*c=1"])


if __name__ == "__main__":
    rows = [f"{json.dumps(name)}: {json.dumps(item)}" for name, item in interface().items()]
    print("{\n" + ",\n".join(rows) + "\n}")
