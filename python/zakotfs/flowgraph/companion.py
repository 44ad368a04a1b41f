# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks' forms in GNU Radio Companion need."""

import inspect
from pathlib import Path


def flowgraph_file() -> str:
    """The flowgraph that is being evaluated or compiled; a form has no other way to learn it."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        owner = frame.f_locals.get("self")
        for graph in (
            owner,
            getattr(owner, "__dict__", {}).get("_flow_graph"),
        ):
            if path := getattr(graph, "__dict__", {}).get("grc_file_path"):
                return str(Path(path).resolve())
    return ""


def locate(file: str, *neighbours: str) -> str:
    """`file` beside the first of `neighbours` that has it, or else as it is."""
    beside = (Path(each).parent / file for each in neighbours if each)
    return next((str(path) for path in beside if path.is_file()), file)
