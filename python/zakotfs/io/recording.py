# SPDX-License-Identifier: GPL-3.0-or-later
"""A file of samples, whatever its format."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..plan import Plan
from .datatypes import Block, read_blocks, sample_bytes
from .streaming import block_source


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
