# SPDX-License-Identifier: GPL-3.0-or-later
"""The docs' `sh` and `python` blocks run, page by page, in an empty folder; `yaml` ones are plans.

Blocks marked `bash` install something or need a screen, a cluster or a radio, and are not run.
"""

import inspect
import re
import subprocess
import sys

import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.cli import COMMANDS
from gnuradio.zakotfs.plan.keys import PLAN_KEYS, UT_KEYS
from gnuradio.zakotfs.study import STUDIES

from support import ROOT

PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
PAGES |= {"CHANGELOG": ROOT / "CHANGELOG.md", "examples": ROOT / "examples" / "README.md"}

DROPPED = str.maketrans("", "", "'.,:`")  # from a heading, in its anchor


def examples(page):
    return re.findall(r"(?ms)^```(sh|python|yaml)\n(.*?)^```", PAGES[page].read_text())


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_the_examples_run(page, tmp_path):
    for language, text in examples(page):
        if language == "yaml":
            named = re.match(r"# (\S+)\n", text)
            path = tmp_path / (named[1] if named else "plan.yml")
            path.write_text(text)
            assert zakotfs.Plan.load(path).uts
        elif language == "sh":
            subprocess.run(["sh", "-ec", text], cwd=tmp_path, check=True)
    program = "".join(text for language, text in examples(page) if language == "python")
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[page].read_text()):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists()
        assert (
            not anchor
            or f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower().translate(DROPPED)
        )


@pytest.mark.parametrize(
    "page, names",
    [
        ("plans", [*PLAN_KEYS, *UT_KEYS]),
        ("commands", [*COMMANDS, *STUDIES]),
        (
            "blocks",
            [
                name
                for name in zakotfs.__all__
                if name.islower()
                and not inspect.ismodule(getattr(zakotfs, name))
                and name not in ("simulate", "sound", "batched", "write_dataset", "replay_profile")
                and name != "__version__"
            ],
        ),
    ],
)
def test_the_references_are_whole(page, names):
    text = PAGES[page].read_text()
    assert [name for name in names if f"`{name}" not in text] == []


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {zakotfs.__version__}\n" in (ROOT / "CITATION.cff").read_text()
    assert re.search(r"(?m)^## (.*)", PAGES["CHANGELOG"].read_text())[1] == zakotfs.__version__


def test_the_primers_pictures_can_be_drawn(tmp_path):
    images = ROOT / "docs" / "images"
    subprocess.run([sys.executable, images / "draw_primer.py", tmp_path], check=True)
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn and drawn == {path.name for path in images.glob("primer-*")}
