# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs tx` and `rx` through gr-soapy's own sink and source.

The loopback uses tests/virtual_radio, unless ZAKOTFS_TEST_DEVICE and ZAKOTFS_TEST_FREQUENCY name a
real device and a frequency.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.zakotfs.cli.running import pace_watch

from support import ROOT, command, command_line, files_in, write_files


@pytest.fixture
def virtual(tmp_path):
    return f"driver=zakotfs_virtual,air={tmp_path / 'air'}"


def test_loopback(tmp_path, virtual):
    sender, receiver, frequency = virtual, virtual + ",overflow_at=300000", "433.92 MHz"
    if device := os.environ.get("ZAKOTFS_TEST_DEVICE"):
        sender, frequency = device, os.environ["ZAKOTFS_TEST_FREQUENCY"]
        receiver = os.environ.get("ZAKOTFS_TEST_RX_DEVICE", device)
    files, words = write_files(tmp_path, (1, 6000, 1000, 2500))
    options = (
        "--plan",
        "four_ut_rrc",
        "--sample-rate",
        "2 MS/s",
        "--frequency",
        frequency,
        "--gain",
        20,
    )
    with subprocess.Popen(
        command_line(
            "rx", *options, "--device", receiver, "--duration", 120, "--out", tmp_path / "out"
        ),
        stderr=subprocess.PIPE,
        text=True,
    ) as listener:
        try:
            assert any("Listening" in line for line in listener.stderr)
            sent = command("tx", *options, "--device", sender, *words, "--repeat", 2)
            assert sent.returncode == 0, sent.stderr
            assert listener.wait(200) == 0, listener.stderr.read()
        finally:
            listener.kill()
    assert files_in(tmp_path / "out") == files


def test_an_overflow_costs_only_the_packets_that_it_hits(tmp_path, virtual):
    files, words = write_files(tmp_path, [10_000])
    options = ("--plan", "four_ut_rrc", "--frequency", 1e9, "--device")
    assert command("tx", *options, virtual, *words, "--code", "none").returncode == 0
    assert 1000 < np.abs(np.fromfile(tmp_path / "air", np.int16)).max() < 2047
    done = command(
        "rx",
        *options,
        virtual + ",overflow_at=400000",
        "--duration",
        1.5,
        "--out",
        tmp_path / "out",
    )
    assert done.returncode == 1 and "found 2 times" in done.stderr
    got, sent = (
        np.frombuffer(each["UT-1"], np.uint8) for each in (files_in(tmp_path / "out"), files)
    )
    assert 0 < np.count_nonzero(got != sent) <= 1024


SEND_BURSTS = """
import sys
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.io.devices import open_device

plan = zakotfs.Plan.load("four_ut_rrc").replace(sample_rate=2e6).with_beacon()
graph = gr.top_block()
sink = open_device("sink", sys.argv[1], plan, 1e9)
sink.set_length_tag_name("burst")
samples = blocks.vector_source_c(zakotfs.Scenario(plan, 6).air()[0])
graph.connect(samples, zakotfs.burst_shaper(plan, burst_frames=2, length_tag="burst"), sink)
graph.run()
"""


def test_the_soapy_sink_ends_each_burst_at_its_length_tag(tmp_path, rrc, virtual):
    # gr-soapy's sink never initialises its burst counter, so glibc is told to give zeroed memory.
    zeroed = {"GLIBC_TUNABLES": "glibc.malloc.perturb=255:glibc.malloc.tcache_count=0"}
    subprocess.run(
        [sys.executable, "-c", SEND_BURSTS, virtual], env=os.environ | zeroed, check=True
    )
    plan = rrc.replace(sample_rate=2e6).with_beacon()
    ends = np.loadtxt(tmp_path / "air.bursts")
    assert ends[-1] == plan.stream_length(6)
    assert ends[1] - ends[0] == 2 * plan.period


