# SPDX-License-Identifier: GPL-3.0-or-later
"""The discrete Zak transform pair and twisted convolution."""

import numpy as np
from numpy.typing import ArrayLike

from .pulses import Complex


def inverse_zak(grid: ArrayLike) -> Complex:
    """c[n] = 1/sqrt(N) sum_l x[n mod M, l] exp(j 2 pi floor(n/M) l / N), for 0 <= n < MN.

    Maps (..., M, N) to (..., MN), and is unitary.
    """
    by_block = np.fft.ifft(np.asarray(grid, complex), axis=-1, norm="ortho").swapaxes(-1, -2)
    return by_block.reshape(*by_block.shape[:-2], -1)


def zak(pulses: ArrayLike, delay_bins: int) -> Complex:
    """The inverse of `inverse_zak`: (..., MN) to (..., M, N)."""
    pulses = np.asarray(pulses, complex)
    by_block = pulses.reshape(*pulses.shape[:-1], -1, delay_bins)
    return np.asarray(np.fft.fft(by_block, axis=-2, norm="ortho").swapaxes(-1, -2))


def twisted_convolution(
    taps: ArrayLike, delays: ArrayLike, dopplers: ArrayLike, grid: ArrayLike
) -> Complex:
    """y[k', l'] = sum_kl h[k, l] x[k' - k, l' - l] exp(j 2 pi l (k' - k) / MN).

    `taps[i, j]` is h at the integers k = delays[i] and l = dopplers[j]. The grid x has shape
    (..., M, N) and is extended quasi-periodically: x[k + M, l] = exp(j 2 pi l / N) x[k, l].
    """
    grid, taps = np.asarray(grid, complex), np.asarray(taps)
    rows, columns = grid.shape[-2:]
    row, column = np.ogrid[:rows, :columns]
    result = np.zeros_like(grid)
    for i, delay in enumerate(np.ravel(delays)):
        for j, doppler in enumerate(np.ravel(dopplers)):
            k, m = row - delay, column - doppler
            turns = (k // rows) * m / columns + doppler * k / (rows * columns)
            result += taps[i, j] * np.exp(2j * np.pi * turns) * grid[..., k % rows, m % columns]
    return result
