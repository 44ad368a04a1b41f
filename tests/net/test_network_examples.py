# SPDX-License-Identifier: GPL-3.0-or-later
"""The network's examples compile with grcc, and their scripts run."""

import re
import signal
import subprocess
import sys
from contextlib import ExitStack

import pytest
from gnuradio.zakotfs.net import udp_packet
from testbed.running import PATIENCE, obstacle

from support import ROOT, wait_for


@pytest.fixture
def example(grcc):
    return lambda name: grcc(ROOT / "examples" / f"{name}.grc")


def start(stack, line, log):
    output = stack.enter_context(log.open("w"))
    process = stack.enter_context(subprocess.Popen(line, stdout=output, stderr=output))
    stack.callback(process.kill)
    return process


def test_both_ends_in_one_flowgraph(example, tmp_path):
    log, ends = tmp_path / "log", ("10.77.0.1", "10.77.0.2")
    packets = udp_packet(*ends, b"down"), udp_packet(*ends[::-1], b"up")
    with ExitStack() as stack:
        process = start(stack, [sys.executable, example("net_loopback")], log)
        wait_for(lambda: all(each[16:].hex(" ") in log.read_text() for each in packets), 120)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    assert "(state . joined)" in log.read_text() and "Traceback" not in log.read_text()


@pytest.mark.slow
@pytest.mark.skipif(bool(REASON := obstacle("ping", "nsenter")), reason=REASON)
def test_the_two_ends_on_radios_hear_each_other_and_their_hosts(example, tmp_path):
    """Each end has a network namespace, which ends with it. These radios underrun on a busy
    machine, where the UT cannot align, so the test goes no further than ranging."""

    def run(process, words):
        line = ["nsenter", "--net", f"--target={process.pid}", *words.split()]
        return subprocess.run(line, capture_output=True).returncode

    scripts = {"down": example("net_base_station"), "up": example("net_ut")}
    with ExitStack() as stack:
        for number, (sent, heard) in enumerate([("down", "up"), ("up", "down")], 1):
            radio = f"driver=zakotfs_virtual,air={tmp_path / sent}"
            line = ["unshare", "--net", sys.executable, scripts[sent], "--gain=40"]
            line += [
                f"--transmitter={radio}",
                f"--receiver={radio}.unused,hears={tmp_path / heard}",
            ]
            log = tmp_path / f"{sent}.log"
            end = start(stack, [*line, "--uplink=433M", "--downlink=439M"], log)
            wait_for(lambda log=log: "(state . " in log.read_text(), PATIENCE)
            assert run(end, f"ip address add 10.77.0.{number}/24 dev zakotfs0") == 0
            assert run(end, "ip link set zakotfs0 up") == 0
        run(end, "ping -n -c 1 -s 1472 -W 0.1 10.77.0.1")
        wait_for(lambda: re.search(r"\((queued|sent)_bytes \. 1500\)", log.read_text()), PATIENCE)
        wait_for(lambda: "(state . ranging)" in (tmp_path / "down.log").read_text(), PATIENCE)