@pytest.mark.parametrize(
    "options, cause",
    [
        ([], "either --out or --device"),
        (["--device", "VIRTUAL"], "needs --frequency"),
        (["--frequency", 1e9], "either --out or --device"),
        *(
            (["--device", vague, "--frequency", 1e9], "name the device")
            for vague in ("", "lime", "driver=")
        ),
        (["--device", "driver=zakotfs_virtual", "--frequency", 1e9], "lists the devices"),
        (
            ["--device", "VIRTUAL", "--frequency", 1e9, "--sample-rate", 1.536e6],
            "it offers 1 MS/s, 2 MS/s, 2.5 MS/s, 10 MS/s",
        ),
        *(
            (["--device", "VIRTUAL", "--frequency", 1e9, *setting], offer)
            for setting, offer in (
                (["--antenna", "TX"], "NONE, BAND1, BAND2"),
                (["--gain", 70], "0 to 60 dB"),
                (["--bandwidth", 3e6], "1.75 MHz, 5 MHz"),
            )
        ),
    ],
)
def test_nothing_is_sent_without_a_fit_device_and_a_frequency(tmp_path, virtual, options, cause):
    words = [virtual if word == "VIRTUAL" else word for word in options]
    done = command("tx", *write_files(tmp_path, [5])[1], *words)
    assert done.returncode == 2 and cause in done.stderr
    assert not (tmp_path / "air").exists()


@pytest.mark.parametrize("verb", ["tx", "rx"])
def test_a_device_that_stands_still_ends_the_command(tmp_path, virtual, verb):
    words = write_files(tmp_path, [5])[1] if verb == "tx" else ["--out", tmp_path, "--duration", 1]
    done = command(
        verb, "--plan", "four_ut_rrc", "--device", virtual + ",stuck=1", "--frequency", 1e9, *words
    )
    assert done.returncode == 1 and "no samples" in done.stderr


@pytest.fixture
def stand_ins(tmp_path):
    """Debian's own Soapy modules, over stand-ins for the vendors' libraries."""
    library = (
        Path(os.environ["SOAPY_SDR_PLUGIN_PATH"]).with_name("zakotfs-test-drivers")
        / "libstand_ins.so"
    )
    return os.environ | {"LD_PRELOAD": str(library), "ZAKOTFS_TEST_AIR": str(tmp_path / "air")}


@pytest.mark.parametrize("size, listener", [(1, "hackrf"), (100_000, "rtlsdr")])
def test_the_tutorials_commands_through_debians_drivers(tmp_path, stand_ins, size, listener):
    tutorial = (ROOT / "docs/tutorial.md").read_text()
    (tmp_path / "my.yml").write_text(re.search(r"(?s)# my.yml\n(.*?)```", tutorial)[1])
    (tmp_path / "sent").write_bytes(content := np.random.default_rng(0).bytes(size))
    for verb in ("tx", "rx"):
        line = re.search(rf"zakotfs ({verb} --plan my.yml --device.*)", tutorial)[1]
        line = line.replace("car=my.yml", "car=sent").replace("rtlsdr", listener)
        # A long file would time the receiver against whatever else the machine runs.
        pace = {"ZAKOTFS_TEST_PACE": "0.25"} if verb == "rx" and size > 1 else {}
        done = command(*line.split(), cwd=tmp_path, env=stand_ins | pace)
        assert done.returncode == 0, done.stderr
    assert files_in(tmp_path / "received") == {"car": content}


def test_doctor_lists_radios_and_missing_drivers(stand_ins):
    text = command("doctor", env=stand_ins).stdout
    assert "driver=hackrf (" in text and "driver=rtlsdr (" in text
    assert (
        "lime (soapysdr-module-lms7)" in text
        or "lime" in text.split("radio drivers: ")[1].splitlines()[0]
    )


def test_the_coded_link_to_a_device_with_two_channels(tmp_path, virtual):
    files, words = write_files(tmp_path, (1, 900))
    options = ("--plan", "four_ut_coded", "--frequency", 1e9, "--device", virtual)
    assert command("tx", *options, *words).returncode == 0
    assert command("rx", *options, "--out", tmp_path / "out", "--duration", 3).returncode == 0
    assert files_in(tmp_path / "out") == files


@pytest.mark.parametrize(
    "speed, words", [(1.0, ""), (0.4, "0.40x real time, and has missed 1.2 s of the last 2.0 s")]
)
def test_a_receiver_that_falls_behind_says_by_how_much(capsys, speed, words):
    now = 0.0
    watch = pace_watch(lambda: round(1e6 * speed * now), 1e6, lambda: now)
    for step in range(60):
        now = step / 8
        watch()
    said = capsys.readouterr().err
    assert words in said and said.count("falling behind") == bool(words)
