# SPDX-License-Identifier: GPL-3.0-or-later
"""CP-OFDM's resource elements: where a UT's lie, and what a channel does to them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ..plan import Plan
from ..plan.tiling import occupied_time
from ..plan.values import with_prefix

Values = NDArray[Any]
SLOT_SYMBOLS = 14
# TS 38.211, table 6.4.1.1.3-3: the symbols of a slot that hold DMRS, by their number.
PILOT_SYMBOLS = {1: (2,), 2: (2, 11), 3: (2, 7, 11), 4: (2, 5, 8, 11)}
_TRACKING_CARRIERS = 24  # NR's densest PT-RS has one subcarrier in two resource blocks


class Lattice(NamedTuple):
    """A UT's symbols and subcarriers."""

    sample_rate: float
    size: int  # of the FFT
    edges: Values  # the symbols' first samples, prefix included, and the last one's end
    frequencies: Values  # Hz

    @classmethod
    def of(cls, plan: Plan, ut: str, spacing: float, prefix: float) -> "Lattice":
        """One lattice covers the plan, so that its UTs are orthogonal, and each takes the symbols
        and subcarriers whose centres lie in its allocation. Samples count from a frame's time zero.
        """
        rate, own = plan.sample_rate, plan.ut(ut)
        size = max(1, round(rate / spacing))
        start, end = (rate * each for each in occupied_time(plan.uts))
        # A prefix may be a little short, where a whole symbol would otherwise be lost.
        symbols = math.floor(1.01 * (end - start) / (size * (1 + prefix)))
        edges = np.rint(np.linspace(start, end, symbols + 1)).astype(int)
        taken = _inside((edges[:-1] + edges[1:]) / (2 * rate), own.time_span)
        # Per-frame fading holds for a period round the allocation's centre.
        change = round(own.time_shift * rate) - plan.period // 2
        taken &= (edges[1:] - size >= change) & (edges[1:] <= change + plan.period + 1)
        lowest = min(each.band[0] for each in plan.uts)
        frequencies = lowest + (np.arange(size) + 0.5) * rate / size
        frequencies = frequencies[_inside(frequencies, own.band)]
        if not (taken.any() and frequencies.size):
            raise ValueError(
                f"{own.name}: its {with_prefix(own.bandwidth, 'Hz')} for "
                f"{with_prefix(own.duration, 's')} hold no OFDM symbol with a spacing of "
                f"{with_prefix(spacing, 'Hz')}"
            )
        first, last = np.flatnonzero(taken)[[0, -1]]
        return cls(rate, size, edges[first : last + 2], frequencies)

    @property
    def spacing(self) -> float:
        return self.sample_rate / self.size

    @property
    def shape(self) -> tuple[int, int]:
        return self.edges.size - 1, self.frequencies.size


def _inside(values: Values, span: tuple[float, float]) -> Values:
    """A value on the border of two allocations goes to the upper one."""
    slack = 1e-9 * (span[1] - span[0])
    return (values >= span[0] - slack) & (values < span[1] - slack)


