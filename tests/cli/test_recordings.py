# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs tx` and `rx` on files."""

import json
import os
import re
import subprocess

import numpy as np
import pytest
import sigmf
from gnuradio.zakotfs import Plan, burst_shaper
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.sim.impairments import RadioPath

from support import command, command_line, files_in, noise, one_ut, write_files


def send(folder, name, *options, sizes=(1, 3000, 0, 700)):
    files, words = write_files(folder, sizes)
    done = command("tx", *words, "--out", folder / name, *options)
    assert done.returncode == 0, done.stderr
    return files


def receive(folder, name, *options):
    return command("rx", folder / name, "--out", folder / "out", *options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "pulse, rate, sign",
    [("sinc", 1.44e6, 1), ("rrc", 1.44e6, -1), ("sinc", 1.92e6, -1), ("rrc", 2e6, 1)],
)
def test_four_files_cross_every_impairment_at_20_db(tmp_path, pulse, rate, sign):
    """Each UT is a radio of its own, with a timing and a frequency error."""
    options = ("--plan", f"four_ut_{pulse}", "--sample-rate", rate)
    files, words = write_files(tmp_path, (1, 100_000, 20_000, 777))
    errors = ((0.3e-6, 200), (0, 0), (0.5e-6, -300), (0.1e-6, 100))
    streams = []
    for number, (late, high) in enumerate(errors):
        assert (
            command(
                "tx", *options, *words[2 * number : 2 * number + 2], "--out", tmp_path / "one.cf32"
            ).returncode
            == 0
        )
        samples = np.fromfile(tmp_path / "one.cf32", np.complex64)
        plan = Plan.load(f"four_ut_{pulse}").with_beacon()
        gain = burst_shaper(plan, f"UT-{number + 1}").gain  # undone, so that the SNR is known
        streams.append(
            RadioPath(late * rate, high, gain=1j**number / gain * (plan.sample_rate / rate) ** 0.5)(
                samples, rate
            )
        )
    air = sum(np.pad(each, (0, max(map(len, streams)) - len(each))) for each in streams)
    path = RadioPath(12345.6, sign * 50e3, sign * 20e-6, 10.0 ** (3 * sign), -20)
    path(air, rate, 20).tofile(tmp_path / "air.cf32")
    done = receive(tmp_path, "air.cf32", *options)
    assert done.returncode == 0, done.stderr
    assert files_in(tmp_path / "out") == files


@pytest.mark.parametrize(
    "name, datatype", [("x.sigmf-meta", "cf32"), ("x.sigmf-data", "ci16"), ("x.sigmf", "ci16")]
)
def test_sigmf_holds_its_plan_and_the_sigmf_package_reads_it(tmp_path, name, datatype):
    files = send(
        tmp_path, name, "--plan", "four_ut_rrc", "--datatype", datatype, "--frequency", "433 MHz"
    )
    assert receive(tmp_path, name).returncode == 0
    assert files_in(tmp_path / "out") == files

    recording = sigmf.sigmffile.fromfile(str(tmp_path / name))
    recording.validate()
    assert recording.get_global_field("core:datatype") == f"{datatype}_le"
    notes = {note["core:label"]: note for note in recording.get_annotations()}
    assert sorted(notes) == sorted(files)
    assert notes["UT-2"]["core:freq_upper_edge"] == pytest.approx(433e6 + 396e3)
    assert 0.3 < np.abs(recording.read_samples()).max() <= 0.9001


@pytest.mark.parametrize(
    "code, constellation", [("none", "bpsk"), ("2/3", "16qam"), ("3/4", "64qam"), ("none", "64qam")]
)
def test_codes_and_constellations(tmp_path, rrc, code, constellation):
    rrc.replace(constellation=constellation).save(tmp_path / "plan.yml")
    files = send(tmp_path, "x.sigmf-meta", "--plan", tmp_path / "plan.yml", "--code", code)
    assert receive(tmp_path, "x.sigmf-meta").returncode == 0
    assert files_in(tmp_path / "out") == files


@pytest.mark.parametrize("name", ["x.cf32", "x.sigmf-meta"])
def test_another_sample_rate_is_found_or_read(tmp_path, name):
    files = send(tmp_path, name, "--sample-rate", "1.92 MHz")
    done = receive(tmp_path, name, "--plan", "four_ut_sinc")
    assert done.returncode == 0
    assert ("--sample-rate 1920000" in done.stderr) == name.endswith("cf32")
    assert files_in(tmp_path / "out") == files


