"""The manual as a site: `sphinx-build -W docs build/site`, with the extra `docs`."""

import re
import shutil
import sys
from pathlib import Path

import gfo

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS / "_site"))

# The examples write files where they lie, so the gallery runs a copy of them.
shutil.rmtree(DOCS / "generated", ignore_errors=True)
shutil.copytree(DOCS.parent / "examples", DOCS / "generated" / "scripts")

project, release = "gfo", gfo.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.viewcode",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    "sphinxarg.ext",
    "reference",
    "downloads",
]
exclude_patterns = ["_site", "figures", "generated/scripts"]
myst_heading_anchors = 3
# These are the two forms of mathematics that GitHub typesets too.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_update_mathjax = False  # so that any version of MathJax finds them
# Docstrings put code between single backticks. And `--flag` must not become a dash.
default_role = "literal"
smartquotes = False
# The docstrings give the shapes and units, which say more than the types do.
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_param = napoleon_use_rtype = False  # so that shapes stay beside their names
napoleon_custom_sections = [("Attributes", "params_style")]
toc_object_entries_show_parents = "hide"
copybutton_prompt_text, copybutton_prompt_is_regexp = r">>> |\.\.\. ", True
sphinx_gallery_conf = {
    "examples_dirs": "generated/scripts",
    "gallery_dirs": "generated/examples",
    "filename_pattern": r"\.py",
    "within_subsection_order": "NumberOfCodeLinesSortKey",
    "default_thumb_file": str(DOCS / "figures" / "paper-shapes.png"),
    "thumbnail_size": (660, 465),
    "capture_repr": (),
    "download_all_examples": False,
    "write_computation_times": False,
    "show_signature": False,
}

html_theme = "furo"
html_title = f"gfo {release}"
html_static_path = ["_site/style.css"]
html_css_files = ["style.css"]
html_show_copyright = False
html_copy_source = False

#: The pages that only the site has, by the words with which the front page names them.
GENERATED = {
    "Download a set": "sets.md",
    "Examples": "examples/index.rst",
    "Commands": "commands.rst",
    "Python": "python.rst",
}


def link_generated_pages(app, name, source):
    """Add the links that unbuilt pages cannot have, and lead those of scripts to the gallery."""
    if "/" in name:
        return
    source[0] = re.sub(r"\(\.\./examples/(\w+)\.py\)", r"(generated/examples/\1.rst)", source[0])
    for words, page in GENERATED.items() if name == "index" else ():
        source[0] = source[0].replace(f"*{words}*", f"[{words}](generated/{page})")


def setup(app):
    app.connect("source-read", link_generated_pages)
