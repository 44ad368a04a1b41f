# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether this computer receives a user's own plan in real time."""

import os
import time
from dataclasses import dataclass

import numpy as np

from ..channels.profiles import PROFILES
from ..plan import Plan
from .packet_station import PacketStation
from .timing import seconds

_SAMPLES = 6e6  # at all antennas together
_LEAST_FRAMES, _MOST_FRAMES = 10, 600
_PATIENCE = 10.0  # s of runs, after which no further round is begun


@dataclass(frozen=True)
class Speed:
    """Multiples of real time, from samples to packets, and the packets that this rests on."""

    one_core: float
    all_cores: float
    cores: int
    snr_db: float
    delivered: int
    sent: int


def comfortable_snr_db(plan: Plan) -> float:
    """15 dB for 4-QAM at rate 1/2, and 5 dB more for each further bit of payload in a symbol."""
    return max(
        10 + 5 * ut.bits_per_symbol * (ut.code_rate or 1) - min(ut.power_db, 0) for ut in plan.uts
    )


def _station(plan: Plan, scale: float, snr_db: float) -> PacketStation:
    frames = np.clip(_SAMPLES / (plan.period * plan.antennas), _LEAST_FRAMES, _MOST_FRAMES)
    frames *= max(scale, 0.4)  # a shorter run would mostly time the first lock
    veh_a = PROFILES["veh-a"]
    delays = np.divide(veh_a.delays, max(veh_a.delays))
    profiles = {ut.name: (delays * ut.max_delay, veh_a.powers_db) for ut in plan.uts}
    needs_loop = (
        plan.sync == "per-ut" and len(plan.uts) > 1 and not all(map(plan.stands_apart, plan.names))
    )
    front = "monitor" if needs_loop else "synchroniser"
    return PacketStation(plan, round(frames), snr_db, front, True, {"profile": profiles})


def measure(plan: Plan, scale: float, rounds: int, snr_db: float | None = None) -> Speed:
    """In Veh-A fading that is stretched to each UT's `max_delay`, at its `max_doppler`."""
    snr_db = comfortable_snr_db(plan) if snr_db is None else snr_db
    station, cores = _station(plan, scale, snr_db), len(os.sched_getaffinity(0))
    times: list[tuple[float, float]] = []
    while len(times) < rounds and np.sum(times) < _PATIENCE:
        alone = seconds(station.job())
        times.append((alone, seconds(station.job(threads=None), time.perf_counter, cores)))
    one_core, all_cores = station.air_time() / np.min(times, axis=0)
    return Speed(one_core, all_cores, cores, snr_db, station.delivered(), station.sent)
