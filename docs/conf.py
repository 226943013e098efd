"""The manual as a site: `sphinx-build -W docs build/site`, with the extra `docs`."""

import sys
from pathlib import Path

import gfo

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project, release = "gfo", gfo.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinxarg.ext",
    "generated_pages",
]
exclude_patterns = ["_site", "figures"]
myst_heading_anchors = 3
# Docstrings put code between single backticks. And `--flag` must not become a dash.
default_role = "literal"
smartquotes = False
# The docstrings give the shapes and units, which say more than the types do.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = False  # so that arguments which share a description stay together
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gfo {release}"
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False
