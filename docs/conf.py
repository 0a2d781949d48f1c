"""The manual as a site. The source folder is the project's root, so that a link means the same in both places."""

import inspect
import re
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging

import qsdmps

project, release, copyright = "qsdmps", qsdmps.__version__, "The qsdmps developers"
extensions = [
    *("myst_nb", "sphinx_external_toc", "sphinx_copybutton", "sphinx-mathjax-offline"),
    *("sphinx.ext.autodoc", "sphinx.ext.napoleon"),
]
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**", "experiments/accuracy/README.md", "notebooks/*.ipynb"]
external_toc_path = "docs/contents.yml"

myst_heading_anchors, myst_fence_as_directive = 3, ["math"]
myst_enable_extensions = ["dollarmath"]
nb_execution_mode = "off"  # the notebooks hold their output

default_role = "code"
autodoc_member_order, autodoc_typehints = "bysource", "description"
autodoc_typehints_description_target = "documented_params"
napoleon_use_ivar, add_module_names, toc_object_entries_show_parents = True, False, "hide"

html_theme, html_title, html_copy_source = "furo", f"qsdmps {release}", False
html_static_path, html_css_files = ["static"], ["site.css"]
copybutton_exclude = ".gp, .go"


def _types_as_written(app: Sphinx, what: str, name: str, target: Any, options: Any, lines: list[str]) -> None:
    """Show `ArrayLike` or `PerAtom` by its name, and not as the long union that it stands for."""
    for place, line in reversed(list(enumerate(lines))):
        if found := re.match(r":param ([\\*]*(\w+)):", line):
            written = inspect.signature(target).parameters[found[2]].annotation
            if isinstance(written, str):
                shown = "keyword arguments" if written.startswith("Unpack[") else written
                lines.insert(place, f":type {found[1]}: {shown}")


def _check_reference(app: Sphinx, environment: Any) -> None:
    documented = environment.domains["py"].objects
    for name in qsdmps.__all__:
        if f"qsdmps.{name}" not in documented:
            logging.getLogger(__name__).warning("qsdmps.%s is missing from the reference", name)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _types_as_written, priority=900)  # after napoleon
    app.connect("env-check-consistency", _check_reference)
