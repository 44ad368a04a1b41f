# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs plan` finds the plans that lose frames in good conditions, and a remedy."""

import json

import numpy as np
import pytest
from gnuradio.zakotfs import Plan, PlanWarning
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.sim.rehearsal import can_rehearse
from gnuradio.zakotfs.sim.remedies import rehearsal_warnings

from support import one_ut

ONE_ROW = {
    "bandwidth": 60e3,
    "N": 128,
    "doppler_period": 60e3,
    "pulse": "gaussian",
    "pilot": "spread",
    "code": "ldpc-1/2",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_a_sound_plan_passes(run):
    one_ut(pilot="spread", code="ldpc-1/2").save("p.yml")
    status, out, err = run("plan p.yml --no-picture")
    assert (status, err) == (0, "") and "no UT lost a frame" in out
    assert "rehears" not in run("plan p.yml --no-picture --no-rehearsal")[1]


def test_plan_and_rx_name_a_pilot_on_one_delay_bin_and_their_remedy_carries_the_file(run, tmp_path):
    def transfer(ut):
        (tmp_path / "p.json").write_text(json.dumps({"sample_rate": 150e3, "uts": [ut]}))
        assert run("tx --plan p.json --send UT-1=data --out air.sigmf-meta")[0] == 0
        return run("rx air.sigmf-meta --out got")

    (tmp_path / "data").write_bytes(np.random.default_rng(0).bytes(1500))
    assert not Plan(sample_rate=150e3, uts=[ONE_ROW]).cautions
    status, _, err = transfer(ONE_ROW)
    assert status == 1 and "the plan itself loses frames" in err

    status, out, err = run("plan p.json --no-picture")
    assert status == 0 and "no UT lost" not in out and "cannot tell delay from Doppler" in err
    advice, displaced = err.strip().split("; try ")[1].split(" in place of ")
    changes = dict(each.split(": ") for each in advice.split(" and "))
    assert (changes["delay_bins"], changes["doppler_bins"], displaced) == ("8", "16", "bandwidth")
    rest = {key: ONE_ROW[key] for key in ("pulse", "pilot", "code")}
    assert transfer(rest | changes)[0] == 0


def test_a_weak_ut_beside_a_strong_one_is_told_of_its_neighbour():
    strong, weak = {"constellation": "4qam"}, {"constellation": "16qam", "power_db": -25}
    plan = Plan(sample_rate=1.44e6, M=24, N=15, doppler_period=15e3, uts=[strong, weak])
    (warning,) = map(str, rehearsal_warnings(plan))
    assert warning.startswith("UT-2: ") and "its neighbours leak" in warning
    assert "; try power_db: 0" in warning


def test_a_ut_with_a_warning_gets_that_advice_alone_and_once(run, tmp_path):
    small = {"M": 7, "N": 5, "doppler_period": 15e3, "pilot": "spread", "constellation": "16qam"}
    (tmp_path / "p.json").write_text(json.dumps({"sample_rate": 2e6, "pdr_db": 3, "uts": [small]}))
    _, out, err = run("plan p.json --no-picture")
    assert "were not rehearsed" in out and err.count("; try ") == 1
    assert run("tx --plan p.json --send UT-1=p.json --out air.cf32")[2].count("; try ") == 1


def test_a_huge_plan_is_not_rehearsed(run):
    plan = one_ut().replace(frame_period=10)
    plan.save("p.yml")
    assert not can_rehearse(plan) and "too large to rehearse" in run("plan p.yml --no-picture")[1]


def test_a_tail_cut_too_short_for_the_constellation_is_warned_of():
    short = {"M": 17, "N": 2, "rolloff": 0.05, "pulse_tail": 8, "max_doppler": 300}
    with pytest.warns(PlanWarning, match="try pulse_tail: 100$"):
        one_ut(**short, constellation="64qam")
    assert not one_ut(**short).cautions
