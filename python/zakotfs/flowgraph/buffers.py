# SPDX-License-Identifier: GPL-3.0-or-later
"""Short buffers, for the blocks that lie before a radio. Those run ahead until every buffer is
full, so each item in one delays all that follows."""

from typing import Any

from ..plan import Plan

_PAGE = 512  # complex items; GNU Radio rounds a buffer up to whole pages, and warns of it
_LIVE_TIME = 3e-3  # s. Shorter buffers would wake their threads too often.


def shorten_buffer(block: Any, items: int) -> None:
    """Gives the output of `block` a buffer of about so many complex `items`."""
    block.set_max_output_buffer(0, -(-(items + 1) // _PAGE) * _PAGE)


def live_samples(plan: Plan) -> int:
    """The samples that a buffer before a radio should hold, at the rate of `plan`."""
    return round(_LIVE_TIME * plan.sample_rate)
