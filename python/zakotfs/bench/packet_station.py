# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole base station, from samples to packets, as a job to time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import kernels
from ..flowgraph.base_station import BaseStation
from ..flowgraph.control import uplink_monitor
from ..plan import Plan
from ..sim.impairments import RadioPath
from ..sim.scenario import Scenario, data_snr_db
from .peer import PACKET_BYTES
from .timing import Job


@dataclass
class PacketStation:
    """Packets of the peer's size, back to back, or with `filling` one to each LDPC frame.

    `front` is "synchroniser", on a stream with a radio's offsets, or "monitor" or "none".
    `scenario` has further arguments of `Scenario`.
    """

    plan: Plan
    frames: int
    snr_db: float = 20.0
    front: str = "synchroniser"
    filling: bool = False
    scenario: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.front == "synchroniser":
            self.plan = self.plan.with_beacon()
        self.sizes, symbols = {}, {}
        self.sent = 0
        scenario = Scenario(self.plan, self.frames, 200, **self.scenario)
        for seed, ut in enumerate(self.plan.uts):
            self.sizes[ut.name] = size = (
                self.plan.frame_payload(ut.name) if self.filling and ut.code_rate else PACKET_BYTES
            )
            if ut.name not in scenario.senders:
                continue
            frame, generator = self.plan.geometry(ut.name), np.random.default_rng(seed)
            room = self.frames * frame.data_symbols * ut.bits_per_symbol
            count = self.frames if self.filling and ut.code_rate else 1 + room // (8 * size)
            bits = kernels.write_frames(frame, [generator.bytes(size) for _ in range(count)])[:room]
            self.sent += len(kernels.read_frames(frame, 20.0 * bits - 10)[0])
            symbols[ut.name] = kernels.Constellation(ut.bits_per_symbol).modulate(bits)
        path = (
            RadioPath(1000.5, 31e3, 17e-6, 0.01, -20)
            if self.front == "synchroniser"
            else RadioPath()
        )
        self.air = [
            path(row, self.plan.sample_rate, self.snr_db, antenna)
            for antenna, row in enumerate(np.atleast_2d(scenario.air(symbols)[0]))
        ]

    def sources(self) -> list[Any]:
        return [blocks.vector_source_c(row) for row in self.air]

    def job(
        self, method: str = "turbo", sources: Sequence[Any] = (), threads: int | None = 1
    ) -> Job:
        return partial(self.graph(method, sources, threads).run)

    def graph(
        self, method: str = "turbo", sources: Sequence[Any] = (), threads: int | None = 1
    ) -> gr.top_block:
        graph, antennas = gr.top_block(), list(sources) or self.sources()
        self._station = BaseStation(self.plan, method, threads=threads)
        if self.front == "synchroniser":
            self._station.synchronize(graph, antennas)
        elif self.front == "monitor":
            monitor = uplink_monitor(self.plan)
            for port, source in enumerate(antennas):
                graph.connect(source, (monitor, port))
            self._station.connect(graph, monitor)
        else:
            self._station.connect(graph, antennas)
        return graph

    def air_time(self) -> float:
        return self.frames * self.plan.period / self.plan.sample_rate

    def delivered(self) -> int:
        return sum(self.counts().values())

    def counts(self) -> dict[str, int]:
        return {name: each.counts().delivered for name, each in self._station.decoders.items()}


def at_total_snr(
    plan: Plan, frames: int, snr_db: float, front: str = "synchroniser", **scenario: Any
) -> PacketStation:
    """Full LDPC frames, at an SNR that counts the pilot too."""
    data_snr = data_snr_db(plan, plan.names[0], snr_db)
    return PacketStation(plan, frames, data_snr, front, filling=True, scenario=scenario)