@pytest.mark.parametrize(
    "name, extra", [("x.cf32", 0), ("x.cf32", 3), ("x.sigmf-data", 0), ("x.sigmf", 0)]
)
def test_a_cut_off_recording_keeps_what_came_and_lists_the_gaps(tmp_path, name, extra):
    files = send(tmp_path, name, sizes=(10, 10_000))
    os.truncate(tmp_path / name, (tmp_path / name).stat().st_size // 16 * 8 + extra)
    done = receive(tmp_path, name, "--plan", "four_ut_sinc")
    assert done.returncode == 1
    assert "cut off" in done.stderr and "bytes 4608-9999" in done.stderr
    assert files_in(tmp_path / "out") == files | {"UT-2": files["UT-2"][:4608].ljust(10_000, b"\0")}


@pytest.mark.parametrize(
    "samples",
    [
        noise(200_000),
        np.zeros(50_000, np.complex64),
        noise(0),
        np.full(50_000, np.nan, np.complex64),
    ],
)
def test_no_signal(tmp_path, samples):
    samples.tofile(tmp_path / "x.cf32")
    done = receive(tmp_path, "x.cf32", "--plan", "four_ut_sinc")
    assert (done.returncode, files_in(tmp_path / "out")) == (1, {})
    assert "no signal" in done.stderr


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"core:datatype": "rf32_le"}, "datatype"),
        ({"zakotfs:air_format": 99}, "upgrade"),
        ({"core:num_channels": 0}, "0 channels"),
        ({"zakotfs:plan": {"uts": []}}, "sample_rate"),
        ({"core:sample_rate": "fast"}, "damaged"),
        ({}, "give --plan"),
    ],
)
def test_unfit_metadata_is_named(tmp_path, changes, cause):
    noise(100).tofile(tmp_path / "x.sigmf-data")
    (tmp_path / "x.sigmf-meta").write_text(
        json.dumps({"global": {"core:datatype": "cf32_le"} | changes})
    )
    done = receive(tmp_path, "x.sigmf-meta")
    assert done.returncode == 2 and cause in done.stderr


def test_a_failed_tx_leaves_an_earlier_recording_alone(tmp_path):
    (tmp_path / "x.cf32").write_bytes(b"precious")
    for sent, cause in ((tmp_path / "absent", "absent"), (tmp_path / "x.cf32", "another name")):
        done = command("tx", "--send", f"UT-1={sent}", "--out", tmp_path / "x.cf32")
        assert done.returncode == 2 and cause in done.stderr
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"precious"]


def test_rx_writes_files_to_standard_output_and_all_text_elsewhere(tmp_path):
    files = send(tmp_path, "x.sigmf", sizes=(900, 3000))
    line = command_line("rx", "x.sigmf", "--out", "-", "--ut", "UT-2")
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert done.stdout == files["UT-2"] and b"3000 of 3000" in done.stderr
    assert not (tmp_path / "-").exists()


def test_a_name_cannot_leave_the_output_folder(tmp_path):
    one_ut(name="../a=b").save(tmp_path / "plan.yml")
    (tmp_path / "sent").write_bytes(b"hello")
    command(
        "tx",
        "--plan",
        tmp_path / "plan.yml",
        "--send",
        f"../a=b={tmp_path / 'sent'}",
        "--out",
        tmp_path / "x.sigmf",
    )
    assert receive(tmp_path, "x.sigmf").returncode == 0
    assert files_in(tmp_path / "out") == {"%2E%2E%2Fa%3Db": b"hello"}


@pytest.mark.slow
def test_rx_needs_no_more_memory_for_a_longer_recording(tmp_path):
    def peak_mib(size):
        send(tmp_path, "x.sigmf-data", sizes=[size])
        process = subprocess.Popen(
            command_line("rx", tmp_path / "x.sigmf-data", "--out", tmp_path / "out")
        )
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return usage.ru_maxrss / 1024

    assert peak_mib(200_000) < peak_mib(20_000) + 20  # the longer one has 200 MiB more


@pytest.mark.parametrize(
    "delay, carrier, words",
    [
        (0, 0, None),
        (600, 0, r"(59\d|60\d) samples later than"),
        (-90, 7e3, r"(8|9)\d samples earlier and (6[89]|7[01])\d\d Hz higher than"),
    ],
)
def test_rx_reports_antenna_skew_in_the_recordings_samples(tmp_path, capsys, delay, carrier, words):
    files, sending = write_files(tmp_path, [3000])
    rate, air = 2.4e6, tmp_path / "air.npy"
    link = ["--plan", "four_ut_coded", "--sample-rate", str(rate)]
    assert main(["tx", *link, *sending, "--out", str(air)]) == 0
    first = np.pad(np.load(air), 9000)
    second = np.roll(first, delay) * np.exp(2j * np.pi * carrier / rate * np.arange(first.size))
    np.save(air, np.stack([first, second], 1) + 0.01 * noise(2 * first.size).reshape(-1, 2))
    assert main(["rx", str(air), *link, "--out", str(tmp_path)]) == 0
    assert files_in(tmp_path) == files
    said = capsys.readouterr().out
    assert re.search(f"antenna 2 is {words}", said) if words else "antenna 2" not in said, said
