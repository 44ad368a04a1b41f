# SPDX-License-Identifier: GPL-3.0-or-later
"""The synchroniser must not harm a clean signal, whatever the plan's proportions."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.impairments import RadioPath

from support import noise

pytestmark = pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
SHORT = {"M": 17, "N": 4, "doppler_period": 15e3, "pilot": "spread"}


def plan_of(sample_rate, *uts, **keys):
    return zakotfs.Plan(sample_rate=sample_rate, pulse="rrc", uts=list(uts), **keys).with_beacon()


def sent(plan, frames):
    """Random symbols of UT-1, with its beacons and no channel."""
    frame = plan.geometry("UT-1")
    symbols = noise(frames * plan.data_symbols("UT-1")).reshape(frames, -1)
    return kernels.Modulator(frame)(kernels.FrameMapper(frame)(symbols))


def synchronized(plan, samples, ut=None):
    finder = kernels.Synchronizer(kernels.sync_timeline(plan, ut), kernels.sync_config(plan, ut=ut))
    return finder(samples), finder.status()


def test_the_lock_holds_on_frames_shorter_than_their_beacon():
    plan = plan_of(500e3, SHORT)
    assert plan.period < 2 * plan.beacon.waveform.size
    status = synchronized(plan, sent(plan, 40))[1]
    assert (status.locks, status.frames) == (1, 40) and status.beacons >= 38


@pytest.mark.parametrize("frames", [1, 3, 40])
def test_a_signal_keeps_its_own_mean(frames):
    plan = plan_of(500e3, SHORT)
    samples = sent(plan, frames)
    aligned = synchronized(plan, samples)[0]
    assert abs(aligned.mean() - samples.mean()) < 0.05 * abs(samples.mean())


def test_a_radios_dc_is_taken_out_of_a_short_frame():
    plan = plan_of(500e3, SHORT)
    samples = RadioPath(carrier_offset=7e3, dc_db=-20)(sent(plan, 60), plan.sample_rate)
    aligned, status = synchronized(plan, samples)
    left = aligned * np.exp(2j * np.pi * 7e3 / plan.sample_rate * np.arange(aligned.size))
    assert status.locks == 1 and abs(left.mean()) < 0.25 * abs(samples.mean())


@pytest.mark.parametrize("rows", [1, 2, 4])
def test_a_narrow_ut_is_not_taken_for_an_interferer(rows):
    narrow = {"M": rows, "N": 32, "doppler_period": 7.5e3, "pilot": "spread", "freq_shift": 300e3}
    plan = plan_of(1e6, narrow, {"M": 24, "N": 16, "doppler_period": 15e3, "freq_shift": -100e3})
    samples = sent(plan, 8)
    aligned = synchronized(plan, samples + 1e-3 * noise(samples.size, 1))[0]
    assert np.sum(np.abs(aligned) ** 2) == pytest.approx(np.sum(np.abs(samples) ** 2), rel=0.02)


@pytest.mark.parametrize("start", [0.0, 0.25, 0.5, 0.75])
@pytest.mark.parametrize("carrier, doppler", [(0, 0), (17e3, 0), (0, 30e3)])
def test_one_beacon_gives_a_wide_uts_carrier_at_any_fraction_of_a_sample(start, carrier, doppler):
    plan = plan_of(16e6, {"M": 672, "N": 4, "doppler_period": 15e3, "max_doppler": doppler})
    resolution = plan.sample_rate / plan.beacon.waveform.size
    samples = RadioPath(100 + start, carrier)(sent(plan, 1), plan.sample_rate)
    status = synchronized(plan, samples)[1]
    assert status.carrier_offset == pytest.approx(carrier, abs=0.006 * resolution)


def test_a_preamble_before_silence_is_found_wherever_it_lies():
    ut = {"M": 24, "N": 14, "doppler_period": 30e3, "pulse": "sinc", "pilot": "spread"}
    plan = plan_of(1497600, ut, sync="per-ut")
    samples = sent(plan, 1)
    for before in range(0, 450, 15):
        status = synchronized(plan, np.pad(samples, (before, 0)), "UT-1")[1]
        assert status.frame_start == pytest.approx(plan.timeline.lead + before, abs=0.1)
