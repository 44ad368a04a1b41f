# SPDX-License-Identifier: GPL-3.0-or-later
"""The emulated radios, against their definitions."""

from itertools import count

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.sim.converter import quantized
from gnuradio.zakotfs.sim.crystal import Crystal
from gnuradio.zakotfs.sim.station_radio import FrontEnd, RadioChannel, StationRadio
from gnuradio.zakotfs.sim.ut_radio import Radio, Transmitter

from support import error_db, noise

PLAN = zakotfs.Plan.load("four_ut_radios").replace(antennas=2)
RATE = PLAN.sample_rate


def received(front_end, samples):
    pieces = np.array_split(np.stack([samples, samples]).astype(np.complex64), 7, axis=1)
    return np.concatenate([front_end(piece) for piece in pieces], axis=1)


def power_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


def test_a_converter_has_its_quantisation_noise_and_clips():
    samples = (0.1 * noise(20000)).astype(np.complex64)
    assert power_db(quantized(samples, 8) - samples) == pytest.approx(
        10 * np.log10(2 / 12 / 127**2), abs=0.2
    )
    assert quantized(np.array([3 - 3j, 0.003]), 8).tolist() == [1 - 1j, 0]


def test_channels_differ_in_delay_phase_carrier_and_gain():
    late = RadioChannel(delay=2000, phase=1.0, carrier=7e3, gain_db=-6)
    samples = noise(20000)
    rows = received(FrontEnd(PLAN, StationRadio(channels=[RadioChannel(), late]), 200), samples)
    exact = samples * 10 ** (-6 / 20) * np.exp(1j + 2j * np.pi * 7e3 / RATE * np.arange(20000))
    assert error_db(rows[0], samples) < -100 and error_db(rows[1, 2000:], exact[:-2000]) < -100


def test_gain_steps_and_overflows_fall_on_their_samples():
    front_end, samples = FrontEnd(PLAN, StationRadio(leak_db=-20), 200), noise(20000)
    front_end.step_gain(20, 3000 / RATE)
    front_end.overflow(6000, 5000 / RATE)
    exact = np.concatenate([samples[:3000], 10 * samples[3000:5000], 10 * samples[11000:]]) + 0.1
    assert error_db(received(front_end, samples)[1], exact) < -100 and front_end.dropped == 6000


def test_the_agc_holds_its_level_and_lets_a_step_through_at_first():
    samples = noise(600000) * np.repeat([0.01, 1], 300000)
    row = received(FrontEnd(PLAN, StationRadio(agc=True), 200), samples)[0]
    assert power_db(row[250000:300000]) == pytest.approx(-15, abs=1)
    assert power_db(row[300000:300200]) == pytest.approx(25, abs=1.5)
    assert power_db(row[350000:]) == pytest.approx(-15, abs=1)


def counting_transmitter(radio):
    """Its host writes 1000 samples of 1, then of 2, and so on."""
    numbers = count(1)
    transmitter = Transmitter(
        PLAN, "UT-1", radio, lambda: np.full(1000, next(numbers), np.complex64)
    )
    return transmitter, numbers


def test_an_underrun_drains_the_queue_and_delays_the_stream():
    transmitter, _ = counting_transmitter(Radio(Crystal(), queue=20000 / RATE))
    before = transmitter.read(5000)
    transmitter.underrun(777 / RATE)
    sent = np.rint(np.concatenate([before, transmitter.read(45000)]).real * transmitter.scale)
    gap = np.flatnonzero(sent == 0)
    assert gap.size == 777 and 24000 <= gap[0] <= 27000
    assert np.array_equal(np.delete(sent, gap), 1 + np.arange(50000 - 777) // 1000)


def test_the_analogue_gain_acts_on_what_is_queued_and_on_the_leak():
    transmitter, numbers = counting_transmitter(Radio(queue=0.1, leak_db=-20, gain_range_db=20))
    transmitter.read(100)
    assert transmitter.set_gain(-31.4) == -20 and next(numbers) > 0.1 * RATE / 1000
    assert transmitter.read(9500)[-1] * transmitter.scale == pytest.approx(0.1 * 10.1, rel=1e-3)
