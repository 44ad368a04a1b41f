# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs testbed --net"""

import argparse
import json
import math
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import IO, Any

from ..io.namespaces import namespaces, within
from ..io.tunnel import tun_obstacle
from ..names import file_stem
from ..net import Addresses, require_network
from ..plan import Plan
from ..plan.values import Number
from ..sim.duplex_air import DuplexAir
from ..sim.ut_radio import Radio
from ..storage import check_distinct
from . import emulation, net, options
from .net_ends import End
from .net_status import STATION
from .pacing import Pacer
from .table import print_table

DEFAULTS = {"plan": "four_ut_net", "queue": 0.02}
FLAGS = (
    *("--uts", "--subnet", "--udp", "--duration", "--status-every", "--log", "--prefix"),
    *("--downlink", "--frame-loss", "--fade", "--deaf", "--restart"),
)
_STEP = 6e-3  # s of air at a time. A shorter step delays less, and wakes every block more often.
_DUPLEX_SPACING = 10e6  # Hz
_WANDER = 1.0  # ppm; a crystal that drifted on for hours would leave any search
_STARTING = 120.0  # s of real time, for a process
_JOINING = 30.0  # s of air, and as many queues again
_SILENCE = 0.05  # s, after which a UT has stopped sending


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--net",
        action="store_true",
        help="send no files, and run a two-way IP network, by default on "
        f"{DEFAULTS['plan']} with queues of {DEFAULTS['queue']} s. The options from here on are "
        "for this, and its times count from `ready`",
    )
    net.add_shared_arguments(parser)
    parser.add_argument(
        "--prefix", default="zakotfs", help="of the namespaces' names (default: zakotfs)"
    )
    parser.add_argument(
        "--downlink",
        type=options.hertz,
        metavar="HZ",
        help="the downlink's carrier (default: 10 MHz above --frequency)",
    )
    parser.add_argument(
        "--frame-loss",
        type=options.typed(Number(low=0, high=1)),
        default=0.0,
        metavar="P",
        help="the air blanks this share of the frames, each way",
    )
    at, length = emulation.seconds, options.duration
    emulation.add_faults(
        parser,
        ("--fade", (at, length), "S:LENGTH", "nothing arrives either way"),
        ("--deaf", (str, at, length), "UT:S:LENGTH", "a UT loses the downlink"),
        (
            "--restart",
            (str, at),
            "END:S",
            f"a UT's process, or {STATION}'s, is killed and restarts",
        ),
    )


class _Places:
    """Where each end runs: in a namespace of its own, or with `--udp` on ports of its own."""

    def __init__(self, plan: Plan, uts: list[str], arguments: argparse.Namespace) -> None:
        if STATION in map(str.casefold, uts):
            raise ValueError(f"the testbed calls its base station {STATION}; rename that UT")
        if not re.fullmatch(r"\w[\w-]*", arguments.prefix):
            raise ValueError("--prefix may hold only letters, digits, - and _")
        addresses = Addresses(plan, arguments.subnet)
        self.addresses = {STATION: addresses.station} | {ut: addresses.of(ut) for ut in uts}
        self.namespaces: dict[str, str] = {}
        self.ports: dict[str, int] = {}
        self._numbers = {
            end: int(address) - int(addresses.network.network_address)
            for end, address in self.addresses.items()
        }
        if arguments.udp:
            options.refuse(arguments, "names namespaces, and --udp makes none", "--prefix")
            spacing = 10 ** len(str(len(plan.uts) + 1))
            self.ports = {
                end: arguments.udp + spacing * (number - 1) for end, number in self._numbers.items()
            }
        elif obstacle := tun_obstacle():
            raise ValueError(f"{obstacle}; run it with sudo, or give --udp")
        else:
            self.namespaces = {
                end: f"{arguments.prefix}-{file_stem(end).replace(' ', '%20')}"
                for end in self.addresses
            }

    def line(self, end: str, words: list[str]) -> list[str]:
        line = [sys.executable, "-m", "gnuradio.zakotfs", "net", *words]
        if self.ports:
            return [*line, f"--udp={self.ports[end]}"]
        return [*within(self.namespaces[end]), *line]

    def explain(self) -> None:
        places = self.namespaces or self.ports
        heading = ("end", "address", "namespace" if self.namespaces else "listen on UDP port")
        print_table([heading, *((end, self.addresses[end], places[end]) for end in places)])
        ut, station = list(places)[1], self.addresses[STATION]
        if self.ports:
            print(
                f"\nA datagram to 127.0.0.1:{self.ports[ut] + 1} goes from {ut} to the base "
                f"station, and one to port {self.ports[STATION] + self._numbers[ut]} goes back."
            )
        else:
            at_ut, at_station = (f"sudo ip netns exec {places[end]}" for end in (ut, STATION))
            print(
                f"\nOnce the UTs have joined, try these in another terminal:\n"
                f"  {at_ut} ping {station}\n"
                f"  {at_station} iperf3 --server --one-off --daemon\n"
                f"  {at_ut} iperf3 --client {station}"
            )
        print("Ctrl-C stops the testbed.\n", flush=True)


