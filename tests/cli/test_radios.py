# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs tx` and `rx` through gr-soapy's own sink and source.

The loopback uses tests/virtual_radio, unless ZAKOTFS_TEST_DEVICE and ZAKOTFS_TEST_FREQUENCY name a
real device and a frequency.
"""

import os
import subprocess
import sys

import numpy as np
import pytest

from support import command, command_line, files_in, write_files


@pytest.fixture
def virtual(tmp_path):
    return f"driver=zakotfs_virtual,air={tmp_path / 'air'}"


def test_loopback(tmp_path, virtual):
    sender, receiver, frequency = virtual, virtual + ",overflow_at=300000", "433.92 MHz"
    if device := os.environ.get("ZAKOTFS_TEST_DEVICE"):
        sender, frequency = device, os.environ["ZAKOTFS_TEST_FREQUENCY"]
        receiver = os.environ.get("ZAKOTFS_TEST_RX_DEVICE", device)
    files, words = write_files(tmp_path, (1, 6000, 1000, 2500))
    options = ("--plan", "four_ut_rrc", "--sample-rate", "2 MS/s", "--frequency", frequency)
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
        "rx", *options, virtual + ",overflow_at=400000", "--duration", 1, "--out", tmp_path / "out"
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

plan, graph = zakotfs.Plan.load("four_ut_rrc").with_beacon(), gr.top_block()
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
    plan = rrc.with_beacon()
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
            "wrong sample rate",
        ),
    ],
)
def test_nothing_is_sent_without_a_fit_device_and_a_frequency(tmp_path, virtual, options, cause):
    words = [virtual if word == "VIRTUAL" else word for word in options]
    done = command("tx", *write_files(tmp_path, [5])[1], *words)
    assert done.returncode == 2 and cause in done.stderr
    assert not (tmp_path / "air").exists()
