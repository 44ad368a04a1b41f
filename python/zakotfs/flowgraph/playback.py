# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording as a source of samples at a plan's rate, read in the way that fits it."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gnuradio import gr

from ..io.datatypes import RAW_FORMATS
from ..io.levels import ClippingMeter
from ..io.probe import Reading, find_reading
from ..io.rates import check_rate
from ..io.recordings import Recording
from ..io.streaming import block_source
from ..plan import Plan
from ..plan.antennas import with_antennas
from ..plan.values import with_prefix
from .front_end import to_plan_rate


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
    so a layout that needs neither comes first. It can even show the beacon, so packets decide."""
    plain: list[tuple[Reading, Reading | None]] = []
    others: list[tuple[Reading, Reading | None]] = []
    for given in layouts:
        if found := find_reading(given, rate_known):
            is_plain = (found.sample_rate, found.offset) == (given.sample_rate, given.offset)
            if is_plain and (len(layouts) == 1 or found.decode(0).packets):
                return given, found
            (plain if is_plain else others).append((given, found))
    return next(iter(plain + others), (layouts[-1], None))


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


class Playback:
    """`outputs` has each antenna's samples, at the rate of `plan`.

    The optional arguments outrank what the recording says of itself. Unless `probe` is false, the
    samples outrank both: `reading` is the way that fits, and `findings` say how it differs.
    """

    def __init__(
        self,
        graph: gr.top_block,
        recording: Recording,
        plan: Plan,
        search: float,
        sample_rate: float | None = None,
        frequency: float | None = None,
        antennas: int | None = None,
        swap_iq: bool = False,
        probe: bool = True,
    ) -> None:
        known_rate = sample_rate or recording.sample_rate
        check_rate(plan, rate := known_rate or plan.sample_rate)
        layouts = _layouts(replace(recording, sample_rate=rate), plan, antennas)
        offset = _offset(recording, frequency or recording.carrier, rate)
        single = with_antennas(plan, 1)
        readings = [Reading(each, single, rate, search, offset, swap_iq) for each in layouts]
        given, found = (
            _likeliest(readings, known_rate is not None) if probe else (readings[0], None)
        )
        count = min(plan.antennas, given.recording.channels)
        self.findings = list(_findings(given, found, count)) if found else []
        self.reading = reading = found or given
        self.clipping = clipping = ClippingMeter()
        self.plan = with_antennas(reading.plan, count)

        channels = [reading.channel] if count == 1 else list(range(count))
        reader = block_source(
            lambda: (clipping(block[:, channels]) for block in reading.recording.blocks()), count
        )
        self.errors = reader.errors
        self.outputs = [
            to_plan_rate(self.plan, reading.sample_rate, reading.offset, reading.swapped, search)
            for _ in channels
        ]
        for antenna, converter in enumerate(self.outputs):
            graph.connect((reader, antenna), converter)