def _ends(
    places: _Places, plan: Plan, downlink: float, arguments: argparse.Namespace
) -> dict[str, End]:
    uts = list(places.addresses)[1:]
    shared = emulation.passed_on(arguments, "--plan", "--subnet", "--status-every", "--crystal-ppm")
    shared += [f"--uplink={arguments.frequency}", f"--downlink={downlink}"]
    words = {ut: [f"--ut={ut}", "--quiet"] for ut in uts}
    words[STATION] = ["--station", f"--target-snr-db={arguments.snr_db}"]
    words[STATION] += [f"--uts={ut}" for ut in uts]
    sizes = arguments.queue * plan.sample_rate, math.ceil(_STEP / 2 * plan.sample_rate)
    return {
        end: End(end, places.line(end, words[end] + shared), *sizes) for end in places.addresses
    }


class _Session:
    """Carries the samples between the ends, and brings the faults about when they are due."""

    def __init__(
        self, plan: Plan, air: DuplexAir, ends: Mapping[str, End], arguments: argparse.Namespace
    ) -> None:
        self._plan, self._air, self._ends, self._arguments = plan, air, ends, arguments
        self._deaf_since: dict[str, float] = {}  # of the UTs that still send
        self._told: dict[str, tuple[int, str]] = {}
        self.ready_at = math.inf
        self._due: list[tuple[float, Callable[[], None]]] = []
        for at, length in arguments.fade:
            self._due.append((at, partial(self._fade, length)))
            self._due.append((at + length, partial(self._say, "the fade ends")))
        for ut, at, length in arguments.deaf:
            name = self._on_air("--deaf", ut)
            self._due.append((at, partial(self._deafen, name, length)))
            self._due.append((at + length, partial(self._say, f"the downlink to {name} returns")))
        for end, at in arguments.restart:
            name = STATION if end.casefold() == STATION else self._on_air("--restart", end)
            self._due.append((at, partial(self._restart, name)))
        for ut, _, _ in arguments.underrun:
            self._on_air("--underrun", ut)
        self._due.sort(key=lambda each: each[0])

    def _on_air(self, flag: str, ut: str) -> str:
        if (name := self._plan.ut(ut).name) not in self._ends:
            raise ValueError(f"{flag} names {name}, which is not among --uts")
        return name

    def _say(self, event: str) -> None:
        print(f"{self._air.time:7.1f} s  testbed: {event}", flush=True)

    def _fade(self, length: float) -> None:
        for path in (*self._air.up.values(), *self._air.down.values()):
            path.blocked_until = max(path.blocked_until, path.time + length)
        self._say(f"the air fades for {length:g} s")

    def _deafen(self, ut: str, length: float) -> None:
        path = self._air.down[ut]
        path.blocked_until = max(path.blocked_until, path.time + length)
        self._deaf_since[ut] = self._air.up[ut].time
        self._say(f"{ut} loses the downlink for {length:g} s")

    def _restart(self, name: str) -> None:
        self._ends[name].stop()
        self._ends[name].start()
        self._say(f"{name} is killed, and restarts")

    def _watch_the_deaf(self) -> None:
        for ut, since in list(self._deaf_since.items()):
            up, down = self._air.up[ut], self._air.down[ut]
            if up.time - up.last_sent > _SILENCE:
                self._say(f"{ut} fell silent after {max(0.0, up.last_sent - since):.2f} s")
            elif down.time < down.blocked_until:
                continue
            del self._deaf_since[ut]

    def _tell_of_ut(self, ut: str, status: Mapping[str, Any]) -> None:
        """What the base station's lines cannot show."""
        dropped, trouble = self._told.get(ut, (0, ""))
        self._told[ut] = status["dropped_packets"], status["trouble"]
        if (more := status["dropped_packets"] - dropped) > 0:
            self._say(f"{ut}'s own queue has dropped {more} packet{'s' * (more > 1)}")
        if status["trouble"] not in ("", trouble):
            self._say(f"{ut} says that {status['trouble']}")

    def _await_joining(self) -> None:
        air, station = self._air, self._ends[STATION]
        late = [
            f"{ut} is {self._ends[ut].states.get(ut, 'off')}"
            for ut in air.up
            if {end.states.get(ut) for end in (station, self._ends[ut])} != {"joined"}
        ]
        if not late:
            self.ready_at = air.time
            for path in (*air.up.values(), *air.down.values()):
                path.frame_loss = self._arguments.frame_loss
            emulation.schedule_faults(air.uplink, self._plan, self._arguments, air.time)
            print("ready", flush=True)
        elif air.time > self._arguments.latest_start + _JOINING * (1 + self._arguments.queue):
            raise RuntimeError(f"not every UT has joined after {air.time:.0f} s: {', '.join(late)}")

    def step(self, log: IO[str] | None) -> None:
        for name, end in self._ends.items():
            if end.comes_on():
                self._say(f"{name} is back on the air")
                if name == STATION:
                    self._air.station_begins()
            for entry in end.news():
                if name != STATION:
                    self._tell_of_ut(name, entry)
                if log:
                    log.write(json.dumps(entry) + "\n")
        uplink, downlinks = self._air.read(round(_STEP * self._plan.sample_rate))
        for name, rows in (downlinks | {STATION: uplink}).items():
            self._ends[name].hear(rows)
        if self.ready_at == math.inf:
            self._await_joining()
        while self._due and self._due[0][0] <= self._air.time - self.ready_at:
            self._due.pop(0)[1]()
        self._watch_the_deaf()


