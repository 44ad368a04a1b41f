# SPDX-License-Identifier: GPL-3.0-or-later
"""UTs in bands of their own, with no control link."""

import os
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.sim.air import Air
from gnuradio.zakotfs.sim.crystal import Crystal
from gnuradio.zakotfs.sim.network import Radio, Terminal, random_radios

APART = zakotfs.Plan.load("three_ut_apart")
SATELLITE = zakotfs.Plan(
    sample_rate=720e3,
    sync="per-ut",
    bandwidth=120e3,
    duration=4e-3,
    pulse="rrc",
    pilot="spread",
    code="ldpc-1/2",
    uts=[
        {"name": "satellite", "max_delay": 0.5e-6, "max_doppler": 100, "carrier_error": 90e3},
        {"name": "pedestrian", "max_delay": 2.51e-6, "max_doppler": 10, "carrier_error": 42e3},
    ],
)


def terminal(plan, name, radio):
    return Terminal(plan, name, replace(radio, fading="continuous"), controlled=False)


class Station:
    """The air of some radios, and a synchroniser and a receiver for each UT."""

    def __init__(self, plan, radios, snr_db=20):
        self.plan = plan
        self.terminals = {name: terminal(plan, name, radio) for name, radio in radios.items()}
        self.air = Air(plan, self.terminals, snr_db)
        self.chains = {
            name: (
                kernels.Synchronizer(
                    kernels.sync_timeline(plan, name), kernels.sync_config(plan, ut=name)
                ),
                kernels.MatchedFilter(plan.geometry(name)),
                kernels.TurboEqualizer(plan.geometry(name)),
            )
            for name in plan.names
        }
        self.decoded = {name: [] for name in plan.names}

    def run(self, seconds, every=1):
        """Decodes every so many frames."""
        count = round(0.25 * self.plan.sample_rate)
        for _ in range(round(4 * seconds)):
            air = self.air.read(count)[0]
            for name, (finder, matched, receiver) in self.chains.items():
                grids = matched(finder(air, last=False), last=False)[::every]
                self.decoded[name] += receiver(grids)[1]["decoded"].tolist()

    def status(self, name):
        return self.chains[name][0].status()


@pytest.mark.parametrize("seed", range(2))
def test_three_uts_20_db_apart_need_no_coordination(seed):
    radios = random_radios(APART.names, seed)
    station = Station(APART, radios)
    station.run(1)
    for name, radio in radios.items():
        sent = (1 - radio.crystal.start) * APART.sample_rate / APART.period
        assert sum(station.decoded[name]) > 0.97 * sent - 3
        assert station.status(name).carrier_offset == pytest.approx(
            915 * radio.crystal.ppm, abs=200
        )
        assert station.status(name).clock_offset == pytest.approx(
            -1e-6 * radio.crystal.ppm, abs=2e-6
        )


def test_a_ut_may_come_and_go_and_an_absent_one_is_not_found():
    station = Station(APART, {"UT-1": Radio(Crystal(ppm=20), 20), "UT-2": Radio(Crystal(ppm=-20))})
    station.run(0.25)
    del station.terminals["UT-1"]
    station.run(0.25)
    assert not station.status("UT-1").locked
    station.terminals["UT-1"] = terminal(APART, "UT-1", Radio(Crystal(ppm=-11, start=0.01), 20))
    station.run(0.5)
    assert (
        np.mean(station.decoded["UT-1"][-150:]) > 0.98
        and np.mean(station.decoded["UT-2"][5:]) > 0.98
    )
    assert station.status("UT-3").locks == 0


def follow_the_satellite(elapsed, seconds, every):
    radios = {
        "satellite": Radio(
            Crystal(2e9, 20, 0.01, 0.003, "satellite", elapsed), profile="ntn-tdl-d"
        ),
        "pedestrian": Radio(Crystal(2e9, -20, 0.01, 0.02), 20, profile="epa"),
    }
    station = Station(SATELLITE, radios)
    station.run(seconds, every)
    for name in radios:
        assert (
            station.status(name).frames
            > 0.999 * seconds * SATELLITE.sample_rate / SATELLITE.period - 10
        )
        assert np.mean(station.decoded[name][5:]) > 0.99
    return station


@pytest.mark.parametrize("elapsed", [0, 381], ids=["horizon", "zenith"])
def test_a_satellite_beside_a_pedestrian(elapsed):
    station = follow_the_satellite(elapsed, 2, 1)
    truth = 2e9 * station.terminals["satellite"].radio.crystal.excess(2)
    assert station.status("satellite").carrier_offset == pytest.approx(truth, abs=150)


@pytest.mark.skipif("WHOLE_PASS" not in os.environ, reason="it takes ten minutes; set WHOLE_PASS")
@pytest.mark.timeout(3600)
def test_a_whole_pass():
    assert follow_the_satellite(0, 765, 16).status("satellite").locks == 1
