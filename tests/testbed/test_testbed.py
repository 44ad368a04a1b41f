# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole processes in a network. The air waits for a busy machine, so no test here times anything;
`table.py` does that."""

import contextlib
import os
import re
import signal
import subprocess

import numpy as np
import pytest
from gnuradio.zakotfs.io.namespaces import ip
from testbed.running import (
    PATIENCE,
    STATION,
    Testbed,
    free_ports,
    iperf_result,
    listening,
    obstacle,
    recipe,
)

from support import command, command_line, wait_for

needs_namespaces = pytest.mark.skipif(bool(REASON := obstacle("ping", "iperf3")), reason=REASON)


def echo(ut, station, port, data):
    """From the UT's socket to the base station's, and back to whoever sent it."""
    ut.sendto(data, ("127.0.0.1", port))
    heard, sender = station.recvfrom(2000)
    station.sendto(heard[::-1], sender)
    return ut.recv(2000)[::-1]


def namespaces_of(bed):
    return [name for name in ip("netns", "list").split() if name.startswith(f"{bed.prefix}-")]


@needs_namespaces
def test_ping_and_tcp_cross_and_ctrl_c_cleans_up():
    with Testbed("--uts", "UT-1", "ut-2", "--status-every", 0.2) as bed:
        assert len(namespaces_of(bed)) == 3 and f"{bed.prefix}-UT-1 ping {STATION}" in bed.text
        assert bed.ping("UT-1", STATION, 5, 0.2).are_all(5)
        assert bed.ping("UT-2", "10.77.0.2", 1, 5, 1472).are_all(1)
        result = iperf_result(bed.start_iperf("UT-2", "--bytes", 14000, "--length", 1400, "-R"))
        assert result["end"]["sum_received"]["bytes"] >= 14000

        bed.run("UT-1", "ip", "address", "add", "10.77.0.3/32", "dev", "zakotfs0")
        bed.run("UT-1", "ping", "-c", 1, "-W", 0.1, "-I", "10.77.0.3", STATION)
        wait_for(lambda: bed.status("bs", "UT-1")["refused_packets"] == 1, PATIENCE)

        second = command("testbed", "--net", "--prefix", bed.prefix)
        assert second.returncode == 2 and "exists" in second.stderr
        assert len(namespaces_of(bed)) == 3
        left = bed.start("UT-2", "sleep", PATIENCE).pid
        wait_for(lambda: str(left) in ip("netns", "pids", f"{bed.prefix}-UT-2").split(), PATIENCE)
        if (status := bed.interrupt()) != 130:  # which it is if ending takes over 1.6 s
            assert status == 0 and f"`kill {left}`" in bed.text, bed.text
        wait_for(lambda: not namespaces_of(bed), PATIENCE)
    assert "Traceback" not in bed.text


@needs_namespaces
def test_a_killed_testbed_leaves_no_namespace_and_no_process():
    with Testbed("--uts", "UT-4") as bed:
        bed.interrupt(signal.SIGKILL, os.kill)
        assert bed.output_has_closed  # which its ends hold open while they run
        wait_for(lambda: not namespaces_of(bed), PATIENCE)


def test_datagrams_cross_without_privileges_through_every_fault():
    port = free_ports()
    faults = "--frame-loss 0.1 --deaf UT-1:0:0.8 --fade 0.9:0.1 --restart bs:1.1 UT-1:1.1"
    words = ["--udp", port, "--uts", "UT-1", "--latest-start", 0, "--status-every", 0.2]
    with listening(port, port + 10) as (station, ut), Testbed(*words, *faults.split()) as bed:
        assert f"127.0.0.1:{port + 11} goes from UT-1" in bed.text
        back = max(bed.wait_for(f"{end} is back") for end in ("bs", "UT-1"))
        assert "UT-1 fell silent after 0.5" in bed.text and "the fade ends" in bed.text
        bed.wait_for("UT-1: joined", after=back)
        ut.sendto(bytes(1473), ("127.0.0.1", port + 11))
        bed.wait_for("UT-1 could not pass a packet .* up to 1472 bytes")
        for size in (0, 1, 1472):
            assert echo(ut, station, port + 11, data := os.urandom(size)) == data
        wait_for(lambda: bed.status("bs", "UT-1")["lost_frames"] > 5, PATIENCE)
        for _ in range(40):
            ut.sendto(bytes(1400), ("127.0.0.1", port + 11))
        bed.wait_for("UT-1's own queue has dropped")


@pytest.mark.slow
def test_the_run_ends_after_its_duration():
    done = command("testbed", "--net", "--udp", free_ports(), "--uts", "UT-2", "--duration", 0.2)
    assert done.returncode == 0 and "\nready\n" in done.stdout and "of air took" in done.stdout


def join_through_soapy_radios(tmp_path):
    """The base station has one duplex device, and the UT a pair."""
    tmp_path.mkdir()
    port, up, down = free_ports(), tmp_path / "up", tmp_path / "down"
    shared = ["--uplink", "433MHz", "--downlink", "439MHz", "--tx-stream-args", "queue=40000"]
    radio = "driver=zakotfs_virtual,lead=40000"
    ends = {
        port: ["--station", "--uts", "UT-1", f"--device={radio},air={down},hears={up}"],
        port + 10: [
            *("--ut", "UT-1", f"--tx-device={radio},air={up}", "--tx-gain-db", 40),
            f"--rx-device={radio},air={tmp_path / 'unused'},hears={down}",
        ],
    }
    with contextlib.ExitStack() as stack:
        station, ut = stack.enter_context(listening(*ends))
        said, processes = tmp_path / "said", []
        output = stack.enter_context(said.open("a"))
        for own, words in ends.items():
            line = command_line("net", *words, *shared, "--udp", own, "--duration", 60)
            processes.append(
                stack.enter_context(subprocess.Popen(line, stdout=output, stderr=output))
            )
            stack.callback(processes[-1].kill)

        def have_joined():
            assert [each.poll() for each in processes] == [None, None], said.read_text()
            return said.read_text().count("UT-1: joined") >= 2

        wait_for(have_joined, 120)
        assert echo(ut, station, port + 11, b"hello") == b"hello"
    for air, frequency in ((up, "433000000"), (down, "439000000")):
        assert f"0 RF {frequency}" in air.with_suffix(".settings").read_text()


@pytest.mark.slow
def test_two_ends_join_through_soapy_radios(tmp_path):
    """These radios send no faster than their host hears, so a starved host looks like a stalled
    radio. That complaint alone gets a second try."""
    try:
        join_through_soapy_radios(tmp_path / "first")
    except AssertionError as failure:
        if not re.search("the device has (taken|given) no samples", str(failure)):
            raise
        join_through_soapy_radios(tmp_path / "second")


@pytest.mark.slow
def test_debians_drivers_take_the_recipe_for_cheap_radios(tmp_path):
    """These stand-ins keep real time, so whether the ends join is left to `table.py`."""
    words, environment = recipe(tmp_path)["bs"]
    done = command(*words, "--udp", free_ports(), "--duration", 0.4, env=environment)
    assert done.returncode == 0 and "UT-1: unheard" in done.stdout, done.stderr
    assert np.abs(np.fromfile(tmp_path / "down", np.int8)).max() > 30
