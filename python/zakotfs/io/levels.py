# SPDX-License-Identifier: GPL-3.0-or-later
"""Clipping and SNR, measured so that they hold even if the sender has another grid or code."""

import math

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..plan import Plan
from ..plan.antennas import with_antennas
from .datatypes import Block
from .rates import band_edge

Samples = NDArray[np.complex64]
_LARGEST = 1e15  # a sample beyond this is no measurement
_CLIPPED_SHARE = 0.01
_METERED = 4096  # samples of each block, at most
_FEWEST_LEVELS = 16  # a quiet converter that uses fewer has most samples on its outermost
_CELL = (16, 64)  # of a spectrogram: the length of its FFT, and the FFTs averaged
_DEAD_SHARE = 1e-6  # of the strongest antenna's power; likewise what a copy has of its own
_ACTIVE_SHARE = 0.05  # of the strongest frame's energy; a frame with less counts as silent


def finite(samples: Samples) -> Samples:
    """With zeros for NaNs and absurd values."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(samples) < _LARGEST, samples, 0).astype(np.complex64)


class ClippingMeter:
    """Counts the samples that lie on a limit of I, Q or the magnitude, before any filter."""

    def __init__(self) -> None:
        self._clipped = self._energy = 0.0

    def __call__(self, block: Block) -> Block:
        """Returns the block, so that it can stand in a chain."""
        step = 1 + len(block) // _METERED
        for row in finite(block[::step]).T if len(block) >= 256 else ():
            energy = len(block) * float(np.var(row.astype(complex)))
            self._energy += energy
            self._clipped += energy * self._share(row)
        return block

    @staticmethod
    def _share(samples: Samples) -> float:
        parts, magnitudes = np.stack([samples.real, samples.imag]), np.abs(samples)
        on_rail = (parts == parts.max(1, keepdims=True)) | (parts == parts.min(1, keepdims=True))
        share = max(on_rail.any(0).mean(), np.mean(magnitudes > 0.9999 * magnitudes.max()))
        if share < 0.005 or (magnitudes.max() < 0.5 and np.unique(parts).size < _FEWEST_LEVELS):
            return 0.0
        return float(share)

    @property
    def share(self) -> float:
        """Each block weighs as much as its energy, so silence does not dilute it."""
        return self._clipped / self._energy if self._energy else 0.0

    @property
    def is_clipped(self) -> bool:
        return self.share > _CLIPPED_SHARE


def useless_antennas(antennas: Block) -> dict[int, int | None]:
    """Each antenna that is a copy of an earlier one, with that one, or None if it is dead."""
    rows = antennas.T.astype(complex)
    rows -= rows.mean(axis=1, keepdims=True) if rows.size else 0
    products = np.abs(rows @ rows.conj().T)
    powers, useless = np.diag(products), dict[int, int | None]()
    for antenna, power in enumerate(powers):
        if power < _DEAD_SHARE * powers.max():
            useless[antenna] = None
        for earlier in range(antenna):
            is_copy = products[antenna, earlier] ** 2 > (1 - _DEAD_SHARE) * power * powers[earlier]
            if is_copy and not {antenna, earlier} & useless.keys():
                useless[antenna] = earlier
    return useless


def _decibels(ratio: float) -> float:
    return 10 * math.log10(min(max(ratio, 1e-3), 1e6))


def contrast_db(plan: Plan, samples: Samples) -> float:
    """How far the strongest parts of the plan's band and time stand over the weakest.

    It needs no beacon. Noise alone gives about 2 dB, and so does a signal that fills everything.
    """
    size, averaged = _CELL
    count = samples.size // (size * averaged)
    pieces = (samples - samples.mean())[: count * size * averaged].reshape(count, averaged, size)
    cells = np.mean(np.abs(np.fft.fft(pieces * np.hanning(size))) ** 2, axis=1)
    cells = cells[:, np.abs(np.fft.fftfreq(size, 1 / plan.sample_rate)) <= band_edge(plan)]
    cells = cells[samples[: count * size * averaged].reshape(count, -1).any(1)] if count else cells
    if not cells.size:
        return 0.0
    floor, top = np.quantile(cells, [0.05, 0.95])
    return _decibels(top / (floor + 1e-30))


def _beacon_noise(plan: Plan, ut: str, aligned: Samples) -> float | None:
    """The noise variance: what is left in the beacon's band once its paths are fitted."""
    beacon, rate = plan.beacons[ut], plan.sample_rate
    length, chip = beacon.waveform.size, rate / beacon.bandwidth
    starts = np.arange(plan.lead + beacon.start, aligned.size - length + 1, plan.period)
    offsets = (np.fft.fftfreq(length, 1.0) - beacon.centre / rate + 0.5) % 1 - 0.5
    band = np.abs(offsets) < 0.45 / chip
    reach = min(max(each.max_delay for each in plan.uts) * rate, length / 8)
    delays = np.arange(-2 * chip, reach + 2 * chip, 0.8 * chip)
    # The second shape is the first-order term of a Doppler shift.
    shapes = np.fft.fft([beacon.waveform, beacon.waveform * np.linspace(-1, 1, length)])[:, band]
    basis = np.hstack(
        [each[:, None] * np.exp(-2j * np.pi * np.outer(offsets[band], delays)) for each in shapes]
    )
    if not starts.size or (freedom := basis.shape[0] - basis.shape[1]) < 4:
        return None
    spectra = np.fft.fft(aligned[starts[:, None] + np.arange(length)], norm="ortho")[:, band]
    fitted = np.sum(np.abs(spectra @ np.linalg.qr(basis)[0].conj()) ** 2, axis=1)
    left = np.sum(np.abs(spectra) ** 2, axis=1) - fitted
    return float(np.median(left[fitted >= _ACTIVE_SHARE * fitted.max()])) / freedom


def _snr(plan: Plan, ut: str, samples: Samples, max_carrier_offset: float) -> float | None:
    followed = ut if plan.sync == "per-ut" else None
    synchronizer = kernels.Synchronizer(
        kernels.sync_timeline(plan, followed),
        kernels.sync_config(plan, max_carrier_offset, followed),
    )
    aligned, status = synchronizer(samples), synchronizer.status()
    # Another frame period shows as a new lock at every beacon.
    if status.beacons < 2 * status.locks - 1 or not (noise := _beacon_noise(plan, ut, aligned)):
        return None
    powers = np.mean(np.abs(kernels.MatchedFilter(plan.geometry(ut))(aligned)) ** 2, axis=(1, 2))
    if not powers.size:
        return None
    signal = powers[powers >= _ACTIVE_SHARE * powers.max()].mean() - noise
    return float(max(signal, 0) / max(noise, 1e-30) / (1 + 10 ** (plan.ut(ut).pdr_db / 10)))


def allocation_snr_db(
    plan: Plan, ut: str, antennas: Block, max_carrier_offset: float
) -> float | None:
    """The SNR of the data in a UT's allocation, summed over the antennas; None without a beacon.

    The noise includes whatever else lies on the beacon: interference and distortion.
    """
    single = with_antennas(plan, 1)
    ratios = [_snr(single, ut, row, max_carrier_offset) for row in antennas.T]
    found = [each for each in ratios if each is not None]
    return _decibels(sum(found)) if found else None
