# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that users stored with earlier releases. Add a folder for a new format; never edit one."""

import pytest
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.study import load_results

from support import DATA, command, files_in

FORMAT_1 = DATA / "format_1"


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
