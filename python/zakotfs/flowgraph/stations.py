# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole stations that send and receive files, as parts of a flowgraph."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr
from gnuradio.blocks import null_sink

from ..io.transfer import PACKET_BYTES, FileAssembler, ReceivedFile, SentFile, file_packets
from ..names import file_stem
from ..plan import Plan
from ..plan.sync import MAX_CARRIER_OFFSET
from ..sim.misfit import plan_advice
from .blocks import uplink_sum
from .capacity import check_capacity
from .chains import SAMPLE, bs_receiver, connect_antennas
from .control import subscribe_to_reports, ut_corrector
from .packets import packet_decoder, packet_transmitter
from .radio import burst_shaper


class FileSenders:
    """Each UT named in `files` sends its own; `output` is their sum, at a peak-safe level."""

    def __init__(
        self,
        graph: gr.top_block,
        plan: Plan,
        files: Mapping[str, str | os.PathLike[str]],
        code: str = "1/2",
        packet_bytes: int = PACKET_BYTES,
        repeat: int = 1,
        peak: float = 0.9,
        silence: float = 0.0,
    ) -> None:
        check_capacity(plan, senders=list(files))
        self._plan = plan
        self.transmitters = {
            name: packet_transmitter(
                plan,
                name,
                code,
                packets=file_packets(
                    path, packet_bytes, repeat, plan.ut(name).format > 1 or plan.sync == "per-ut"
                ),
            )
            for name, path in files.items()
        }
        total = uplink_sum()
        for port, transmitter in enumerate(self.transmitters.values()):
            graph.connect(transmitter, (total, port))
        self.output = burst_shaper(plan, list(files), peak, silence=silence)
        graph.connect(total, self.output)

    def frames(self) -> dict[str, int]:
        """The frames that each UT has sent. Raises whatever kept a file from being read."""
        for transmitter in self.transmitters.values():
            for error in transmitter.encoder.errors:
                raise error
        return {
            name: each.encoder.nitems_written(0) // self._plan.data_symbols(name)
            for name, each in self.transmitters.items()
        }


class ControlledSender:
    """One UT that the reports at `address` align, and that sends its file until they call it
    whole."""

    def __init__(
        self,
        graph: gr.top_block,
        plan: Plan,
        ut: str,
        path: str | os.PathLike[str],
        address: str,
        code: str = "1/2",
        packet_bytes: int = PACKET_BYTES,
        peak: float = 0.9,
        max_carrier_offset: float = MAX_CARRIER_OFFSET,
    ) -> None:
        check_capacity(plan, senders=[ut])
        self.file = SentFile(path, packet_bytes, marked=True)
        self.corrector = ut_corrector(
            plan, ut, max_carrier_offset, lambda report: self.file.acknowledge(report.file)
        )
        self.transmitter = packet_transmitter(plan, ut, code, packets=self.file.until_whole())
        self.output = burst_shaper(plan, ut, peak)
        graph.connect(self.transmitter, self.corrector, self.output)
        subscribe_to_reports(graph, self.corrector, address)


class FileReceivers:
    """Decoders that write the files of `uts` (default: all) into `folder` as NAME.bin."""

    def __init__(self, plan: Plan, folder: Path, uts: Iterable[str] | None = None) -> None:
        self._plan = plan
        names = plan.names if uts is None else uts
        self.paths = {name: folder / f"{file_stem(name)}.bin" for name in names}
        self.assemblers = {name: FileAssembler(path) for name, path in self.paths.items()}
        self.receivers: dict[str, bs_receiver] = {}
        self.decoders = {
            name: packet_decoder(plan, name, assembler)
            for name, assembler in self.assemblers.items()
        }
        self._last_read: list[int] = []

    def connect(self, graph: gr.top_block, source: Any, method: str = "turbo") -> None:
        """Puts a receiver before each decoder. `source` is a block on the plan's timeline, or one
        by UT."""
        check_capacity(self._plan, receivers=list(self.decoders))
        for name, decoder in self.decoders.items():
            receiver = self.receivers[name] = bs_receiver(self._plan, name, method, soft_bits=True)
            connect_antennas(
                graph, self._plan, source[name] if isinstance(source, Mapping) else source, receiver
            )
            graph.connect(receiver, null_sink(SAMPLE))
            graph.connect((receiver, 1), decoder)

    @property
    def files(self) -> list[ReceivedFile]:
        return [file for assembler in self.assemblers.values() for file in assembler.files]

    def raise_errors(self) -> None:
        """Raises whatever has kept a file from being written."""
        for decoder in self.decoders.values():
            for error in decoder.errors:
                raise error

    def advice(self) -> list[str]:
        """How the plan misstates the channels of the UTs that were on the air."""
        metrics = {name: each.equalizer.recent_metrics() for name, each in self.receivers.items()}
        levels = {
            name: np.median(each["noise_variance"] * (1 + 10 ** (each["snr_db"] / 10)))
            for name, each in metrics.items()
            if each.size
        }
        # A silent UT's allocation holds the others' distortion, which is no channel.
        loud = [name for name, level in levels.items() if level > 0.03 * max(levels.values())]
        return [line for name in loud for line in plan_advice(self._plan.ut(name), metrics[name])]

    def are_settled(self) -> bool:
        """Whether there are files, all whole, and nothing has come since the last call."""
        before, self._last_read = (
            self._last_read,
            [decoder.nitems_read(0) for decoder in self.decoders.values()],
        )
        return (
            before == self._last_read
            and bool(self.files)
            # UTs with their own clocks start when they like.
            and (
                self._plan.sync == "common" or all(each.files for each in self.assemblers.values())
            )
            and not any(file.gaps for file in self.files)
        )

    def end_in_mid_file(self) -> bool:
        """Whether a file lacks its end, while its packets were coming to the last."""
        return any(
            self.decoders[name].report().flowing and any(gap.stop == file.size for gap in file.gaps)
            for name, assembler in self.assemblers.items()
            for file in assembler.files[-1:]
        )

    def lack_their_ends(self) -> bool:
        return any(gap.stop == file.size for file in self.files for gap in file.gaps[-1:])
