# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole base stations, from samples to packets, beside `digital.ofdm_rx`."""

from collections.abc import Iterator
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
from ..study.coded import data_snr_db
from .peer import PACKET_BYTES, beside_ofdm
from .receivers import wideband_plan
from .timing import Job, Row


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

    def job(self) -> Job:
        graph, plan = gr.top_block(), self.plan
        sources: list[Any] = [blocks.vector_source_c(row) for row in self._air]
        feeds = dict.fromkeys(plan.names, sources[0])
        if self.front == "synchroniser":
            feeds = Alignment(graph, plan, sources, MAX_CARRIER_OFFSET).sources
        elif self.front == "monitor":
            feeds = dict.fromkeys(plan.names, uplink_monitor(plan))
            graph.connect(sources[0], feeds[plan.names[0]])
        self._receivers = {name: packet_receiver(plan, name, threads=1) for name in plan.names}
        for name, receiver in self._receivers.items():
            connect_antennas(graph, plan, feeds[name], receiver)
        return partial(graph.run)

    def delivered(self) -> dict[str, int]:
        return {name: each.decoder.counts().delivered for name, each in self._receivers.items()}


def _at_15_db(plan: Plan, frames: int, front: str = "synchroniser") -> PacketStation:
    return PacketStation(plan, frames, data_snr_db(plan, "UT-1", 15), front, filling=True)


def packets(scale: float, rounds: int) -> Iterator[Row]:
    yield "samples to packets, turbo, Veh-A", "Mbit/CPU-s", "x ofdm_rx", "x real time", "packets"
    frames, coded = round(600 * scale), Plan.load("four_ut_coded").with_beacon()
    wide = wideband_plan("rrc").replace(pilot="spread", code="ldpc-1/2")
    stations = {
        "like for like: 4 UTs, convolutional, 96 bytes, 20 dB": PacketStation(
            Plan.load("four_ut_rrc").with_beacon(), frames
        ),
        "4 UTs, LDPC, 15 dB": _at_15_db(coded.replace(antennas=1), frames),
        "4 UTs, LDPC, 15 dB, 2 antennas": _at_15_db(coded, frames),
        "4 UTs in the closed loop, 20 dB": PacketStation(
            Plan.load("four_ut_radios"), frames, front="monitor", filling=True
        ),
        "3 UTs with a synchroniser each, 20 dB": PacketStation(
            Plan.load("three_ut_apart"), frames, filling=True
        ),
        "672 x 14, LDPC, 15 dB, no synchroniser": _at_15_db(wide, frames // 3, "none"),
        "672 x 14, LDPC, 15 dB, its own preamble": _at_15_db(
            wide.replace(sync="per-ut"), frames // 3
        ),
    }
    times, peer = beside_ofdm({name: each.job for name, each in stations.items()}, scale, rounds)
    yield "digital.ofdm_rx", f"{peer / 1e6:.2f}", "1", "", ""
    for name, station in stations.items():
        counts = station.delivered()
        rate = 8 * sum(count * station.sizes[ut] for ut, count in counts.items()) / times[name]
        speed = station.frames * station.plan.period / station.plan.sample_rate / times[name]
        yield (
            name,
            f"{rate / 1e6:.2f}",
            f"{rate / peer:.1f}",
            f"{speed:.2f}",
            f"{sum(counts.values())} of {station.sent}",
        )
