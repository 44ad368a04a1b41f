# SPDX-License-Identifier: GPL-3.0-or-later
"""Sphinx's settings. The source folder is the repository's root, so links work as on GitHub."""

import sys
from pathlib import Path

from gnuradio import zakotfs

sys.path.insert(0, str(Path(__file__).parent))

project = "gr-zakotfs"
version = release = zakotfs.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "navigation",
    "offline_math",
    "reference",
]

root_doc = "README"
source_suffix = {".md": "markdown"}
exclude_patterns = [".*", "build*", "dist", "python", "tests", "MANIFEST.md"]
include_patterns = ["README.md", "CHANGELOG.md", "docs", "docs/**", "examples", "examples/*.md"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4

default_role = "literal"  # docstrings quote code with single backticks
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"gr-zakotfs {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
