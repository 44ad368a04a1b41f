# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole base stations, from samples to packets, beside `digital.ofdm_rx`."""

from collections.abc import Iterator

from ..plan import Plan
from .packet_station import PacketStation, at_total_snr
from .peer import beside_ofdm
from .receivers import wideband_plan
from .timing import Row


def packets(scale: float, rounds: int) -> Iterator[Row]:
    yield "samples to packets, turbo, Veh-A", "Mbit/CPU-s", "x ofdm_rx", "x real time", "packets"
    frames, coded = round(600 * scale), Plan.load("four_ut_coded").with_beacon()
    wide = wideband_plan("rrc").replace(pilot="spread", code="ldpc-1/2")
    stations = {
        "like for like: 4 UTs, convolutional, 96 bytes, 20 dB": PacketStation(
            Plan.load("four_ut_rrc").with_beacon(), frames
        ),
        "4 UTs, LDPC, 15 dB": at_total_snr(coded.replace(antennas=1), frames, 15),
        "4 UTs, LDPC, 15 dB, 2 antennas": at_total_snr(coded, frames, 15),
        "4 UTs in the closed loop, 20 dB": PacketStation(
            Plan.load("four_ut_radios"), frames, front="monitor", filling=True
        ),
        "3 UTs with a synchroniser each, 20 dB": PacketStation(
            Plan.load("three_ut_apart"), frames, filling=True
        ),
        "672 x 14, LDPC, 15 dB, no synchroniser": at_total_snr(wide, frames // 3, 15, "none"),
        "672 x 14, LDPC, 15 dB, its own preamble": at_total_snr(
            wide.replace(sync="per-ut"), frames // 3, 15
        ),
    }
    times, peer = beside_ofdm({name: each.job for name, each in stations.items()}, scale, rounds)
    yield "digital.ofdm_rx", f"{peer / 1e6:.2f}", "1", "", ""
    for name, station in stations.items():
        counts = station.counts()
        rate = 8 * sum(count * station.sizes[ut] for ut, count in counts.items()) / times[name]
        speed = station.frames * station.plan.period / station.plan.sample_rate / times[name]
        yield (
            name,
            f"{rate / 1e6:.2f}",
            f"{rate / peer:.2f}",
            f"{speed:.2f}",
            f"{sum(counts.values())} of {station.sent}",
        )
