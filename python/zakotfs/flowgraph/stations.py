# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole stations that send and receive files, as parts of a flowgraph."""

import cmath
import os
import sys
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any

from gnuradio import gr
from gnuradio.blocks import multiply_const_cc

from ..control.power import RadioGain
from ..io.byte_stream import ReceivedStream, SentStream
from ..io.recordings import STANDARD_STREAM
from ..io.transfer import (
    MOST_FILES,
    PACKET_BYTES,
    FileAssembler,
    ReceivedFile,
    SentFile,
    file_packets,
    new_file,
)
from ..names import file_stem
from ..plan import Plan
from ..plan.sync import MAX_CARRIER_OFFSET
from ..sim.receivers import DEFAULT_METHOD, MethodLike
from .base_station import BaseStation
from .blocks import uplink_sum
from .capacity import check_capacity
from .control import subscribe_to_reports, ut_corrector
from .control_link import KeyFile
from .feeder import Feeder
from .packets import packet_transmitter
from .radio import burst_shaper

_QUIET_TIME = 2.0  # s; a busy receiver may still hold frames long after the signal has ended
_STREAM_QUEUE = 8  # packets. The rest of a stream waits in its pipe, which holds its writer back.


def is_marked(plan: Plan, ut: str) -> bool:
    """Whether the UT marks a file's packets as such, as it does from air format 2 on."""
    return plan.ut(ut).format > 1 or plan.sync == "per-ut"


class FileSenders:
    """Each UT named in `files` sends its own; `output` is their sum, at a peak-safe level.

    `outputs` has that sum as each of so many `antennas` would receive it, from a direction of its
    own for each UT on an allocation.

    The file `-` is standard input. It is sent as it comes while `feeders` are entered. `idle` is
    then its `packet_encoder`'s, and `keep_alive` its `SentStream`'s.
    """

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
        antennas: int = 1,
        idle: str = "wait",
        keep_alive: bool = False,
    ) -> None:
        check_capacity(plan, senders=list(files))
        self._plan = plan
        self.transmitters: dict[str, packet_transmitter] = {}
        self.feeders: list[Feeder] = []
        for name, path in files.items():
            if Path(path) != STANDARD_STREAM:
                packets = file_packets(path, packet_bytes, repeat, is_marked(plan, name))
                self.transmitters[name] = packet_transmitter(plan, name, code, packets=packets)
                continue
            if self.feeders:
                raise ValueError("only one UT can send standard input")
            stream = SentStream(sys.stdin.fileno(), packet_bytes, repeat, keep_alive=keep_alive)
            self.transmitters[name] = packet_transmitter(plan, name, code, idle, _STREAM_QUEUE)
            self.feeders.append(Feeder(self.transmitters[name].encoder, stream.packets()))
        self.outputs = [
            burst_shaper(plan, list(files), peak, silence=silence) for _ in range(antennas)
        ]
        self.output = self.outputs[0]
        for antenna, output in enumerate(self.outputs):
            total = uplink_sum()
            for port, (name, transmitter) in enumerate(self.transmitters.items()):
                group = plan.group(plan.ut(name).name)
                turns = antenna * group.index(plan.ut(name).name) / max(antennas, len(group))
                steering = [multiply_const_cc(cmath.exp(2j * cmath.pi * turns))] if turns else []
                graph.connect(transmitter, *steering, (total, port))
            graph.connect(total, output)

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
    whole. `key` is the control link's, and `set_radio_gain` the `ut_corrector`'s. The `path` `-`
    is standard input, which is sent as it comes while `feeders` are entered."""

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
        key: KeyFile = None,
        set_radio_gain: RadioGain | None = None,
    ) -> None:
        check_capacity(plan, senders=[ut])
        self.file: SentFile | SentStream
        self.feeders: list[Feeder] = []
        if Path(path) == STANDARD_STREAM:
            self.file = SentStream(sys.stdin.fileno(), packet_bytes, acknowledged=True)
            self.transmitter = packet_transmitter(plan, ut, code, "fill", queue_length=1)
            self.feeders.append(Feeder(self.transmitter.encoder, self.file.packets()))
        else:
            self.file = SentFile(path, packet_bytes, marked=True)
            self.transmitter = packet_transmitter(plan, ut, code, packets=self.file.until_whole())
        self.corrector = ut_corrector(
            plan,
            ut,
            max_carrier_offset,
            lambda report: self.file.acknowledge(report.file),
            set_radio_gain,
        )
        self.output = burst_shaper(plan, ut, peak)
        self.outputs = [self.output]
        graph.connect(self.transmitter, self.corrector, self.output)
        self.reports = subscribe_to_reports(graph, self.corrector, address, key)


def file_paths(plan: Plan, folder: Path, uts: Iterable[str] | None = None) -> dict[str, Path]:
    """Where each UT's first file goes."""
    names = plan.names if uts is None else [plan.ut(name).name for name in uts]
    return {name: folder / f"{file_stem(name)}.bin" for name in names}


