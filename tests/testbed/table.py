# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures the table of docs/network.md, as root: `python -m testbed.table [PART...]`.

It needs the machine to itself, and exits with 1 if a row misses its target.
"""

import argparse
import math
import os
import re
import signal
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

from gnuradio import zakotfs
from gnuradio.zakotfs.io.namespaces import namespaces

from support import command_line, wait_for

from .running import STATION, Hosts, Pings, Testbed, iperf_result, obstacle, output_of, recipe

PLAN = zakotfs.Plan.load("four_ut_net")
UTS = ("--uts", "UT-1", "UT-2", "--status-every", 0.5)
RATES = {"up": PLAN.net_bit_rate("UT-1"), "down": PLAN.downlink.net_bit_rate("downlink")}
REVERSE = {"up": [], "down": ["--reverse"]}
QUEUES = 40  # ms, both ways
PACE = 0.4  # of the stand-ins' clocks
FADES = (5, 20, 35)  # s
CONGESTION = []  # iperf3's words for it


def stopped(ping):
    ping.send_signal(signal.SIGINT)
    return Pings.parse(output_of(ping))


def loaded(bed, way, seconds, *words):
    """What iperf3 received, in bit/s, and the pings meanwhile."""
    iperf = bed.start_iperf("UT-1", "--time", seconds, *REVERSE[way], *(words or CONGESTION))
    time.sleep(1)
    ping = bed.start_ping("UT-1", STATION, 1000, 0.5)
    time.sleep(seconds - 1)
    pings = stopped(ping)
    return iperf_result(iperf)["end"]["sum_received"]["bits_per_second"], pings


def tcp(bed, seconds, share):
    for way, rate in RATES.items():
        got, pings = loaded(bed, way, seconds)
        text = f"{got / 1e3:.1f} kbit/s, {got / rate:.0%} of {rate / 1e3:.1f}"
        yield f"TCP {way}", text, got >= share * rate
        yield "ping meanwhile", pings, pings.median <= 400
        time.sleep(2)


def idle(bed, seconds):
    count = 10 * seconds
    pings = bed.ping("UT-1", STATION, count, 0.1)
    yield "idle ping", pings, pings.are_all(count) and pings.median <= QUEUES + 50
    pings = bed.ping("UT-1", "10.77.0.3", 2 * seconds, 0.3, 1400)
    yield "1400 bytes from UT to UT", pings, pings.are_all(2 * seconds)


def load(bed, seconds):
    yield from tcp(bed, seconds, 0.7)


def flood(bed, seconds):
    time.sleep(12)  # with or without traffic, each UT's record of its corrections grows for 10 s
    for way, rate in RATES.items():
        before = bed.resident_megabytes()
        got, pings = loaded(bed, way, seconds, "--udp", "--bitrate", round(10 * rate))
        grown = bed.resident_megabytes() - before
        text = (
            f"{got / rate:.0%} of the rate arrives; ping {pings}; "
            f"{before:.0f} MB grow by {grown:.1f}"
        )
        # What was offered beyond the capacity would take this much if it were kept.
        kept = 9 * rate / 8e6 * seconds
        yield (
            f"UDP {way}, ten times the rate",
            text,
            pings.median <= 400 and grown < kept / 2,
        )
        time.sleep(2)


def lossy(bed, seconds):
    ends = [("bs", "UT-1"), ("UT-1", "UT-1")]
    before = [bed.status(*each) for each in ends]
    pings = bed.ping("UT-1", STATION, 3 * seconds, 0.3, 1400)
    yield "1400-byte ping", pings, pings.are_all(3 * seconds)
    for way, rate in RATES.items():
        words = ["--udp", "--bitrate", round(rate / 2), "--length", 200, "--get-server-output"]
        result = iperf_result(
            bed.start_iperf("UT-1", "--time", seconds // 2, *words, *REVERSE[way])
        )
        heard = (result if way == "down" else result["server_output_json"])["end"]["streams"][0][
            "udp"
        ]
        text = "{packets} packets, {lost_packets} lost, {out_of_order} repeated or out of order"
        yield f"UDP {way}", text.format(**heard), not heard["lost_packets"] + heard["out_of_order"]
    yield from tcp(bed, seconds, 0.55)
    for way, end, earlier in zip(RATES, ends, before, strict=True):
        lost, got = (
            bed.status(*end)[key] - earlier[key] for key in ("lost_frames", "received_frames")
        )
        yield f"frames lost {way}", f"{lost / (lost + got):.1%}", lost / (lost + got) > 0.09


def wait_after(moment, times):
    return next((each - moment for each in times if each > moment), math.inf)


def reading_times(processes, seconds):
    """For each process, the times of day at which it had read more."""
    totals, times = {}, {name: [] for name in processes}
    for _ in range(20 * seconds):
        time.sleep(0.05)
        for name, process in processes.items():
            total = int(Path(f"/proc/{process.pid}/io").read_text().split()[1])
            if total >= totals.get(name, 0) + 1000:
                totals[name] = total
                times[name].append(time.time())
    return times


def fades(bed, _):
    ping, seconds = bed.start_ping("UT-1", STATION, 1000, 0.2), FADES[-1] + 13
    words = ["--time", 2 * seconds, "--length", 1400, *CONGESTION]
    readers = {
        "TCP up": bed.start_iperf("UT-1", *words).server,
        "TCP down": bed.start_iperf("UT-2", *words, "--reverse"),
    }
    times = reading_times(readers, seconds) | {"ping": stopped(ping).arrivals}
    returns = [at for at, line in bed.lines if "the fade ends" in line]
    for name, each in times.items():
        waits = [wait_after(at, each) for at in returns]
        text = f"resumes after {', '.join(f'{wait:.1f}' for wait in waits)} s"
        yield name, text, len(waits) == len(FADES) and max(waits) <= 3


def restarts(bed, _):
    ping = bed.start_ping("UT-1", STATION, 1000, 0.1)
    returns = {end: bed.wait_for(f"{end} is back") for end in ("bs", "UT-1")}
    time.sleep(4)
    arrivals = stopped(ping).arrivals
    for end, at in returns.items():
        starting, wait = at - bed.wait_for(f"{end} is killed"), wait_after(at, arrivals)
        yield end, f"starts in {starting:.1f} s, and a reply comes {wait:.1f} s later", wait <= 3


def deaf(bed, _):
    ping = bed.start_ping("UT-3", STATION, 1000, 0.1)
    start = bed.wait_for("loses the downlink")
    before = bed.status("bs", "UT-3")["lost_frames"]
    bed.wait_for("the downlink to UT-1 returns")
    lost, pings = bed.status("bs", "UT-3")["lost_frames"] - before, stopped(ping)
    after = re.search(r"fell silent after (.*)", bed.text)
    gap = max(b - a for a, b in pairwise(each for each in pings.arrivals if each > start))
    text = (
        f"silent after {after and after[1]}; UT-3 loses {lost} frames, "
        f"and its replies are at most {gap:.2f} s apart"
    )
    yield "UT-1 is deaf for 8 s", text, bool(after) and pings.are_all(len(pings.numbers))


def radios(hosts, seconds):
    """The docs' recipe, on stand-ins for a HackRF and an RTL-SDR at each end. They wait for
    nobody, and two cores cannot be both ends' computers, so their clocks run slow."""
    ends = recipe(Path(hosts.enter_context(tempfile.TemporaryDirectory())))
    hosts.enter_context(namespaces([f"{hosts.prefix}-{end}" for end in ends]))
    logs = [
        hosts.start(
            end, *command_line(*words), env=environment | {"ZAKOTFS_TEST_PACE": str(PACE)}
        ).output
        for end, (words, environment) in ends.items()
    ]

    def said():
        return [os.pread(each.fileno(), 1 << 20, 0).decode() for each in logs]

    try:
        wait_for(lambda: all("UT-1: joined" in each for each in said()), 40)
        pings = hosts.ping("UT-1", STATION, 2 * seconds, 0.5)
        text = f"{pings}, or {PACE * pings.median:.0f} ms by the radios' clocks"
        yield "idle ping", text, pings.are_all(2 * seconds)
    finally:
        hosts.text = "\n".join(said())


