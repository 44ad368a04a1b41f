# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole stations that send and receive files, as parts of a flowgraph."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gnuradio import gr

from .blocks import uplink_sum
from .names import file_stem
from .packets import packet_receiver, packet_transmitter
from .plan import Plan
from .radio import burst_shaper
from .transfer import PACKET_BYTES, FileAssembler, file_packets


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
    ) -> None:
        self._plan = plan
        self.transmitters = {
            name: packet_transmitter(
                plan, name, code, packets=file_packets(path, packet_bytes, repeat)
            )
            for name, path in files.items()
        }
        total = uplink_sum()
        for port, transmitter in enumerate(self.transmitters.values()):
            graph.connect(transmitter, (total, port))
        self.output = burst_shaper(plan, list(files), peak)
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


class FileReceivers:
    """Writes each UT's file into `folder` as NAME.bin. `source` is on the plan's timeline."""

    def __init__(
        self, graph: gr.top_block, source: Any, plan: Plan, folder: Path, method: str = "turbo"
    ) -> None:
        self.assemblers = {
            name: FileAssembler(folder / f"{file_stem(name)}.bin") for name in plan.names
        }
        self.decoders = {}
        for name, assembler in self.assemblers.items():
            receiver = packet_receiver(plan, name, method, on_packet=assembler)
            graph.connect(source, receiver)
            self.decoders[name] = receiver.decoder
