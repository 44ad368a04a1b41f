# SPDX-License-Identifier: GPL-3.0-or-later
"""Commands keep users' files, and end with a cause when they cannot go on."""

import gc
import re
import resource
import signal
import subprocess
import time
from pathlib import Path

import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.cli.running import BlockFailure, run_graph

from support import command, command_line, one_ut, table_rows


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "received").mkdir()
    for name in ("p.yml", "a.sigmf-data", "received/UT-1.bin"):
        one_ut().save(name)


@pytest.mark.parametrize(
    "line",
    [
        "uplink --frames 4 --send UT-1=received/UT-1.bin",
        "uplink --frames 4 --plan p.yml --picture p.yml",
        "tx --plan p.yml --send UT-1=a.sigmf-data --out a.sigmf-meta",
        "tx --plan p.yml --send UT-1=a.sigmf-data --out p.yml",
        "rx --plan p.yml received/UT-1.bin --out received",
    ],
)
def test_an_input_is_never_an_output(tmp_path, capsys, line):
    assert main(line.split()) == 2 and "input too" in capsys.readouterr().err
    assert len({path.read_bytes() for path in tmp_path.rglob("*.*")}) == 1


def test_earlier_results_get_numbered_backups(tmp_path, capsys):
    before = (tmp_path / "p.yml").read_bytes()
    for content in (b"first", b"second"):
        (tmp_path / "sent").write_bytes(content)
        assert main(["tx", "--send", "UT-1=sent", "--out", "x.sigmf"]) == 0
        assert main(["rx", "x.sigmf", "--out", "received"]) == 0
    kept = [(tmp_path / f"received/UT-1.bin{end}").read_bytes() for end in ("", ".~1~", ".~2~")]
    assert kept == [b"second", before, b"first"] and (tmp_path / "x.sigmf.~1~").exists()
    assert {"UT-1", "UT-2", "UT-3", "UT-4"} <= set(table_rows(capsys.readouterr().out))


@pytest.mark.parametrize(
    "text", [b"hello world, from UT-1", b"0000 packet!", b"\x01\x02\x03\x04 and so on, and on"]
)
def test_other_payloads_start_no_file(tmp_path, text):
    assembler = zakotfs.FileAssembler("got.bin")
    for _ in range(3):
        assembler(text)
    assert assembler.stray_packets == 3 and not (tmp_path / "got.bin").exists()


def test_a_full_disk_ends_tx_with_the_files_name(tmp_path):
    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    (tmp_path / "sent").write_bytes(bytes(600_000))
    done = command("tx", "--send", "UT-1=sent", "--out", "x.cf32", preexec_fn=small_disk)
    assert done.returncode != 0 and "x.cf32" in done.stderr
    assert not list(tmp_path.glob("*x.cf32*")) and not list(tmp_path.glob(".zakotfs*"))


def test_a_block_that_dies_ends_the_run():
    graph = gr.top_block()
    graph.connect(blocks.null_source(8), blocks.file_sink(8, "/dev/full"))
    with pytest.raises(BlockFailure, match="file_sink"):
        run_graph(graph)


def test_ctrl_c_ends_a_long_frame():
    one_ut(12e6, M=512, N=128, max_delay=25e-6, max_doppler=7e3).save("wide.yml")
    with subprocess.Popen(
        ["env", "--default-signal=INT", *command_line("uplink", "--plan", "wide.yml")],
        stderr=subprocess.PIPE,
    ) as process:
        time.sleep(4)
        process.send_signal(signal.SIGINT)
        try:
            assert process.wait(10) in (130, -signal.SIGINT)
        finally:
            process.kill()


@pytest.mark.parametrize(
    "line",
    [
        "uplink --frames 1 --plan many.yml",
        "rx --plan many.yml p.yml --out got",
        "tx --plan long.yml --send UT-1=p.yml --out x.cf32",
    ],
)
def test_what_cannot_fit_is_refused(capsys, line):
    ut = {"M": 8, "N": 2, "doppler_period": 1e3, "time_shift": 1e-3}
    uts = [ut | {"freq_shift": 8e3 * (index - 512)} for index in range(1024)]
    (
        zakotfs.Plan(sample_rate=10e6, uts=uts)
        if "many" in line
        else one_ut().replace(frame_period=90)
    ).save(line.split("--plan ")[1].split()[0])
    assert main(line.split()) == 2 and "this needs" in capsys.readouterr().err


def test_a_simulation_beyond_its_plan_says_so(capsys):
    assert (
        main(
            ["uplink", "--plan", "p.yml", "--profile", "etu", "--frames", "20", "--snr-db", "-5dB"]
        )
        == 0
    )
    assert "set max_delay: 5 us" in capsys.readouterr().err


def test_rx_within_a_program_leaves_no_buffers_behind(tmp_path):
    """Each buffer is shared memory, of which the whole machine has a few thousand segments."""
    (tmp_path / "note").write_text("hello")
    assert main(f"tx --send UT-1={tmp_path}/note --out {tmp_path}/a.sigmf".split()) == 0

    def segments_after_rx():
        assert main(f"rx {tmp_path}/a.sigmf --out {tmp_path}".split()) == 0
        gc.collect()
        return len(re.findall("/SYSV|gnuradio-", Path("/proc/self/maps").read_text()))

    assert segments_after_rx() >= segments_after_rx()
