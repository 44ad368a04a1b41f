# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UT costs in a group that shares an allocation, beside a UT that is alone on it."""

from collections.abc import Iterator

from ..plan import Plan
from ..study.sharing import shared_plan
from .packet_station import PacketStation, at_total_snr
from .scaling import in_a_new_process, memory_mib, restart_peak_memory
from .timing import Row, take_turns

_SNR_DB = 10.0
_SIZES = ((1, 4), (2, 4), (4, 4), (1, 8), (8, 8))  # UTs and antennas
_UT_FRAMES = 480  # in each row, over all its UTs
_MEMORY_FRAMES = 40  # enough to fill the buffers


def _station(uts: int, antennas: int, frames: float) -> PacketStation:
    plan = shared_plan(Plan.load("four_ut_coded"), "UT-1", uts, antennas)
    return at_total_snr(plan, round(frames), _SNR_DB, "none")


def _peak_mib(uts: int, antennas: int, frames: float) -> float:
    station = _station(uts, antennas, frames)
    sources = station.sources()
    before = restart_peak_memory()
    station.job(sources=sources)()
    return memory_mib("VmHWM") - before


def groups(scale: float, rounds: int) -> Iterator[Row]:
    yield (
        f"UTs x antennas, LDPC, {_SNR_DB:g} dB",
        "us a UT's frame",
        "x a lone UT",
        "peak MiB",
        "packets",
    )
    stations = {size: _station(*size, _UT_FRAMES * scale / size[0]) for size in _SIZES}
    times = take_turns({size: each.job for size, each in stations.items()}, rounds)
    costs = {size: times[size] / (size[0] * each.frames) for size, each in stations.items()}
    for (uts, antennas), station in stations.items():
        yield (
            f"{uts} x {antennas}",
            f"{1e6 * costs[uts, antennas]:.0f}",
            f"{costs[uts, antennas] / costs[1, antennas]:.2f}",
            f"{in_a_new_process(_peak_mib, uts, antennas, _MEMORY_FRAMES * scale):.0f}",
            f"{station.delivered()} of {station.sent}",
        )
