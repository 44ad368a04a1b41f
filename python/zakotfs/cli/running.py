# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph so that Ctrl-C, or a block that fails, ends it cleanly."""

import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable

from gnuradio import gr

from .. import zakotfs_python as native

_STOPPING = 3.0  # s
_STALL = 5.0
_STUCK: list[gr.top_block] = []
_GRACE = 1.6  # s from a signal to the end of the process


class BlockFailure(RuntimeError):
    """A block's work has failed, and the flowgraph has been stopped."""


def limit_time_to_stop() -> None:
    """After Ctrl-C the process ends within two seconds, whatever a kernel is doing."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing)
    native._exit_after_signal(reading, _GRACE)


def leave_if_stuck(status: int) -> None:
    """A driver that never returns would keep the interpreter from ending."""
    if _STUCK:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def stall_watch(count: Callable[[], int], complaint: str) -> Callable[[], bool]:
    """A `should_stop` that raises once `count` has stood still for some seconds."""
    last, since = -1, 0.0

    def watch() -> bool:
        nonlocal last, since
        if (now := count()) != last:
            last, since = now, time.monotonic()
        if time.monotonic() - since > _STALL:
            raise BlockFailure(f"{complaint} for {_STALL:g} s")
        return False

    return watch


def run_graph(graph: gr.top_block, should_stop: Callable[[], bool] = lambda: False) -> bool:
    """Runs to the end, or until `should_stop`. Returns False if a signal cut it short."""
    interrupted = threading.Event()
    handlers = {
        number: signal.signal(number, lambda *_: interrupted.set())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    native.take_failures()
    failures: list[str] = []
    waiter = threading.Thread(target=graph.wait, daemon=True)
    try:
        graph.start()
        waiter.start()
        while waiter.is_alive() and not (failures or interrupted.is_set() or should_stop()):
            waiter.join(0.1)
            failures += native.take_failures()
    except BlockFailure:
        raise
    except RuntimeError as error:
        raise BlockFailure(f"the flowgraph cannot run: {error}") from None
    finally:
        if waiter.is_alive():
            graph.stop()
            waiter.join(_STOPPING)
        if waiter.is_alive():
            _STUCK.append(graph)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    if failures := failures + native.take_failures():
        cause = re.sub(r"^ERROR thread\[.*?<block (\S+?)\(\d+\)>\]", r"\1", failures[0])
        raise BlockFailure(f"a block has failed: {cause}")
    return not interrupted.is_set()
