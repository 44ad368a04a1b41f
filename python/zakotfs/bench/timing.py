# SPDX-License-Identifier: GPL-3.0-or-later
"""Clocks, and the flowgraphs that they time."""

import os
import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import kernels
from ..flowgraph.chains import SAMPLE, bs_receiver
from ..sim.scenario import Samples, Scenario

Job = Callable[[], object]


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Threads started inside are held to `count` cores."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def seconds(job: Job, clock: Callable[[], float] = time.process_time, cores: int = 1) -> float:
    with on_cores(cores):
        start = clock()
        job()
        return clock() - start


def take_turns(jobs: Mapping[str, Callable[[], Job]], rounds: int) -> dict[str, float]:
    """Each job's median CPU time. They alternate, so that a slow spell falls on all alike."""
    times = [{name: seconds(prepare()) for name, prepare in jobs.items()} for _ in range(rounds)]
    return {name: statistics.median(each[name] for each in times) for name in jobs}


def looped(graph: gr.top_block, samples: Samples, total: int) -> Any:
    """Adds a source of `total` samples that repeats `samples`; returns its last block."""
    head = blocks.head(SAMPLE, total)
    source = blocks.vector_source_c(samples, True)
    source.set_min_output_buffer(0, 1 << 17)
    graph.connect(source, head)
    return head


def _receive(graph: gr.top_block, sources: list[Any], receiver: Any, sink: Any) -> None:
    for antenna, source in enumerate(sources):
        graph.connect(source, (receiver, antenna))
    graph.connect(receiver, sink)


@dataclass
class BaseStation:
    """Every UT's receiver, samples to symbols, on a scenario's frames played over and over."""

    scenario: Scenario

    def __post_init__(self) -> None:
        plan = self.scenario.plan
        self.air = self.scenario.air()[0]
        self.periods = self.air[..., : self.scenario.frames * plan.period]

    def graph(self, method: str, frames: int) -> gr.top_block:
        plan, graph = self.scenario.plan, gr.top_block()
        sources = [
            looped(graph, row, plan.stream_length(frames)) for row in np.atleast_2d(self.periods)
        ]
        for name in plan.names:
            _receive(graph, sources, bs_receiver(plan, name, method), blocks.null_sink(SAMPLE))
        return graph

    def air_time(self, frames: int) -> float:
        return frames * self.scenario.plan.period / self.scenario.plan.sample_rate

    def bits(self, frames: int) -> float:
        return self.air_time(frames) * sum(
            map(self.scenario.plan.bit_rate, self.scenario.plan.names)
        )

    def symbols(self, method: str) -> dict[str, Samples]:
        plan, graph = self.scenario.plan, gr.top_block()
        sources = [blocks.vector_source_c(row) for row in np.atleast_2d(self.air)]
        sinks = {name: blocks.vector_sink_c() for name in plan.names}
        for name, sink in sinks.items():
            _receive(graph, sources, bs_receiver(plan, name, method), sink)
        graph.run()
        return {name: np.array(sink.data(), np.complex64) for name, sink in sinks.items()}

    def ber(self, method: str) -> float:
        wrong = [
            kernels.Constellation(self.scenario.plan.ut(name).bits_per_symbol).hard_bits(symbols)
            != self.scenario.bits(name).ravel()
            for name, symbols in self.symbols(method).items()
        ]
        return float(np.concatenate(wrong).mean())
