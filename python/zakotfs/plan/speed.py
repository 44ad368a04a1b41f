# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of a plan's UTs are far slower to receive than their bandwidth suggests."""

from collections.abc import Iterator

from .. import zakotfs_python as native
from .plan import Plan

_MANY_TAPS = 8  # from here on the banded solver takes several times as long


def slow_solver_notes(plan: Plan) -> Iterator[str]:
    """A sentence for each wide allocation of `plan` that the banded solver must receive."""
    for name, *_ in plan.groups:
        ut = plan.ut(name)
        obstacle = native._obstacle_to_fast_solver(plan.geometry(name))
        if obstacle and ut.max_delay * ut.bandwidth >= _MANY_TAPS:
            yield f"{name} is slow to receive, because {obstacle}."
