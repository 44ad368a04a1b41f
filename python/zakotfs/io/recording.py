# SPDX-License-Identifier: GPL-3.0-or-later
"""A file of samples, whatever its format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..plan import Plan
from .datatypes import Block, read_blocks, sample_bytes
from .streaming import block_source


def _undo_retunes(
    blocks: Iterator[Block], first: int, retunes: Sequence[tuple[int, float]], sample_rate: float
) -> Iterator[Block]:
    starts, shifts = map(np.array, zip((0, 0.0), *retunes, strict=True))
    for block in blocks:
        samples = first + np.arange(len(block))
        current = np.searchsorted(starts, samples, "right") - 1
        cycles = shifts[current] / sample_rate * (samples - starts[current])
        with np.errstate(all="ignore"):
            mixed = block * np.exp(2j * np.pi * cycles).astype(np.complex64)[:, None]
        yield mixed
        first += len(block)


@dataclass(frozen=True)
class Recording:
    """Where a file's samples lie, and what its metadata says of them."""

    data: Path
    datatype: str = "cf32_le"
    first_byte: int = 0
    size: int = 0  # bytes; of a pipe, those that can be read twice
    sample_rate: float | None = None
    plan: Plan | None = None
    burst_ends: Mapping[str, int] = field(default_factory=dict)  # by UT, in samples
    channels: int = 1
    frequency: float | None = None  # Hz, that it was tuned to
    carrier: float | None = None  # Hz, the signal's
    datatype_known: bool = True
    announced: int = 0  # samples, by a header
    # Gives the blocks from a sample on, where they are not one run of bytes in `data`.
    reader: Callable[["Recording", int], Iterator[Block]] | None = None
    is_pipe: bool = False
    is_raw: bool = False  # nothing says how many channels it has
    retunes: Sequence[tuple[int, float]] = ()  # from this sample on it was tuned so many Hz higher
    # Reads all the data, and compares them with the metadata's checksum, if that has one.
    is_intact: Callable[[], bool] = lambda: True

    @property
    def samples(self) -> int:
        return self.size // (sample_bytes(self.datatype) * self.channels)

    @property
    def truncation(self) -> str | None:
        """The evidence that the file was cut off, if there is any."""
        announced = max([self.announced, *self.burst_ends.values()])
        if announced > self.samples:
            return f"it holds {self.samples} samples, and its metadata tells of {announced}"
        partial = self.size % (sample_bytes(self.datatype) * self.channels)
        return "it ends within a sample" if partial and not self.is_pipe else None

    def blocks(self, first: int = 0) -> Iterator[Block]:
        """As if it had never been retuned."""
        if self.retunes and self.sample_rate:
            return _undo_retunes(self._stored_blocks(first), first, self.retunes, self.sample_rate)
        return self._stored_blocks(first)

    def _stored_blocks(self, first: int) -> Iterator[Block]:
        if self.reader:
            return self.reader(self, first)
        return read_blocks(
            lambda: self.data.open("rb"),
            [(self.first_byte, self.size)],
            self.datatype,
            self.channels,
            first,
        )

    def source(self, graph: gr.top_block) -> Any:
        """A block that streams the samples, with an output for each channel."""
        return block_source(self.blocks, self.channels)

    def read(self, first: int, count: int, channel: int = 0) -> NDArray[np.complex64]:
        count = min(count, self.samples - first)
        parts, blocks = [np.zeros(0, np.complex64)], self.blocks(first)
        while count > 0 and (block := next(blocks, None)) is not None:
            parts.append(block[:count, channel])
            count -= len(block)
        return np.concatenate(parts)
