# SPDX-License-Identifier: GPL-3.0-or-later
"""Preambles, ranging signals and the retimer, against their definitions."""

import hashlib
from itertools import combinations

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs import zakotfs_python as native
from gnuradio.zakotfs.control.trend import Trend
from gnuradio.zakotfs.plan.preambles import ranging_signals
from gnuradio.zakotfs.sim.crystal import Crystal, CrystalPath
from gnuradio.zakotfs.sim.impairments import RadioPath

from support import error_db, noise, one_ut, random_plan

PLANS = [
    zakotfs.Plan.load(name).replace(sync="per-ut")
    for name in ("four_ut_radios", "three_ut_apart", "four_ut_sinc", "mixed_mobility")
]


def share_in_band(samples, band, rate):
    power, frequencies = (
        np.abs(np.fft.fft(samples, 1 << 15)) ** 2,
        np.fft.fftfreq(1 << 15, 1 / rate),
    )
    return power[(frequencies >= band[0]) & (frequencies <= band[1])].sum() / power.sum()


@pytest.mark.parametrize(
    "plan", [*PLANS, *(random_plan(seed).replace(sync="per-ut") for seed in (1, 4))]
)
def test_preambles_keep_to_their_bands_and_turns(plan):
    assert plan.beacon.slot <= 0.1 * plan.period or plan not in PLANS
    for ut in plan.uts:
        own = plan.beacons[ut.name]
        assert share_in_band(own.waveform, ut.band, plan.sample_rate) > 0.999
        assert own.start + own.waveform.size <= plan.period + plan.trail
    for a, b in combinations(plan.uts, 2):
        first, second = sorted(
            (plan.beacons[a.name], plan.beacons[b.name]), key=lambda each: each.start
        )
        apart = min(a.band[1], b.band[1]) - max(a.band[0], b.band[0]) < 1
        assert apart or first.start + first.waveform.size <= second.start


def test_the_ranging_signal_is_as_specified():
    plan = PLANS[0]
    signals = ranging_signals(plan.uts, plan.sample_rate)
    assert len({each.waveform.size for each in signals.values()}) == 4
    own = signals["UT-1"]
    side = own.bins // 2
    bits = np.unpackbits(np.frombuffer(hashlib.shake_128(b"ranging UT-1").digest(side), np.uint8))
    spectrum = np.fft.fft(own.waveform)[own.first_bin + side + 1 + np.arange(side)]
    expected = np.exp(0.25j * np.pi * (4 * bits[0 : 2 * side : 2] + 2 * bits[1 : 2 * side : 2] + 1))
    assert error_db(spectrum / np.abs(spectrum), expected) < -100
    assert np.mean(np.abs(own.waveform + own.overlay) ** 2) == pytest.approx(0.25, rel=1e-4)
    correlation = np.fft.ifft(np.abs(np.fft.fft(native.overlay_signs().astype(float))) ** 2).real
    assert np.allclose(correlation[1:], -1, atol=1e-3)  # so it is an m-sequence


def test_the_plan_leaves_room_for_carrier_errors():
    plan = PLANS[1]
    assert [plan.carrier_room(name) for name in plan.names] == pytest.approx([20e3] * 3)
    assert all(map(plan.stands_apart, plan.names))
    assert not any(
        PLANS[0].carrier_room(name) or PLANS[0].stands_apart(name) for name in PLANS[0].names
    )
    assert zakotfs.Plan.from_dict(plan.to_dict()) == plan and plan.air_format == 2
    with pytest.raises(zakotfs.PlanError, match=r"carrier_error.*20 kHz.*further apart"):
        plan.settled().replace(carrier_error="30 kHz")
    with pytest.raises(zakotfs.PlanError, match="beacon"):
        plan.replace(beacon=False)
    with pytest.raises(ValueError, match="name the ut"):
        zakotfs.synchronizer(plan)
    with pytest.raises(ValueError, match="sync: per-ut"):
        zakotfs.ut_corrector(one_ut(), "UT-1")


def test_the_retimer_follows_any_pieces_without_a_jump():
    generator, retimer = np.random.default_rng(0), kernels.Retimer()
    tones = generator.uniform(-0.4, 0.4, 8)

    def signal(times):
        return np.exp(2j * np.pi * np.outer(times, tones)).sum(1)

    retimer.push(signal(np.arange(60000)))
    retimer.position = time = 300.37
    phase, gain = 0.0, 1.0
    for _ in range(40):
        count, step = generator.integers(1, 2000), 1 + generator.uniform(-4e-5, 4e-5)
        turns, last_gain, index = (
            generator.uniform(-0.05, 0.05),
            generator.uniform(0.5, 1),
            np.arange(count),
        )
        exact = signal(time + step * index) * np.exp(2j * np.pi * (phase + turns * index))
        exact *= gain + (last_gain - gain) * index / count
        assert error_db(retimer.pull(count, step, turns, gain, last_gain), exact) < -50
        time, phase, gain = time + step * count, phase + turns * count, last_gain
    assert retimer.position == pytest.approx(time, abs=1e-6)
    with pytest.raises(ValueError, match="lacks input"):
        retimer.pull(10**6)
    with pytest.raises(ValueError, match="step"):
        retimer.pull(10, np.nan)


def test_a_crystal_is_the_independent_models():
    spectrum = np.fft.fft(noise(40000)) * (np.abs(np.fft.fftfreq(40000)) < 0.25)
    samples, rate = np.fft.ifft(spectrum).astype(np.complex64), 1e6
    path = CrystalPath(Crystal(915e6, 17.0, start=5000.3 / rate), rate)
    path.push(samples)
    found = np.concatenate(
        list(iter(lambda: (piece := path.pull()) is not None and list(piece), False))
    )
    exact = RadioPath(5000.3, 17 * 915, 1 / (1 + 17e-6) - 1)(samples, rate)[6000:40000]
    turn = np.vdot(exact, found[6000:40000])
    assert error_db(found[6000:40000], exact * turn / abs(turn)) < -50


def test_a_trend_predicts_within_its_own_deviation():
    generator, errors = np.random.default_rng(0), []
    for _ in range(200):
        trend, (value, slope) = Trend((3.0,), (0.0, 0.0)), generator.normal(0, 3, 2)
        for time in np.arange(10) / 10:
            trend.update(time, value + slope * time + generator.normal(), 1.0)
        errors.append((trend.at(3.0) - value - 3 * slope) / trend.deviation(3.0))
    assert np.std(errors) == pytest.approx(1, abs=0.15)
    walk = Trend((0.0,), (0.0, 2.0))
    walk.update(0, 0, 1e-9)
    assert walk.deviation(3) ** 2 == pytest.approx(4 * 3**3 / 3)
