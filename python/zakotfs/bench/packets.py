# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole base stations, from samples to packets, beside `digital.ofdm_rx` and a bare FFT."""

from collections.abc import Iterator
from functools import partial

from .. import zakotfs_python as native
from ..plan import Plan
from .packet_station import PacketStation, at_total_snr
from .peer import beside_ofdm
from .receivers import four_ut_link, wide_link
from .timing import Job, Row

_FFTS_A_FRAME = 4  # so that the yardstick's own set-up does not count


def _stations(scale: float) -> dict[str, PacketStation]:
    frames, fewer = round(600 * scale), round(400 * scale)
    return {
        "4 UTs": at_total_snr(four_ut_link(), frames, 15),
        "10 MHz": at_total_snr(wide_link(), fewer, 15),
        "10 MHz, 16-QAM": at_total_snr(wide_link(constellation="16qam"), fewer, 15),
        "10 MHz, sinc": at_total_snr(wide_link("sinc"), fewer, 15),
        "20 MHz": at_total_snr(wide_link(delay_bins=1344), fewer, 15),
        "5 MHz, 4 antennas": at_total_snr(wide_link(delay_bins=336).replace(antennas=4), fewer, 15),
        "4 UTs, 2 antennas": at_total_snr(four_ut_link(2), frames, 15),
        "4 UTs in the closed loop, 20 dB": PacketStation(
            Plan.load("four_ut_radios"), frames, front="monitor", filling=True
        ),
        "3 UTs with a synchroniser each, 20 dB": PacketStation(
            Plan.load("three_ut_apart"), frames, filling=True
        ),
        "4 UTs, convolutional, 96 bytes, 20 dB": PacketStation(
            Plan.load("four_ut_rrc").with_beacon(), frames
        ),
    }


def _bare_ffts(station: PacketStation) -> Job:
    count = _FFTS_A_FRAME * station.frames * station.plan.antennas
    return partial(native._run_bare_ffts, station.plan.period, count)


def packets(scale: float, rounds: int) -> Iterator[Row]:
    yield (
        "samples to packets, LDPC, 15 dB",
        "Mbit/CPU-s",
        "x ofdm_rx",
        "x real time",
        "time in FFTs",
        "packets",
    )
    stations = _stations(scale)
    yardsticks = {f"FFT {name}": partial(_bare_ffts, each) for name, each in stations.items()}
    jobs = {name: each.job for name, each in stations.items()}
    times, peer = beside_ofdm({**jobs, **yardsticks}, scale, rounds)
    yield "digital.ofdm_rx", f"{peer / 1e6:.2f}", "1", "", "", ""
    for name, station in stations.items():
        counts = station.counts()
        rate = 8 * sum(count * station.sizes[ut] for ut, count in counts.items()) / times[name]
        yield (
            name,
            f"{rate / 1e6:.2f}",
            f"{rate / peer:.2f}",
            f"{station.air_time() / times[name]:.2f}",
            f"{_FFTS_A_FRAME * times[name] / times[f'FFT {name}']:.1f}",
            f"{sum(counts.values())} of {station.sent}",
        )
