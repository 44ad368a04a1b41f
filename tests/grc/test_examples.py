# SPDX-License-Identifier: GPL-3.0-or-later
"""Each example compiles with grcc, and its script does what it says."""

import contextlib
import json
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

from support import ROOT, wait_for

CONTENT = np.random.default_rng(0).bytes(3000)


@pytest.fixture
def example(grcc, tmp_path):
    (tmp_path / "sent").write_bytes(CONTENT)
    return lambda name: grcc(ROOT / "examples" / f"{name}.grc")


def output(script, *words):
    done = subprocess.run(
        [sys.executable, script, *map(str, words)], capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout


def bers_after(script, *moves):
    text = output(Path(__file__).with_name("drive_window.py"), script, *moves)
    return [np.array(json.loads(row)) for row in re.findall("BER (.*)", text)]


def test_single_ut(example):
    clear, noisy, _, aliased = bers_after(
        example("single_ut"), "snr_db=20", "snr_db=5", "snr_db=20", "doppler=9000"
    )
    assert clear < 2e-3 and 0.03 < noisy < 0.2 and aliased > 0.02


def test_four_ut_uplink_follows_its_sliders(example):
    clear, fast, noisy = bers_after(
        example("four_ut_uplink"), "snr_db=20", "doppler=9000", "snr_db=0"
    )
    assert clear.size == 4 and clear.max() < 2e-3
    assert fast[0] > 0.02 > fast[2]  # UT-3's Doppler period is twice UT-1's
    assert noisy.min() > 0.1


def test_shared_allocation_separates_its_uts(example):
    equal, weak = bers_after(example("shared_allocation"), "snr_db=25", "level_db=-15")
    assert max(equal) < 5e-3 and weak[0] < 5e-3 and 0.02 < weak[1] < 0.2


def test_four_ut_headless(example):
    rows = re.findall(
        r"(UT-\d): (\d+) frames, BER (\S+)",
        output(example("four_ut_headless"), "--frames", 300, "--snr-db", 15),
    )
    assert [row[:2] for row in rows] == [(f"UT-{number}", "300") for number in (1, 2, 3, 4)]
    assert all(0 < float(row[2]) < 5e-3 for row in rows)


def test_loopback_impairments(example, tmp_path):
    text = output(
        example("loopback_impairments"), "--send", tmp_path / "sent", "--out", tmp_path / "got"
    )
    assert "6 packets, 0 damaged, 0 missing" in text
    assert (tmp_path / "got").read_bytes() == CONTENT


def test_coded_uplink(example, tmp_path):
    text = output(example("coded_uplink"), "--send", tmp_path / "sent", "--out", tmp_path / "got")
    assert text.count("6 packets, 0 damaged, 0 missing") == 4
    assert [path.read_bytes() for path in (tmp_path / "got").iterdir()] == 4 * [CONTENT]


@contextlib.contextmanager
def receiving(script, out, *words):
    """Runs a base station until it has the whole file, then presses Ctrl-C."""
    with subprocess.Popen(
        [sys.executable, script, "--out", out, *words], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield
            wait_for(lambda: out.exists() and out.read_bytes() == CONTENT)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
            assert "6 packets, 0 damaged" in process.stdout.read()
        finally:
            process.kill()


def test_zeromq_between_two_processes(example, tmp_path):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    sender = example("zmq_ut")
    with receiving(example("zmq_base_station"), tmp_path / "got", "--address", address):
        output(sender, "--address", address, "--send", tmp_path / "sent")


def test_datagrams_cross_the_closed_loop(example):
    def free_port(kind=socket.SOCK_STREAM):
        with socket.socket(type=kind) as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    link = [
        "--air",
        f"tcp://127.0.0.1:{free_port()}",
        "--control",
        f"tcp://127.0.0.1:{free_port()}",
    ]
    with socket.socket(type=socket.SOCK_DGRAM) as udp, contextlib.ExitStack() as stack:
        udp.bind(("127.0.0.1", 0))
        udp.settimeout(0.5)
        entry = free_port(socket.SOCK_DGRAM)
        for script, port in (
            (example("controlled_base_station"), udp.getsockname()[1]),
            (example("controlled_ut"), entry),
        ):
            process = stack.enter_context(
                subprocess.Popen([sys.executable, script, *link, "--port", str(port)])
            )
            stack.callback(process.kill)

        def has_crossed():
            udp.sendto(CONTENT[:200], ("127.0.0.1", entry))
            with contextlib.suppress(TimeoutError):
                return udp.recv(1000) == CONTENT[:200]

        wait_for(has_crossed, 60)


def test_soapy_transmit_and_receive(example, tmp_path):
    radio = ["--device", f"zakotfs_virtual,air={tmp_path / 'air'}", "--frequency", "433.92M"]
    sender = example("soapy_tx")
    refused = subprocess.run([sys.executable, sender, *radio[:2]], capture_output=True, text=True)
    assert refused.returncode != 0 and not (tmp_path / "air").exists()
    with receiving(example("soapy_rx"), tmp_path / "got", *radio):
        output(sender, *radio, "--send", tmp_path / "sent")


def test_uhd_compiles(example):
    source = example("uhd_timed_bursts").read_text()
    compile(source, "uhd_timed_bursts.py", "exec")
    assert "uhd.usrp_sink" in source and "start_time=start_time" in source


def test_every_example_has_a_test():
    tests = Path(__file__), ROOT / "tests" / "net" / "test_network_examples.py"
    named = set(re.findall(r'example\("(\w+)"\)', "".join(each.read_text() for each in tests)))
    assert {path.stem for path in (ROOT / "examples").glob("*.grc")} == named


def test_a_name_stays_text_in_the_generated_script(grcc, tmp_path):
    name = "a'); exit(\"7\\"
    flowgraph = yaml.safe_load((ROOT / "examples" / "single_ut.grc").read_text())
    named = ("data", "transmitter", "channel", "receiver", "probe", "matched", "heat_map", "ut_1")
    for block in flowgraph["blocks"]:
        if block["name"] in named:
            block["parameters"]["ut_name" if block["name"] == "ut_1" else "ut"] = name
    (tmp_path / "single_ut.grc").write_text(yaml.safe_dump(flowgraph))
    assert bers_after(grcc(tmp_path / "single_ut.grc"), "snr_db=20")[0] < 2e-3


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.grc")), ids=lambda p: p.stem)
def test_an_example_is_listed_and_has_comments(path):
    assert f"]({path.name})" in (ROOT / "examples" / "README.md").read_text()
    assert any(
        block["parameters"].get("comment") for block in yaml.safe_load(path.read_text())["blocks"]
    )
