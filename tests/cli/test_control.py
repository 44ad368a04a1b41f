# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs tx` piped into `zakotfs rx`, with the control link between them."""

import socket
import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

from support import command_line, files_in, noise, write_files

BLOCK = 1 << 13  # samples


@pytest.fixture
def closed_loop(tmp_path):
    """Sends a file, and returns tx's exit status and what it said."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://localhost:{probe.getsockname()[1]}"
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
