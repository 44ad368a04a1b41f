# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the site's menu from the README's tables of pages, so that there is one list of them."""

import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx


def add_menu(app: Sphinx, name: str, source: list[str]) -> None:
    if name != app.config.root_doc:
        return
    manual = source[0].partition("\n## Manual\n")[2]
    for caption, section in re.findall(r"(?ms)^### (.+?)\n(.*?)(?=^#|\Z)", manual):
        rows = re.findall(r"(?m)^\| \[(.+?)\]\((\S+)\.md\)", section)
        entries = "".join(f"{title} <{page}>\n" for title, page in rows)
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"


def add_index_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        folder = Path(app.outdir)
        shutil.copy(folder / f"{app.config.root_doc}.html", folder / "index.html")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index_page)
