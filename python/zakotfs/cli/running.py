# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph so that Ctrl-C, or a block that fails, ends it cleanly."""

import math
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

from gnuradio import gr

from .. import zakotfs_python as native
from ..io.streaming import releasing_blocks

_STOPPING = 3.0  # s
_STALL = 5.0
_PACE_WINDOW, _BETWEEN_WARNINGS = 2.0, 10.0
_LEAST_PACE = 0.9  # a driver gives samples in large blocks, so the count is rough
_STUCK: list[gr.top_block] = []
_GRACE = 1.6  # s from a signal to the end of the process
_LIMITED = threading.Event()


class BlockFailure(RuntimeError):
    """A block's work has failed, and the flowgraph has been stopped."""


def limit_time_to_stop(grace: float = _GRACE) -> None:
    """After Ctrl-C the process ends within two seconds, whatever a kernel is doing."""
    _LIMITED.set()
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing)
    native._exit_after_signal(reading, grace)


def allow_time_to_stop(seconds: float) -> None:
    """For a command that has so much more to write after Ctrl-C."""
    if _LIMITED.is_set():
        limit_time_to_stop(_GRACE + seconds)


def leave_if_stuck(status: int) -> None:
    """A driver that never returns would keep the interpreter from ending."""
    if _STUCK:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)


def command_scope() -> AbstractContextManager[None]:
    """A program may run any number of commands, so each frees its flowgraphs."""
    return releasing_blocks(lambda: not _STUCK)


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


def pace_watch(
    count: Callable[[], int], sample_rate: float, clock: Callable[[], float] = time.monotonic
) -> Callable[[], None]:
    """Says when a radio's samples are taken more slowly than they come, and by how much."""
    marks: list[tuple[float, int]] = []
    warned = -math.inf

    def watch() -> None:
        nonlocal warned
        now, taken = clock(), count()
        if not taken or (marks and now - marks[0][0] < _PACE_WINDOW):
            return
        if marks:
            span, speed = (
                now - marks[0][0],
                (taken - marks[0][1]) / sample_rate / (now - marks[0][0]),
            )
            if speed < _LEAST_PACE and now - warned > _BETWEEN_WARNINGS:
                warned = now
                print(
                    "zakotfs: warning: the receiver is falling behind: it runs at "
                    f"{speed:.2f}x real time, and has missed "
                    f"{(1 - speed) * span:.1f} s of the last {span:.1f} s; try fewer UTs or "
                    "antennas, or record first",
                    file=sys.stderr,
                )
        marks[:] = [(now, taken)]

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
    started = threading.Event()
    refusals: list[Exception] = []

    def run() -> None:
        try:
            graph.start()  # it never returns if a block throws while it starts
        except Exception as error:
            refusals.append(error)
            return
        started.set()
        graph.wait()

    runner = threading.Thread(target=run, daemon=True)
    try:
        runner.start()
        while runner.is_alive() and not (
            failures or interrupted.is_set() or (started.is_set() and should_stop())
        ):
            runner.join(0.1)
            failures += native.take_failures()
    finally:
        if runner.is_alive() and started.wait(_STOPPING):
            graph.stop()
            runner.join(_STOPPING)
        if runner.is_alive():
            _STUCK.append(graph)
        for number, handler in handlers.items():
            signal.signal(number, handler)
    for refusal in refusals:
        if isinstance(refusal, RuntimeError):
            raise BlockFailure(f"the flowgraph cannot run: {refusal}")
        raise refusal
    if failures := failures + native.take_failures():
        cause = re.sub(r"^ERROR thread\[.*?<block (\S+?)\(\d+\)>\]", r"\1", failures[0])
        raise BlockFailure(f"a block has failed: {cause}")
    return not interrupted.is_set()
