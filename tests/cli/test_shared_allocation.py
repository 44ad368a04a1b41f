# SPDX-License-Identifier: GPL-3.0-or-later
"""`uplink`, `tx` and `rx` on a plan whose UTs share an allocation."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.sim.impairments import RadioPath

from support import command, files_in, table_rows, write_files

PLAN = """
sample_rate: 1 MS/s
antennas: 2
pulse: rrc
pilot: spread
code: ldpc-1/2
max_delay: 2.51 us
max_doppler: 815 Hz
uts:
  - {name: UT-1, M: 24, N: 15, doppler_period: 15 kHz}
  - {name: UT-2, shares: UT-1, constellation: 16qam, code: ldpc-1/3, power_db: 3}
"""


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("p.yml").write_text(PLAN)
    return write_files(tmp_path, (1200, 1400))[0]


def run(line):
    return main(line.split())


def send(out, uts="UT-1=UT-1 UT-2=UT-2"):
    assert run(f"tx --plan p.yml --send {uts} --out {out}") == 0


def test_uplink_carries_files(files):
    assert run("uplink --plan p.yml --send UT-1=UT-1 UT-2=UT-2") == 0
    assert files_in(Path("received")) == files


def test_uplink_carries_sixteen_uts(tmp_path, capsys):
    plan = zakotfs.Plan.load("sixteen_ut_shared")
    assert run(f"uplink --plan sixteen_ut_shared --frames 4 --picture {tmp_path}/u.png") == 0
    rows = table_rows(capsys.readouterr().out)
    assert all(float(rows[name][3].split()[0]) < -10 for name in plan.names)
    assert rows["sum"][4] == "0"
    assert float(rows["sum"][5].split()[0]) == pytest.approx(plan.sum_rate / 1e6, rel=1e-3)


@pytest.mark.parametrize("name", ["a.sigmf", "a.cf32", "a.cs16", "a.wav", "a.npy", "a.mat"])
def test_a_recording_has_a_channel_for_each_antenna(files, capsys, name):
    send(name)
    assert run(f"rx {name} --plan p.yml --out got") == 0
    assert files_in(Path("got")) == files and not capsys.readouterr().err


def test_a_sigmf_recording_is_in_format_3_and_needs_no_plan(files):
    send("a.sigmf-meta")
    about = json.loads(Path("a.sigmf-meta").read_text())["global"]
    assert (about["zakotfs:air_format"], about["zakotfs:plan"]["format"]) == (3, 3)
    assert run("rx a.sigmf-meta --ut UT-2 --out got") == 0
    assert files_in(Path("got")) == {"UT-2": files["UT-2"]}


def test_a_pipe_carries_the_antennas_in_turn(files):
    send("a.cf32")
    with Path("a.cf32").open() as samples:
        assert command("rx", "-", "--plan", "p.yml", "--out", "got", stdin=samples).returncode == 0
    assert files_in(Path("got")) == files


def test_one_ut_of_a_group_needs_one_channel(files, capsys):
    send("a.cf32", "UT-2=UT-2")
    assert run("rx a.cf32 --plan p.yml --out got") == 0
    assert files_in(Path("got")) == {"UT-2": files["UT-2"]} and not capsys.readouterr().err


def record(plan, snrs_db):
    """Each UT through its own fading to a radio with offsets, whose noise has a variance of 1."""
    (plan := plan.with_beacon()).save("p.yml")
    air = np.zeros((2, plan.stream_length(45)), np.complex64)
    for name, snr_db in zip(plan.names, snrs_db, strict=True):
        send("one.npy", f"{name}={name}")
        sent = np.load("one.npy") * np.float32(
            10 ** (snr_db / 20) / zakotfs.burst_shaper(plan, name).gain
        )
        for antenna, row in enumerate(air):
            fading = kernels.fading_config(plan, name, "veh-a", seed=3, antenna=antenna)
            row[: sent.size] += kernels.FadingChannel(plan.geometry(name), fading)(sent)
    radio = RadioPath(3000.5, 17e3, 12e-6)
    np.save("a.npy", [radio(row, plan.sample_rate, 0, seed) for seed, row in enumerate(air)])


@pytest.mark.parametrize("sync", ["common", "per-ut"])
def test_files_cross_fading_and_a_radios_offsets(files, capsys, sync):
    record(zakotfs.Plan.load("p.yml").replace(sync=sync), (20, 20))
    assert run("rx a.npy --plan p.yml --out got") == 0
    assert files_in(Path("got")) == files and not capsys.readouterr().err


@pytest.mark.parametrize(
    "snrs_db, expected_db",
    [((-2, 20), 1), ((-5, -8), 1)],
    ids=["one UT, at two antennas", "both UTs together"],
)
def test_a_weak_ut_is_not_given_its_groups_snr(files, capsys, snrs_db, expected_db):
    record(zakotfs.Plan.load("p.yml"), snrs_db)
    assert run("rx a.npy --plan p.yml --ut UT-1 --ut UT-2 --out got") == 1
    said = capsys.readouterr().err
    found = re.search(r"UT-1: the signal is too weak: the SNR is (\S+) dB", said)
    assert found and float(found[1]) == pytest.approx(expected_db, abs=2), said
    assert ("together" in said) == (max(snrs_db) < 0)


def test_too_few_antennas_are_named_as_the_cause(files, capsys):
    zakotfs.Plan.load("p.yml").replace(constellation="64qam", code="ldpc-5/6").save("p.yml")
    send("a.npy")
    assert run("rx a.npy --plan p.yml --antennas 1 --out got") == 1
    said = capsys.readouterr().err
    assert "2 UTs share its allocation, and 1 antenna was read" in said
    assert "not the sender's" not in said and "too weak" not in said


@pytest.mark.parametrize(
    "line, cause",
    [
        ("rx a.sigmf --method paper --out got", "shar"),
        (
            "tx --plan p.yml --send UT-1=UT-1 UT-2=UT-2 --device driver=zakotfs_virtual --freq 1e9",
            "a radio for each",
        ),
    ],
)
def test_what_cannot_work_is_refused(files, capsys, line, cause):
    send("a.sigmf")
    assert run(line) == 2 and cause in capsys.readouterr().err


def test_raw_samples_of_one_sender_are_not_read_as_two_antennas(tmp_path, monkeypatch):
    """At twice the band, every other sample still shows the beacon."""
    monkeypatch.chdir(tmp_path)
    ut = {"M": 64, "N": 40, "doppler_period": 1875, "pulse": "gaussian", "pdr_db": -3}
    ut |= {"code": "ldpc-0.6", "max_delay": 8e-5, "max_doppler": 375, "freq_shift": -1791.57}
    zakotfs.Plan(sample_rate=247e3, antennas=2, uts=[ut, {"shares": "UT-1"}]).save("p.yml")
    (tmp_path / "data").write_bytes(b"one")
    assert main(["tx", "--plan", "p.yml", "--send", "UT-1=data", "--out", "air.cu8"]) == 0
    assert main(["rx", "--plan", "p.yml", "air.cu8", "--out", "got"]) == 0
    assert (tmp_path / "got/UT-1.bin").read_bytes() == b"one"
