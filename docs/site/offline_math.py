# SPDX-License-Identifier: GPL-3.0-or-later
"""Typesets equations with a copy of the system's KaTeX, so that the site needs no network."""

import os
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import ConfigError

KATEX = Path(os.environ.get("KATEX_DIR", "/usr/share/javascript/katex"))


def replace_mathjax(app: Sphinx, config: Config) -> None:
    """Sphinx loads this script, in place of MathJax, on the pages that have equations."""
    if not (KATEX / "katex.min.js").exists():
        raise ConfigError(f"{KATEX} has no KaTeX: install libjs-katex, or set KATEX_DIR")
    config.mathjax_path = "katex/katex.min.js"


def copy_katex(app: Sphinx) -> None:
    target = Path(app.outdir) / "_static" / "katex"
    shutil.copytree(KATEX / "fonts", target / "fonts", dirs_exist_ok=True)
    for name in ("katex.min.js", "katex.min.css"):
        shutil.copy(KATEX / name, target)


def setup(app: Sphinx) -> None:
    app.setup_extension("sphinx.ext.mathjax")
    app.connect("config-inited", replace_mathjax)
    app.connect("builder-inited", copy_katex)
    app.add_css_file("katex/katex.min.css")
    app.add_js_file("typeset.js")
