# SPDX-License-Identifier: GPL-3.0-or-later
"""Acknowledged files, the blocks over ZeroMQ, and whole processes on loopback."""

import math
import socket

import numpy as np
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.cli import main, testbed
from gnuradio.zakotfs.control import Acknowledgement, Monitor
from gnuradio.zakotfs.flowgraph.control import read_report
from gnuradio.zakotfs.io.transfer import SentFile
from gnuradio.zakotfs.sim.network import ColdStart

from support import command, files_in, listen, noise, table_rows, through, write_files

PLAN = zakotfs.Plan.load("four_ut_radios")


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.mark.parametrize("size, loss", [(0, 0.5), (1, 0.5), (3000, 0.5), (60000, 0.1)])
def test_what_is_lost_is_repeated_until_the_file_is_whole(tmp_path, size, loss):
    generator = np.random.default_rng(size)
    (tmp_path / "sent").write_bytes(content := generator.bytes(size))
    file, assembler = (
        SentFile(tmp_path / "sent", 10, marked=True),
        zakotfs.FileAssembler(tmp_path / "got"),
    )
    for count, packet in enumerate(file.until_whole()):
        if generator.random() > loss:
            assembler(packet)
        if count % 20 == 0:
            file.acknowledge(assembler.acknowledgement())
        assert count < 1.3 * size / 10 / (1 - loss) + 100
    assert (tmp_path / "got").read_bytes() == content


def test_another_files_acknowledgement_ends_nothing(tmp_path):
    (tmp_path / "sent").write_bytes(b"abc")
    file = SentFile(tmp_path / "sent")
    file.acknowledge(Acknowledgement(3, file.crc ^ 1, ()))
    assert not file.is_whole and next(file.until_whole()).endswith(b"abc")


def test_the_monitor_block_passes_the_stream_and_reports_in_each_run():
    air = np.concatenate([0.1 * noise(9 * PLAN.period), zakotfs.Scenario(PLAN, 24).air()[0]])
    graph, source, sink = gr.top_block(), blocks.vector_source_c(air), blocks.vector_sink_c()
    monitor = zakotfs.uplink_monitor(PLAN)
    graph.connect(source, monitor, sink)
    messages = listen(graph, monitor, "reports")
    stations = set()
    for _ in range(2):
        graph.run()
        assert np.array_equal(
            sink.data()[: air.size - 9000], Monitor(PLAN)(air)[0][0, : air.size - 9000]
        )
        assert len(sink.data()) >= air.size and {each.state for each in monitor.heard.values()} == {
            "aligned"
        }
        stations.add(monitor.latest["UT-1"].station)
        source.rewind(), sink.reset()
    assert len(stations) == 2 and read_report(messages()[0]).ut == "UT-1"


def test_the_crystal_block_keeps_a_streams_end():
    out = through(np.ones(30000), zakotfs.crystal(PLAN, ppm=10, start=1e-3))
    assert np.allclose(np.abs(out[1500:31400]), 1, atol=1e-2) and not out[:1400].any()


def test_four_processes_deliver_their_files(tmp_path, address):
    files, sending = write_files(tmp_path, [3000, 6000, 1, 2000])
    done = command(
        "testbed", "--control", address, *sending, "--out", tmp_path / "got", "--latest-start", 0.1
    )
    assert done.returncode == 0 and files_in(tmp_path / "got") == files, done.stderr
    assert float(table_rows(done.stdout)["UT-1"][5]) == pytest.approx(20, abs=4)


@pytest.mark.slow
def test_three_processes_need_no_control_link(tmp_path):
    files, sending = write_files(tmp_path, [9000, 6000, 2000])
    done = command(
        "testbed", "--plan", "three_ut_apart", *sending, "--repeat", 2, "--out", tmp_path / "got"
    )
    assert done.returncode == 0 and files_in(tmp_path / "got") == files, done.stderr


@pytest.mark.slow
def test_a_group_delivers_its_files_through_awkward_radios(tmp_path, address):
    files, sending = write_files(tmp_path, [6000, 6000])
    uts = [PLAN.ut("UT-1").stored(), {"name": "UT-2", "shares": "UT-1"}]
    plan = zakotfs.Plan(sample_rate=PLAN.sample_rate, sync="per-ut", antennas=2, uts=uts)
    plan.save(tmp_path / "pair.yml")
    faults = "--skew 300 --agc --bits 12 --leak-db -45 --gain-step 1.3:10 --overflow 1.2:300"
    done = command(
        *("testbed", "--plan", tmp_path / "pair.yml", "--control", address, *sending),
        *("--out", tmp_path / "got", "--underrun", "UT-2:1.6:0.01", *faults.split()),
    )
    assert done.returncode == 0 and files_in(tmp_path / "got") == files, done.stderr
    assert "antenna 2 is 300 samples later" in done.stdout


def test_a_fault_that_is_due_after_the_end_is_named(tmp_path):
    files, sending = write_files(tmp_path, [10])
    faults = "--overflow 50:100 --gain-step 0.01:1 60:3 --underrun UT-1:70:0.1 --latest-start 0"
    words = ["--plan", "three_ut_apart", *sending, "--out", tmp_path / "got", *faults.split()]
    done = command("testbed", *words)
    assert done.returncode == 1 and files_in(tmp_path / "got") == files
    assert "before --gain-step at 60 s and --overflow at 50 s and --underrun at 70 s" in done.stderr


def test_starts_that_fail_are_explained(monkeypatch, capsys):
    starts = [ColdStart(math.inf, math.inf, math.inf), *[ColdStart(7, math.inf, math.inf)] * 2]
    monkeypatch.setattr(testbed, "cold_start", lambda *_, **__: starts.pop())
    assert main(["testbed", "--starts", "3"]) == 1
    said = capsys.readouterr().out
    assert "inf" not in said and "1 of them, a UT never" in said and "2 of them, a UT al" in said


def test_a_ut_that_hears_no_report_says_so(tmp_path, address, capsys):
    sending = write_files(tmp_path, [10])[1]
    words = ["tx", "--plan", "four_ut_radios", *sending, "--control", address, "--patience", "0.5"]
    assert (
        main(
            [
                *words,
                "--device",
                f"driver=zakotfs_virtual,air={tmp_path}/air",
                "--frequency",
                "915e6",
            ]
        )
        == 1
    )
    assert f"no report came from {address}" in capsys.readouterr().err


@pytest.mark.parametrize(
    "line, words",
    [
        (
            "tx --plan four_ut_rrc --send UT-1=UT-1 --out - --control tcp://127.0.0.1:1",
            "sync: per-ut",
        ),
        (
            "tx --plan four_ut_radios --send UT-1=UT-1 UT-2=UT-1 --out - --control tcp://127.0.0.1:1",
            "one UT",
        ),
        (
            "tx --plan four_ut_radios --send UT-1=UT-1 --out a.cf32 --control tcp://127.0.0.1:1",
            "live samples",
        ),
        ("tx --plan four_ut_radios --send UT-1=UT-1 --out - --control 55510", "tcp://HOST:PORT"),
        ("rx UT-1 --plan four_ut_radios --out got --control tcp://127.0.0.1:1", "live samples"),
        ("testbed --plan four_ut_rrc --starts 1", "sync: per-ut"),
        ("testbed", "--send"),
    ],
)
def test_bad_input_is_named(tmp_path, monkeypatch, capsys, line, words):
    monkeypatch.chdir(tmp_path)
    write_files(tmp_path, [80])
    assert main(line.split()) == 2 and words in capsys.readouterr().err
