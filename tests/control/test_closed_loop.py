# SPDX-License-Identifier: GPL-3.0-or-later
"""The closed loop on the kernels, in simulated time."""

from dataclasses import replace

import numpy as np
import pytest
from control.watching import PLAN, align
from gnuradio import zakotfs
from gnuradio.zakotfs.control import Corrector, Monitor, Report
from gnuradio.zakotfs.sim.crystal import Crystal
from gnuradio.zakotfs.sim.network import Network, Radio, Terminal, cold_start, random_radios

from support import noise, receive

PAIR = ("UT-1", "UT-3")  # they share a band, and abut in time


def assert_held(network, seconds):
    errors = []
    for _ in range(round(seconds / network.step_time)):
        network.step()
        assert network.all_aligned()
        errors.append([each.truth()[1:3] for each in network.terminals.values()])
    assert np.all(np.sqrt(np.mean(np.square(errors), 0)) < (0.5e-6, 200))


@pytest.mark.parametrize(
    "queue, seed",
    [
        (0.05, 0),
        *(
            pytest.param(*each, marks=pytest.mark.slow)
            for each in [(1.0, 1), (2.0, 2), *((0.05, n) for n in range(3, 9))]
        ),
    ],
)
def test_a_cold_start_aligns_all_four(queue, seed):
    start = cold_start(PLAN, random_radios(PLAN.names, seed, queue), seed=seed)
    assert start.round_trips <= 20 and start.timing_error <= 0.5e-6 and start.carrier_error <= 200


def test_two_antennas_and_an_embedded_pilot():
    plan = zakotfs.Plan.load("four_ut_sinc").replace(sync="per-ut", antennas=2)
    assert_held(align(Network(plan, random_radios(PAIR, 1))), 0.6)


def test_a_weak_ut_raises_its_ranging_until_it_is_heard():
    network = align(Network(PLAN, {"UT-1": Radio(Crystal(ppm=9), level_db=-10)}), within=12)
    assert network.time > 2.5 and network.terminals["UT-1"].truth()[3] == -10


