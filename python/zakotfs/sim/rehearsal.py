# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends frames under a plan through the synchroniser and the turbo receiver, in good conditions.

It finds the plans that lose frames at any SNR for reasons that no formula in `plan` foresees.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from .. import kernels
from ..channels.profiles import Profile
from ..plan import Plan
from ..plan.antennas import with_antennas
from ..plan.sync import sync_config, sync_timeline
from .impairments import RadioPath
from .scenario import Samples, Scenario, matched_grids

RICIAN_K_DB = 8.0
BASE_SNR_DB, SNR_DB_PER_BIT = 20.0, 3.0
_CLEAN_SNR_DB = 70.0
_NEIGHBOURS_LEAD_DB = 2.0  # over their level in the plan
# Small frames fail at random and need many trials; large ones fail all alike.
_BINS, _LEAST_FRAMES, _MOST_FRAMES = 400_000, 6, 600
_MOST_SAMPLES = 4_000_000
_LONGEST_BURST = 48
_SHARE_ON_ONE_ANTENNA = 0.1  # of the usual frames
_MOST_UNCODED_BER = 0.004  # that the weakest packet code puts right in nearly every packet
_SCENES = ("clean", "continuous", "per-frame")


@dataclass(frozen=True)
class Loss:
    """In a burst of so many `frames`, `ut` lost `lost`. `is_clean` if it had no noise or echo."""

    ut: str
    lost: int
    frames: int
    is_clean: bool


def can_rehearse(plan: Plan) -> bool:
    """Whether the fewest frames that tell anything take no more than some seconds."""
    return _LEAST_FRAMES * plan.period * plan.antennas * len(plan.uts) <= 8 * _MOST_SAMPLES


def _bursts(plan: Plan, group: Sequence[str], share: float) -> Iterator[tuple[str, int]]:
    """Each burst's scene and frames. Short ones come first, since a lock's first frames are the
    hardest for the synchroniser."""
    work = plan.ut(group[0]).bins * plan.antennas * len(group)
    left = min(_BINS // work, _MOST_SAMPLES // (plan.period * plan.antennas), _MOST_FRAMES)
    left = max(int(share * left), _LEAST_FRAMES)
    for index, scene in enumerate(cycle(_SCENES)):
        frames = min(2 << index // len(_SCENES), _LONGEST_BURST, left)
        yield scene, frames
        if not (left := left - frames):
            return


def _echoes(scenario: Scenario, ut: str, sent: Samples, fading: str, antenna: int) -> Samples:
    plan, latest = scenario.plan, scenario.plan.ut(ut).max_delay
    middle = latest * scenario.generator("echo", ut).random()
    config = kernels.fading_config(
        plan,
        ut,
        Profile((middle, latest), (0.0, 0.0)),
        gains="constant-modulus",
        fading=fading,
        seed=scenario.seed,
        antenna=antenna,
    )
    return kernels.FadingChannel(plan.geometry(ut), config)(sent) * 10 ** (-RICIAN_K_DB / 20)


def _air(scenario: Scenario, scene: str, group: Sequence[str]) -> Samples:
    """A row for each antenna. The UTs of a group come from well separated directions."""
    plan = scenario.plan
    rows = np.zeros((plan.antennas, plan.stream_length(scenario.frames)), np.complex64)
    for ut in scenario.senders:
        sent, sharers = scenario.transmitted(ut, scenario.symbols(ut)), plan.group(ut)
        sent = sent if ut in group else sent * 10 ** (_NEIGHBOURS_LEAD_DB / 20)
        step = 2 * math.pi * sharers.index(ut) / max(plan.antennas, len(sharers))
        for antenna, row in enumerate(rows):
            row += sent * np.complex64(np.exp(1j * step * antenna))
            if scene != "clean" and ut in group:
                row += _echoes(scenario, ut, sent, scene, antenna)
    return np.stack([scenario.noisy(row, antenna) for antenna, row in enumerate(rows)])


def _synchronized(scenario: Scenario, ut: str, rows: Samples) -> Samples:
    """By a radio whose samples fall between the sender's."""
    plan, radio = scenario.plan, RadioPath(start=scenario.generator("start").random())
    rows = np.stack([radio(row, plan.sample_rate)[: row.size] for row in rows])
    own = ut if plan.sync == "per-ut" else None
    synchronizer = kernels.Synchronizer(sync_timeline(plan, own), sync_config(plan, 0.0, own))
    found = np.atleast_2d(synchronizer(rows if plan.antennas > 1 else rows[0]))[:, : rows.shape[1]]
    return np.pad(found, ((0, 0), (0, rows.shape[1] - found.shape[1])))


def _lost_frames(scenario: Scenario, ut: str, receiver: kernels.Receiver, rows: Samples) -> int:
    plan = scenario.plan
    grids = matched_grids(plan, ut, rows if plan.antennas > 1 else rows[0])[: scenario.frames]
    soft_bits, metrics, _ = receiver.soft_bits(grids)
    if plan.ut(ut).code_rate:
        return int(np.sum(~metrics["decoded"].astype(bool)))
    wrong = (soft_bits.reshape(scenario.frames, -1) > 0) != scenario.bits(ut)
    return int(np.sum(wrong.mean(axis=1) > _MOST_UNCODED_BER))


def rehearse(
    plan: Plan,
    group: Sequence[str],
    on_air: Sequence[str] | None = None,
    synchronized: bool = True,
) -> Loss | None:
    """The first loss that a UT of `group` has, or None if it has none.

    Args:
        plan: A plan with a beacon.
        group: The names of the UTs on one allocation.
        on_air: The UTs that send; None is all.
        synchronized: If false, the receiver is given the true timing and carrier.
    """
    # `tx` writes a lone UT's recording for one antenna, whatever the base station has.
    if plan.antennas > 1 and len(group) == 1:
        one = with_antennas(plan, 1)
        if loss := _first_loss(one, group, on_air, synchronized, _SHARE_ON_ONE_ANTENNA):
            return loss
    return _first_loss(plan, group, on_air, synchronized, 1.0)


def _first_loss(
    plan: Plan, group: Sequence[str], on_air: Sequence[str] | None, synchronized: bool, share: float
) -> Loss | None:
    receivers = {ut: kernels.TurboEqualizer(plan.geometry(ut)) for ut in group}
    good_snr_db = max(
        BASE_SNR_DB + SNR_DB_PER_BIT * ut.bits_per_symbol - ut.power_db
        for ut in map(plan.ut, group)
    )
    for seed, (scene, frames) in enumerate(_bursts(plan, group, share)):
        snr_db = max(good_snr_db, _CLEAN_SNR_DB) if scene == "clean" else good_snr_db
        scenario = Scenario(plan, frames, snr_db, seed=seed, on_air=on_air)
        rows = air = _air(scenario, scene, group)
        for ut, receiver in receivers.items():
            if synchronized and (ut == group[0] or plan.sync == "per-ut"):
                rows = _synchronized(scenario, ut, air)
            if lost := _lost_frames(scenario, ut, receiver, rows):
                return Loss(ut, lost, frames, scene == "clean")
    return None
