# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks that stand next to a radio."""

import math
from collections.abc import Sequence

import numpy as np

from .. import zakotfs_python as native
from ..checks import hertz, whole
from ..plan import UT, Plan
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


def expected_peak(plan: Plan, uts: Sequence[str] | None = None) -> float:
    """A magnitude that the sum of these UTs' samples seldom passes.

    Pilot pulses may coincide with each other or with the other UTs' data, but not with their own.
    """
    senders = plan.uts if uts is None else [plan.ut(name) for name in uts]

    def amplitude(ut: UT) -> float:
        return math.sqrt(10 ** (ut.power_db / 10) * ut.bandwidth / plan.sample_rate)

    def peak_at(time: float) -> float:
        active = [
            ut
            for ut in senders
            if (time - ut.time_span[0]) % plan.frame_period < ut.time_span[1] - ut.time_span[0]
        ]
        pilots = [
            amplitude(ut)
            * math.sqrt(ut.delay_bins * 10 ** (ut.pdr_db / 10))
            * (1 + 0.3 * ut.delay_rolloff)
            * (ut.pilot == "embedded")
            for ut in active
        ]
        powers = [
            amplitude(ut) ** 2
            * (
                ut.bins / plan.data_symbols(ut.name)
                + (ut.pilot == "spread") * 10 ** (ut.pdr_db / 10)
            )
            for ut in active
        ]
        total = sum(powers)
        mixed = [
            pilot + 2.5 * math.sqrt(max(0.0, total - own))
            for pilot, own in zip(pilots, powers, strict=True)
        ]
        return 1.1 * max(sum(pilots), 3 * math.sqrt(total), *mixed)

    beacon = sum(
        amplitude(ut) * np.abs(plan.beacons[ut.name].waveform).max()
        for ut in senders
        if plan.beacons
    )
    return max(float(beacon), *(peak_at(ut.time_span[0] + 1e-3 * ut.duration) for ut in senders))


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
        peak: float = 0.9,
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
