# SPDX-License-Identifier: GPL-3.0-or-later
"""How `zakotfs tx` sends its files: so many times over, or until the base station has them."""

import argparse
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from gnuradio import gr

from ..control.power import RadioGain
from ..flowgraph.front_end import radio_sink
from ..flowgraph.stations import ControlledSender, FileSenders
from ..io.byte_stream import SentStream
from ..io.recordings import STANDARD_STREAM
from ..plan import Plan
from . import options


def _antennas(plan: Plan, files: Mapping[str, Path], arguments: argparse.Namespace) -> int:
    """One channel, unless UTs on one allocation send at once: only antennas tell those apart."""
    together = max(([name for name in group if name in files] for group in plan.groups), key=len)
    if len(together) < 2:
        return 1
    if arguments.device is not None:
        raise ValueError(
            f"{' and '.join(together)} share an allocation, and from one radio they would share a "
            "channel too; run a tx on a radio for each"
        )
    return plan.antennas


def gain_control(radio: radio_sink) -> RadioGain:
    """For the closed loop, whose gains are relative to the one that the radio has now."""
    ceiling, floor = radio.gain_db, radio.gain_range[0]

    def set_gain(relative_db: float) -> float:
        with suppress(
            ValueError
        ):  # a radio with coarse steps takes the nearest, which is read back
            radio.set_gain_db(max(floor, ceiling + relative_db))
        return radio.gain_db - ceiling

    return set_gain


class OpenSending(FileSenders):
    def __init__(
        self,
        graph: gr.top_block,
        plan: Plan,
        files: Mapping[str, Path],
        arguments: argparse.Namespace,
    ) -> None:
        super().__init__(
            graph,
            plan,
            files,
            arguments.code,
            arguments.packet_bytes,
            arguments.repeat,
            arguments.peak,
            antennas=_antennas(plan, files, arguments),
            idle="wait" if arguments.out else "fill",
            keep_alive=arguments.out == STANDARD_STREAM,
        )

    def is_done(self) -> bool:
        """Never before its stream has ended."""
        return False


class ControlledSending(ControlledSender):
    def __init__(
        self,
        graph: gr.top_block,
        plan: Plan,
        files: Mapping[str, Path],
        arguments: argparse.Namespace,
    ) -> None:
        if len(files) > 1:
            raise ValueError("--control aligns one UT; run a tx for each")
        if arguments.out not in (None, STANDARD_STREAM):
            raise ValueError("--control needs live samples: give --device, or --out -")
        self.set_radio_gain: RadioGain = lambda _: 0.0  # until there is a radio
        ((self._name, path),) = files.items()
        super().__init__(
            graph,
            plan,
            self._name,
            path,
            arguments.control,
            arguments.code,
            arguments.packet_bytes,
            arguments.peak,
            options.search_range(arguments, arguments.frequency),
            arguments.control_key,
            lambda gain_db: self.set_radio_gain(gain_db),
        )
        self._symbols = plan.data_symbols(self._name)
        self._address, self._patience = arguments.control, arguments.patience
        self._state, self._acknowledged, self._progressed = "silent", 0, time.monotonic()

    def is_done(self) -> bool:
        """Says each change of state. Raises if the file has made no progress for too long."""
        trouble = self.corrector.trouble()
        if (state := self.corrector.state() + f", since {trouble}" * bool(trouble)) != self._state:
            print(f"{self._name}: {state}", file=sys.stderr)
        is_idle = isinstance(self.file, SentStream) and self.file.is_idle
        if (acknowledged := self.file.acknowledged) != self._acknowledged or is_idle:
            self._progressed = time.monotonic()
        self._state, self._acknowledged = state, acknowledged
        if time.monotonic() - self._progressed > self._patience:
            raise RuntimeError(f"{self._name}: gave up after {self._patience:g} s: {self._cause()}")
        return self.file.is_whole

    def _cause(self) -> str:
        block = self.corrector.block
        if block.heard_at is None and (complaint := block.complaint or self.reports.complaint):
            return f"the reports were refused: {complaint}"
        if block.heard_at is None or time.monotonic() - block.heard_at > self._patience / 2:
            trouble = f" ({trouble})" if (trouble := self.reports.trouble()) else ""
            return (
                f"no report came from {self._address}{trouble}; is rx running with that --control "
                "and the same plan?"
            )
        if trouble := self.corrector.trouble():
            return trouble
        if self._state == "aligned":
            return "it is aligned, but its packets do not come through"
        return (
            "reports come, but the base station does not hear it; check the gains and the frequency"
        )

    def frames(self) -> dict[str, int]:
        """The frames that were made. Raises whatever kept the file from being whole."""
        for error in self.transmitter.encoder.errors:
            raise error
        if not self.file.is_whole:
            raise RuntimeError(f"{self._name}: its output closed before the file was whole")
        return {self._name: self.transmitter.encoder.nitems_written(0) // self._symbols}