def _lasting(radio: Radio, piped: float) -> Radio:
    """For a run of any length, in which either end may restart. `piped` is in seconds."""
    return replace(
        radio,
        crystal=replace(radio.crystal, wander=_WANDER),
        queue=max(0.0, radio.queue - piped),
        fading="continuous",
    )


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    require_network(plan)
    check_distinct([arguments.log], [arguments.plan])
    if missed := emulation.faults_after(arguments.duration or math.inf, arguments):
        raise ValueError(f"--duration ends the run before {' and '.join(missed)}")
    uts = net.served_uts(plan, arguments)
    places = _Places(plan, uts, arguments)
    downlink = arguments.downlink or arguments.frequency + _DUPLEX_SPACING
    ends = _ends(places, plan, downlink, arguments)
    radios = emulation.ut_radios(plan, uts, arguments, arguments.seed)
    air = DuplexAir(
        plan,
        {ut: _lasting(each, ends[ut].held / plan.sample_rate) for ut, each in radios.items()},
        {ut: ends[ut].sent for ut in uts},
        ends[STATION].sent,
        arguments.snr_db,
        arguments.seed,
        emulation.station_radio(plan, arguments),
        downlink,
    )
    session = _Session(plan, air, ends, arguments)
    with ExitStack() as stack:
        emulation.stop_on_signals(stack)
        log = stack.enter_context(arguments.log.open("a", 1)) if arguments.log else None
        if places.namespaces:
            stack.enter_context(namespaces(list(places.namespaces.values())))
        emulation.print_radios(radios, arguments)
        places.explain()
        for end in ends.values():
            stack.callback(end.stop)
            end.start()
        for name, end in ends.items():
            if not end.comes_on(_STARTING):
                raise RuntimeError(f"{name} has not started within {_STARTING:g} s")
        pacer = Pacer()
        with suppress(KeyboardInterrupt):
            while air.time < session.ready_at + (arguments.duration or math.inf):
                session.step(log)
                pacer(air.time)
        print(f"testbed: {air.time:.1f} s of air took {pacer.elapsed:.1f} s", flush=True)
    return 0
