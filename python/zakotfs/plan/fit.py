# SPDX-License-Identifier: GPL-3.0-or-later
"""Refuses a UT whose frame cannot be built, and finds the nearest setting that can."""

import math
from dataclasses import replace
from itertools import count

from .. import zakotfs_python as native
from .errors import suggest
from .keys import Settings
from .limits import MAX_FRAME_SAMPLES
from .numerology import suggest_grid
from .pulses import SINC_TAIL
from .terminal import UT
from .values import rounded_up, with_prefix

_BEACON_TAIL = 200  # symbols; more than a beacon or a preamble spans


def check_frame(
    ut: UT, given: Settings, timeline: native.Timeline, beacon: bool, is_centred: bool
) -> None:
    """`given` is its entry, in whose terms a remedy is put.

    Unless the packer has centred the UTs, it places this one from the sample rate's edge.
    """
    _check_reach(ut, timeline.sample_rate, beacon)
    if ut.pilot == "embedded":
        _check_guard(ut, given)
    if not _builds(replace(ut, code="none"), timeline):
        _check_skirts(ut, timeline, given.get("freq_shift") is None and not is_centred)


def check_code(ut: UT, owners_entry: Settings, timeline: native.Timeline) -> None:
    """The remedy is a longer grid, which in a group is the owner's to change."""
    if not ut.code_rate or _builds(ut, timeline):
        return
    # Nine bytes at the lowest rate take under 400 bits.
    longer = (
        replace(ut, doppler_bins=ut.doppler_bins + more, pilot_grid="") for more in range(1, 400)
    )
    fit = next((each for each in longer if _builds(each, timeline)), None)
    whose = f"the rate of {ut.name}, which shares it," if ut.shares else "this rate"
    raise ValueError(
        f"code: at {whose} its frame holds no more than a header and a CRC"
        + ", and a larger one needs a pilot of its size" * bool(ut.pilot_grid)
        + (
            suggest_grid(owners_entry, ut.doppler_period, doppler_bins=fit.doppler_bins)
            if fit
            else suggest(code="none")
        )
    )


def _builds(ut: UT, timeline: native.Timeline) -> bool:
    try:
        native.frame_payload(native.FrameGeometry(ut.native_config(), timeline))
    except ValueError:
        return False
    return True


def _check_reach(ut: UT, sample_rate: float, beacon: bool) -> None:
    tail = ut.pulse_tail + (_BEACON_TAIL if beacon else 0)
    longest = MAX_FRAME_SAMPLES / sample_rate
    for key, seconds, usual in (
        ("time_shift", abs(ut.time_shift), "auto"),
        ("pulse_tail", 2 * tail / ut.bandwidth, min(SINC_TAIL, int(longest * ut.bandwidth / 4))),
        ("max_delay", ut.max_delay, with_prefix(1 / (4 * ut.doppler_period), "s")),
    ):
        if seconds > longest:
            raise ValueError(
                f"{key}: spans {with_prefix(seconds, 's')}, and the limit of {MAX_FRAME_SAMPLES} "
                f"samples is {with_prefix(longest, 's')} at this sample_rate"
                + suggest(**{key: usual})
            )


def _check_guard(ut: UT, given: Settings) -> None:
    config = ut.native_config()
    strip = native.reserved_rows(config, ut.bandwidth)
    last_tap = (strip - ut.g1 - ut.g2 - 1) // 2
    needed = {"g1": ut.a1 - last_tap, "g2": ut.a2}
    if wider := {key: rows for key, rows in needed.items() if rows > getattr(ut, key)}:
        raise ValueError(
            "the pilot region reaches into the data; it needs a1 <= k_max + g1 and a2 <= g2"
            + suggest(**wider)
        )
    if strip < ut.delay_bins:
        return
    # The guard takes this share of any further rows.
    share = 2 * ut.max_delay * ut.doppler_period
    if share < 0.9:
        rows = count(max(strip, math.floor((ut.g1 + ut.g2) / (1 - share))))
        enough = next(m for m in rows if native.reserved_rows(config, m * ut.doppler_period) < m)
        remedy = suggest_grid(given, ut.doppler_period, delay_bins=enough)
    else:
        remedy = suggest(doppler_period=with_prefix(1 / (4 * ut.max_delay), "Hz"))
    raise ValueError(
        f"the pilot and guard take {strip} of {ut.delay_bins} delay bins and leave no data, at a "
        f"max_delay of {with_prefix(ut.max_delay, 's')}{remedy}"
    )


def _check_skirts(ut: UT, timeline: native.Timeline, follows_edge: bool) -> None:
    """A pulse that never ends is sent beyond its band. The kernels know how far."""
    place = {"freq_shift": f"{ut.freq_shift:.12g} Hz"} if follows_edge else {}
    for step in range(1, 50):
        rate = rounded_up(timeline.sample_rate * 1.05**step)
        if _builds(replace(ut, code="none"), native.Timeline(rate, timeline.period)):
            raise ValueError(
                f"the skirts of its {ut.pulse} pulse reach outside the sample rate of "
                f"{with_prefix(timeline.sample_rate, 'S/s')}"
                + suggest(sample_rate=with_prefix(rate, "S/s"), **place)
            )
