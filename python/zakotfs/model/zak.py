# SPDX-License-Identifier: GPL-3.0-or-later
"""The discrete Zak transform pair and twisted convolution."""

import numpy as np
from numpy.typing import ArrayLike

from .pulses import Complex


def inverse_zak(grid: ArrayLike) -> Complex:
    """c[n] = 1/sqrt(N) sum_l x[n mod M, l] exp(j 2 pi floor(n/M) l / N), for 0 <= n < MN.

    This unitary transform maps a `grid` of shape (..., M, N) to pulse amplitudes (..., MN).
    """
    by_block = np.fft.ifft(np.asarray(grid, complex), axis=-1, norm="ortho").swapaxes(-1, -2)
    return by_block.reshape(*by_block.shape[:-2], -1)


def zak(pulses: ArrayLike, delay_bins: int) -> Complex:
    """The discrete Zak transform, which is the inverse of `inverse_zak`.

    It maps `pulses` of shape (..., MN) to a grid (..., M, N), where M is `delay_bins`.
    """
    pulses = np.asarray(pulses, complex)
    by_block = pulses.reshape(*pulses.shape[:-1], -1, delay_bins)
    return np.asarray(np.fft.fft(by_block, axis=-2, norm="ortho").swapaxes(-1, -2))


def twisted_convolution(
    taps: ArrayLike, delays: ArrayLike, dopplers: ArrayLike, grid: ArrayLike
) -> Complex:
    """y[k', l'] = sum_kl h[k, l] x[k' - k, l' - l] exp(j 2 pi l (k' - k) / MN).

    Args:
        taps: h, with a row for each of `delays` and a column for each of `dopplers`.
        delays: The integers k.
        dopplers: The integers l.
        grid: x, of shape (..., M, N). It is extended quasi-periodically, so that x[k + M, l] =
            exp(j 2 pi l / N) x[k, l].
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
