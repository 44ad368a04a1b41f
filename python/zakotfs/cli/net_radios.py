# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an end of `zakotfs net` sends and hears its samples: radios, or pipes."""

import argparse
import os
import select
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

from gnuradio import blocks, gr

from ..control.power import RadioGain
from ..flowgraph.chains import SAMPLE, streams
from ..flowgraph.front_end import radio_sink, radio_source
from ..io.devices import is_one_way, short_queue
from ..io.rates import band_edge
from ..io.streaming import standard_output
from ..net.requirements import downlink_of
from ..plan import Plan
from ..plan.values import with_prefix
from . import options
from .running import pace_watch, stall_watch
from .sending import gain_control

_PIPE_SAMPLES = 1 << 15  # so that what has come is read in one piece, and wakes each block once
_SIDES = {"tx": "transmitter", "rx": "receiver"}
# Each is an option for both sides, and after tx- or rx- for one.
_SETTINGS: dict[str, tuple[Callable[[str], Any], str, str]] = {
    "device": (str, "ARGS", "a SoapySDR device string, such as driver=lime"),
    "gain-db": (options.decibels, "DB", "the gain"),
    "antenna": (str, "NAME", "the port"),
    "sample-rate": (options.sample_rate, "RATE", "the device's rate"),
    "bandwidth": (options.hertz, "HZ", "of the device's filter"),
    "ppm": (options.ppm, "PPM", "how fast the device's crystal runs"),
    "stream-args": (str, "ARGS", "SoapySDR's, in place of those that shorten the driver's queue"),
}
_FLAGS = [f"--{side}{name}" for name in _SETTINGS for side in ("", "tx-", "rx-")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("radios")
    for name in ("uplink", "downlink"):
        group.add_argument(
            f"--{name}", type=options.hertz, metavar="HZ", help=f"the {name}'s carrier"
        )
    for name, (kind, metavar, meaning) in _SETTINGS.items():
        group.add_argument(f"--{name}", type=kind, metavar=metavar, help=meaning)
        for side, part in _SIDES.items():
            group.add_argument(
                f"--{side}-{name}", type=kind, metavar=metavar, help=f"for the {part} alone"
            )
    group.add_argument("--swap-iq", action="store_true", help="of what is received")
    group.add_argument(
        "--pipe",
        action="store_true",
        help="no radio: hear cf32 samples on standard input, and send them to standard output",
    )


def _settings(side: str, arguments: argparse.Namespace) -> dict[str, Any]:
    keys = (name.replace("-", "_") for name in _SETTINGS)
    pairs = ((key, getattr(arguments, f"{each}{key}")) for key in keys for each in ("", f"{side}_"))
    return {key: value for key, value in pairs if value is not None}


def check(plan: Plan, arguments: argparse.Namespace) -> None:
    if arguments.pipe:
        options.refuse(arguments, "is for a radio, and --pipe has none", *_FLAGS, "--swap-iq")
        return
    for name in _SETTINGS:
        if all(options.is_given(arguments, f"--{side}-{name}") for side in _SIDES):
            options.refuse(arguments, f"is outranked by --tx-{name} and --rx-{name}", f"--{name}")
    sending, hearing = (_settings(side, arguments).get("device") for side in _SIDES)
    if sending is None or hearing is None:
        raise ValueError("give --device for a duplex radio, or --tx-device and --rx-device")
    if sending == hearing and is_one_way(sending):
        raise ValueError(
            f"{sending} cannot send and receive at once; name two radios with --tx-device and "
            "--rx-device"
        )
    if not (arguments.uplink and arguments.downlink):
        raise ValueError("give both --uplink and --downlink; there is no default frequency")
    least = band_edge(plan) + band_edge(downlink_of(plan))
    if abs(arguments.uplink - arguments.downlink) < least:
        apart = with_prefix(round(least, -3), "Hz")
        raise ValueError(f"--uplink and --downlink overlap; they must be at least {apart} apart")


@dataclass(frozen=True)
class Radios:
    """`source` has an output for each of so many `antennas`. `watch` says whether the samples have
    ended, and raises if they have stalled."""

    source: Any
    antennas: int
    sink: Any
    watch: Callable[[], bool]
    set_gain: RadioGain | None = None

    def connect(self, graph: gr.top_block, end: Any) -> None:
        for antenna in range(self.antennas):
            graph.connect((self.source, antenna), (end, antenna))
        graph.connect(end, self.sink)


class _pipe_source(gr.hier_block2):
    def __init__(self, descriptor: int, antennas: int) -> None:
        super().__init__("pipe_source", streams(), streams(*[SAMPLE] * antennas))
        last = blocks.file_descriptor_source(SAMPLE * antennas, os.dup(descriptor))
        last.set_min_output_buffer(0, _PIPE_SAMPLES)
        if antennas > 1:
            self.connect(last, last := blocks.vector_to_streams(SAMPLE, antennas))
        for antenna in range(antennas):
            self.connect((last, antenna), (self, antenna))


def _pipes(stack: ExitStack, antennas: int) -> Radios:
    if any(each is None or each.isatty() for each in (sys.stdin, sys.stdout)):
        raise ValueError("--pipe needs standard input and output to be pipes")
    output = stack.enter_context(standard_output())
    closed = select.poll()  # which reports a hang-up or an error without being asked
    for pipe in (sys.stdin, output):
        closed.register(pipe, 0)
    sink = blocks.file_descriptor_sink(SAMPLE, os.dup(output.fileno()))
    source = _pipe_source(sys.stdin.fileno(), antennas)
    return Radios(source, antennas, sink, lambda: bool(closed.poll(0)))


def open_radios(
    stack: ExitStack, plan: Plan, search: float, arguments: argparse.Namespace
) -> Radios:
    """Those of the end that `arguments` names. `search` is the carrier offset to allow, in Hz."""
    directions = [(plan, arguments.uplink), (downlink_of(plan), arguments.downlink)]
    (heard, heard_at), (sent, sent_at) = directions if arguments.station else directions[::-1]
    if arguments.pipe:
        return _pipes(stack, heard.antennas)
    tx, rx = (_settings(side, arguments) for side in _SIDES)
    for direction, settings in (("sink", tx), ("source", rx)):
        settings.setdefault("stream_args", short_queue(direction, settings["device"]))
    sink = radio_sink(sent, frequency=sent_at, **tx)
    source = radio_source(
        heard, frequency=heard_at, swap_iq=arguments.swap_iq, max_carrier_offset=search, **rx
    )
    given = partial(source.radio.nitems_written, 0)
    watches = (
        pace_watch(given, source.sample_rate),
        stall_watch(given, "the device has given no samples"),
        stall_watch(partial(sink.radio.nitems_read, 0), "the device has taken no samples"),
    )
    return Radios(
        source, heard.antennas, sink, lambda: any(each() for each in watches), gain_control(sink)
    )
