"""The manual as a site. From the checkout: sphinx-build -W -c docs . build/site

The pages are plain Markdown. What only a site needs is added here, as they are read.
"""

import re
import shutil
from dataclasses import is_dataclass
from importlib import import_module
from types import ModuleType

from pygments.lexers.special import TextLexer

from ptmrg import __version__ as release  # noqa: F401

project = html_title = "ptmrg"
copyright = "The ptmrg contributors"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md"]
exclude_patterns = [".*", "build", "runs"]
html_theme = "furo"
myst_heading_anchors = 4
default_role = "literal"
add_module_names = False
toc_object_entries_show_parents = "hide"
maximum_signature_line_length = 80
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False


def with_contents(readme):
    """The site's pages are those of the README's table, in its groups and its order."""
    table, trees = readme.partition("\n## Manual\n")[2].partition("\n## ")[0], []
    for group, links in re.findall(r"^\| (\w+) \| (\[.*)", table, re.MULTILINE):
        pages = re.findall(r"\]\(([\w/-]+)\.md\)", links)
        trees += ["```{toctree}", ":hidden:", f":caption: {group}", *pages, "```"]
    return "\n".join([readme, *trees])


def with_docstrings(section):
    """A module's table of names, each linked to its signature and docstring below."""
    name = section.split()[0]
    module = import_module(name)
    cells = " ".join(re.findall(r"^\| (`.*?) \|", section, re.MULTILINE))
    names = re.findall(r"`(\w+)`", cells)
    members = [n for n in names if not isinstance(getattr(module, n), ModuleType | str)]
    linked = re.sub(
        r"`(\w+)`",
        lambda word: f"{{py:obj}}`~{name}.{word[1]}`" if word[1] in members else word[0],
        section,
    )
    entries = [directive(name, member, getattr(module, member)) for member in members]
    return "\n".join([linked, "```{eval-rst}", f".. currentmodule:: {name}\n", *entries, "```\n"])


def directive(module, name, value):
    if isinstance(value, type):
        bare = "" if is_dataclass(value) else "   :undoc-members:\n"  # fields are in the signature
        return f".. autoclass:: {module}.{name}\n   :members:\n{bare}"
    if callable(value):
        return f".. autofunction:: {module}.{name}\n"
    return f".. py:data:: {name}\n\n   A `{type(value).__name__}`.\n"


def complete(app, page, source):
    if page == root_doc:
        source[0] = with_contents(source[0])
    elif page == "docs/api":
        opening, *sections = source[0].split("\n## ")
        source[0] = "\n## ".join([opening, *map(with_docstrings, sections)])


def short_types(app, kind, name, value, options, *signature):
    """numpy's ArrayLike would be spelt out, over several lines."""
    spelt = r"[~\w.]*Buffer \|.*?_NestedSequence\[[a-z| ]*\]"
    return tuple(text and re.sub(spelt, "ArrayLike", text) for text in signature)


def add_index(app, error):
    if error is None and app.builder.name == "html":
        shutil.copy(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app):
    app.add_lexer("csv", TextLexer)
    app.connect("source-read", complete)
    app.connect("autodoc-process-signature", short_types)
    app.connect("build-finished", add_index)
