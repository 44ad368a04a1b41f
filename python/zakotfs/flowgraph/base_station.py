# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station that every command builds: from the antennas' samples to each UT's packets."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from gnuradio import gr
from gnuradio.blocks import null_sink
from numpy.typing import NDArray

from ..plan import Plan
from ..plan.sync import MAX_CARRIER_OFFSET
from ..sim.misfit import LEAST_FRAMES, plan_advice
from ..sim.receivers import DEFAULT_METHOD, MethodLike
from .alignment import Alignment, Control
from .blocks import station_receiver, thread_count
from .capacity import check_capacity
from .chains import SAMPLE
from .packets import Listener, packet_decoder

Port = tuple[Any, int]
Metrics = NDArray[Any]  # a record for each frame
_SILENT_LEVEL = 0.03  # of the loudest UT's power
_LEAST_OVER_NOISE = 2.0  # a frame with less power than this times the noise's counts as silent


def _power(frames: Metrics) -> NDArray[np.float64]:
    return np.asarray(frames["noise_variance"] * (1 + 10 ** (frames["snr_db"] / 10)), np.float64)


def _while_sending(frames: Metrics, noise: float) -> Metrics:
    """Before a UT's first good frame and after its last, there may be ranging or bursts."""
    loud = frames[_power(frames) > _LEAST_OVER_NOISE * noise]
    good = np.flatnonzero(loud["resolved"])
    if good.size >= LEAST_FRAMES:
        return loud[good[0] : good[-1] + 1]
    return loud if 2 * loud.size > frames.size else loud[:0]


def _frames_on_air(metrics: Mapping[str, Metrics]) -> dict[str, Metrics]:
    """A silent UT's allocation holds noise and the others' distortion, which are no channel.

    Only a frame whose channel was resolved tells the noise from the signal.
    """
    resolved = (each[each["resolved"]] for each in metrics.values())
    noise = min((np.median(each["noise_variance"]) for each in resolved if each.size), default=0)
    kept = {name: _while_sending(each, noise) for name, each in metrics.items()}
    levels = {name: np.median(_power(each)) for name, each in kept.items() if each.size}
    return {
        name: kept[name] for name in levels if levels[name] > _SILENT_LEVEL * max(levels.values())
    }


class BaseStation:
    """The receivers of `uts` (default: all), with a `station_receiver` for each timeline.

    With `packets`, each UT has one of `decoders`, which calls its entry in `on_packet`. Without,
    the caller connects the ports in `symbols`. With `diagnostics` it connects those and the ports
    in `taps`. `threads` is for each block; None gives every UT a thread, as far as the cores go.
    """

    def __init__(
        self,
        plan: Plan,
        method: MethodLike = DEFAULT_METHOD,
        uts: Iterable[str] | None = None,
        packets: bool = True,
        on_packet: Mapping[str, Listener] | None = None,
        metrics: bool = True,
        threads: int | None = None,
        diagnostics: bool = False,
    ) -> None:
        self.plan, self.method = plan, method
        self.names = plan.names if uts is None else [plan.ut(name).name for name in uts]
        self._metrics, self._threads, self._diagnostics = metrics, threads, diagnostics
        check_capacity(plan, receivers=self.names)
        self.decoders = {
            name: packet_decoder(plan, name, (on_packet or {}).get(name))
            for name in self.names
            if packets
        }
        self.receivers: dict[str, station_receiver] = {}
        self.symbols: dict[str, Port] = {}
        self.taps: dict[str, Port] = {}

    def connect(self, graph: gr.top_block, source: Any) -> None:
        """`source` gives samples on the plan's timeline: a block with a port for each antenna,
        a list with an output for each antenna, or a dictionary of such blocks by UT."""
        by_ut = source if isinstance(source, Mapping) else dict.fromkeys(self.names, source)
        for feed in {id(by_ut[name]): by_ut[name] for name in self.names}.values():
            receiver = self._receiver(graph, [name for name in self.names if by_ut[name] is feed])
            for antenna in range(self.plan.antennas):
                output = feed[antenna] if isinstance(feed, list) else (feed, antenna)
                graph.connect(output, (receiver, antenna))

    def synchronize(
        self,
        graph: gr.top_block,
        antennas: Sequence[Any],
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
        control: Control | None = None,
    ) -> Alignment:
        """Connects a radio's samples, an output for each antenna, by way of an `Alignment`."""
        alignment = Alignment(graph, self.plan, antennas, max_carrier_offset, control)
        self.connect(graph, alignment.sources)
        used = [alignment.sources[name] for name in self.names]
        for unused in {each for each in alignment.sources.values() if each not in used}:
            for antenna in range(self.plan.antennas):
                graph.connect((unused, antenna), null_sink(SAMPLE))
        return alignment

    def _receiver(self, graph: gr.top_block, names: list[str]) -> station_receiver:
        threads = self._threads or thread_count(0, self.plan, names, self.method, len(names))
        receiver = station_receiver(
            self.plan,
            names,
            self.method,
            bool(self.decoders),
            self._metrics,
            threads,
            self._diagnostics,
        )
        for port, name in enumerate(names):
            self.receivers[name] = receiver
            if self.decoders:
                graph.connect((receiver, port), self.decoders[name])
            elif self._diagnostics:
                graph.connect((receiver, port), null_sink(SAMPLE))
            else:
                self.symbols[name] = (receiver, port)
            if self._diagnostics:
                self.symbols[name] = (receiver, len(names) + port)
                self.taps[name] = (receiver, 2 * len(names) + port)
        return receiver

    def recent_metrics(self, ut: str) -> Metrics:
        """Of the UT's last thousand frames that held a signal."""
        return self.receivers[ut].recent_metrics(ut)

    def set_live(self, live: bool = True) -> None:
        """Says, once it is connected, that the samples come from a radio. While it is behind, it
        then gives up hard frames, so that the radio need not drop samples."""
        if not self.receivers:
            raise ValueError("connect the base station before set_live")
        for receiver in self.receivers.values():
            receiver.set_live(live)

    def frames_given_up(self) -> dict[str, int]:
        """How many frames of each UT a live station has left unfinished."""
        return {name: each.frames_given_up(name) for name, each in self.receivers.items()}

    def has_heard(self) -> bool:
        """Whether any packet has come."""
        return any(decoder.counts().delivered for decoder in self.decoders.values())

    def raise_errors(self) -> None:
        """Raises whatever an `on_packet` has raised."""
        for decoder in self.decoders.values():
            for error in decoder.errors:
                raise error

    def advice(self) -> list[str]:
        """The delays and Dopplers to put in the plan, for UTs whose channels were beyond it."""
        on_air = _frames_on_air({name: self.recent_metrics(name) for name in self.receivers})
        # With too few antennas, the other UTs of a group would pass for a channel beyond the plan.
        judged = [name for name in on_air if len(self.plan.group(name)) <= self.plan.antennas]
        return [line for name in judged for line in plan_advice(self.plan.ut(name), on_air[name])]