PARTS = {
    idle: UTS,
    load: UTS,
    flood: UTS,
    lossy: (*UTS, "--frame-loss", 0.1),
    fades: (*UTS, "--fade", *(f"{at}:5" for at in FADES)),
    restarts: (*UTS, "--restart", "bs:1", "UT-1:7"),
    deaf: ("--uts", "UT-1", "UT-3", "--status-every", 0.5, "--deaf", "UT-1:2:8"),  # they abut
    radios: None,
}


def main():
    parser, parts = (
        argparse.ArgumentParser(description=__doc__),
        {each.__name__: each for each in PARTS},
    )
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--seconds", type=int, default=20, help="of each measurement")
    parser.add_argument("--verbose", action="store_true", help="show what the testbed prints")
    parser.add_argument("--congestion", default="cubic", help="TCP's algorithm")
    arguments = parser.parse_args()
    CONGESTION[:] = "--congestion", arguments.congestion
    if reason := obstacle("ping", "iperf3"):
        sys.exit(reason)
    results = []
    for part in map(parts.__getitem__, arguments.parts):
        with Testbed(*PARTS[part]) if PARTS[part] else Hosts() as bed:
            for name, text, holds in part(bed, arguments.seconds):
                print(f"{part.__name__:8} {name}: {text}{'' if holds else '  MISSED'}", flush=True)
                results.append(holds)
        results.append("slowed" not in bed.text)
        print(
            *re.findall(".+" if arguments.verbose else ".*(?:slowed|of air took).*", bed.text),
            sep="\n",
        )
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
