# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks' forms in GNU Radio Companion need."""

import inspect
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..net import require_network
from ..plan import Plan, PlanError


def _callers() -> Iterator[Any]:
    """The objects whose methods have led here; a form has no other way to reach them."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if hasattr(owner := frame.f_locals.get("self"), "__dict__"):
            yield owner


def flowgraph_file() -> str:
    """The flowgraph that is being evaluated or compiled."""
    for owner in _callers():
        for graph in (owner, vars(owner).get("_flow_graph")):
            if path := getattr(graph, "__dict__", {}).get("grc_file_path"):
                return str(Path(path).resolve())
    return ""


def check_ut(plan: Plan, name: str) -> bool:
    """For a block's asserts, which would show only their own text."""
    return _explained(lambda: plan.ut(name))


def check_network(plan: Plan) -> bool:
    """Likewise, for a plan that cannot carry a network."""
    return _explained(lambda: require_network(plan))


def _explained(check: Callable[[], object]) -> bool:
    try:
        check()
    except PlanError as error:
        block = next((each for each in _callers() if hasattr(each, "add_error_message")), None)
        if block is None:
            raise
        block.add_error_message(str(error))
    return True


def locate(file: str, *neighbours: str) -> str:
    """`file` beside the first of `neighbours` that has it, or else as it is."""
    beside = (Path(each).parent / file for each in neighbours if each)
    return next((str(path) for path in beside if path.is_file()), file)
