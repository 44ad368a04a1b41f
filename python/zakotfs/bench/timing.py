# SPDX-License-Identifier: GPL-3.0-or-later
"""Clocks, and the flowgraphs that they time."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
from gnuradio import blocks, gr

from .. import kernels
from ..flowgraph import base_station
from ..flowgraph.chains import SAMPLE, bs_receiver
from ..plan import Plan
from ..sim.scenario import Samples, Scenario

Job = Callable[[], object]
Row = tuple[str, ...]
Key = TypeVar("Key")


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


def take_turns(jobs: Mapping[Key, Callable[[], Job]], rounds: int) -> dict[Key, float]:
    """Each job's least CPU time: other work on the machine only ever adds to it.

    They alternate, so that a slow spell falls on all alike.
    """
    times = [{name: seconds(prepare()) for name, prepare in jobs.items()} for _ in range(rounds)]
    return {name: min(each[name] for each in times) for name in jobs}


def default_buffer_bytes() -> int:
    """The size of the buffer that GNU Radio gives a stream when no block asks for one."""
    graph, source = gr.top_block(), blocks.vector_source_c([0])
    graph.connect(source, blocks.null_sink(SAMPLE))
    graph.run()
    return int(source.max_output_buffer(0) * SAMPLE)


def played(samples: Samples, total: int) -> Any:
    """A source of `total` samples that repeats `samples`."""
    return blocks.vector_source_c(np.resize(samples, total))


def looped(graph: gr.top_block, samples: Samples, total: int) -> Any:
    """As `played`, in constant memory: adds two blocks to `graph`, and returns the last."""
    head = blocks.head(SAMPLE, total)
    graph.connect(blocks.vector_source_c(samples, True), head)
    return head


@dataclass(frozen=True)
class Wiring:
    """`joined` is the commands' base station; otherwise each UT has a `bs_receiver` block."""

    method: str = "turbo"
    joined: bool = True
    metrics: bool = True
    threads: int = 1

    @classmethod
    def of(cls, method: "str | Wiring") -> "Wiring":
        return method if isinstance(method, Wiring) else cls(method)

    def connect(
        self, graph: gr.top_block, plan: Plan, sources: Sequence[Any], sinks: Sequence[Any]
    ) -> None:
        if self.joined:
            station = base_station.BaseStation(
                plan, self.method, packets=False, metrics=self.metrics, threads=self.threads
            )
            station.connect(graph, list(sources))
            outputs = list(station.symbols.values())
        else:
            receivers = [
                bs_receiver(plan, name, self.method, metrics=self.metrics, threads=self.threads)
                for name in plan.names
            ]
            for receiver in receivers:
                for antenna, source in enumerate(sources):
                    graph.connect(source, (receiver, antenna))
            outputs = [(each, 0) for each in receivers]
        for output, sink in zip(outputs, sinks, strict=True):
            graph.connect(output, sink)


@dataclass
class BaseStation:
    """Every UT's receiver, samples to symbols, on a scenario's frames played over and over."""

    scenario: Scenario

    def __post_init__(self) -> None:
        self.plan = self.scenario.plan
        self.air = self.scenario.air()[0]

    def sources(self, frames: int) -> list[Any]:
        return [
            played(row[: self.scenario.frames * self.plan.period], self.plan.stream_length(frames))
            for row in np.atleast_2d(self.air)
        ]

    def graph(self, method: str | Wiring, frames: int, sources: Sequence[Any] = ()) -> gr.top_block:
        graph, sinks = gr.top_block(), [blocks.null_sink(SAMPLE) for _ in self.plan.uts]
        Wiring.of(method).connect(graph, self.plan, sources or self.sources(frames), sinks)
        return graph

    def job(self, method: str | Wiring, frames: int, sources: Sequence[Any] = ()) -> Job:
        return partial(self.graph(method, frames, sources).run)

    def air_time(self, frames: int) -> float:
        return frames * self.plan.period / self.plan.sample_rate

    def bits(self, frames: int) -> float:
        return self.air_time(frames) * sum(map(self.plan.bit_rate, self.plan.names))

    def symbols(self, method: str | Wiring) -> dict[str, Samples]:
        graph, sinks = gr.top_block(), {name: blocks.vector_sink_c() for name in self.plan.names}
        sources = [blocks.vector_source_c(row) for row in np.atleast_2d(self.air)]
        Wiring.of(method).connect(graph, self.plan, sources, list(sinks.values()))
        graph.run()
        return {name: np.array(sink.data(), np.complex64) for name, sink in sinks.items()}

    def ber(self, method: str | Wiring) -> float:
        wrong = [
            kernels.Constellation(self.plan.ut(name).bits_per_symbol).hard_bits(symbols)
            != self.scenario.bits(name).ravel()
            for name, symbols in self.symbols(method).items()
        ]
        return float(np.concatenate(wrong).mean())
