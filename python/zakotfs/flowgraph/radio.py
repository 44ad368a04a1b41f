# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that stand next to a radio."""

from collections.abc import Sequence

from .. import zakotfs_python as native
from ..checks import hertz, whole
from ..plan import Plan
from ..plan.peak import PEAK, expected_peak
from ..plan.sync import MAX_CARRIER_OFFSET, sync_config, sync_timeline


class synchronizer(native.synchronizer):
    """A radio's samples to the plan's timeline, from any start, gain, DC, clock and carrier.

    `max_carrier_offset` is in Hz. It has an input and an output for each antenna. `status()` has
    the fields that `kernels.Synchronizer` lists. With `sync: per-ut` it follows the one `ut`.
    """

    def __init__(
        self, plan: Plan, max_carrier_offset: float = MAX_CARRIER_OFFSET, ut: str | None = None
    ) -> None:
        super().__init__(
            sync_timeline(plan, ut),
            sync_config(plan, hertz("max_carrier_offset", max_carrier_offset), ut),
        )


class burst_shaper(native.burst_shaper):
    """Scales the samples of `uts` (default: all) so that none passes `peak`, and tags the bursts.

    A burst is `burst_frames` frames, or the whole stream if that is 0. It has tx_sob and tx_eob,
    as UHD's sink expects, or else a `length_tag`, as Soapy's does. With a `start_time`, in the
    radio's seconds, it has a tx_time too. A whole stream may have `silence` seconds at each end.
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