def pilot_pattern(
    shape: tuple[int, int], pilot_symbols: int, tracking: int
) -> tuple[Values, Values]:
    """The elements of the DMRS, which is NR's type 1, and those of the phase-tracking pilots."""
    symbols, carriers = shape
    in_slot = PILOT_SYMBOLS[pilot_symbols]
    if symbols < SLOT_SYMBOLS:
        in_slot = tuple(each * symbols // SLOT_SYMBOLS for each in in_slot)
    rows = np.isin(np.arange(symbols) % SLOT_SYMBOLS, in_slot)
    dmrs = np.outer(rows, np.arange(carriers) % 2 == 0)
    if not tracking:
        return dmrs, np.zeros(shape, bool)
    # As in NR, the count of symbols starts anew at each DMRS.
    since = np.arange(symbols) - np.maximum.accumulate(np.where(rows, np.arange(symbols), 0))
    columns = np.arange(carriers) % _TRACKING_CARRIERS == min(carriers, _TRACKING_CARRIERS) // 2
    return dmrs, np.outer(~rows & (since % tracking == 0), columns)


@dataclass(frozen=True, eq=False)
class ResourceGrid:
    """A UT's frame. Arrays over it are (symbols, subcarriers), after any axis of frames."""

    lattice: Lattice
    pilots: Values  # against data symbols of unit energy
    data_mask: Values
    max_delay: float  # that the receiver expects

    @property
    def data_symbols(self) -> int:
        return int(self.data_mask.sum())

    @cached_property
    def _prefixes(self) -> Values:
        return np.diff(self.lattice.edges) - self.lattice.size

    @cached_property
    def _windows(self) -> Values:
        """The FFTs' first samples. They leave half of the spare prefix on each side, since a delay
        between two samples also spreads a little forwards."""
        spare = self._prefixes.min() - self.max_delay * self.lattice.sample_rate
        return self.lattice.edges[1:] - self.lattice.size - max(0, math.floor(spare / 2))

    @cached_property
    def times(self) -> Values:
        """The windows' centres, in seconds."""
        return (self._windows + (self.lattice.size - 1) / 2) / self.lattice.sample_rate

    @property
    def energy(self) -> float:
        """The mean sum of |sample|^2 in a frame, prefixes included."""
        in_symbols = np.sum(np.abs(self.pilots) ** 2 + self.data_mask, axis=1)
        return float(in_symbols @ (1 + self._prefixes / self.lattice.size))

    def filled(self, symbols: Values) -> Values:
        """Grids from rows of data symbols."""
        grids = np.repeat(self.pilots[None].astype(np.complex64), len(symbols), 0)
        grids[:, self.data_mask] = symbols
        return grids

    def _first_carrier(self, samples: Values) -> Values:
        turns = self.lattice.frequencies[0] / self.lattice.sample_rate * samples
        return np.exp(2j * np.pi * turns).astype(np.complex64)

    def modulate(self, grids: Values) -> Values:
        """Each frame's samples, from the first of the lattice's edges to the last."""
        edges, size = self.lattice.edges, self.lattice.size
        samples = np.arange(edges[0], edges[-1])
        symbol = np.searchsorted(edges, samples, "right") - 1
        within = samples - self._windows[symbol]
        periods = fft.ifft(grids, size, norm="ortho")
        return periods[:, symbol, within % size] * self._first_carrier(within)

    def demodulate(self, stream: Values, time_zeros: Values, shifts: Values) -> Values:
        """The frames that begin at these samples, each less its carrier offset in Hz."""
        size, carriers = self.lattice.size, self.lattice.frequencies.size
        samples = self._windows[:, None] + np.arange(size)
        windows = stream[time_zeros[:, None, None] + samples]
        windows *= self._first_carrier(-np.arange(size))
        if shifts.any():
            turns = shifts[:, None, None] * samples / self.lattice.sample_rate
            windows *= np.exp(-2j * np.pi * turns)
        return fft.fft(windows, norm="ortho")[..., :carriers]

    def in_window(self, delays: Values) -> Values:
        """The share of a window, (..., symbols, delays), that an echo of its own symbol covers."""
        room = (self._windows - self.lattice.edges[:-1])[:, None]
        late = delays[..., None, :] * self.lattice.sample_rate - room
        return 1 - np.clip(late / self.lattice.size, 0, 1)

    def _by_path(self, paths: Values) -> tuple[Values, Values]:
        """The factors in time, (..., symbols, paths), and in frequency, (..., paths, carriers)."""
        gain, delay, doppler = (paths[key][..., None, :] for key in ("gain", "delay", "doppler"))
        in_time = gain * np.exp(2j * np.pi * doppler * (self.times[:, None] - delay))
        in_band = np.exp(-2j * np.pi * paths["delay"][..., None] * self.lattice.frequencies)
        return in_time * self.in_window(paths["delay"]), in_band

    def dirichlet(self, offsets: Values) -> Values:
        """The mean over a window, about its centre, of a tone so many subcarriers off."""
        return np.sinc(offsets) / np.sinc(offsets / self.lattice.size)

    def true_gains(self, paths: Values) -> Values:
        """Each element's own gain, from the records of `paths_array`."""
        in_time, in_band = self._by_path(paths)
        kept = self.dirichlet(paths["doppler"] / self.lattice.spacing)
        return (in_time * kept[..., None, :]) @ in_band

    def true_matrices(self, paths: Values, carriers: slice) -> Values:
        """One frame's (symbols, to, from): the gains with the inter-carrier interference."""
        in_time, in_band = self._by_path(paths)
        in_band, size = in_band[:, carriers], self.lattice.size
        places = np.arange(in_band.shape[1])
        offsets = np.arange(-places[-1], places.size)
        spread = self.dirichlet(offsets + paths["doppler"][:, None] / self.lattice.spacing)
        spread = spread * np.exp(1j * np.pi * offsets * (size - 1) / size)
        apart = places - places[:, None] + places[-1]
        return np.tensordot(in_time, spread[:, apart] * in_band[:, None, :], 1)

    @cached_property
    def slope_leakage(self) -> Values:
        """(from, to): what a gain that grows by 1 a second moves between the subcarriers."""
        size, places = self.lattice.size, np.arange(self.lattice.frequencies.size)
        ramp = (np.arange(size) - (size - 1) / 2) / self.lattice.sample_rate
        return fft.ifft(ramp)[places[:, None] - places]
