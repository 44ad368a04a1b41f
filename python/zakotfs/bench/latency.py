# SPDX-License-Identifier: GPL-3.0-or-later
"""The time from a frame's last sample to its symbols, with samples paced as a radio gives them."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..plan import Plan
from ..sim.receivers import METHODS
from ..sim.scenario import Samples, Scenario
from .timing import Row, Wiring, on_cores


class _PacedSource(gr.sync_block):
    """Gives each frame's samples at once, when the last of them is due."""

    def __init__(self, plan: Plan, samples: Samples) -> None:
        super().__init__("paced_source", None, [np.complex64])
        self._plan, self._samples, self._position = plan, samples, 0
        self.times: list[float] = []

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        if self._position == self._samples.size:
            return -1
        if self.times:
            due = self.times[0] + len(self.times) * self._plan.period / self._plan.sample_rate
            time.sleep(max(0.0, due - time.perf_counter()))
        end = self._plan.stream_length(len(self.times) + 1)
        count = min(end - self._position, len(outputs[0]))
        outputs[0][:count] = self._samples[self._position : self._position + count]
        self._position += count
        if self._position == end:
            self.times.append(time.perf_counter())
        return count


class _TimingSink(gr.sync_block):
    def __init__(self, frame_symbols: int) -> None:
        super().__init__("timing_sink", [np.complex64], None)
        self._frame_symbols, self._seen = frame_symbols, 0
        self.times: list[float] = []

    def work(self, inputs: Sequence[Any], outputs: Sequence[Any]) -> int:
        self._seen += len(inputs[0])
        self.times += [time.perf_counter()] * (self._seen // self._frame_symbols - len(self.times))
        return len(inputs[0])


def latency(scale: float, rounds: int) -> Iterator[Row]:
    yield (
        "until all four UTs' symbols are out, RRC, one core",
        "median, ms",
        "99.9%, ms",
        "frame, ms",
    )
    plan = Plan.load("four_ut_rrc")
    air = Scenario(plan, round(4000 * scale)).air()[0]
    for method in METHODS:
        graph, source = gr.top_block(), _PacedSource(plan, air)
        sinks = [_TimingSink(plan.data_symbols(name)) for name in plan.names]
        Wiring(method).connect(graph, plan, [source], sinks)
        with on_cores(1):
            graph.run()
        waits = 1e3 * (np.max([sink.times for sink in sinks], axis=0) - source.times)
        yield (
            method,
            f"{np.median(waits):.2f}",
            f"{np.quantile(waits, 0.999):.2f}",
            f"{1e3 * plan.period / plan.sample_rate:.2f}",
        )
