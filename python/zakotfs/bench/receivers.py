# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station beside `digital.ofdm_rx`, and a wideband UT against real time."""

import contextlib
import io
import time
from collections.abc import Iterator
from functools import partial

import numpy as np
from gnuradio import blocks, digital, gr

from .. import kernels
from ..flowgraph.packets import packet_receiver
from ..flowgraph.radio import synchronizer
from ..plan import Plan
from ..sim.impairments import RadioPath
from ..sim.scenario import Scenario
from .timing import BaseStation, Job, looped, seconds, take_turns

Row = tuple[str, ...]
_OFDM_BYTES = 96
_PACKET_BYTES = 512


class StockOfdm:
    """64 carriers, QPSK, 96-byte packets, at 20 dB with no fading."""

    def __init__(self, packets: int) -> None:
        self.sent = np.random.default_rng(0).integers(0, 256, (packets, _OFDM_BYTES), np.uint8)
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        graph.connect(
            blocks.vector_source_b(self.sent.ravel()),
            blocks.stream_to_tagged_stream(1, 1, _OFDM_BYTES, "length"),
            digital.ofdm_tx(fft_len=64, cp_len=16, packet_length_tag_key="length", bps_payload=2),
            sink,
        )
        graph.run()
        clean = np.array(sink.data(), np.complex64)
        clean /= np.sqrt(np.mean(np.abs(clean) ** 2))
        self.air = kernels.GaussianNoise(20)(np.pad(clean, 2000))

    def job(self) -> Job:
        graph, self.sink = gr.top_block(), blocks.vector_sink_b()
        with contextlib.redirect_stdout(io.StringIO()):
            receiver = digital.ofdm_rx(
                fft_len=64, cp_len=16, packet_length_tag_key="length", bps_payload=2
            )
        graph.connect(blocks.vector_source_c(self.air), receiver, self.sink)
        return partial(graph.run)

    def bits(self) -> int:
        return 8 * len(self.sink.data())


class PacketStation:
    """Samples to packets: synchroniser, receivers and rate-1/2 decoders, on an impaired stream."""

    def __init__(self, plan: Plan, frames: int) -> None:
        self.plan = plan = plan.with_beacon()
        scenario, generator = Scenario(plan, frames), np.random.default_rng(0)
        total = np.zeros(plan.stream_length(frames), np.complex64)
        self.sent = 0
        for name in plan.names:
            bits_per_symbol = plan.ut(name).bits_per_symbol
            frame_bits = plan.data_symbols(name) * bits_per_symbol
            each = kernels.write_packets([bytes(_PACKET_BYTES)], frame_bits).size // frame_bits
            payloads = [generator.bytes(_PACKET_BYTES) for _ in range(frames // each)]
            symbols = kernels.Constellation(bits_per_symbol).modulate(
                kernels.write_packets(payloads, frame_bits)
            )
            samples = scenario.faded(name, symbols)[0]
            total[: samples.size] += samples
            self.sent += len(payloads)
        self.air = RadioPath(1000.5, 41e3, 17e-6, 0.01, -20)(total, plan.sample_rate, 20)

    def job(self, method: str) -> Job:
        graph, aligned = gr.top_block(), synchronizer(self.plan)
        graph.connect(looped(graph, self.air, self.air.size), aligned)
        self.receivers = [packet_receiver(self.plan, name, method) for name in self.plan.names]
        for receiver in self.receivers:
            graph.connect(aligned, receiver)
        return partial(graph.run)

    def delivered(self) -> int:
        return sum(receiver.decoder.counts().delivered for receiver in self.receivers)


def base_station(scale: float, rounds: int) -> Iterator[Row]:
    yield "four-UT base station, 20 dB", "Mbit/CPU-s", "x ofdm_rx", "x real time", "errors"
    ofdm = StockOfdm(round(4000 * scale))
    stations = {
        (pulse, doppler): BaseStation(
            Scenario(Plan.load(f"four_ut_{pulse}").replace(max_doppler=doppler), round(400 * scale))
        )
        for pulse in ("sinc", "RRC")
        for doppler in (815, 7000)
    }
    cases = {
        f"{method}, {pulse}, {doppler} Hz": (station, method, round(frames * scale))
        for method, doppler, frames in (
            ("paper", 815, 8000),
            ("turbo", 815, 1600),
            ("turbo", 7000, 1200),
        )
        for (pulse, at), station in stations.items()
        if at == doppler
    }
    packets = PacketStation(Plan.load("four_ut_rrc"), round(1600 * scale))
    jobs = {
        name: partial(lambda station, *how: partial(station.graph(*how).run), *case)
        for name, case in cases.items()
    }
    times = take_turns({"ofdm": ofdm.job, **jobs, "packets": partial(packets.job, "turbo")}, rounds)

    peer = ofdm.bits() / times["ofdm"]
    yield (
        "digital.ofdm_rx",
        f"{peer / 1e6:.2f}",
        "1",
        "",
        f"PER {1 - ofdm.bits() / (8 * ofdm.sent.size):.1e}",
    )
    for name, (station, method, frames) in cases.items():
        rate = station.bits(frames) / times[name]
        yield (
            name,
            f"{rate / 1e6:.2f}",
            f"{rate / peer:.1f}",
            f"{station.air_time(frames) / times[name]:.1f}",
            f"BER {station.ber(method):.1e}",
        )
    rate = 8 * _PACKET_BYTES * packets.delivered() / times["packets"]
    speed = packets.air.size / packets.plan.sample_rate / times["packets"]
    yield (
        "samples to packets, turbo, RRC, 815 Hz",
        f"{rate / 1e6:.2f}",
        f"{rate / peer:.1f}",
        f"{speed:.1f}",
        f"{packets.sent - packets.delivered()} of {packets.sent} packets",
    )


def wideband_plan(pulse: str) -> Plan:
    ut = {"M": 672, "N": 14, "doppler_period": 15e3, "max_delay": 2.51e-6, "max_doppler": 815}
    return Plan(sample_rate=15.36e6, pulse=pulse, uts=[ut])


def wideband(scale: float, rounds: int) -> Iterator[Row]:
    yield "one 10.08 MHz UT (672 x 14), Veh-A, 20 dB", "x real time", "BER"
    for pulse in ("sinc", "RRC"):
        station = BaseStation(Scenario(wideband_plan(pulse), round(100 * scale)))
        for method, frames in (("paper", round(800 * scale)), ("turbo", round(100 * scale))):
            cpu = np.median([seconds(station.graph(method, frames).run) for _ in range(rounds)])
            yield (
                f"{method}, {pulse}",
                f"{station.air_time(frames) / cpu:.2f}",
                f"{station.ber(method):.1e}",
            )


def second_core(scale: float, rounds: int) -> Iterator[Row]:
    yield "four-UT base station, RRC, 815 Hz", "wall time on one core over two"
    station = BaseStation(Scenario(Plan.load("four_ut_rrc"), round(400 * scale)))
    for method, frames in (("paper", round(8000 * scale)), ("turbo", round(1600 * scale))):
        times = [
            [
                seconds(station.graph(method, frames).run, time.perf_counter, cores)
                for cores in (1, 2)
            ]
            for _ in range(rounds)
        ]
        yield method, f"{np.median([one / two for one, two in times]):.2f}"
