# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs plan"""

import json

import pytest
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.cli import main

from support import table_rows


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["plan", *words, "--no-rehearsal"]), *capsys.readouterr())


@pytest.mark.parametrize(
    "name, rate",
    [
        ("four_ut_sinc", "840 kbit/s before any code"),
        ("four_ut_coded", "596.4 kbit/s of payload"),
        ("sixteen_ut_shared", "2.385 Mbit/s of payload"),
    ],
)
def test_the_sum_rate(run, name, rate):
    status, out, err = run(name, "--no-picture")
    assert (status, err) == (0, "") and f"The sum rate is {rate}" in out


def test_groups_are_listed_and_too_few_antennas_are_warned_of(run):
    with pytest.warns(UserWarning):
        Plan.load("sixteen_ut_shared").replace(antennas=2).save("two.yml")
    status, out, err = run("two.yml", "--no-picture")
    assert table_rows(out)["of UT-2"][1:] == ["UT-6, UT-10, UT-14", "4 x 2", "989.1 kbit/s"]
    assert status == 0 and err.count("try antennas: 4") == 4


def test_a_picture_that_is_not_drawn_is_named(run, tmp_path):
    assert "a.png is not drawn" in run("four_ut_rrc", "--no-picture", "--picture", "a.png")[2]
    status, _, err = run("four_ut_rrc", "--save", "plan.png")
    assert status == 2 and "--save and --picture" in err
    assert list(tmp_path.iterdir()) == []


def test_papr_is_measured_for_a_large_plan_when_asked_for(run):
    Plan(sample_rate=2e5, M=8, N=9, doppler_period=15e3, pilot="spread", uts=[{}] * 65).save(
        "a.yml"
    )
    assert table_rows(run("a.yml", "--no-picture")[1])["UT-65"][2] == "see --papr"
    assert table_rows(run("a.yml", "--no-picture", "--papr")[1])["UT-65"][2].endswith(" dB")


def test_a_plan_saved_as_json_is_json(run, tmp_path):
    run("mixed_mobility", "--no-picture", "--save", "saved.json")
    plan = Plan.load("mixed_mobility")
    assert json.loads((tmp_path / "saved.json").read_text()) == plan.to_dict()
    assert Plan.load("saved.json") == plan
