# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame's effective channel, from the grid sent to the grid received, both in the order k * N +
l."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import zakotfs_python as native

Values = NDArray[np.complex64]
_MOST_DENSE_BINS = 8192


class EffectiveChannel:
    """H, as `dense()`, `sparse()` or `operator()`. `taps[k, l]` are over `window`."""

    def __init__(self, frame: native.FrameGeometry, taps: Values, window: native.TapWindow) -> None:
        self._frame, self.taps, self.window = frame, taps, window
        self._rows, self._columns = frame.ut.delay_bins, frame.ut.doppler_bins

    @cached_property
    def _gains(self) -> Values:
        """Each delay tap's gain on each pulse."""
        spectra = np.zeros((self.window.delays, self._frame.bins), complex)
        dopplers = (self.window.first_doppler + np.arange(self.window.dopplers)) % self._frame.bins
        np.add.at(spectra.T, dopplers, self.taps.T)
        return np.asarray(np.fft.ifft(spectra) * self._frame.bins, np.complex64)

    def apply(self, grids: Values, adjoint: bool = False) -> Values:
        """H or its adjoint, on a flat grid in each row."""
        pulses = np.fft.ifft(grids.reshape(-1, self._rows, self._columns)).transpose(0, 2, 1)
        pulses = pulses.reshape(-1, self._frame.bins).astype(np.complex64)
        total = np.zeros_like(pulses)
        for delay, gain in enumerate(self._gains, self.window.first_delay):
            total += (
                gain.conj() * np.roll(pulses, -delay, 1)
                if adjoint
                else np.roll(gain * pulses, delay, 1)
            )
        result = np.fft.fft(total.reshape(-1, self._columns, self._rows).transpose(0, 2, 1))
        return np.asarray(result.reshape(total.shape), np.complex64)

    def dense(self) -> Values:
        if self._frame.bins > _MOST_DENSE_BINS:
            raise ValueError(
                f"a dense matrix of {self._frame.bins} bins is too large; use sparse() or "
                "operator()"
            )
        return self.apply(np.eye(self._frame.bins, dtype=np.complex64)).T

    def sparse(self, floor_db: float = -40.0) -> Any:
        """A SciPy CSR matrix of the taps within `floor_db` of the strongest."""
        from scipy.sparse import csr_matrix

        sizes, rows, columns = np.abs(self.taps), self._rows, self._columns
        kept = np.nonzero(sizes > sizes.max() * 10 ** (floor_db / 20))
        k, m = np.divmod(np.arange(rows * columns)[:, None], columns)
        doppler = kept[1] + self.window.first_doppler
        periods, to_row = np.divmod(k + kept[0] + self.window.first_delay, rows)
        turns = doppler * k / (rows * columns) - periods * (m + doppler) / columns
        places = np.broadcast_arrays(to_row * columns + (m + doppler) % columns, k * columns + m)
        values = (self.taps[kept] * np.exp(2j * np.pi * turns)).astype(np.complex64)
        return csr_matrix(
            (values.ravel(), [each.ravel() for each in places]), (rows * columns,) * 2
        )

    def operator(self) -> Any:
        """A SciPy LinearOperator, which holds no matrix."""
        from scipy.sparse.linalg import LinearOperator

        def product(adjoint: bool) -> Callable[[Any], Values]:
            return lambda grid: self.apply(np.asarray(grid, np.complex64).reshape(1, -1), adjoint)[
                0
            ]

        return LinearOperator(
            (self._frame.bins,) * 2, product(False), product(True), dtype=np.complex64
        )


class TrueChannel(EffectiveChannel):
    """From the paths themselves, and so not limited to a window's taps."""

    def __init__(self, frame: native.FrameGeometry, paths: Sequence[native.Path]) -> None:
        self._kernel = native.ChannelOperator(frame)
        self._kernel.set_paths(paths)
        super().__init__(frame, self._kernel.taps(), frame.support_window)

    def apply(self, grids: Values, adjoint: bool = False) -> Values:
        return self._kernel(grids, adjoint)

    def sparse(self, floor_db: float = -40.0) -> Any:
        from scipy.sparse import csr_matrix

        if self._frame.bins > 1024:  # the window then holds all but a sinc's tails
            return super().sparse(floor_db)
        matrix = self.dense()
        return csr_matrix(matrix * (np.abs(matrix) > np.abs(matrix).max() * 10 ** (floor_db / 20)))
