# SPDX-License-Identifier: GPL-3.0-or-later
"""What each end shows of a link."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class LinkStatus:
    """One UT's link, as one end sees it. Counts run from that end's start.

    Args:
        state: At the base station it is "unheard", "ranging", "aligned" or "joined". At a UT the
            first is "searching" while it hears no downlink, and then "silent". Only "joined"
            carries packets.
        time: The seconds of samples that this end has sent.
        snr_db: The uplink's SNR as the base station measures it, or NaN while it does not.
        round_trip: The seconds from a frame to its acknowledgement, or NaN before the first.
        sent_packets, sent_bytes: What this end has taken from its queue to send.
        received_packets, received_bytes: What has come whole from the other end.
        received_frames, lost_frames: The other end's frames that came, and the gaps between them.
        repeated_segments: The segments that this end has sent again.
        dropped_packets: The packets that this end's queue has dropped.
        refused_packets: Those that were not IPv4, over the MTU, or from the wrong source address.
        queued_bytes: What waits in this end's queue.
        trouble: Why the link does not work, if this end knows.
    """

    state: str
    time: float
    snr_db: float
    round_trip: float
    sent_packets: int
    sent_bytes: int
    received_packets: int
    received_bytes: int
    received_frames: int
    lost_frames: int
    repeated_segments: int
    dropped_packets: int
    refused_packets: int
    queued_bytes: int
    trouble: str


def status_line(name: str, status: LinkStatus, earlier: LinkStatus | None = None) -> str:
    """The `status` of UT `name` as one line. Rates are since `earlier`, or else the start."""

    def since(field: str) -> float:
        return float(getattr(status, field) - (getattr(earlier, field) if earlier else 0))

    span, lost = since("time") or math.inf, since("lost_frames")
    parts = [f"{name}: {status.state}"]
    if not math.isnan(status.snr_db):
        parts.append(f"SNR {status.snr_db:.1f} dB")
    if status.state == "joined" and not math.isnan(status.round_trip):
        parts.append(f"round trip {1e3 * status.round_trip:.0f} ms")
    if status.received_frames:
        parts += [
            f"in {8e-3 * since('received_bytes') / span:.1f} kbit/s",
            f"out {8e-3 * since('sent_bytes') / span:.1f} kbit/s",
            f"{lost / max(1, lost + since('received_frames')):.1%} of frames lost",
        ]
    for count, what in ((status.dropped_packets, "dropped"), (status.refused_packets, "refused")):
        if count:
            parts.append(f"{count} packet{'s' * (count > 1)} {what}")
    return ", ".join(parts) + (f"; {status.trouble}" if status.trouble else "")
