# SPDX-License-Identifier: GPL-3.0-or-later
"""When a UT's channel changes from one frame's paths to the next's."""

from typing import NamedTuple

from ..plan import Plan


class FrameTiming(NamedTuple):
    """In seconds from a frame's time zero."""

    period: float
    burst: tuple[float, float]  # the start and end of what the UT sends
    change: float  # when the frame's paths take over


def change_delay(plan: Plan, ut: str) -> int:
    """The samples by which per-frame fading must change later than midway between a UT's bursts.

    On many plans its beacon or preamble lies just there, and a jump of phase within one passes for
    a carrier error of kilohertz. The change then moves to the nearer of the burst's weak tails.
    """
    beacon = plan.beacons.get(plan.ut(ut).name)
    if beacon is None:
        return 0
    midway = round(plan.ut(ut).time_shift * plan.sample_rate) - plan.period // 2
    within, length = (midway - beacon.start) % plan.period, int(beacon.waveform.size)
    tail = round(2 * plan.sample_rate / beacon.bandwidth)
    if not tail < within < length - tail:
        return 0
    return (tail if within < length / 2 else length - tail) - within


def frame_timing(plan: Plan, ut: str) -> FrameTiming:
    own, period = plan.ut(ut), plan.period / plan.sample_rate
    change = own.time_shift - period / 2 + change_delay(plan, ut) / plan.sample_rate
    return FrameTiming(period, own.time_span, change)
