# SPDX-License-Identifier: GPL-3.0-or-later
"""What the synchroniser takes from a plan."""

from .. import zakotfs_python as native
from .plan import Plan

MAX_CARRIER_OFFSET = 50e3


def sync_config(plan: Plan, max_carrier_offset: float = MAX_CARRIER_OFFSET) -> native.SyncConfig:
    """What the synchroniser's kernel takes beside `plan.timeline`."""
    if plan.beacon is None:
        raise ValueError(
            "synchronisation needs a plan with a beacon; "
            "use plan.with_beacon(), or the key beacon: true"
        )
    return native.SyncConfig(
        beacon_centre=plan.beacon.centre,
        beacon_bandwidth=plan.beacon.bandwidth,
        max_delay=max(ut.max_delay for ut in plan.uts),
        max_doppler=max(ut.max_doppler for ut in plan.uts),
        first_path_delay=0.2 * min(ut.max_delay for ut in plan.uts),
        max_carrier_offset=min(max_carrier_offset, plan.sample_rate / 2),
    )
