# SPDX-License-Identifier: GPL-3.0-or-later
"""The synchroniser with antennas that differ in delay and carrier, are useless, or are jammed."""

from functools import cache

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.impairments import RadioPath
from gnuradio.zakotfs.sim.scenario import matched_grids

from support import noise

PLAN = zakotfs.Plan.load("four_ut_coded").with_beacon()
RATE, FRAMES, START, CARRIER = PLAN.sample_rate, 100, 5000, 21e3


@cache
def sent(antennas, frames):
    plan = PLAN.replace(antennas=antennas)
    return zakotfs.Scenario(plan, frames, np.inf, seed=4, on_air=["UT-1"]).air()[0]


def air(snr_db, delays=(0, 0), carriers=None, frames=FRAMES):
    """UT-1 through Veh-A, as a radio with these offsets gives it."""
    rows = []
    for antenna, row in enumerate(sent(len(delays), frames)):
        path = RadioPath(START + delays[antenna], CARRIER + (carriers[antenna] if carriers else 0))
        rows.append(path(np.pad(row, (0, 2 * START)), RATE, snr_db, antenna))
    return np.stack([row[: min(map(len, rows))] for row in rows])


def synchronizer(antennas):
    plan = PLAN.replace(antennas=antennas)
    return kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))


def synchronized(samples):
    finder = synchronizer(len(samples))
    return finder(np.squeeze(samples)), finder.status()


def delivered(aligned):
    plan = PLAN.replace(antennas=len(np.atleast_2d(aligned)))
    frame = plan.geometry("UT-1")
    soft_bits = kernels.TurboEqualizer(frame).soft_bits(matched_grids(plan, "UT-1", aligned))[0]
    return kernels.read_frames(frame, soft_bits)[1].delivered


@cache
def delivered_when_aligned(snr_db):
    return delivered(synchronized(air(snr_db))[0])


def test_the_second_antenna_matters_at_this_snr():
    assert delivered(synchronized(air(6)[:1])[0]) < delivered_when_aligned(6) - 15


@pytest.mark.parametrize(
    ("delay", "carrier"), [(8, 0), (20, 0), (-333, 0), (2000, 0), (0, 7e3), (-2000, -11e3)]
)
def test_antennas_that_differ_are_measured_and_keep_their_gain(delay, carrier):
    aligned, status = synchronized(air(6, (0, delay), (0, carrier)))
    assert status.antenna_delays == pytest.approx([0, delay], abs=2)
    assert status.antenna_carriers == pytest.approx([0, carrier], abs=250)
    assert status.carrier_offset == pytest.approx(CARRIER, abs=400)
    assert status.locks == 1
    assert delivered(aligned) >= delivered_when_aligned(6) - 3


def test_each_of_eight_antennas_is_measured():
    delays = (0, 900, -900, 0, 31, 1000, -1000, 250)
    status = synchronized(air(10, delays, frames=30))[1]
    assert status.antenna_delays == pytest.approx(delays, abs=2)


@pytest.mark.parametrize("snr_db", [0, 10, 40])
def test_coherent_antennas_are_left_alone(snr_db):
    status = synchronized(air(snr_db, (0, 0, 0, 0), frames=30))[1]
    assert status.antenna_delays == status.antenna_carriers == [0] * 4


def test_an_antenna_that_slips_is_measured_again():
    samples = air(10)
    half = samples.shape[1] // 2
    samples[1, half:] = np.roll(samples[1, half:], -300)
    status = synchronized(samples)[1]
    assert status.antenna_delays == pytest.approx([0, -300], abs=2) and status.locks == 1


def test_the_cutting_of_the_stream_does_not_matter():
    samples, finder = air(10, (0, 700), (0, 4e3), frames=30), synchronizer(2)
    cuts = np.sort(np.random.default_rng(0).integers(samples.shape[1], size=200))
    parts = [finder(part, last=False) for part in np.split(samples, cuts, axis=1)]
    assert np.array_equal(np.hstack([*parts, finder(samples[:, :0])]), synchronized(samples)[0])


USELESS = {
    "dead": np.zeros_like,
    "not finite": lambda row: np.full_like(row, np.nan),
    "railed": lambda row: np.full_like(row, 1 + 1j),
    "loud noise": lambda row: 1e3 * noise(row.size, 9),
    "jammed": lambda row: row + 30 * noise(row.size, 9),
    "mirrored": np.conj,
    "mistuned": lambda row: row * np.exp(1.3j * np.arange(row.size)),
}


