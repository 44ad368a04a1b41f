# SPDX-License-Identifier: GPL-3.0-or-later
"""The coded base station, from samples to packets."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import blocks, gr

from ..flowgraph.chains import connect_antennas
from ..flowgraph.packets import packet_receiver
from ..flowgraph.radio import synchronizer
from ..plan import Plan
from ..sim.scenario import Scenario
from ..study.coded import data_snr_db
from .receivers import Row, StockOfdm
from .timing import Job, take_turns


class _Station:
    def __init__(self, antennas: int, frames: int) -> None:
        self.plan, self.frames = (
            Plan.load("four_ut_coded").replace(antennas=antennas).with_beacon(),
            frames,
        )
        self._air = np.atleast_2d(
            Scenario(self.plan, frames, data_snr_db(self.plan, "UT-1", 15)).air()[0]
        )

    def job(self) -> Job:
        graph, finder = gr.top_block(), synchronizer(self.plan)
        for antenna, samples in enumerate(self._air):
            graph.connect(blocks.vector_source_c(samples), (finder, antenna))
        self.receivers = {name: packet_receiver(self.plan, name) for name in self.plan.names}
        for receiver in self.receivers.values():
            connect_antennas(graph, self.plan, finder, receiver)
        return partial(graph.run)


def coded_station(scale: float, rounds: int) -> Iterator[Row]:
    yield "four_ut_coded, 15 dB, samples to packets", "x ofdm_rx", "x real time", "packets"
    ofdm = StockOfdm(round(2000 * scale))
    stations = {
        f"{count} antenna{'s' * (count > 1)}": _Station(count, round(600 * scale))
        for count in (1, 2)
    }
    times = take_turns(
        {"ofdm": ofdm.job} | {name: each.job for name, each in stations.items()}, rounds
    )
    for name, station in stations.items():
        plan = station.plan
        counts = {ut: each.decoder.counts().delivered for ut, each in station.receivers.items()}
        rate = 8 * sum(count * plan.frame_payload(ut) for ut, count in counts.items()) / times[name]
        air_time = station.frames * plan.period / plan.sample_rate
        yield (
            name,
            f"{rate * times['ofdm'] / ofdm.bits():.1f}",
            f"{air_time / times[name]:.1f}",
            f"{sum(counts.values())} of {station.frames * len(counts)}",
        )
