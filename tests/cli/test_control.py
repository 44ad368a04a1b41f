# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs tx` and `rx` with --control."""

import re
import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.flowgraph.control import publish_reports

from support import command, command_line, files_in, noise, write_files

PLAN = zakotfs.Plan.load("four_ut_radios")
BLOCK = 1 << 13  # samples


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://localhost:{probe.getsockname()[1]}"


@pytest.fixture
def closed_loop(tmp_path, address):
    """Sends a file, and returns tx's exit status and what it said."""
    link = ("--plan", "four_ut_radios", "--format", "cf32", "--control", address)
    (tmp_path / "key").write_text("0123456789abcdef" * 4)

    def start(stack, *words, **pipes):
        process = stack.enter_context(
            subprocess.Popen(command_line(*words, *link), cwd=tmp_path, **pipes)
        )
        stack.callback(process.kill)
        return process

    def run(tx_words, rx_words, patience):
        with ExitStack() as stack:
            rx = start(stack, "rx", "-", "--out", "got", *rx_words, stdin=subprocess.PIPE)
            # rx looks ahead before it listens, so the pipe takes this only once it does.
            rx.stdin.write((1e-3 * noise(1 << 21)).tobytes())
            tx = start(
                stack,
                *("tx", "--out", "-", "--patience", patience, *tx_words),
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
            )
            for seed in range(100_000):
                if not (sent := np.frombuffer(tx.stdout.read(8 * BLOCK), np.complex64)).size:
                    break
                rx.stdin.write((sent + np.float32(1e-3) * noise(sent.size, seed)).tobytes())
            rx.stdin.close()
            rx.wait(60)
            return tx.wait(60), tx.stderr.read().decode()

    return run


def test_a_file_crosses_a_link_with_a_key(tmp_path, closed_loop):
    files, sending = write_files(tmp_path, [2000])
    status, said = closed_loop([*sending, "--control-key", "key"], ["--control-key", "key"], 60)
    assert status == 0 and files_in(tmp_path / "got") == files, said


def test_a_ut_without_the_key_gets_no_report_and_says_why(tmp_path, closed_loop):
    status, said = closed_loop(write_files(tmp_path, [2000])[1], ["--control-key", "key"], 2)
    assert status == 1 and "both ends need the same key" in said


@pytest.fixture
def unheard(tmp_path, address, capsys):
    """Runs tx on a radio that the base station does not hear. Returns what tx said."""
    graph, monitor = gr.top_block(), zakotfs.uplink_monitor(PLAN)
    pace = blocks.throttle(gr.sizeof_gr_complex, PLAN.sample_rate / 4)
    graph.connect(blocks.vector_source_c(noise(1 << 16), True), pace, monitor)
    graph.connect(monitor, blocks.null_sink(gr.sizeof_gr_complex))
    publish_reports(graph, monitor, address)

    def run(gain_db):
        radio = f"--device driver=zakotfs_virtual,air={tmp_path}/air --freq 1GHz --gain {gain_db}"
        line = f"tx --plan four_ut_radios --control {address} --patience 3 {radio}"
        assert main([*line.split(), *write_files(tmp_path, [9])[1]]) == 1
        return capsys.readouterr().err

    graph.start()
    yield run
    graph.stop()
    graph.wait()


@pytest.mark.parametrize("set_db, lowered_db", [(30, 18), (5, 0)])
def test_tx_lowers_its_radios_gain_within_its_range(tmp_path, unheard, set_db, lowered_db):
    """Ranging starts 36 dB down, of which an 8-bit converter bears 24."""
    assert "the base station does not hear it" in unheard(set_db)
    rows = map(str.split, (tmp_path / "air.settings").read_text().splitlines())
    assert [float(row[2]) for row in rows if row[1] == "PGA"][:2] == [set_db, lowered_db]


def test_tx_says_at_once_and_at_the_end_what_keeps_it_silent(unheard, monkeypatch):
    monkeypatch.setattr(zakotfs.ut_corrector, "trouble", lambda _: "its name is taken")
    said = unheard(30)
    assert "since its name is taken" in said and "gave up after 3 s: its name is taken" in said


def test_rx_reports_the_faults_of_its_radio_that_the_loop_corrected(tmp_path, address):
    plan = PLAN.replace(antennas=2)
    air = zakotfs.Scenario(plan, 160, 20).air()[0]
    air = np.delete(air, slice(100 * plan.period, 100 * plan.period + 300), axis=1)
    air[1] = np.roll(air[1], 500)
    air.T.tofile(tmp_path / "air")
    line = f"rx - --plan four_ut_radios --antennas 2 --format cf32 --control {address} --out got"
    with (tmp_path / "air").open() as samples:
        said = command(*line.split(), stdin=samples, cwd=tmp_path).stdout
    assert re.search(r"antenna 2 is (49\d|50\d) samples later", said), said
    assert "re-timed itself once" in said
