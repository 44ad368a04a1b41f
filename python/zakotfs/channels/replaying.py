# SPDX-License-Identifier: GPL-3.0-or-later
"""How a recording becomes a profile, and how that is played on a plan."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import zakotfs_python as native
from ..plan import Plan, PlanWarning
from ..plan.keys import PLAN_KEYS, Reader
from ..plan.values import HERTZ, Choice, Number
from .description import Profile, check_delays
from .replay import Recording
from .timing import frame_timing

_COMMON_MOTION = ("doppler_shift", "doppler_rate", "trajectory", "carrier", "start")


def _index_or_all(value: object) -> object:
    is_all = isinstance(value, str) and value.strip().lower() == "all"
    return "all" if is_all else Number(low=0, whole=True)(value)


REPLAY_OPTIONS: dict[str, Reader] = {
    "normalize": Choice(
        {"mean": "mean", "yes": "mean", "true": "mean", "each": "each", "no": "no", "false": "no"}
    ),
    "align": PLAN_KEYS["beacon"],
    "continuous": PLAN_KEYS["beacon"],
    "sampling_frequency": Number(HERTZ, low=1e-9),
    **dict.fromkeys(("rx", "tx", "tx_antenna"), _index_or_all),
}


def replayed(recording: Recording, options: dict[str, Any]) -> Profile:
    """`options` are those that the reader of its layout has left."""
    if not recording.powers.any():
        raise ValueError("no path has any gain")
    if (normalize := options.pop("normalize", "mean")) != "no":
        recording = recording.normalized(each=normalize == "each")
    recording = recording.aligned(only_early=not options.pop("align", False))
    if options.pop("continuous", False):
        if (lasting := recording.lasting()) is None:
            raise ValueError("continuous is for a single set of rays, and these paths change")
        recording = lasting
    for option in options.keys() - _COMMON_MOTION:
        is_for_files = option in (*REPLAY_OPTIONS, "delay_unit")
        reason = "their layout has no use for it" if is_for_files else "they are fixed"
        raise ValueError(f"{option} has no effect on these paths: {reason}")
    delays, powers_db = recording.power_delay_profile()
    check_delays(delays)
    return Profile(
        delays, powers_db, max_doppler=recording.max_doppler, replay=recording, **options
    )


def random_only(
    own: Profile, profiles: Mapping[str, Profile], max_doppler: float | None, correlation: float
) -> tuple[float | None, float]:
    """A replay leaves these two to the UTs with random paths. If none has them, it refuses them."""
    is_mixed = own.replay and not all(each.replay for each in profiles.values())
    return (None, 0.0) if is_mixed else (max_doppler, correlation)


def replayed_frames(plan: Plan, ut: str, profile: Profile) -> int:
    """The frames after which a UT's replay begins again; 0 for a random channel."""
    return profile.replay.framed(frame_timing(plan, ut)).frames if profile.replay else 0


def check_replay(plan: Plan, ut: str, profile: Profile) -> None:
    """Refuses now what would otherwise fail when the channel is made."""
    if profile.replay and profile.replay.antennas < plan.antennas:
        raise ValueError(
            f"the plan has {plan.antennas} antennas, and the replay for {ut} has gains for "
            f"{profile.replay.antennas}; give it gains for each, or give the plan fewer"
        )
    if profile.replay and profile.replay.max_doppler > plan.sample_rate / 2:
        raise ValueError(
            f"the replay for {ut} has a Doppler shift of {profile.replay.max_doppler:g} Hz, which "
            "is beyond half the sample rate"
        )
    replayed_frames(plan, ut, profile)


def with_fading(plan: Plan, ut: str, profile: Profile, continuous: bool) -> tuple[Profile, bool]:
    """The profile to play, and whether its phases run on. Several frames have phases of their own,
    which `continuous` fading leaves as they are."""
    if not profile.replay:
        return profile, continuous
    recording = (profile.replay.lasting() if continuous else None) or profile.replay
    return replace(profile, replay=recording), recording.framed(frame_timing(plan, ut)).continuous


def give_paths(
    config: native.FadingConfig,
    plan: Plan,
    ut: str,
    profile: Profile,
    antenna: int,
    frames: int | None,
) -> None:
    """Puts the paths to `antenna` in `config`, from the profile's `start` on."""
    assert profile.replay
    replay = profile.replay.framed(frame_timing(plan, ut))
    if antenna >= replay.antennas:
        check_replay(plan, ut, profile)
        raise ValueError(f"antenna is {antenna}, but the replay has {replay.antennas}, from 0")
    first = round(profile.start * plan.sample_rate / plan.period)
    rows = (first + np.arange(min(replay.frames, frames or replay.frames))) % replay.frames
    columns = replay.gains[rows, antenna], replay.delays[rows], replay.dopplers[rows]
    config.replay = [
        list(map(native.Path, *row)) for row in zip(*(x.tolist() for x in columns), strict=True)
    ]


def staggered(plan: Plan, sharers: Sequence[str], profile: Profile) -> dict[str, Profile]:
    """One replay for UTs on one allocation, who begin at even steps through it. Through the same
    paths at the same time, they could not be told apart."""
    found = {}
    for index, name in enumerate(sharers[1:], 1):
        frames = replayed_frames(plan, name, profile)
        later = index * frames // len(sharers) * plan.period / plan.sample_rate
        found[name] = replace(profile, start=profile.start + later)
        if frames < len(sharers) and index == 1:
            warnings.warn(
                f"{sharers[0]} and {name} share an allocation and replay the same paths at the "
                "same time; give each a file of its own",
                PlanWarning,
                stacklevel=3,
            )
    return found
