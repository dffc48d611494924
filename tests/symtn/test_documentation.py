"""The docstrings, the guide and the examples run, and importing the package stays light."""

import doctest
import importlib
import inspect
import pkgutil
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import symtn
import symtn.testing

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", [m.name for m in pkgutil.walk_packages(symtn.__path__, "symtn.")])
def test_docstrings(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0


def test_every_public_function_has_an_example():
    public = [getattr(module, name) for module in (symtn, symtn.testing) for name in module.__all__]
    assert [f for f in public if inspect.isfunction(f) and ">>>" not in f.__doc__] == []


def test_importing_loads_neither_hypothesis_nor_scipy():
    code = "import sys, symtn; print(*{'hypothesis', 'scipy'} & set(sys.modules))"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.split() == []


def test_the_guide(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs" / "symtn.md").read_text(encoding="utf-8")
    guide = doctest.DocTestParser().get_doctest(text.replace("```", "\n"), {}, "guide", None, 0)
    failed, attempted = doctest.DocTestRunner().run(guide)
    assert attempted and not failed
    assert [name for name in symtn.__all__ + symtn.testing.__all__ if name not in text] == []


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/symtn_*.py")), ids=lambda p: p.stem)
def test_example(path, capsys):
    runpy.run_path(str(path), run_name="__main__")  # each asserts its own result
    assert "exact" in capsys.readouterr().out
