# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole base station, from samples to packets, as a job to time."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from .. import kernels
from ..flowgraph.alignment import Alignment
from ..flowgraph.chains import connect_antennas
from ..flowgraph.control import uplink_monitor
from ..flowgraph.packets import packet_receiver
from ..plan import Plan
from ..plan.sync import MAX_CARRIER_OFFSET
from ..sim.impairments import RadioPath
from ..sim.scenario import Scenario
from .peer import PACKET_BYTES
from .timing import Job


@dataclass
class PacketStation:
    """Packets of the peer's size, back to back, or with `filling` one to each LDPC frame.

    `front` is "synchroniser", on a stream with a radio's offsets, or "monitor" or "none".
    """

    plan: Plan
    frames: int
    snr_db: float = 20.0
    front: str = "synchroniser"
    filling: bool = False

    def __post_init__(self) -> None:
        if self.front == "synchroniser":
            self.plan = self.plan.with_beacon()
        self.sizes, symbols = {}, {}
        self.sent = 0
        for ut in self.plan.uts:
            self.sizes[ut.name] = size = (
                self.plan.frame_payload(ut.name) if self.filling else PACKET_BYTES
            )
            frame, generator = self.plan.geometry(ut.name), np.random.default_rng(0)
            room = self.frames * frame.data_symbols * ut.bits_per_symbol
            bits = kernels.write_frames(
                frame, [generator.bytes(size) for _ in range(room // (14 * size))]
            )[:room]
            self.sent += len(kernels.read_frames(frame, 20.0 * bits - 10)[0])
            symbols[ut.name] = kernels.Constellation(ut.bits_per_symbol).modulate(bits)
        path = (
            RadioPath(1000.5, 31e3, 17e-6, 0.01, -20)
            if self.front == "synchroniser"
            else RadioPath()
        )
        self._air = [
            path(row, self.plan.sample_rate, self.snr_db, antenna)
            for antenna, row in enumerate(
                np.atleast_2d(Scenario(self.plan, self.frames, 200).air(symbols)[0])
            )
        ]

    def job(self, method: str = "turbo") -> Job:
        graph, plan = gr.top_block(), self.plan
        sources: list[Any] = [blocks.vector_source_c(row) for row in self._air]
        feeds = dict.fromkeys(plan.names, sources[0])
        if self.front == "synchroniser":
            feeds = Alignment(graph, plan, sources, MAX_CARRIER_OFFSET).sources
        elif self.front == "monitor":
            feeds = dict.fromkeys(plan.names, uplink_monitor(plan))
            graph.connect(sources[0], feeds[plan.names[0]])
        self._receivers = {
            name: packet_receiver(plan, name, method, threads=1) for name in plan.names
        }
        for name, receiver in self._receivers.items():
            connect_antennas(graph, plan, feeds[name], receiver)
        return partial(graph.run)

    def delivered(self) -> int:
        return sum(self.counts().values())

    def counts(self) -> dict[str, int]:
        return {name: each.decoder.counts().delivered for name, each in self._receivers.items()}
