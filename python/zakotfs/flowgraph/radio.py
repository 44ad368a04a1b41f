# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that stand next to a radio."""

from collections.abc import Sequence

from .. import zakotfs_python as native
from ..checks import hertz, whole
from ..plan import Plan
from ..plan.peak import PEAK, expected_peak
from ..plan.sync import MAX_CARRIER_OFFSET, sync_config, sync_timeline


class synchronizer(native.synchronizer):
    """Finds the beacon in a radio's samples, and gives the samples on the plan's timeline.

    It corrects the start, the DC offset, the sample clock and the carrier, at any gain. It has an
    input and an output for each antenna.

    Args:
        plan: A `Plan` with a beacon.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        ut: With `sync: per-ut`, the name of the UT to follow.
    """

    def __init__(
        self, plan: Plan, max_carrier_offset: float = MAX_CARRIER_OFFSET, ut: str | None = None
    ) -> None:
        super().__init__(
            sync_timeline(plan, ut),
            sync_config(plan, hertz("max_carrier_offset", max_carrier_offset), ut),
        )


class burst_shaper(native.burst_shaper):
    """Scales samples to a radio's range, and marks the bursts with tags.

    Args:
        plan: The `Plan`.
        uts: The names of the UTs whose sum is the input; by default all.
        peak: The magnitude that no output sample exceeds.
        burst_frames: The frames in a burst, or 0 for the whole stream.
        length_tag: The name of a length tag, as Soapy's sink takes. Without one, a burst has the
            tags tx_sob and tx_eob, as UHD's sink takes.
        start_time: The time to send at, in seconds of the radio's clock, for a tag tx_time.
        silence: The seconds of zeros at each end of a whole stream.
    """

    def __init__(
        self,
        plan: Plan,
        uts: Sequence[str] | str | None = None,
        peak: float = PEAK,
        burst_frames: int = 0,
        length_tag: str = "",
        start_time: float | None = None,
        silence: float = 0.0,
    ) -> None:
        names = [uts] if isinstance(uts, str) else uts
        gain = peak / expected_peak(plan, None if names is None or len(names) == 0 else names)
        super().__init__(
            plan.timeline,
            gain,
            peak,
            whole("burst_frames", burst_frames),
            length_tag,
            start_time,
            silence,
        )
        self.gain = gain
