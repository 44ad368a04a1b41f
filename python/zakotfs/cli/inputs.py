# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `zakotfs rx` takes its samples from."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from gnuradio import gr

from ..flowgraph.front_end import radio_source
from ..flowgraph.playback import Playback
from ..io.levels import ClippingMeter
from ..io.rates import rate_ratio
from ..io.recordings import Recording
from ..io.streaming import block_sink
from ..plan import Plan
from . import options
from .running import pace_watch, stall_watch


@dataclass(frozen=True)
class Source:
    """Outputs that give each antenna's samples at the rate of `plan`."""

    outputs: Sequence[Any]
    plan: Plan
    watch: Callable[[], bool]  # raises if the samples have stopped
    clipping: ClippingMeter
    sample_rate: float  # of the recording or the device
    offset: float = 0.0  # Hz already taken out, and likewise for the clock
    clock_offset: float = 0.0
    recording: Recording | None = None
    errors: Sequence[Exception] = ()


def _clock_offset(rate: float, plan: Plan) -> float:
    return plan.sample_rate / rate / float(rate_ratio(rate, plan.sample_rate)) - 1


def from_device(plan: Plan, search: float, arguments: argparse.Namespace) -> Source:
    block = radio_source(
        plan,
        arguments.device,
        arguments.frequency,
        arguments.swap_iq,
        search,
        **options.radio_settings(arguments),
    )
    clipping = ClippingMeter()
    meter = block_sink(clipping, plan.antennas)
    for antenna in range(plan.antennas):
        block.connect((block.radio, antenna), (meter, antenna))
    given = partial(block.radio.nitems_written, 0)
    stall, pace = (
        stall_watch(given, "the device has given no samples"),
        pace_watch(given, block.sample_rate),
    )

    def watch() -> bool:
        pace()
        return stall()

    return Source(
        [(block, antenna) for antenna in range(plan.antennas)],
        plan,
        watch,
        clipping,
        block.sample_rate,
        clock_offset=_clock_offset(block.sample_rate, plan),
    )


def from_recording(
    graph: gr.top_block,
    recording: Recording,
    plan: Plan,
    search: float,
    arguments: argparse.Namespace,
) -> Source:
    if not recording.is_raw and recording.channels < (arguments.antennas or 1):
        raise ValueError(
            f"{arguments.recording} has {recording.channels} channels, not {arguments.antennas}"
        )
    playback = Playback(
        graph,
        recording,
        plan,
        search,
        arguments.sample_rate,
        arguments.frequency,
        arguments.antennas,
        arguments.swap_iq,
        probe=not arguments.control,  # under control no UT sends before it has had a report
    )
    for finding in playback.findings:
        print(f"zakotfs: {arguments.recording}: {finding}", file=sys.stderr)
    reading = playback.reading
    return Source(
        playback.outputs,
        playback.plan,
        lambda: False,
        playback.clipping,
        reading.sample_rate,
        reading.offset,
        _clock_offset(reading.sample_rate, playback.plan),
        reading.recording,
        playback.errors,
    )
