# SPDX-License-Identifier: GPL-3.0-or-later
"""What `zakotfs uplink` measures of each UT's link, and its table."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from gnuradio import gr

from ..flowgraph.base_station import BaseStation
from ..flowgraph.blocks import link_probe
from ..io.datatypes import Block
from ..io.streaming import block_sink
from ..plan import Plan
from ..plan.values import with_prefix
from ..sim.scenario import Samples
from .table import print_table

_KEPT_SYMBOLS = 100_000


class Link:
    """One UT at one base station, against the symbols `sent` and the `channel`'s true paths."""

    def __init__(
        self, graph: gr.top_block, station: BaseStation, ut: str, sent: Any, channel: Any
    ) -> None:
        self._station, self._ut = station, ut
        self.is_coded = bool(station.plan.ut(ut).code_rate)
        self.probe = link_probe(station.plan, ut, str(station.method))
        for port, output in enumerate((sent, station.symbols[ut], station.taps[ut])):
            graph.connect(output, (self.probe, port))
        graph.msg_connect(channel, "paths", self.probe, "paths")
        self._symbols = np.zeros(0, np.complex64)
        graph.connect(station.symbols[ut], block_sink(self._keep))

    def _keep(self, block: Block) -> None:
        if self._symbols.size < _KEPT_SYMBOLS:
            self._symbols = np.append(self._symbols, block)

    @property
    def frames(self) -> int:
        return self.probe.totals().frames

    @property
    def blocks_lost(self) -> int:
        """Of a coded UT, the frames whose transport block failed its CRC."""
        return self.frames - self._station.decoders[self._ut].counts().decoded_frames

    @property
    def net_rate(self) -> float:
        """Of a coded UT, the payload that arrived, in bit/s while it sent."""
        return self._station.plan.net_bit_rate(self._ut) * (1 - self.blocks_lost / self.frames)

    def symbols(self) -> Samples:
        """The first estimates, without the noise that follows the UT's last frame."""
        return self._symbols[: self.frames * self._station.plan.data_symbols(self._ut)]

    def caption(self) -> str:
        if not self.is_coded:
            return f"BER {self.probe.totals().ber:.1e}"
        return f"{self.blocks_lost} of {self.frames} blocks lost\nnet {_rate(self.net_rate)}"


def _rate(bits_per_second: float) -> str:
    return with_prefix(float(f"{bits_per_second:.4g}"), "bit/s")


def _ber(links: Iterable[Link]) -> str:
    totals = [link.probe.totals() for link in links if not link.is_coded]
    bits = sum(each.bits for each in totals)
    return f"{sum(each.bit_errors for each in totals) / bits:.2e}" if bits else ""


def _nmse(links: list[Link]) -> str:
    nmse_db = links[0].probe.totals().nmse_db if len(links) == 1 else math.nan
    return "" if math.isnan(nmse_db) else f"{nmse_db:.1f} dB"


def _blocks_lost(links: Iterable[Link]) -> str:
    lost = [link.blocks_lost for link in links if link.is_coded]
    return str(sum(lost)) if lost else ""


def _net_rate(links: Iterable[Link]) -> str:
    rates = [link.net_rate for link in links if link.is_coded]
    return _rate(sum(rates)) if rates else ""


_FIGURES: dict[str, Callable[[list[Link]], str]] = {
    "BER": _ber,
    "NMSE": _nmse,
    "blocks lost": _blocks_lost,
    "net rate": _net_rate,
}


def print_links(plan: Plan, links: Mapping[str, Mapping[str, Link]]) -> None:
    """`links` is by method and UT. A column that applies to no UT is left out."""
    groups = [(name, [name]) for name in plan.names]
    groups += [("sum", plan.names)] * (len(plan.uts) > 1)
    first = next(iter(links.values()))
    columns = {
        "UT": [label for label, _ in groups],
        "frames": [str(sum(first[name].frames for name in names)) for _, names in groups],
        "bit rate": [with_prefix(sum(map(plan.bit_rate, names)), "bit/s") for _, names in groups],
    } | {
        f"{method} {heading}": [figure([by_ut[name] for name in names]) for _, names in groups]
        for heading, figure in _FIGURES.items()
        for method, by_ut in links.items()
    }
    shown = ([heading, *cells] for heading, cells in columns.items() if any(cells))
    print_table(zip(*shown, strict=True))
    if len({link.is_coded for link in first.values()}) > 1:
        print(
            "\nThe sum's BER is that of the uncoded UTs, and its net rate that of the coded ones."
        )
