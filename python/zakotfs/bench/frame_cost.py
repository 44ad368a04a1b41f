# SPDX-License-Identifier: GPL-3.0-or-later
"""What hard frames and idle UTs cost, beside ordinary frames."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..plan import Plan
from ..plan.sync import followed_uts
from ..sim.scenario import Samples
from .packet_station import PacketStation, at_total_snr
from .receivers import four_ut_link, wide_link
from .timing import Row, take_turns

_SNR_DB = 15.0
_ECHO = ([0, 1e-6, 8e-6], [0, -3, -3])  # three times as late as the plans allow
_BURST_PERIOD = 4  # frames


def _with_bursts(station: PacketStation) -> Samples:
    """Noise as strong as the signal, on half of every fourth frame. Each hits another part."""
    air, period = station.air[0].copy(), station.plan.period
    generator, level = np.random.default_rng(0), np.sqrt(np.mean(np.abs(air) ** 2) / 2)
    for first in range(period, air.size - 2 * period, _BURST_PERIOD * period):
        burst = air[first + generator.integers(period) :][: period // 2]
        burst += level * generator.standard_normal(2 * burst.size, np.float32).view(np.complex64)
    return air


def _inputs(plan: Plan, frames: int) -> Iterator[tuple[str, Samples]]:
    ordinary = at_total_snr(plan, frames, _SNR_DB)
    threshold_db = 2.0 + 3.0 * (plan.uts[0].bits_per_symbol - 2)
    yield "ordinary", ordinary.air[0]
    yield f"a fade to {threshold_db:g} dB", at_total_snr(plan, frames, threshold_db).air[0]
    yield "an echo at 8 us", at_total_snr(plan, frames, _SNR_DB, profile=_ECHO).air[0]
    yield "3 kHz of Doppler", at_total_snr(plan, frames, _SNR_DB, max_doppler=3e3).air[0]
    yield "bursts of noise", _with_bursts(ordinary)


def _frame_costs(plan: Plan, air: Samples) -> tuple[NDArray[np.float64], int]:
    """Each frame's CPU time in new kernels, from the lock on, and the UTs' frames that decode.

    The synchroniser holds frames back, so its time and the matched filters' is shared out evenly.
    """
    (followed,) = followed_uts(plan)
    synchronizer = kernels.Synchronizer(
        kernels.sync_timeline(plan, followed), kernels.sync_config(plan, ut=followed)
    )
    filters = {name: kernels.MatchedFilter(plan.geometry(name)) for name in plan.names}
    grids: dict[str, list[Samples]] = {name: [] for name in plan.names}
    shared = 0.0
    for first in range(0, air.size, plan.period):
        start, last = time.thread_time(), first + plan.period >= air.size
        aligned = synchronizer(air[first : first + plan.period], last)
        for name, matched_filter in filters.items():
            grids[name].extend(matched_filter(aligned, last))
        shared += time.thread_time() - start
    frames = min(map(len, grids.values()))
    costs, decoded = np.full(frames, shared / frames), 0
    for name, own in grids.items():
        receiver = kernels.TurboEqualizer(plan.geometry(name))
        for frame in range(frames):
            start = time.thread_time()
            metrics = receiver.group_soft_bits(own[frame])[0][1]
            costs[frame] += time.thread_time() - start
            decoded += int(metrics["decoded"].sum())
    return costs, decoded


def slow_frames(scale: float, rounds: int) -> Iterator[Row]:
    """A frame's time is its least in any round, which leaves out the machine's own pauses."""
    yield "a frame, over the ordinary median", "median", "mean", "slowest", "decoded"
    frames = round(200 * scale)
    for title, plan in (
        ("4 UTs", four_ut_link()),
        ("10 MHz", wide_link()),
        ("10 MHz, 16-QAM", wide_link(constellation="16qam")),
    ):
        inputs = dict(_inputs(plan, frames))
        runs = [
            {name: _frame_costs(plan, air) for name, air in inputs.items()} for _ in range(rounds)
        ]
        least = {name: np.min([run[name][0] for run in runs], axis=0) for name in inputs}
        for name, costs in least.items():
            ratios = costs / np.median(least["ordinary"])
            yield (
                f"{title}: {name}",
                *(f"{summary(ratios):.1f}" for summary in (np.median, np.mean, np.max)),
                f"{runs[0][name][1]} of {frames * len(plan.uts)}",
            )


def idle(scale: float, rounds: int) -> Iterator[Row]:
    """Whole base stations. With no UT on air, a synchroniser searches all the time."""
    yield "us a frame", "busy", "idle", "idle over busy", "packets", "when idle"
    frames = round(400 * scale)
    for name, busy in {
        "4 UTs, no synchroniser": at_total_snr(four_ut_link(), frames, _SNR_DB, "none"),
        "4 UTs, one beacon": at_total_snr(four_ut_link(), frames, _SNR_DB),
        "4 UTs in the closed loop": at_total_snr(
            Plan.load("four_ut_radios"), frames, _SNR_DB, "monitor"
        ),
        "10 MHz, no synchroniser": at_total_snr(wide_link(), frames // 2, _SNR_DB, "none"),
        "10 MHz, its own preamble": at_total_snr(wide_link(), frames // 2, _SNR_DB),
    }.items():
        silent = replace(busy, scenario={"on_air": []})
        times = take_turns({"busy": busy.job, "idle": silent.job}, rounds)
        yield (
            name,
            *(f"{1e6 * cpu / busy.frames:.0f}" for cpu in times.values()),
            f"{times['idle'] / times['busy']:.2f}",
            f"{busy.delivered()} of {busy.sent}",
            f"{silent.delivered()}",
        )
