# SPDX-License-Identifier: GPL-3.0-or-later
"""What the synchroniser takes from a plan."""

from .. import zakotfs_python as native
from .plan import Plan

MAX_CARRIER_OFFSET = 50e3
CRYSTAL_PPM = 20.0


def carrier_search(frequency: float | None, crystal_ppm: float = CRYSTAL_PPM) -> float:
    """How far apart, in Hz, two radios with such crystals may be; never under the default."""
    return max(MAX_CARRIER_OFFSET, 2.1e-6 * crystal_ppm * (frequency or 0.0))


def search_range(plan: Plan, ut: str | None, max_carrier_offset: float) -> float:
    """A UT that states a carrier_error may be that far off on top of the base station's half."""
    own = plan.ut(ut).carrier_error + max_carrier_offset / 2 if ut else 0.0
    return min(max(max_carrier_offset, own), plan.sample_rate / 2)


def sync_config(
    plan: Plan, max_carrier_offset: float = MAX_CARRIER_OFFSET, ut: str | None = None
) -> native.SyncConfig:
    """The second argument of `Synchronizer`.

    Args:
        plan: A `Plan` with a beacon.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side.
        ut: With `sync: per-ut`, the name of the UT to follow.
    """
    if plan.beacon is None:
        raise ValueError(
            "synchronisation needs a plan with a beacon; "
            "use plan.with_beacon(), or the key beacon: true"
        )
    own = plan.sync == "per-ut"
    if own and not ut:
        raise ValueError("with sync: per-ut each UT has a synchroniser of its own; name the ut")
    uts = [plan.ut(ut)] if own and ut else plan.uts
    beacon = plan.beacons[uts[0].name]
    return native.SyncConfig(
        beacon_centre=beacon.centre,
        beacon_bandwidth=beacon.bandwidth,
        max_delay=max(each.max_delay for each in uts),
        max_doppler=max(each.max_doppler for each in uts),
        first_path_delay=0.2 * min(each.max_delay for each in uts),
        max_carrier_offset=search_range(plan, ut if own else None, max_carrier_offset),
        doppler_period=max(each.doppler_period for each in plan.uts),
        has_neighbours=own and len(plan.uts) > 1,
        bands=[(each.freq_shift, each.bandwidth) for each in plan.uts],
        has_groups=len(plan.groups) < len(plan.uts),
    )


def sync_timeline(plan: Plan, ut: str | None = None) -> native.Timeline:
    """The first argument of `Synchronizer`: the timeline of `plan`, with the beacon of `ut`."""
    return plan.geometry(ut).timeline if ut else plan.timeline


def followed_uts(plan: Plan) -> list[str | None]:
    """The `ut` of each synchroniser that a base station needs."""
    return [*plan.names] if plan.sync == "per-ut" else [None]


def require_own_clocks(plan: Plan) -> None:
    if plan.sync != "per-ut":
        raise ValueError(
            "UTs with their own clocks need a plan with sync: per-ut, such as four_ut_radios"
        )
