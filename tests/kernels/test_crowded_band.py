# SPDX-License-Identifier: GPL-3.0-or-later
"""Interferers, and carriers that move."""

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.impairments import RadioPath

from support import noise, receive

PLAN = zakotfs.Plan.load("four_ut_rrc").with_beacon()
UT_POWER = 0.25  # UT-1's, while it sends
PACKETS = 100


def air(doppler=815, on_air=("UT-1",), plan=PLAN):
    bits = kernels.write_packets([bytes(100)] * PACKETS, 480)
    scenario = zakotfs.Scenario(plan, bits.size // 480, 20, doppler, on_air=on_air)
    return scenario.air({"UT-1": kernels.Constellation(2).modulate(bits)})[0]


def heard(samples):
    finder = kernels.Synchronizer(PLAN.timeline, kernels.sync_config(PLAN))
    symbols, metrics = receive(PLAN, "UT-1", finder(samples))
    soft_bits = kernels.Constellation(2).soft_bits(symbols, metrics["symbol_variance"])
    return len(kernels.read_packets(soft_bits, 480)[0]), finder.status()


def turning(frequency):
    """From the frequency at each sample."""
    return np.exp(2j * np.pi * np.cumsum(frequency) / PLAN.sample_rate)


@pytest.mark.parametrize(
    "tones, level_db",
    [
        ((251e3, 20.5e3, -460.3e3), 30),
        ((-151e3,), 10),
        ((-210e3,), 10),
        ((-333.3e3,), 0),
        ((-99e3,), -10),
    ],
)
def test_tones_cost_no_packet(tones, level_db):
    samples = air()
    for tone in tones:
        samples += np.sqrt(UT_POWER * 10 ** (level_db / 10)) * turning(np.full(samples.size, tone))
    assert heard(samples)[0] == PACKETS


def test_a_voice_channel_beside_the_ut_costs_no_packet():
    samples = air()
    voice = 251e3 + 2.5e3 * np.sin(2 * np.pi * 700 / PLAN.sample_rate * np.arange(samples.size))
    assert heard(samples + 5 * turning(voice))[0] == PACKETS


@pytest.mark.parametrize("keys", [{}, {"pdr_db": 15}, {"power_db": 40}])
@pytest.mark.parametrize("on_air", [("UT-1",), None])
def test_pilots_are_not_taken_for_interferers(keys, on_air):
    plan = PLAN.replace("UT-1", **keys)
    finder = kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))
    finder(zakotfs.Scenario(plan, 200, on_air=on_air).air()[0])
    assert finder.status().interfered < 0.005


@pytest.mark.parametrize("step", [1e3, -3e3, 4.5e3, 6e3, -9e3, 14e3, 45e3])
def test_a_step_of_the_carrier(step):
    samples = air()
    count, status = heard(samples * turning(step * (np.arange(samples.size) > samples.size / 2)))
    assert count >= PACKETS - 2 and status.carrier_offset == pytest.approx(step, abs=300)


@pytest.mark.parametrize("start", [0, 0.4])
def test_a_ramp_of_the_carrier(start):
    samples = air()
    ramp = 10e3 * np.maximum(0, np.arange(samples.size) / PLAN.sample_rate - start)
    count, status = heard(samples * turning(ramp))
    assert count == PACKETS and status.carrier_offset == pytest.approx(ramp[-1], abs=500)


def test_a_step_of_dc():
    samples = air()
    assert heard(samples + 2 * (np.arange(samples.size) > samples.size / 2))[0] >= PACKETS - 1


def test_two_radios_that_take_turns():
    turns = [RadioPath(3000, offset)(air(), PLAN.sample_rate) for offset in (0, 6e3)]
    assert heard(np.concatenate([*turns, 0.1 * noise(5000)]))[0] == 2 * PACKETS


def test_a_doppler_that_the_plan_does_not_state():
    assert heard(air(doppler=4000))[0] >= PACKETS - 1
