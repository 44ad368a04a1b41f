# SPDX-License-Identifier: GPL-3.0-or-later
"""Why `zakotfs rx` did not get its files: only what there is evidence for."""

from collections.abc import Iterator

from ..flowgraph.alignment import Evidence
from ..flowgraph.stations import FileReceivers
from .inputs import Source


def _evident(
    source: Source,
    status: Evidence,
    receivers: FileReceivers,
    incomplete: bool,
    stopped_by: str,
) -> Iterator[str]:
    recording = source.recording
    for error in source.errors:
        yield f"the recording could not be read to its end: {error}"
    if recording and recording.truncation:
        yield f"the recording is cut off: {recording.truncation}"
    elif stopped_by and receivers.end_in_mid_file():
        yield f"{stopped_by} stopped it while the signal was still on"
    elif recording and receivers.end_in_mid_file():
        yield "the recording is cut off: it ends while the signal is still on"
    if incomplete and status.locks > 1:
        yield f"samples or the signal were lost: the frame timing was found {status.locks} times"
    if incomplete and status.interfered > 0.1:
        yield (
            f"a narrowband signal interfered for {status.interfered:.0%} of the time; it was "
            "removed as far as it could be"
        )


def causes(
    source: Source,
    status: Evidence,
    receivers: FileReceivers,
    incomplete: bool,
    stopped_by: str,
) -> Iterator[str]:
    """`stopped_by` names what ended the run before its stream did, if anything."""
    heard = any(decoder.counts().delivered for decoder in receivers.decoders.values())
    evident = list(_evident(source, status, receivers, incomplete or not heard, stopped_by))
    yield from evident
    if heard:
        if incomplete and not evident:
            yield "packets were lost, and the cause is not known; the table gives each UT's SNR"
    elif status.beacons > 1:
        yield (
            "the beacon was found, but no whole packet; the cause is not known: the signal may "
            "be too weak or too short, or the plan not the sender's"
        )
    elif stopped_by == "Ctrl-C":
        yield "Ctrl-C stopped it before any signal was found"
    else:
        tried = " under any usual format, sample rate or tuning" if source.recording else ""
        yield (
            f"no signal: no beacon of this plan was found{tried}; the cause is not known, and "
            "--picture shows what is there"
        )
