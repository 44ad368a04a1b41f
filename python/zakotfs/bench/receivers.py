# SPDX-License-Identifier: GPL-3.0-or-later
"""Uncoded receivers, from samples to symbols, beside `digital.ofdm_rx` and on a second core."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from gnuradio import gr

from ..plan import Plan
from ..sim.scenario import Scenario
from .packet_station import PacketStation as PacketStation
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


def _wall_times(station: BaseStation, pooled: Wiring, frames: int) -> list[float]:
    """On one core, on two, and on two as separate flowgraphs with half of the frames each."""
    wall, alone = partial(seconds, clock=time.perf_counter), replace(pooled, threads=1)
    return [
        wall(station.job(alone, frames)),
        wall(station.job(pooled, frames), cores=2),
        wall(
            partial(_side_by_side, [station.graph(alone, frames // 2) for _ in range(2)]), cores=2
        ),
    ]


def second_core(scale: float, rounds: int) -> Iterator[Row]:
    """Separate flowgraphs show what the machine's second core has to give."""
    yield "RRC, Veh-A, 20 dB", "x one core", "two flowgraphs, x one core", "x real time on two"
    four = BaseStation(Scenario(Plan.load("four_ut_rrc"), round(400 * scale)))
    wide = BaseStation(Scenario(wideband_plan("rrc"), round(200 * scale)))
    for name, station, wiring, frames in (
        ("paper, four UTs", four, Wiring("paper", threads=2), round(4000 * scale)),
        ("turbo, four UTs", four, Wiring(threads=2), round(1600 * scale)),
        ("turbo, 672 x 14", wide, Wiring(threads=2), round(1000 * scale)),
    ):
        times = [_wall_times(station, wiring, frames) for _ in range(rounds)]
        one, two, apart = np.min(times, axis=0)
        yield (
            name,
            f"{one / two:.2f}",
            f"{one / apart:.2f}",
            f"{station.air_time(frames) / two:.2f}",
        )