def test_reports_may_be_lost_late_repeated_and_wrong():
    generator, late = np.random.default_rng(0), []

    def link(reports):
        late.extend(each for each in reports for _ in range(generator.choice(3, p=(0.3, 0.5, 0.2))))
        generator.shuffle(late)
        due, late[:] = late[: len(late) * 2 // 3], late[len(late) * 2 // 3 :]
        wrong = [
            {"timing_error": 5e-3},
            {"carrier_error": -4e5},
            {"snr_db": -200.0},
            {"station": 7},
            {"sequence": 1 << 40},
            {"time": 1e9},
        ]
        return [
            replace(each, **generator.choice(wrong)) if generator.random() < 0.05 else each
            for each in due
        ]

    assert_held(align(Network(PLAN, random_radios(PAIR, 2), link=link)), 1.5)


def test_the_base_station_may_restart():
    network = align(Network(PLAN, random_radios(PAIR, 3)))
    network.restart_station()
    network.run(0.3)
    assert not network.all_aligned()
    assert_held(align(network), 0.6)


def test_a_ut_falls_silent_before_it_drifts_into_a_neighbour():
    network = align(Network(PLAN, {"UT-1": Radio(Crystal(ppm=-20, drift=0.1), 10)}))
    network.run(0.5)
    network.link, terminal, stopped = lambda _: [], network.terminals["UT-1"], network.time
    while (truth := terminal.truth())[0] != "silent":
        assert truth[0] == "ranging" or (abs(truth[1]) < 2e-6 and abs(truth[2]) < 1e3)
        assert network.time < stopped + 6.2
        network.step()
    assert not terminal.read(5000)[3000:].any()
    network.link = list
    align(network)


def test_no_report_takes_a_ut_past_its_power_or_bounds():
    network = align(Network(PLAN, {"UT-1": Radio(level_db=3)}))
    corrector = network.terminals["UT-1"].corrector
    network.link = lambda reports: [
        replace(each, snr_db=-100.0, level_error_db=-400.0, carrier_error=1e9, timing_error=-1e-2)
        for each in reports
    ]
    network.run(0.4)
    applied = [corrector.applied(corrector.time - ago) for ago in np.arange(0.001, 0.4, 0.002)]
    aligned = [each for each in applied if each.state == "aligned"]
    assert max(each.gain_db for each in applied) == pytest.approx(0, abs=0.1)
    assert all(
        each.gain_db <= 0 and abs(each.clock) < 1e-4 and abs(each.carrier) < 8e3 for each in aligned
    )
    assert aligned and corrector.state != "aligned"


@pytest.mark.parametrize(
    "change",
    [
        {"time": np.nan},
        {"carrier_error": np.inf},
        {"state": "x"},
        {"sequence": 1.5},
        {"ut": 3},
        {"timing_deviation": 0.0},
        {"file_size": 5},
        {"file_size": 5, "file_crc": 0, "file_missing": [4, 2]},
        {"file_size": 5, "file_crc": 0, "file_missing": [0, 9]},
        {"file_size": 5, "file_crc": 0, "file_missing": 3},
    ],
)
def test_a_malformed_report_is_refused(change):
    report = Report("UT-1", 0, 1, 1, "aligned", 0.0)
    assert Report.from_dict(report.to_dict() | {"later": 1}) == report
    with pytest.raises(ValueError):
        Report.from_dict(report.to_dict() | change)


def test_a_report_for_another_plan_is_refused():
    report = Monitor(PLAN.replace(code="ldpc-2/3"))(noise(10 * PLAN.period))[1][0]
    with pytest.raises(ValueError, match="another plan"):
        Corrector(PLAN, "UT-1").take(report)


def test_noise_and_other_uts_are_not_taken_for_a_ut():
    network = align(Network(PLAN, random_radios(PLAN.names[1:], 4)))
    reports = [each for _ in range(40) for each in network.step()]
    assert {each.state for each in reports if each.ut == "UT-1"} == {"unheard"}
    assert np.mean([each.snr_db for each in reports if each.ut != "UT-1"]) == pytest.approx(
        20, abs=1.5
    )


def test_the_monitor_does_not_depend_on_the_cutting():
    air = zakotfs.Scenario(PLAN, 20).air()[0]
    whole, reports = Monitor(PLAN)(
        np.pad(air, (9 * PLAN.period, 0)) + 0.1 * noise(air.size + 9 * PLAN.period), last=True
    )
    monitor, samples = (
        Monitor(PLAN),
        np.pad(air, (9 * PLAN.period, 0)) + 0.1 * noise(air.size + 9 * PLAN.period),
    )
    parts = [monitor(each) for each in np.array_split(samples, 97)]
    assert [each.carrier_error for _, some in parts for each in some] == [
        each.carrier_error for each in reports
    ]
    assert {each.state for each in reports[-4:]} == {"aligned"} and whole.shape == (1, samples.size)


def loss(network, names, since=0):
    return 1 - np.mean([network.decoded[name][since:] for name in names])


@pytest.mark.slow
def test_packet_loss_is_within_half_a_decibel_of_one_clock():
    """At 12 dB, where losses are common enough to count."""
    radios = {
        name: replace(each, level_db=each.level_db / 2)
        for name, each in random_radios(PLAN.names, 5).items()
    }
    network = align(Network(PLAN, radios, snr_db=12, decoding=True), within=12)
    network.run(0.5)
    first = len(network.decoded["UT-1"])
    network.run(3)
    air = zakotfs.Scenario(PLAN, len(network.decoded["UT-1"]), 11.5).air()[0]
    shared = 1 - np.mean([receive(PLAN, name, air)[1]["decoded"][first:] for name in PLAN.names])
    assert 0 < loss(network, PLAN.names, first) <= shared


@pytest.mark.slow
def test_a_strong_ut_joins_restarts_and_leaves_at_little_cost():
    others, strong = PLAN.names[1:], Radio(Crystal(ppm=20, start=0.0123), level_db=20)
    network = align(Network(PLAN, random_radios(others, 6), decoding=True))
    network.run(0.2)
    first = len(network.decoded["UT-2"])
    for _ in range(3):
        network.terminals["UT-1"] = Terminal(PLAN, "UT-1", strong)
        align(network).run(0.1)
    del network.terminals["UT-1"]
    network.run(0.2)
    assert loss(network, others, first) < 0.01


LONE = {"name": "UT-1", "M": 16, "N": 16, "doppler_period": 15e3, "pulse": "rrc"}
LONE_PLAN = zakotfs.Plan(sample_rate=1e6, sync="per-ut", uts=[LONE])


@pytest.mark.parametrize("plan", [zakotfs.Plan.load("three_ut_apart"), LONE_PLAN])
def test_the_carrier_holds_when_the_preamble_is_midway_between_the_bursts(plan):
    """That is where per-frame fading would change."""
    radio = replace(random_radios(["UT-1"])["UT-1"], profile="awgn")
    assert cold_start(plan, {"UT-1": radio}, watch=0.5).carrier_error < 50
