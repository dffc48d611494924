"""The docstrings' examples run, and the manual names every public name and no missing file."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import ptmrg

ROOT = Path(__file__).parents[2]
MODULES = [m.name for m in pkgutil.walk_packages(ptmrg.__path__, "ptmrg.")]


@pytest.mark.parametrize("name", [name for name in MODULES if not name.endswith("__main__")])
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def test_the_api_reference_lists_exactly_the_public_names():
    sections = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("\n## ")[1:]
    assert len(sections) == 7
    for section in sections:
        cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
        listed = re.findall(r"`(\w+)`", " ".join(cells))
        assert sorted(listed) == sorted(importlib.import_module(section.split()[0]).__all__)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *ROOT.glob("docs/*.md")], ids=lambda p: p.name
)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
