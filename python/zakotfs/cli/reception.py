# SPDX-License-Identifier: GPL-3.0-or-later
"""What each UT's files and packets came to."""

import sys
import warnings
from collections.abc import Collection, Iterator

from ..flowgraph.stations import FileReceivers
from ..plan import PlanWarning
from ..plan.values import with_prefix
from .table import print_table

_HEADING = [
    "UT",
    "file",
    "bytes",
    "packets",
    "damaged",
    "SNR, dB",
    "timing",
    "frequency",
    "missing",
]
_MOST_LISTED_GAPS = 20


def _rows(receivers: FileReceivers, name: str, show_paths: bool) -> Iterator[list[object]]:
    counts, link = receivers.decoders[name].counts(), receivers.decoders[name].report()
    assembler = receivers.assemblers[name]
    files = [
        *(
            (each.path, f"{each.size - each.missing_bytes} of {each.size}")
            for each in assembler.files
        ),
        *((each.label, f"{each.size} streamed") for each in assembler.streams),
    ]
    if not files:
        yield [name, "none", "", counts.delivered, counts.damaged, "", "", "", counts.missing]
    for path, size in files:
        yield [
            name,
            path if show_paths else "-",
            size,
            counts.delivered,
            counts.damaged,
            f"{link.snr_db:.1f}",
            with_prefix(round(link.timing_error, 9), "s"),
            with_prefix(round(link.frequency_error), "Hz"),
            counts.missing,
        ]


def _faults(receivers: FileReceivers, name: str, expected: bool, show_paths: bool) -> Iterator[str]:
    counts, assembler = receivers.decoders[name].counts(), receivers.assemblers[name]
    for number, file in enumerate(assembler.files, 1):
        label = file.path if show_paths else f"its file {number}"
        if gaps := file.gaps:
            listed = ", ".join(f"{gap.start}-{gap.stop - 1}" for gap in gaps[:_MOST_LISTED_GAPS])
            more = len(gaps) - _MOST_LISTED_GAPS
            yield f"{label} has gaps, left as zeros, at bytes {listed}" + (
                f", and {more} more" if more > 0 else ""
            )
        elif not file.intact:
            yield (
                f"{label} fails the sender's CRC; did it change while it was sent?"
                if file.fails_crc
                else f"{label} was moved away before its CRC was checked"
            )
    for stream in assembler.streams:
        label = stream.label if show_paths else "its stream"
        if stream.lost:
            yield f"{label} lacks {stream.lost} packets, whose bytes were left out"
        if not stream.has_ended:
            yield f"{label} had not ended after {stream.size} bytes"
    if assembler.refused_packets:
        yield f"{assembler.refused_packets} packets of further files were refused; see --max-files"
    if counts.foreign > 1 and not counts.delivered:
        yield "its packets are in a later over-the-air format; upgrade gr-zakotfs"
    elif assembler.stray_packets:
        yield f"{assembler.stray_packets} packets are no part of a file"
    elif not (assembler.files or assembler.streams) and (expected or counts.damaged):
        yield f"none of its packets came through ({counts.damaged} damaged)"


def report_files(
    receivers: FileReceivers, expected: Collection[str] = (), show_paths: bool = True
) -> list[str]:
    """Prints a table of every UT. Returns one line for each thing that is amiss."""
    receivers.raise_errors()
    if rows := [row for name in receivers.paths for row in _rows(receivers, name, show_paths)]:
        print_table([_HEADING, *rows])
    return [
        f"{name}: {fault}"
        for name in receivers.paths
        for fault in _faults(receivers, name, name in expected, show_paths)
    ]


def warn_of_channels(receivers: FileReceivers) -> None:
    """Of those that have more delay or Doppler than the plan allows."""
    # With no packet at all, the metrics may be those of noise or of another plan's frames.
    for line in receivers.advice() if receivers.has_heard() or not receivers.paths else ():
        warnings.warn(line, PlanWarning, stacklevel=1)


def warn_of_frames_given_up(receivers: FileReceivers) -> None:
    for name, count in receivers.frames_given_up().items():
        if count:
            warnings.warn(
                f"{name}: {count} hard frames were given up, because this computer fell behind "
                "the radio",
                stacklevel=1,
            )


def exit_status(faults: list[str]) -> int:
    sys.stdout.flush()
    for fault in faults:
        print(f"zakotfs: {fault}", file=sys.stderr)
    return 1 if faults else 0
