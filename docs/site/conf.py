"""Sphinx's settings. `build.py` gathers the pages and runs it."""

import inspect
from typing import Any

import bfmcmc

project = "bfmcmc"
author = "The bfmcmc developers"
copyright = f"2026, {author}"
release = bfmcmc.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
myst_dmath_double_inline = True
highlight_language = "none"  # a block that names no language is a program's output
smartquotes_action = "D"  # dashes only, so that a quoted value can be copied

default_role = "code"
autodoc_typehints = "none"  # most arguments take anything array-like, and the text says what
autodoc_preserve_defaults = True
napoleon_use_param = False  # keeps arguments that share an entry together
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = html_css_files = ["site.css"]
html_copy_source = False


def keep_property_text(app: Any, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Napoleon reads whatever precedes a colon, such as an array's shape, as the property's type."""
    if kind == "property":
        lines[:] = [*(inspect.getdoc(thing) or "").splitlines(), ""]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", keep_property_text, priority=900)
