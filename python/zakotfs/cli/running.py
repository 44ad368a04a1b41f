# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a flowgraph so that Ctrl-C ends it cleanly."""

import signal
import threading
from collections.abc import Callable

from gnuradio import gr


def run_graph(graph: gr.top_block, should_stop: Callable[[], bool] = lambda: False) -> bool:
    """Runs to the end, or until `should_stop`. Returns False if a signal cut it short."""
    interrupted = threading.Event()
    handlers = {
        number: signal.signal(number, lambda *_: interrupted.set())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        graph.start()
        waiter = threading.Thread(target=graph.wait, daemon=True)
        waiter.start()
        while waiter.is_alive():
            waiter.join(0.1)
            if waiter.is_alive() and (interrupted.is_set() or should_stop()):
                graph.stop()
                waiter.join()
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return not interrupted.is_set()
