# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs net"""

import argparse
import ctypes
import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gnuradio import gr

from ..control.monitor import TARGET_SNR_DB
from ..flowgraph.network import network_station, network_ut
from ..io.tunnel import UDP_PORT, TunDevice, Tunnel, UdpPorts
from ..net import SUBNET, Addresses, LinkStatus, require_network
from ..plan import Plan
from ..plan.values import Number
from ..storage import check_distinct
from . import net_radios, options
from .net_status import StatusDisplay
from .running import run_graph

_POLL = 0.1  # s between looks at whether to stop
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _KEPT_BYTES = -1, -3, 1 << 22  # the first two from malloc.h


def add_shared_arguments(parser: argparse.ArgumentParser) -> None:
    """Those that `zakotfs testbed --net` has too."""
    parser.add_argument(
        "--uts",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="the UTs that the base station serves (default: all)",
    )
    parser.add_argument(
        "--subnet",
        default=SUBNET,
        metavar="NET",
        help=f"the base station has its first address, and the UTs the next (default: {SUBNET})",
    )
    parser.add_argument(
        "--udp",
        type=options.typed(Number(low=1, high=65535, whole=True)),
        nargs="?",
        const=UDP_PORT,
        metavar="PORT",
        help="carry datagrams between loopback ports from this one up, which needs no privileges "
        f"(default: {UDP_PORT})",
    )
    parser.add_argument(
        "--duration", type=options.duration, metavar="S", help="stop after this many seconds"
    )
    parser.add_argument(
        "--status-every",
        type=options.duration,
        default=5.0,
        metavar="S",
        help="the seconds between status lines; a change of state is shown at once (default: 5)",
    )
    parser.add_argument(
        "--log", type=Path, metavar="FILE", help="append each status to this, as a line of JSON"
    )


def add_arguments(parser: argparse.ArgumentParser) -> None:
    end = parser.add_mutually_exclusive_group(required=True)
    end.add_argument("--station", action="store_true", help="be the base station")
    end.add_argument("--ut", metavar="NAME", help="be this UT")
    options.add_plan(parser, "four_ut_net")
    add_shared_arguments(parser)
    parser.add_argument("--quiet", action="store_true", help="print no status")
    parser.add_argument(
        "--target-snr-db",
        type=options.decibels,
        default=TARGET_SNR_DB,
        metavar="DB",
        help=f"the base station turns stronger UTs down to this (default: {TARGET_SNR_DB:g})",
    )
    options.add_carrier_search(parser)
    net_radios.add_arguments(parser)


def served_uts(plan: Plan, arguments: argparse.Namespace) -> list[str]:
    """The names that `--uts` gives, as the plan spells and orders them."""
    named = {plan.ut(name).name for name in arguments.uts or plan.names}
    return [name for name in plan.names if name in named]


def _tunnel(plan: Plan, ut: str | None, arguments: argparse.Namespace) -> Tunnel:
    addresses = Addresses(plan, arguments.subnet)
    own = addresses.of(ut) if ut else addresses.station
    if not arguments.udp:
        return TunDevice(own, addresses.network)
    peers = [each for each in (addresses.station, *map(addresses.of, plan.names)) if each != own]
    return UdpPorts(own, addresses.network, peers, arguments.udp)


@contextmanager
def _forwarding(tunnel: Tunnel, send: Callable[[bytes], object]) -> Iterator[list[OSError]]:
    """Takes the host's packets as fast as they come, so that the link's own queue is the only one.
    The list gets the error that ends this."""
    stopping, errors = threading.Event(), []

    def forward() -> None:
        try:
            while not stopping.is_set():
                for packet in tunnel.read(_POLL):
                    send(packet)
        except OSError as error:
            errors.append(error)

    thread = threading.Thread(target=forward, daemon=True)
    thread.start()
    try:
        yield errors
    finally:
        stopping.set()
        thread.join()


def _prepare_for_real_time() -> None:
    gc.freeze()  # a full collection would pause the transmitter for longer than its queue lasts
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        # glibc would give each large array back to the kernel, and fault it in again.
        for setting in (_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD):
            mallopt(setting, _KEPT_BYTES)


def run(arguments: argparse.Namespace) -> int:
    plan = Plan.load(arguments.plan)
    require_network(plan)
    ut = None if arguments.station else plan.ut(arguments.ut).name
    if ut:
        options.refuse(arguments, "is for the base station", "--uts", "--target-snr-db")
    net_radios.check(plan, arguments)
    check_distinct([arguments.log], [arguments.plan])
    search = options.search_range(arguments, max(arguments.uplink or 0, arguments.downlink or 0))
    served = served_uts(plan, arguments)
    with ExitStack() as stack:
        tunnel = stack.enter_context(closing(_tunnel(plan, ut, arguments)))
        radios = net_radios.open_radios(stack, plan, search, arguments)
        end: network_ut | network_station
        if ut:
            end = network_ut(
                plan, ut, search, on_packet=tunnel.write, set_radio_gain=radios.set_gain
            )
        else:
            end = network_station(
                plan,
                served,
                arguments.subnet,
                arguments.target_snr_db,
                search,
                on_packet=tunnel.write,
            )
        graph = gr.top_block()
        radios.connect(graph, end)
        log = stack.enter_context(arguments.log.open("a", 1)) if arguments.log else None
        display = StatusDisplay(arguments.status_every, arguments.quiet, log, ut)
        if not arguments.quiet:
            print(f"{ut or 'The base station'} is {tunnel.description}. Ctrl-C stops.", flush=True)
        errors = stack.enter_context(_forwarding(tunnel, end.send))

        def should_stop() -> bool:
            for error in errors:
                raise RuntimeError(f"the network interface has failed: {error.strerror}")
            for failure in end.errors:
                raise RuntimeError(f"the link has failed: {failure}")
            status = end.status()
            links = {ut or "": status} if isinstance(status, LinkStatus) else status
            display.update(links, tunnel.dropped)
            elapsed = max(link.time for link in links.values())
            return radios.watch() or elapsed >= (arguments.duration or float("inf"))

        _prepare_for_real_time()
        run_graph(graph, should_stop)
    return 0
