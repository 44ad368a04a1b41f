# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sounding found, and its files."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..channels.replay import Replay
from ..plan.values import with_prefix
from ..storage import PathLike, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BY_PATH = ("gains", "delays", "dopplers", "delay_errors", "doppler_errors")
_LISTED_PATHS = 4
_DECIMALS = {"s": 9, "Hz": 1}


def _label(value: float, unit: str) -> str:
    return with_prefix(float(f"{round(value, _DECIMALS[unit]):.3g}") + 0.0, unit)


@dataclass(frozen=True, eq=False, repr=False)
class Sounding:
    """One UT's channel in each frame that was sounded. docs/sounding.md describes the method.

    In a frame, y(t) = sum_i h_i x(t - tau_i) exp(j 2 pi nu_i (t - tau_i)), where t = 0 is the
    frame's time zero. The strongest path comes first, and a frame with fewer paths than others is
    filled up with zeros. Delays and Doppler shifts count from the synchroniser's timing and
    carrier.

    Args:
        ut: The UT's name.
        times: Each frame's time zero, in s from the first sample, (frames,).
        gains: The complex h_i, at the scale of the samples, (frames, antennas, paths).
        delays: The tau_i in s, (frames, paths).
        dopplers: The nu_i in Hz, (frames, paths).
        delay_errors, doppler_errors: Their standard errors due to noise, in s and Hz.
        power_gains: The mean power gain of each frame's paths together at an antenna, (frames,).
        taps: The effective channel h_eff[k, l], (frames, antennas, delays, Dopplers).
        tap_delays, tap_dopplers: The axes of `taps`, in s and Hz.
        data_aided: False for a frame that did not decode, and was sounded by its pilot alone.
        out_of_range: True for a frame that showed a path beyond the search, which is left out.
        snr_db: Each frame's data over all that the paths do not explain, summed over the antennas.
            In a frame that did not decode, it is the receiver's estimate.
    """

    ut: str
    times: NDArray[np.float64]
    gains: NDArray[np.complex128]
    delays: NDArray[np.float64]
    dopplers: NDArray[np.float64]
    delay_errors: NDArray[np.float64]
    doppler_errors: NDArray[np.float64]
    power_gains: NDArray[np.float64]
    taps: NDArray[np.complex64]
    tap_delays: NDArray[np.float64]
    tap_dopplers: NDArray[np.float64]
    data_aided: NDArray[np.bool_]
    out_of_range: NDArray[np.bool_]
    snr_db: NDArray[np.float64]

    def __repr__(self) -> str:
        return "<Sounding of {}: {} frames, {} antennas, {} paths>".format(
            self.ut, *self.gains.shape
        )

    @property
    def replay(self) -> Replay:
        """The paths, as the `profile` of `simulate` or of a channel block."""
        return Replay(
            self.gains, self.delays, self.dopplers, self.times, power_gains=self.power_gains
        )

    @property
    def powers(self) -> NDArray[np.float64]:
        """Each path's mean power over the antennas, (frames, paths)."""
        return np.asarray(np.mean(abs(self.gains) ** 2, axis=1))

    @property
    def best_frames(self) -> NDArray[np.bool_]:
        """True at the frames that decoded, or at all if none did."""
        return self.data_aided if self.data_aided.any() else ~self.data_aided

    def scattering(self) -> NDArray[np.float64]:
        """The mean power of `taps` over the antennas and `best_frames`, (delays, Dopplers)."""
        return np.asarray(np.mean(abs(self.taps[self.best_frames]) ** 2, axis=(0, 1), dtype=float))

    def spreads(self) -> tuple[float, float]:
        """The rms delay spread in s and Doppler spread in Hz, of all paths in `best_frames`."""
        powers = self.powers[self.best_frames]
        delay, doppler = (
            float(np.sqrt(np.cov(each[self.best_frames].ravel(), ddof=0, aweights=powers.ravel())))
            for each in (self.delays, self.dopplers)
        )
        return delay, doppler

    def spread_labels(self) -> tuple[str, str]:
        """The `spreads` as text with units."""
        delay, doppler = self.spreads()
        return _label(delay, "s"), _label(doppler, "Hz")

    def path_labels(self) -> list[tuple[str, str, str]]:
        """The delay, Doppler shift and relative power of a typical frame's strongest paths, as
        text. That frame has the median power of `best_frames`."""
        frames = np.flatnonzero(self.best_frames)
        frame = frames[np.argsort(self.power_gains[frames])[frames.size // 2]]
        powers = self.powers[frame, :_LISTED_PATHS]
        return [
            (
                _label(self.delays[frame, path], "s"),
                _label(self.dopplers[frame, path], "Hz"),
                f"{10 * np.log10(powers[path] / powers[0]):.1f} dB",
            )
            for path in np.flatnonzero(powers)
        ]

    def figure(self) -> "Figure":
        """A Matplotlib figure of the scattering function, with the paths on it."""
        from .figure import scattering_figure  # Matplotlib is slow to load

        return scattering_figure(self)

    def save(self, path: PathLike) -> None:
        """Writes the arrays if `path` ends in .npz or .mat, and otherwise the figure.

        With one antenna, the file's `gains` and `taps` have no axis for it. A different file that
        is already there is kept as a backup.
        """
        if Path(path).suffix.lower() not in (".npz", ".mat"):
            save_figure(self.figure(), Path(path))
            return
        replayed = {each.name for each in fields(Replay)}
        more = {name: value for name, value in vars(self).items() if name not in replayed}
        more["taps"] = self.taps if self.taps.shape[1] > 1 else self.taps[:, 0]
        self.replay.save(path, **more)


class FrameLog:
    """Keeps at most `capacity` records, spread over all of a stream of any length.

    When it is full it drops every second one, and from then on wants half as many frames.
    """

    def __init__(self, record: np.dtype[Any], capacity: int) -> None:
        self._records = np.zeros(capacity, record)  # its pages are not taken until they are used
        self._count = 0
        self.stride = 1

    @property
    def records(self) -> NDArray[Any]:
        return self._records[: self._count]

    def wants(self, frame: int) -> bool:
        return frame % self.stride == 0

    def add(self, record: NDArray[Any]) -> None:
        if self._count == self._records.size:
            self._count = self._records.size // 2
            self._records[: self._count] = self._records[: 2 * self._count : 2]
            self.stride *= 2
        self._records[self._count] = record
        self._count += 1

    def sounding(
        self, ut: str, tap_delays: NDArray[np.float64], tap_dopplers: NDArray[np.float64]
    ) -> Sounding | None:
        """None if the UT was never heard."""
        if not (records := self.records).size:
            return None
        paths = int(records["gains"].any(axis=1).sum(axis=1).max())
        columns = {
            name: np.ascontiguousarray(
                records[name][..., :paths] if name in _BY_PATH else records[name]
            )
            for name in records.dtype.names or ()
        }
        return Sounding(ut, tap_delays=tap_delays, tap_dopplers=tap_dopplers, **columns)