@pytest.mark.parametrize("kind", USELESS)
@pytest.mark.parametrize("good", [0, 1])
def test_a_useless_antenna_does_no_harm(kind, good):
    samples = air(3)
    samples[1 - good] = USELESS[kind](samples[1 - good])
    both, alone = synchronized(samples)[1], synchronized(samples[good : good + 1])[1]
    assert both.locks == alone.locks == 1 and both.beacons >= alone.beacons
    assert both.antenna_delays == both.antenna_carriers == [0, 0]
    assert both.frame_start == pytest.approx(alone.frame_start, abs=0.2)
    assert abs(both.carrier_offset - CARRIER) < abs(alone.carrier_offset - CARRIER) + 50


@pytest.mark.parametrize("hit", [0, 1])
def test_an_antenna_with_a_tone_is_cleaned_and_used(hit):
    samples = air(3)
    clean = synchronized(samples)[1]
    samples[hit] += 1e4 * np.exp(0.3j * np.arange(samples.shape[1]) ** 1.01)
    status = synchronized(samples)[1]
    assert status.locks == 1 and status.beacons == clean.beacons
    assert status.antenna_delays == status.antenna_carriers == [0, 0]
    assert status.frame_start == pytest.approx(clean.frame_start, abs=0.05)
    assert status.carrier_offset == pytest.approx(clean.carrier_offset, abs=50)


@pytest.mark.parametrize("over_db", [10, 30])
@pytest.mark.parametrize("first", [0, 0.3])
def test_the_lock_holds_under_an_interferer_from_one_direction(over_db, first):
    samples = air(20)
    quiet = synchronized(samples)[1]
    interferer = 10 ** (over_db / 20) * noise(samples.shape[1], 9)
    interferer[: int(first * interferer.size)] = 0
    status = synchronized(samples + np.outer([1, -1j], interferer).astype(np.complex64))[1]
    assert status.locks == 1 and status.beacons >= 0.9 * FRAMES and status.frames >= FRAMES
    assert status.frame_start == pytest.approx(quiet.frame_start, abs=1)
    assert status.carrier_offset == pytest.approx(CARRIER, abs=400)


def test_noise_that_eight_antennas_share_gives_no_lock():
    samples = noise(30 * PLAN.period) + 0.01 * noise(8 * 30 * PLAN.period, 1).reshape(8, -1)
    assert synchronized(samples)[1].locks == 0


SMALL = zakotfs.Plan.from_dict(
    {
        "sample_rate": 1e6,
        "antennas": 2,
        "pulse": "rrc",
        "pilot": "spread",
        "max_delay": 2.5e-6,
        "code": "ldpc-1/2",
    }
    | {"uts": [{"name": "a", "M": 20, "N": 16, "doppler_period": 15e3}, {"shares": "a"}]}
).with_beacon()


def small_air(delay, seed, directions):
    """A UT from each direction: noise stands for its data, and its beacon takes any phase."""
    frames, beacon, generator = 30, SMALL.beacons["a"], np.random.default_rng(seed)
    uts = noise(len(directions) * frames * SMALL.period, seed).reshape(-1, frames, SMALL.period)
    phases = np.exp(2j * np.pi * generator.random((len(directions), frames, 1)))
    uts[..., : beacon.waveform.size] = phases * beacon.waveform / beacon.waveform.std()
    rows = np.pad(np.transpose(directions) @ uts.reshape(len(directions), -1), ((0, 0), (6000, 0)))
    rows[1] = np.roll(rows[1], delay)
    return rows + 0.2 * noise(rows.size, (seed, 1)).reshape(rows.shape)


def small_status(samples):
    finder = kernels.Synchronizer(SMALL.timeline, kernels.sync_config(SMALL))
    finder(samples.astype(np.complex64))
    return finder.status()


@pytest.mark.parametrize("delay", [0, -300, 700])
def test_antennas_with_only_the_beacon_in_common_are_not_moved_by_a_frame(delay):
    for seed in range(6):
        status = small_status(small_air(delay, seed, [(1, 1), (1, -1)]))
        assert status.antenna_delays == pytest.approx([0, delay], abs=1)


@pytest.mark.parametrize("delay", [5, -5])
def test_a_small_correction_does_not_pass_for_a_clock_offset(delay):
    for seed in range(4):
        status = small_status(small_air(delay, seed, [(1, 1j)]))
        assert status.antenna_delays == [0, delay] and abs(status.clock_offset) < 5e-6


def test_antennas_are_aligned_while_an_interferer_hides_the_beacon():
    samples = small_air(0, 0, [(1, 1j)])
    samples += np.outer([1, -1j], 10 * noise(samples.shape[1], 9))
    status = small_status(np.stack([samples[0], np.roll(samples[1], 40)]))
    assert status.antenna_delays == [0, 40] and status.frames >= 30
