# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that users stored with earlier releases. Add a folder for a new format; never edit one."""

import pytest
import yaml
from gnuradio.zakotfs import Plan, Replay
from gnuradio.zakotfs.study import load_results

from support import DATA, command, files_in

FORMAT_1, FORMAT_2, FORMAT_3 = (DATA / f"format_{number}" for number in (1, 2, 3))


def test_a_saved_plan():
    plan = Plan.load(FORMAT_1 / "plan.yml")
    assert (plan.names, plan.period) == (["car", "train"], 1127)
    assert [plan.data_symbols(name) for name in plan.names] == [128, 96]


def test_a_recording(tmp_path):
    assert command("rx", FORMAT_1 / "uplink.sigmf-meta", "--out", tmp_path).returncode == 0
    assert files_in(tmp_path) == {"car": b"sent in format 1\n", "train": bytes(range(256))}


def test_study_results():
    rows, description = load_results(FORMAT_1, "ber-snr")
    assert len(rows) == 72 and (rows[0]["ut"], rows[0]["snr_db"]) == ("car", 0)
    assert rows[0]["ber"] == pytest.approx(rows[0]["bit_errors"] / rows[0]["bits"], rel=1e-5)
    assert Plan.from_dict(description["plans"]["rrc"]) == Plan.load(FORMAT_1 / "plan.yml")


def test_a_plan_that_needs_no_later_format_is_saved_in_the_first():
    assert Plan.load(FORMAT_1 / "plan.yml").to_dict() == yaml.safe_load(
        (FORMAT_1 / "plan.yml").read_text()
    )


def test_format_2(tmp_path):
    plan = Plan.load(FORMAT_2 / "plan.yml")
    assert (plan.antennas, [plan.frame_payload(name) for name in plan.names]) == (2, [11, 67])
    assert command("rx", FORMAT_2 / "uplink.sigmf-meta", "--out", tmp_path).returncode == 0
    assert files_in(tmp_path) == {"car": b"sent in format 2\n", "train": bytes(range(256))}


def test_format_2_with_a_preamble_for_each_ut(tmp_path):
    assert command("rx", FORMAT_2 / "per_ut.sigmf-meta", "--out", tmp_path).returncode == 0
    assert files_in(tmp_path) == {"UT-1": b"sent in format 2\n", "UT-3": bytes(range(256))}


def test_a_plan_in_format_3():
    plan = Plan.load(FORMAT_3 / "plan.yml")
    assert (plan.groups, plan.period) == ((("car", "bus"), ("train",)), 1082)
    assert [plan.frame_payload(name) for name in plan.names] == [37, 27, 0]
    assert plan.to_dict() == yaml.safe_load((FORMAT_3 / "plan.yml").read_text())


def test_a_recording_in_format_3(tmp_path):
    assert command("rx", FORMAT_3 / "uplink.sigmf-meta", "--out", tmp_path).returncode == 0
    assert files_in(tmp_path) == {
        "car": b"sent in format 3\n",
        "bus": b"on the same allocation\n",
        "train": bytes(range(32)),
    }


@pytest.mark.parametrize("suffix", ["npz", "mat"])
def test_a_sounding(suffix):
    replay = Replay.load(DATA / f"sounding_1/UT-1.channel.{suffix}")
    assert replay.gains[0].ravel() == pytest.approx([1, 0.4j, -1j, 0.4], abs=0.02)
    assert replay.delays[1] == pytest.approx([0, 2.5e-6], abs=2e-8)
    assert replay.dopplers[1] == pytest.approx([0, 700], abs=5)
    assert replay.power_gains.shape == replay.times.shape == (2,)
