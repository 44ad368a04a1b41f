# SPDX-License-Identifier: GPL-3.0-or-later
"""What the synchroniser takes from a plan."""

from .. import zakotfs_python as native
from .plan import Plan

MAX_CARRIER_OFFSET = 50e3
CRYSTAL_PPM = 20.0


def carrier_search(frequency: float | None, crystal_ppm: float = CRYSTAL_PPM) -> float:
    """How far apart, in Hz, two radios with such crystals may be; never under the default."""
    return max(MAX_CARRIER_OFFSET, 2.1e-6 * crystal_ppm * (frequency or 0.0))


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
        doppler_period=max(ut.doppler_period for ut in plan.uts),
    )
