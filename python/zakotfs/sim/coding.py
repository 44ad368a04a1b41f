# SPDX-License-Identifier: GPL-3.0-or-later
"""A UT's constellation and code on any number of symbols, so that all waveforms use the same."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..plan import Plan
from .link import Score
from .scenario import Samples, Scenario

Bits = NDArray[np.uint8]
SoftBits = NDArray[np.float32]  # log-likelihood ratios, positive for a 1
_HEADER_BYTES = 2  # of an LDPC frame: see docs/air-format.md
ITERATIONS = 30  # as many as the packet decoder runs


class Sent(NamedTuple):
    """Each array has a row for each frame."""

    bits: Bits
    symbols: Samples
    data: Bits | None  # the bytes that were encoded, if there is a code


class FrameCoder:
    """One frame of `symbols` data symbols is one block of the UT's code, if it has one."""

    def __init__(self, plan: Plan, ut: str, symbols: int) -> None:
        own = plan.ut(ut)
        self._ut, self.constellation = own.name, native.Constellation(own.bits_per_symbol)
        self.frame_bits = self.payload_bits = symbols * own.bits_per_symbol
        self.code: native.FrameCode | None = None
        if own.code_rate:
            place = plan.group(ut).index(own.name)
            try:
                self.code = native.FrameCode(symbols, own.bits_per_symbol, own.code_rate, place)
            except ValueError:
                self.payload_bits = 0
            else:
                self.payload_bits = 8 * (self.code.data_bytes - _HEADER_BYTES)
        if self.payload_bits <= 0:
            raise ValueError(
                f"{own.name}: {symbols} data symbols are too few for a payload with code: "
                f"{own.code}"
            )

    def _sent(self, bits: Bits, data: Bits | None) -> Sent:
        return Sent(bits, self.constellation.modulate(bits).reshape(len(bits), -1), data)

    def draw(self, scenario: Scenario) -> Sent:
        """Random frames."""
        generator, frames = scenario.generator("data", self._ut), scenario.frames
        if self.code is None:
            return self._sent(generator.integers(0, 2, (frames, self.frame_bits), np.uint8), None)
        data = generator.integers(0, 256, (frames, self.code.data_bytes), np.uint8)
        return self._sent(self.code.encode(data), data)

    def of_bits(self, bits: Bits) -> Sent:
        """Frames that were encoded elsewhere."""
        certain = np.float32(20) * bits - 10
        return self._sent(bits, self.code.decode(certain, ITERATIONS)[0] if self.code else None)

    def payload(self, sent: Sent) -> Bits:
        """(frames, payload_bits)."""
        return sent.bits if sent.data is None else np.unpackbits(sent.data[:, _HEADER_BYTES:], 1)

    def score(
        self,
        sent: Sent,
        soft_bits: SoftBits,
        sending: NDArray[np.bool_],
        genie_aided: bool = False,
        decided: Bits | None = None,
    ) -> Score:
        """Of the frames in which the UT was `sending`. The bits are `decided` by the signs of the
        soft bits, unless they are given. With a code, only frames that fail have wrong bits."""
        soft_bits = soft_bits.reshape(sent.bits.shape)
        hard = soft_bits > 0 if decided is None else decided.reshape(sent.bits.shape)
        wrong = (hard != sent.bits).sum(axis=1)[sending]
        if self.code is None or sent.data is None:
            return Score(wrong, self.frame_bits, genie_aided)
        data, holds, _ = self.code.decode(soft_bits[sending], ITERATIONS)
        # A CRC alone would pass the codeword of another UT of the group.
        flipped = data ^ sent.data[sending]
        return Score(
            np.where(holds & ~flipped.any(axis=1), 0, np.maximum(wrong, 1)),
            self.frame_bits,
            genie_aided,
            payload=(np.unpackbits(flipped[:, _HEADER_BYTES:], 1).sum(axis=1), self.payload_bits),
        )