def _lacks_mainly_its_end(file: ReceivedFile) -> bool:
    """If over half of what came before was lost, the end may have been lost in the same way."""
    gaps = file.gaps
    return (
        bool(gaps) and gaps[-1].stop == file.size and sum(map(len, gaps[:-1])) < gaps[-1].start / 2
    )


def _received(assembler: FileAssembler) -> list[ReceivedFile | ReceivedStream]:
    return [*assembler.files, *assembler.streams]


class FileReceivers(BaseStation):
    """A base station that writes the files of `uts` (default: all) into `folder` as NAME.bin.

    `most_files` and `defer_checks` are each `FileAssembler`'s. With `diagnostics`, all UTs are
    received, though only `uts` send files. `open_stream` is each assembler's too, and is given the
    UT's name first.
    """

    def __init__(
        self,
        plan: Plan,
        folder: Path,
        uts: Iterable[str] | None = None,
        method: MethodLike = DEFAULT_METHOD,
        most_files: int = MOST_FILES,
        defer_checks: bool = False,
        diagnostics: bool = False,
        open_stream: Callable[[str, Path], IO[bytes]] = lambda _, path: new_file(path),
    ) -> None:
        self.paths = file_paths(plan, folder, uts)
        self.assemblers = {
            name: FileAssembler(path, most_files, defer_checks, partial(open_stream, name))
            for name, path in self.paths.items()
        }
        super().__init__(
            plan,
            method,
            None if diagnostics else self.paths,
            on_packet=self.assemblers,
            diagnostics=diagnostics,
        )
        self._last_read: list[int] = []
        self._last_change = time.monotonic()

    def connect(self, graph: gr.top_block, source: Any, method: MethodLike | None = None) -> None:
        self.method = method or self.method
        super().connect(graph, source)

    @property
    def files(self) -> list[ReceivedFile]:
        return [file for assembler in self.assemblers.values() for file in assembler.files]

    @property
    def streams(self) -> list[ReceivedStream]:
        return [stream for assembler in self.assemblers.values() for stream in assembler.streams]

    def check(self) -> None:
        """Checks the files that are complete. Raises whatever kept one from being written."""
        self.raise_errors()
        for assembler in self.assemblers.values():
            assembler.check()

    def lacking(self, expected: Collection[str] = ()) -> list[str]:
        """The UTs whose files have gaps, or that have none though they were heard or `expected`."""
        return [
            name
            for name, assembler in self.assemblers.items()
            if not all(each.is_complete for each in _received(assembler))
            or (
                not _received(assembler)
                and (name in expected or self.decoders[name].counts().damaged)
            )
        ]

    def are_settled(self) -> bool:
        """Whether there are files, all whole, and the calls have seen nothing come for a while."""
        read = [decoder.nitems_read(0) for decoder in self.decoders.values()]
        if read != self._last_read:
            self._last_read, self._last_change = read, time.monotonic()
        return (
            time.monotonic() - self._last_change > _QUIET_TIME
            and bool(self.files or self.streams)
            # UTs with their own clocks start when they like.
            and (self.plan.sync == "common" or all(map(_received, self.assemblers.values())))
            and all(file.is_complete for file in self.files)
            and all(stream.has_ended for stream in self.streams)
        )

    def end_in_mid_file(self) -> bool:
        """Whether a file lacks its end, while its packets were coming to the last."""
        return any(
            self.decoders[name].report().flowing and not stream.has_ended
            for name, assembler in self.assemblers.items()
            for stream in assembler.streams[-1:]
        ) or any(
            self.decoders[name].report().flowing and _lacks_mainly_its_end(file)
            for name, assembler in self.assemblers.items()
            for file in assembler.files[-1:]
        )

    def lack_their_ends(self) -> bool:
        return any(gap.stop == file.size for file in self.files for gap in file.gaps[-1:])
