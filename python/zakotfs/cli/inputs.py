# SPDX-License-Identifier: GPL-3.0-or-later
"""Where `zakotfs rx` takes its samples from."""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from gnuradio import gr

from ..flowgraph.front_end import radio_source, to_plan_rate
from ..io.datatypes import RAW_FORMATS
from ..io.levels import ClippingMeter, with_antennas
from ..io.probe import Reading, find_reading
from ..io.rates import check_rate, rate_ratio
from ..io.recordings import Recording
from ..io.streaming import block_sink, block_source
from ..plan import Plan
from ..plan.values import with_prefix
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


def _findings(given: Reading, found: Reading, antennas: int) -> Iterator[str]:
    if not given.recording.datatype_known:
        yield "its samples fit " + next(
            name for name, each in RAW_FORMATS.items() if each == found.recording.datatype
        )
    if found.sample_rate != given.sample_rate:
        yield f"it fits --sample-rate {found.sample_rate:.10g}, and not {given.sample_rate:.10g}"
    if found.swapped != given.swapped:
        yield "I and Q are swapped" if found.swapped else "it fits without --swap-iq"
    if found.offset != given.offset:
        yield f"the signal is {with_prefix(found.offset, 'Hz')} off centre"
    if found.recording.channels > antennas == 1:
        yield f"channel {found.channel} is the clearest of {found.recording.channels}"
    if found.plan != given.plan:
        yield "it has the frame period that release 0.1 sent at this rate"


def _layouts(recording: Recording, plan: Plan, antennas: int | None) -> list[Recording]:
    """Raw samples may be those of several antennas in turn, as `tx` writes a shared allocation."""
    if not recording.is_raw:
        return [recording]
    is_shared = len(plan.groups) < len(plan.uts)
    counts = [antennas] if antennas else dict.fromkeys([plan.antennas if is_shared else 1, 1])
    return [replace(recording, channels=count) for count in counts]


def _likeliest(layouts: Sequence[Reading], rate_known: bool) -> tuple[Reading, Reading | None]:
    """A layout, and how to read it. A wrong count of channels can pass for another rate or tuning,
    so a layout that needs neither comes first."""
    others = []
    for given in layouts:
        if found := find_reading(given, rate_known):
            if (found.sample_rate, found.offset) == (given.sample_rate, given.offset):
                return given, found
            others.append((given, found))
    return others[0] if others else (layouts[-1], None)


def _offset(recording: Recording, carrier: float | None, rate: float) -> float:
    if not (carrier and recording.frequency):
        return 0.0
    if abs(carrier - recording.frequency) > rate / 2:
        warnings.warn(
            f"the recording is said to be of {with_prefix(recording.frequency, 'Hz')}, and would "
            f"not reach {with_prefix(carrier, 'Hz')}; the signal is sought in its own band",
            stacklevel=1,
        )
        return 0.0
    return carrier - recording.frequency


def from_recording(
    graph: gr.top_block,
    recording: Recording,
    plan: Plan,
    search: float,
    arguments: argparse.Namespace,
) -> Source:
    known_rate = arguments.sample_rate or recording.sample_rate
    check_rate(plan, rate := known_rate or plan.sample_rate)
    layouts = _layouts(replace(recording, sample_rate=rate), plan, arguments.antennas)
    if layouts[0].channels < (arguments.antennas or 1):
        raise ValueError(
            f"{arguments.recording} has {recording.channels} channels, not {arguments.antennas}"
        )
    offset = _offset(recording, arguments.frequency or recording.carrier, rate)
    single = with_antennas(plan, 1)
    readings = [Reading(each, single, rate, search, offset, arguments.swap_iq) for each in layouts]
    # Under control no UT sends before it has had a report.
    given, found = (
        (readings[0], None) if arguments.control else _likeliest(readings, known_rate is not None)
    )
    antennas = min(plan.antennas, given.recording.channels)
    for finding in _findings(given, found, antennas) if found else ():
        print(f"zakotfs: {arguments.recording}: {finding}", file=sys.stderr)
    reading = found or given
    channels = [reading.channel] if antennas == 1 else list(range(antennas))
    clipping = ClippingMeter()
    reader = block_source(
        lambda: (clipping(block[:, channels]) for block in reading.recording.blocks()), antennas
    )
    plan = with_antennas(reading.plan, antennas)
    converters = [
        to_plan_rate(plan, reading.sample_rate, reading.offset, reading.swapped, search)
        for _ in channels
    ]
    for antenna, converter in enumerate(converters):
        graph.connect((reader, antenna), converter)
    return Source(
        converters,
        plan,
        lambda: False,
        clipping,
        reading.sample_rate,
        reading.offset,
        _clock_offset(reading.sample_rate, plan),
        reading.recording,
        reader.errors,
    )
