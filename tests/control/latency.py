# SPDX-License-Identifier: GPL-3.0-or-later
"""Times datagrams through the `controlled_*` examples: `python -m control.latency`."""

import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress

from support import ROOT

DATAGRAM = 200  # bytes
OVERLOAD, OVERLOAD_RATE = 0.5, 2000  # s, and datagrams a second: 37 times what UT-1 carries


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def crossing(udp, entry, number, patience):
    """The seconds that a datagram takes, or None."""
    datagram, start = number.to_bytes(DATAGRAM, "big"), time.monotonic()
    udp.sendto(datagram, entry)
    while (left := start + patience - time.monotonic()) > 0:
        udp.settimeout(left)
        with suppress(TimeoutError):
            if udp.recv(2000) == datagram:
                return time.monotonic() - start
    return None


def measure(udp, entry):
    assert any(crossing(udp, entry, number, 1) for number in range(1, 60)), "nothing crosses"
    time.sleep(2)
    times = [time.sleep(0.037) or crossing(udp, entry, 100 + each, 1) for each in range(100)]
    came = [1e3 * each for each in times if each]
    median = statistics.median(came)
    print(f"idle: {len(came)} of 100 came; median {median:.0f} ms, at most {max(came):.0f} ms")
    print(f"      {sum(each < 100 for each in came)} took under 100 ms")
    for _ in range(round(OVERLOAD * OVERLOAD_RATE)):
        udp.sendto(bytes(DATAGRAM), entry)
        time.sleep(1 / OVERLOAD_RATE)
    time.sleep(0.03)
    print(f"after an overload: {1e3 * crossing(udp, entry, 1000, 30):.0f} ms")


def main():
    link = [f"--{name}=tcp://127.0.0.1:{free_port()}" for name in ("air", "control")]
    entry = free_port(socket.SOCK_DGRAM)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        udp = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        udp.bind(("127.0.0.1", 0))
        for name, port in (("base_station", udp.getsockname()[1]), ("ut", entry)):
            example = ROOT / "examples" / f"controlled_{name}.grc"
            subprocess.run(["grcc", "-o", folder, example], check=True, capture_output=True)
            line = [sys.executable, f"{folder}/{example.stem}.py", *link, f"--port={port}"]
            process = subprocess.Popen(line, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"})
            stack.enter_context(process)
            stack.callback(process.kill)
        measure(udp, ("127.0.0.1", entry))


if __name__ == "__main__":
    main()
