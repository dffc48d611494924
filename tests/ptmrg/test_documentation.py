"""The docstrings' examples run, and the manual is complete and explains its words."""

import doctest
import importlib
import pkgutil
import re
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

import ptmrg
from ptmrg.cli.application import app

from ..test_released_interface import MODULES as PUBLIC

ROOT = Path(__file__).parents[2]
MODULES = [m.name for m in pkgutil.walk_packages(ptmrg.__path__, "ptmrg.")]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
# χ⊥ is a susceptibility, and χ² a fit's misfit.
JARGON = re.compile(r"PEPS|PTMRG|\bD\b|χ(?![⊥²])|\bchi\b|\b[Rr]ings?\b|\b(?:[Uu]np|[Pp])roject")
METHOD_LINK = re.compile(r"\[[^][]*\]\((?:docs/)?method\.md(?:#[\w-]+)?\)")


@pytest.mark.parametrize("name", [name for name in MODULES if not name.endswith("__main__")])
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def test_the_api_reference_lists_exactly_the_public_names():
    sections = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").split("\n## ")[1:]
    assert {section.split()[0] for section in sections} >= set(PUBLIC) - {"ptmrg.cli"}
    for section in sections:
        cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE)
        listed = re.findall(r"`(\w+)`", " ".join(cells))
        assert sorted(listed) == sorted(importlib.import_module(section.split()[0]).__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([\w./-]+)(?:#[\w-]+)?\)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def unexplained(text):
    """The method's words that come before the first link to its page."""
    return JARGON.findall(METHOD_LINK.split(text)[0])


@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "method"], ids=lambda p: p.name)
def test_a_page_links_to_the_method_before_it_uses_its_words(page):
    assert unexplained(page.read_text(encoding="utf-8")) == []


def test_words_count_until_the_link():
    assert unexplained("A string's ring, at D=2. A [PEPS](method.md#peps) at χ=8") == ["ring", "D"]
    assert unexplained("[Projected](sectors.md) states have χ⊥") == ["Project"]


def test_the_readme_lists_every_command():
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"`ptmrg ([a-z]+)", text)) == set(get_command(app).commands)


def test_the_citation_has_this_version():
    text = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"\nversion: {project['version']}\n" in text
