# SPDX-License-Identifier: GPL-3.0-or-later
"""The plans that are timed; uncoded receivers beside `digital.ofdm_rx`; a second core's gain."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from ..plan import Plan
from ..sim.scenario import Scenario
from .packet_station import PacketStation as PacketStation
from .packet_station import at_total_snr
from .peer import StockOfdm as StockOfdm
from .peer import beside_ofdm
from .timing import BaseStation, Row, Wiring, seconds

Case = tuple[BaseStation, Wiring, int]


def wideband_plan(pulse: str, delay_bins: int = 672) -> Plan:
    ut = {
        "M": delay_bins,
        "N": 14,
        "doppler_period": 15e3,
        "max_delay": 2.51e-6,
        "max_doppler": 815,
    }
    return Plan(sample_rate=15.36e6 * delay_bins / 672, pulse=pulse, uts=[ut])


def wide_link(pulse: str = "rrc", delay_bins: int = 672, **keys: Any) -> Plan:
    """One UT of 15 kHz times `delay_bins`, with a spread pilot, a code and its own preamble."""
    return wideband_plan(pulse, delay_bins).replace(
        pilot="spread", code="ldpc-1/2", sync="per-ut", **keys
    )


def four_ut_link(antennas: int = 1) -> Plan:
    return Plan.load("four_ut_coded").with_beacon().replace(antennas=antennas)


def _table(title: str, cases: Mapping[str, Case], scale: float, rounds: int) -> Iterator[Row]:
    yield title, "Mbit/CPU-s", "x ofdm_rx", "x real time", "BER"
    jobs = {
        name: partial(station.job, wiring, frames)
        for name, (station, wiring, frames) in cases.items()
    }
    times, peer = beside_ofdm(jobs, scale, rounds)
    for name, (station, wiring, frames) in cases.items():
        rate = station.bits(frames) / times[name]
        speed = station.air_time(frames) / times[name]
        yield (
            name,
            f"{rate / 1e6:.2f}",
            f"{rate / peer:.1f}",
            f"{speed:.2f}",
            f"{station.ber(wiring):.1e}",
        )


def base_station(scale: float, rounds: int) -> Iterator[Row]:
    rrc, sinc, fast = (
        BaseStation(
            Scenario(Plan.load(f"four_ut_{pulse}").replace(max_doppler=doppler), round(400 * scale))
        )
        for pulse, doppler in (("rrc", 815), ("sinc", 815), ("rrc", 7000))
    )
    frames, cases = round(1600 * scale), dict[str, Case]()
    for method in ("turbo", "paper"):
        cases |= {
            f"{method}, RRC, 815 Hz": (rrc, Wiring(method), frames),
            f"{method}, RRC, without metrics": (rrc, Wiring(method, metrics=False), frames),
            f"{method}, RRC, a block for each UT": (rrc, Wiring(method, joined=False), frames),
            f"{method}, sinc, 815 Hz": (sinc, Wiring(method), frames),
        }
    cases["turbo, RRC, 7000 Hz"] = fast, Wiring(), frames // 2
    return _table("uncoded: four UTs, Veh-A, 20 dB", cases, scale, rounds)


def wideband(scale: float, rounds: int) -> Iterator[Row]:
    frames, few = round(400 * scale), round(20 * scale)
    rrc, sinc = (
        BaseStation(Scenario(wideband_plan(pulse), count))
        for pulse, count in (("rrc", frames), ("sinc", few))
    )
    cases = {
        "turbo, RRC": (rrc, Wiring(), frames),
        "turbo, RRC, without metrics": (rrc, Wiring(metrics=False), frames),
        "turbo, sinc": (sinc, Wiring(), few),
        "paper, RRC": (rrc, Wiring("paper"), frames),
    }
    return _table("uncoded: 672 x 14, Veh-A, 20 dB", cases, scale, rounds)


def _side_by_side(graphs: Sequence[gr.top_block]) -> None:
    for graph in graphs:
        graph.start()
    for graph in graphs:
        graph.wait()


def _wall_times(station: PacketStation) -> list[float]:
    """Of the stream on one core, as each of two flowgraphs side by side, and on two cores."""
    wall = partial(seconds, clock=time.perf_counter)
    return [
        wall(station.job()),
        wall(partial(_side_by_side, [station.graph(), station.graph()]), cores=2) / 2,
        wall(station.job(threads=2), cores=2),
    ]


def second_core(scale: float, rounds: int) -> Iterator[Row]:
    """Separate flowgraphs show what the machine's second core has to give."""
    yield (
        "samples to packets, LDPC, 15 dB",
        "x one core",
        "two flowgraphs, x one core",
        "x real time on two",
        "packets",
    )
    for name, plan in (
        ("4 UTs", four_ut_link()),
        ("10 MHz", wide_link()),
        ("20 MHz", wide_link(delay_bins=1344)),
    ):
        station = at_total_snr(plan, round(400 * scale), 15)
        one, apart, two = np.min([_wall_times(station) for _ in range(rounds)], axis=0)
        yield (
            name,
            f"{one / two:.2f}",
            f"{one / apart:.2f}",
            f"{station.air_time() / two:.2f}",
            f"{station.delivered()} of {station.sent}",
        )
