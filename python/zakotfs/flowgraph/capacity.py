# SPDX-License-Identifier: GPL-3.0-or-later
"""Refuses a flowgraph that would not fit this machine, before any of it is built."""

import os
import resource
from collections.abc import Sequence
from pathlib import Path

from ..plan import Plan
from ..plan.values import Number

_DEFAULT_GIB = 4.0
_BASE = 400 << 20  # the interpreter and its libraries


def _memory_limit() -> float:
    try:
        limit = Number(low=0.1)(os.environ.get("ZAKOTFS_MEMORY_GIB", _DEFAULT_GIB)) * (1 << 30)
    except ValueError as error:
        raise ValueError(f"ZAKOTFS_MEMORY_GIB {error}") from None
    allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    return limit if allowed == resource.RLIM_INFINITY else min(limit, allowed)


def _buffer_limit() -> int:
    """GNU Radio takes two System V shared memory segments for each buffer."""
    try:
        return int(Path("/proc/sys/kernel/shmmni").read_text()) // 2 - 64
    except (OSError, ValueError):
        return 1 << 20


def check_capacity(
    plan: Plan, senders: Sequence[str] = (), receivers: Sequence[str] = (), other_bytes: float = 0
) -> None:
    """A UT is listed once for each of its receivers. The sizes are rough, and err on the high
    side."""
    stream = 8 * plan.stream_length(1)
    needed = _BASE + other_bytes + stream * (12 * plan.antennas if receivers else 3)
    for name in senders:
        frame = plan.geometry(name)
        needed += (4 << 20) + 3 * stream + 48 * frame.burst_length + 100 * frame.bins
    for name in receivers:
        frame = plan.geometry(name)
        needed += plan.antennas * (
            (6 << 20) + 40 * frame.burst_length + 70 * frame.bins * (frame.max_delay_bins + 8)
        )
    if needed > _memory_limit():
        raise ValueError(
            f"this needs about {needed / (1 << 30):.1f} GiB of memory, and may use "
            f"{_memory_limit() / (1 << 30):.1f}; "
            "take fewer UTs or frames, or shorter frames, or raise ZAKOTFS_MEMORY_GIB"
        )
    if (buffers := (3 + plan.antennas) * (len(senders) + len(receivers))) > _buffer_limit():
        raise ValueError(
            f"this needs {buffers} stream buffers, and the system's shared memory "
            f"(kernel.shmmni) allows {_buffer_limit()}; take fewer UTs"
        )
