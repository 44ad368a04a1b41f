# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs `zakotfs testbed --net`, and programs inside its namespaces."""

import itertools
import json
import math
import os
import re
import shutil
import signal
import socket
import statistics
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from gnuradio import zakotfs
from gnuradio.zakotfs.io.namespaces import within
from gnuradio.zakotfs.io.tunnel import tun_obstacle

from support import ROOT, command_line, wait_for

PATIENCE = 240  # s; on a busy machine the air is slow
STATION = "10.77.0.1"


def obstacle(*programs):
    """Why namespaces with TUN devices and these programs cannot be had here, or nothing."""
    for program in ("ip", "unshare", *programs):
        if not shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin:/sbin"):
            return f"{program} is not installed"
    line = ["unshare", "--net", "--mount", "ip", "tuntap", "add", "mode", "tun"]
    return tun_obstacle() or subprocess.run(line, capture_output=True, text=True).stderr.strip()


def free_ports(count=40):
    """The first of a run of UDP ports, below those that the kernel gives out."""
    for first in range(20000 + 50 * (os.getpid() % 200), 32000, 50):
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
            return first
    raise AssertionError("no ports are free")


@contextmanager
def listening(*ports):
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in ports]
        for each, port in zip(sockets, ports, strict=True):
            each.bind(("127.0.0.1", port))
            each.settimeout(PATIENCE)
        yield sockets


@dataclass
class Pings:
    """Each reply's number, round trip in ms, and time of day."""

    numbers: list
    times: list
    arrivals: list

    @classmethod
    def parse(cls, text):
        found = re.findall(r"\[([\d.]+)\] \d+ bytes from .* icmp_seq=(\d+) .* time=([\d.]+)", text)
        return cls(
            *([kind(each[k]) for each in found] for k, kind in ((1, int), (2, float), (0, float)))
        )

    @property
    def median(self):
        """In ms. A request that a later one's reply has overtaken counts as never answered."""
        return statistics.median([*self.times, *[math.inf] * self.lost] or [math.inf])

    @property
    def lost(self):
        return max(self.numbers, default=0) - len(set(self.numbers))

    def __str__(self):
        return f"{len(self.times)} replies, {self.lost} lost, median {self.median:.0f} ms"

    def are_all(self, count):
        """Whether the first `count` came once each, and in order."""
        return self.numbers[:count] == list(range(1, count + 1))


class Hosts(ExitStack):
    """Runs programs in the ends' namespaces."""

    def __init__(self):
        super().__init__()
        self.prefix, self._ports = f"zakotfs-test-{os.getpid()}", itertools.count(5201)

    def start(self, end, *words, **options):
        """A program in the namespace of `end`. It is killed when this closes."""
        line = [*within(f"{self.prefix}-{end}"), *map(str, words)]
        output = self.enter_context(tempfile.TemporaryFile("w+"))  # noqa: SIM115
        process = self.enter_context(
            subprocess.Popen(line, stdout=output, stderr=output, **options)
        )
        self.callback(process.kill)
        process.output = output
        return process

    def run(self, end, *words):
        return output_of(self.start(end, *words))

    def start_ping(self, end, address, count, interval, size=56):
        """It goes on until `count` replies have come, since a plain count waits too briefly for
        the last."""
        words = ["-D", "-n", "-c", count, "-i", interval, "-s", size, "-w", PATIENCE]
        return self.start(end, "ping", *words, address)

    def ping(self, *arguments):
        return Pings.parse(output_of(self.start_ping(*arguments)))

    def start_iperf(self, ut, *words):
        """The client, at `ut`. Its `server` is at the base station."""
        port = next(self._ports)
        server = self.start("bs", "iperf3", "--json", "--server", "--one-off", "--port", port)
        wait_for(lambda: f":{port}" in self.run("bs", "ss", "-Hltn"), PATIENCE)
        client = self.start(ut, "iperf3", "--json", "--client", STATION, "--port", port, *words)
        client.server = server
        return client


class Testbed(Hosts):
    """`lines` has the time of day and the text of all that it has printed."""

    __test__ = False

    def __init__(self, *words):
        super().__init__()
        self._words = [*words, *[f"--prefix={self.prefix}"] * ("--udp" not in words)]
        self.lines = []

    def __enter__(self):
        self._log = Path(self.enter_context(tempfile.TemporaryDirectory())) / "log"
        line = command_line(
            "testbed", "--net", f"--log={self._log}", "--duration=600", *self._words
        )
        self.process = subprocess.Popen(
            line, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, preexec_fn=os.setpgrp
        )
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        self.callback(self.interrupt)
        try:
            self.ready_at = self.wait_for("^ready")
        except BaseException:
            self.close()
            raise
        return self

    def _read(self):
        with self.process.stdout as output:
            for line in output:
                self.lines.append((time.time(), line.rstrip()))

    @property
    def output_has_closed(self):
        return not self._reader.is_alive()

    @property
    def text(self):
        return "\n".join(line for _, line in self.lines)

    def wait_for(self, pattern, after=0):
        """The time of day at which it printed such a line."""

        def times():
            return [at for at, line in self.lines if at > after and re.search(pattern, line)]

        wait_for(lambda: times() or self.output_has_closed, PATIENCE)
        assert times(), self.text
        return times()[0]

    def interrupt(self, number=signal.SIGINT, send=os.killpg):
        """By default as Ctrl-C does, which reaches the ends too."""
        if self.process.poll() is None:
            send(self.process.pid, number)
        self._reader.join(PATIENCE)
        return self.process.wait(PATIENCE)

    def status(self, end, ut):
        entries = map(json.loads, self._log.read_text().split("\n")[:-1])
        return [each for each in entries if (each["end"], each["ut"]) == (end, ut)][-1]

    def resident_megabytes(self):
        """Of the testbed and its ends."""
        pid = self.process.pid
        pids = [pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
        pages = sum(int(Path(f"/proc/{each}/statm").read_text().split()[1]) for each in pids)
        return pages * os.sysconf("SC_PAGESIZE") / 1e6


def recipe(folder):
    """The words and the environment of each end of the docs' recipe for cheap radios, with
    stand-ins for the vendors' libraries whose air is in `folder`."""
    page = (ROOT / "docs" / "network.md").read_text().replace("\\\n", "")
    station, ut = (line.split() for line in re.findall(r"sudo zakotfs (net .*hackrf.*)", page))
    library = Path(zakotfs.__file__).parents[3] / "lib/zakotfs-test-drivers/libstand_ins.so"
    shared = os.environ | {"LD_PRELOAD": str(library), "ZAKOTFS_TEST_AIR_RATE": "1.44e6"}
    up, down = folder / "up", folder / "down"
    up.touch(), down.touch()
    return {
        end: (words, shared | {"ZAKOTFS_TEST_AIR": str(sent), "ZAKOTFS_TEST_HEARS": str(heard)})
        for end, words, sent, heard in (("bs", station, down, up), ("UT-1", ut, up, down))
    }


def output_of(process):
    process.wait(PATIENCE + 10)
    process.output.seek(0)
    return process.output.read()


def iperf_result(process):
    result = json.loads(output_of(process))
    assert "error" not in result, result["error"]
    return result
