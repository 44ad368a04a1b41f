# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio's ADC or DAC."""

import numpy as np

from .scenario import Samples


def check_bits(bits: int | None) -> None:
    if bits is not None and bits not in range(2, 25):
        raise ValueError(f"a converter has 2 to 24 bits, not {bits!r}")


def quantized(samples: Samples, bits: int | None) -> Samples:
    """I and Q, each rounded and clipped to a full scale of 1. None is an ideal converter."""
    if bits is None:
        return samples
    levels = np.float32(2 ** (bits - 1) - 1)
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    return np.asarray(np.rint(np.clip(parts, -1, 1) * levels) / levels).view(np.complex64)
