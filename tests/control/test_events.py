# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop survives what real radios do. `table.py` measures the same events at length."""

import math

import numpy as np
import pytest
from control import events
from control.events import FRAME, ROUND_TRIP, TWO_ANTENNAS
from control.watching import PLAN, radios_with, running, watch
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.control import Monitor
from gnuradio.zakotfs.sim.network import Network, cold_start, random_radios
from gnuradio.zakotfs.sim.scenario import Scenario
from gnuradio.zakotfs.sim.station_radio import RadioChannel

from support import noise

PAIR = ("UT-1", "UT-3")  # they share a band, and abut in time
GOOD = RadioChannel()


def pair_running(seed, queue=0.05):
    return running(random_radios(PAIR, seed, queue), seed, within=3 + 8 * queue)


def test_the_base_stations_gain_steps():
    network = pair_running(0)
    for seed, step_db in enumerate((20, -20, -20)):
        watched = events.gain_step(network, step_db, seed, 0.4)
        assert watched.worst_level_db < 3 and watched.loss() < 0.01


def test_the_base_stations_agc_is_on():
    watched = events.with_agc(1, 0.6)
    assert watched.worst_level_db < 3 and watched.loss() < 0.01


@pytest.mark.parametrize("queue", [0.05, pytest.param(1.0, marks=pytest.mark.slow)])
def test_the_base_station_drops_samples(queue):
    network = pair_running(2, queue)
    for count in (1, 16, PLAN.period - 40, 100_000):
        before = network.monitor.status().retimings
        lost, stayed_aligned = events.overflow(network, count, count)
        assert lost <= 20 and stayed_aligned
        assert count == 1 or network.monitor.status().retimings > before


def test_a_ut_underruns():
    network = pair_running(3)
    for seed, gap in enumerate((0.4e-3, 0.05)):
        back, neighbour_lost = events.underrun(network, "UT-1", gap, seed)
        assert 0 < back < 0.3 and neighbour_lost * FRAME <= 1.5 * ROUND_TRIP
    assert network.monitor.status().retimings == 0


@pytest.mark.slow
def test_a_queue_of_five_seconds():
    start = cold_start(PLAN, random_radios(["UT-1"], 4, 5.0), seed=4, watch=0.3)
    assert start.round_trips < 8 and start.timing_error < 0.5e-6 and start.carrier_error < 200


def test_eight_bits_and_30_db_to_spare_need_the_radios_gain():
    radios = radios_with(PAIR, 5, level_db=30, bits=8, gain_range_db=60)
    network = running(radios, 5)
    watched = watch(network, 0.4)
    assert watched.worst_level_db < 3 and watched.loss() < 0.01
    assert all(each.gain_db < -18 for each in network.terminals.values())


@pytest.mark.parametrize("later", [0.0, pytest.param(1.0, marks=pytest.mark.slow)])
def test_two_uts_have_one_name(later):
    loss, states = events.namesakes(6, later, others=["UT-3"])
    assert loss < 0.01 and states == [("aligned", False), ("silent", True)]


def test_the_link_is_down_for_two_seconds_in_three():
    watched = events.link_outages(pair_running(7), 1)
    assert watched.stayed_aligned() and watched.loss() < 0.01


def test_a_late_antenna_is_corrected_and_a_useless_one_is_harmless():
    def lost(*channels):
        watched, status = events.with_channels(channels, 6, 8, 0.4, ["UT-1"])
        return watched.lost["UT-1"], status

    alone, both = lost(GOOD)[0], lost(GOOD, GOOD)[0]
    skewed, status = lost(GOOD, RadioChannel(2000, 1.0, 3e3))
    assert status.antenna_delays == [0, 2000]
    assert status.antenna_carriers[1] == pytest.approx(3e3, abs=400)
    assert skewed <= both + 4 < alone / 2
    for useless in (RadioChannel(gain_db=-math.inf), RadioChannel(noise_db=30)):
        assert lost(useless, GOOD)[0] <= alone + 3 * math.sqrt(alone)


def test_two_antennas_null_another_network():
    assert events.interfered(PLAN, 9, 0.1, names=["UT-1"]).loss() > 0.5
    watched = events.interfered(TWO_ANTENNAS, 9, 0.5, names=["UT-1"])
    assert watched.stayed_aligned() and watched.loss() < 0.02


@pytest.mark.parametrize("size", [2, pytest.param(4, marks=pytest.mark.slow)])
def test_a_ut_joins_a_group_that_is_sending(size):
    took, loss_meanwhile, after = events.joining(size, 10)
    assert took < 3 and loss_meanwhile < 0.01
    assert after.stayed_aligned() and after.loss() < 0.01


@pytest.mark.parametrize("seed", [4, pytest.param(8, marks=pytest.mark.slow)])
def test_several_faults_at_once(seed):
    lost, allowed, after = events.several_faults(seed)
    assert lost <= allowed
    assert after.stayed_aligned() and after.loss() < 0.01


def test_a_lone_uts_fading_is_not_counted_as_dropped_samples():
    network = Network(PLAN, radios_with(["UT-1"], 4, fading="continuous"), seed=4)
    network.air.front_end.overflow(300, at=3)
    shifts = {each.retimed for _ in range(145) for each in network.step()}
    assert len(shifts) > 2 and network.monitor.status().retimings == 1


@pytest.mark.parametrize("level, delay", [(1.0, 0), (0.9, 0), (0.7, 0), (0.7, 100)])
def test_a_group_from_orthogonal_directions_gives_no_antenna_a_false_offset(level, delay):
    """At one level the UTs' data cancel in the antennas' correlation. Their preambles remain, in
    turn and with opposite signs, which the synchroniser's rule for groups takes for 3.6 kHz."""
    owner = {"M": 20, "N": 8, "doppler_period": 15e3, "pilot": "spread", "code": "ldpc-1/2"}
    plan = Plan(sample_rate=1e6, sync="per-ut", antennas=2, uts=[owner, {"shares": "UT-1"}])
    scenario, monitor = Scenario(plan, 150), Monitor(plan)
    sent = [scenario.transmitted(name, scenario.symbols(name)) for name in plan.names]
    rows = np.array([[1, level], [1, -level]]) @ sent
    rows[1] = np.roll(rows[1], delay)
    monitor((rows + 0.1 * noise(rows.size).reshape(rows.shape)).astype(np.complex64))
    assert monitor.status()[1:] == ([0, delay], [0, 0])
