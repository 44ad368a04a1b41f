# SPDX-License-Identifier: GPL-3.0-or-later
"""Each option of `simulate` and `study` has its effect, or the user is told that it has none."""

import json

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.study import load_results, simulation
from gnuradio.zakotfs.study.settings import Settings
from gnuradio.zakotfs.study.workers import thread_workers

from support import one_ut

SMALL = one_ut(240e3, M=12, N=4)


def simulate(**arguments):
    return zakotfs.simulate(**{"plan": SMALL, "snr_db": 10, "max_frames": 10} | arguments)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """A command, in this process."""
    for module in ("cli.simulate", "study.catalogue"):
        monkeypatch.setattr(f"gnuradio.zakotfs.{module}.local_workers", thread_workers)
    monkeypatch.chdir(tmp_path)
    SMALL.save("small.yml")
    return lambda line: main([*line.split(), "--out", "out"])


def test_simulate_is_listed():
    assert "simulate" in dir(zakotfs) and zakotfs.simulate is simulation.simulate


@pytest.mark.parametrize("cap", [1, 199, 250])
def test_max_frames_is_a_cap(cap):
    assert simulate(snr_db=30, max_frames=cap)["frames"].tolist() == [cap]


@pytest.mark.parametrize(
    "option",
    [
        {"seed": 1},
        {"total_snr": True},
        {"profile": "flat"},
        {"max_doppler": 3000},
        {"sweep": {"pdr_db": -5}},
        {"activity": 0.3},
        {"receivers": "paper"},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_changes_the_result(option):
    assert simulate(snr_db=3, **option)["ber_low"] != simulate(snr_db=3)["ber_low"]


@pytest.mark.parametrize(
    "option, cause",
    [
        ({"correlation": 0.5}, "correlation has no effect: the plan has one antenna"),
        ({"profile": "flat,max_doppler=5", "max_doppler": 9}, "UT-1's profile has no effect"),
        ({"alone": True}, "alone has no effect"),
        ({"sweep": {"pilot": "spread", "g1": 1}}, "g1 has no effect on a spread pilot"),
        ({"plan": "four_ut_rrc", "alone": True, "profile": {"UT-2": "eva"}}, "UT-2's profile has"),
        ({"plan": "four_ut_rrc", "alone": True, "activity": {"UT-2": 0.5}}, "activity has no"),
    ],
)
def test_an_option_with_no_effect_is_named(option, cause):
    with pytest.warns(zakotfs.PlanWarning, match=cause):
        simulate(**option)


@pytest.mark.parametrize(
    "option, cause",
    [
        ({"sweep": {"M": 12, "delay_bins": 10}}, "delay_bins twice"),
        ({"receivers": {"paper": "turbo"}}, "a name of its own"),
        ({"activity": 0}, "cannot be measured"),
        ({"activity": 1e-9}, "silent in every frame"),
        ({"activity": {"UT-9": 1}}, "UT-9"),
        ({"correlation": 2}, "correlation"),
        ({"ut": []}, "list of names"),
    ],
)
def test_an_option_that_cannot_be_followed_is_refused(option, cause):
    with pytest.raises(ValueError, match=cause):
        simulate(**option)


def test_a_built_in_receiver_takes_the_name_that_it_is_given(tmp_path):
    results = simulate(receivers={"ours": "turbo", "paper": "paper"})
    assert results["receiver"].tolist() == ["ours", "paper"]
    results.save(tmp_path / "new", "rolloff_0.1")
    assert load_results(tmp_path / "new", "rolloff_0.1")[0][0]["receiver"] == "ours"
    with pytest.raises(ValueError, match="one of ber, bler"):
        results.plot("per")


def test_an_option_that_is_given_again_adds_its_values(run):
    lists = "--snr-db 0 --snr-db 5 --sweep pdr_db=0 --sweep pdr_db=3 --receivers turbo"
    assert run(f"simulate --plan small.yml --frames 2 {lists} --receivers paper") == 0
    rows = load_results("out", "simulate")[0]
    assert len({(row["snr_db"], row["pdr_db"], row["receiver"]) for row in rows}) == 8


@pytest.mark.parametrize("option", ["--plan small.yml", "--ut UT-2"])
def test_the_ofdma_study_refuses_a_plan(run, capsys, option):
    assert run(f"study ofdma {option}") == 2 and "its own plan" in capsys.readouterr().err


def test_a_study_records_the_cap_that_it_had(run, tmp_path):
    assert run("study throughput --quick --plan small.yml") == 0
    assert json.loads((tmp_path / "out/throughput.json").read_text())["max_frames"] == {"rrc": 200}
    assert Settings(precision=0.01).sampling(SMALL, most_batches=1).frame_cap > 200


def test_the_exact_model_says_that_it_needs_no_seed(run, capsys):
    assert run("study mui-map --quick --seed 3 --plan small.yml") == 0
    assert "seed has no effect" in capsys.readouterr().err


def test_the_sum_adds_the_uts_and_each_is_as_if_measured_alone(rrc):
    results = simulate(plan=rrc, ut="all", activity={"UT-2": 0.5}, max_frames=20)
    own, total = results.rows[:4], results.rows[4]
    assert results["ut"].tolist() == [*rrc.names, "sum"]
    assert own[2] == simulate(plan=rrc, ut="UT-3", activity={"UT-2": 0.5}, max_frames=20).rows[0]
    assert total["throughput"] == pytest.approx(sum(row["throughput"] for row in own))
    assert total["ber"] == pytest.approx(np.divide(total["bit_errors"], total["bits"]))
    assert 3 < own[1]["frames"] < 17
    assert own[1]["throughput"] == pytest.approx(0.5 * rrc.bit_rate("UT-2") * (1 - own[1]["bler"]))
