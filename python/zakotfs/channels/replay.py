# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured or ray-traced paths, frame by frame, and the file that holds them."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..array_files import load_arrays
from ..plan.errors import within
from ..storage import PathLike, replacing
from .timing import FrameTiming

REPLAY_FORMAT = 1
Arrays = Mapping[str, NDArray[Any]]
_Self = TypeVar("_Self", bound="Recording")
_MOST_PROFILE_TAPS = 64
_SYNONYMS = {"gain": "gains", "delay": "delays", "doppler": "dopplers", "time": "times"}


def real_array(name: str, values: ArrayLike) -> NDArray[np.float64]:
    array = np.asarray(values)
    if array.dtype.kind not in "fiuc" or (np.iscomplexobj(array) and np.any(array.imag)):
        raise ValueError(f"{name} must be an array of real numbers")
    return np.array(array.real, float)


def by_name(arrays: Iterable[tuple[str, NDArray[Any]]], wanted: Iterable[str]) -> Arrays:
    """A name is in lower case, without underscores. One that is `wanted` must not occur twice."""
    found: dict[str, NDArray[Any]] = {}
    names = set(wanted)
    for typed, array in arrays:
        name = typed.lower().replace("_", "")
        name = _SYNONYMS.get(name, name)
        if name in names and array.dtype.kind not in "fiuc":
            raise ValueError(f"{typed} must be an array of numbers")
        first = found.setdefault(name, array)
        if name in names and not np.array_equal(first, array, equal_nan=True):
            raise ValueError(f"it has more than one array named {typed}; save only one")
    return found


@dataclass(frozen=True, eq=False)
class Recording(ABC):
    """A channel that is given and not drawn. Two are equal if their values are."""

    gains: NDArray[Any]  # (records, antennas, paths, ...)
    delays: NDArray[Any]  # (records, paths)

    @property
    def antennas(self) -> int:
        """The number of the base station's antennas that it has gains for."""
        return int(self.gains.shape[1])

    @cached_property
    def digest(self) -> str:
        """A hash of the values, which identifies them in a study's log."""
        digest = hashlib.sha256()
        for each in fields(self):
            if (value := getattr(self, each.name)) is not None:
                digest.update(f"{each.name}{np.shape(value)}".encode())
                digest.update(np.asarray(value).tobytes())
        return digest.hexdigest()[:24]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recording) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def powers(self) -> NDArray[Any]:
        """Each path's mean power at an antenna, as (frames, paths)."""
        return np.mean(np.abs(self.gains) ** 2, axis=(1, *range(3, self.gains.ndim)))

    def normalized(self: _Self, each: bool = False) -> _Self:
        """With a mean power of 1 at an antenna: over all frames, or in `each`."""
        powers = self._total_powers() if each else self._total_powers().mean(keepdims=True)
        return self._attenuated(np.where(powers > 0, powers, 1))

    def _total_powers(self) -> NDArray[Any]:
        return np.asarray(self.powers.sum(axis=1))

    def _attenuated(self: _Self, powers: NDArray[Any]) -> _Self:
        sizes = np.sqrt(powers).reshape(-1, *[1] * (self.gains.ndim - 1))
        return replace(self, gains=self.gains / sizes)

    def aligned(self: _Self, only_early: bool = False) -> _Self:
        """With each frame's first path at a delay of 0, or with `only_early` not before that."""
        first = np.where(self.powers > 0, self.delays, np.inf).min(axis=1, keepdims=True)
        first = np.minimum(first, 0) if only_early else first
        return replace(self, delays=np.where(self.powers > 0, self.delays - first, 0.0))

    def power_delay_profile(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """At most 64 delays in seconds, from the least to the greatest, and their powers in dB."""
        delays, powers = self.delays[self.powers > 0], self.powers[self.powers > 0]
        taps, places = np.unique(delays, return_inverse=True)
        if taps.size > _MOST_PROFILE_TAPS:
            taps = np.linspace(taps[0], taps[-1], _MOST_PROFILE_TAPS)
            places = np.rint((delays - taps[0]) / (taps[1] - taps[0])).astype(int)
        totals = np.bincount(places, powers)
        taps, shares = taps[totals > 0], totals[totals > 0] / totals.sum()
        return tuple(taps.tolist()), tuple(np.maximum(10 * np.log10(shares), -300).tolist())

    @property
    @abstractmethod
    def max_doppler(self) -> float:
        """The largest Doppler shift, in Hz."""

    @abstractmethod
    def lasting(self: _Self) -> _Self | None:
        """With its phases running on for ever, if it is a single set of rays."""

    @abstractmethod
    def framed(self, timing: FrameTiming) -> "Replay":
        """As paths for each frame of a UT with this `timing`."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Replay(Recording):
    """The paths of a channel in each frame, which can be given wherever a profile can.

    In a frame, y(t) = sum_i h_i x(t - tau_i) exp(j 2 pi nu_i (t - tau_i)), where t = 0 is that
    frame's time zero. A path whose gain is 0 or NaN is unused, so frames may differ in their number
    of paths. The attributes have the arguments' names, and the first of their shapes.

    Args:
        gains: The complex h_i, as (frames, antennas, paths), (frames, paths) or (paths,).
        delays: The tau_i in s, as (frames, paths), or (paths,) for all frames.
        dopplers: The nu_i in Hz, in either of those shapes.
        times: When each frame was measured, in s, as (frames,). They are kept for reference: the
            frames are replayed one after the other.
        continuous: The paths of a single frame last, with their phases running on.
        power_gains: The power gain of each frame's paths together, as (frames,), where that is not
            the sum of their own: paths fitted to a measurement may partly cancel. The replay is
            normalised by it.
    """

    dopplers: NDArray[Any]
    times: NDArray[Any] | None
    continuous: bool
    power_gains: NDArray[Any] | None

    def __init__(
        self,
        gains: ArrayLike,
        delays: ArrayLike,
        dopplers: ArrayLike,
        times: ArrayLike | None = None,
        continuous: bool = False,
        power_gains: ArrayLike | None = None,
    ) -> None:
        values = np.array(gains, complex, ndmin=2)
        if values.ndim > 3 or not values.size:
            raise ValueError(
                f"gains must be (frames, paths) or (frames, antennas, paths), not {np.shape(gains)}"
            )
        values = values[:, None] if values.ndim == 2 else values
        values[np.isnan(values)] = 0
        if not np.all(np.abs(values) < 1e30):
            raise ValueError("gains must be finite, and below 1e30")
        (frames, _, paths), is_used = values.shape, values.any(axis=1)
        own: dict[str, Any] = {"gains": values, "times": None, "power_gains": None}
        for name, given in (("delays", delays), ("dopplers", dopplers)):
            array = np.atleast_2d(real_array(name, given))
            if array.shape not in ((frames, paths), (1, paths)):
                raise ValueError(
                    f"gains of shape {np.shape(gains)} have {paths} paths in {frames} frames, so "
                    f"{name} must be ({frames}, {paths}) or ({paths},), not {np.shape(given)}"
                )
            own[name] = np.where(is_used, array, 0.0)
            if not np.isfinite(own[name]).all():
                raise ValueError(f"{name} must be finite for each path that has a gain")
        for name, column in (("times", times), ("power_gains", power_gains)):
            if column is not None:
                own[name] = real_array(name, column).ravel()
                if (count := own[name].size) != frames:
                    raise ValueError(f"{name} needs {frames} values, one a frame, not {count}")
        if (totals := own["power_gains"]) is not None and not all(0 <= x < 1e60 for x in totals):
            raise ValueError("power_gains must be finite, and not negative")
        if continuous and frames > 1:
            raise ValueError(f"continuous is for the paths of one frame, and these have {frames}")
        for array in own.values():
            if array is not None:
                array.flags.writeable = False  # the digest is kept
        vars(self).update(own, continuous=bool(continuous))

    def __repr__(self) -> str:
        return "Replay({} frames, {} antennas, {} paths)".format(*self.gains.shape)

    @property
    def frames(self) -> int:
        """The number of frames, after which the replay begins again."""
        return len(self.gains)

    @property
    def max_doppler(self) -> float:
        """The largest Doppler shift, in Hz."""
        return float(np.abs(self.dopplers).max())

    def _total_powers(self) -> NDArray[Any]:
        return super()._total_powers() if self.power_gains is None else self.power_gains

    def _attenuated(self, powers: NDArray[Any]) -> "Replay":
        totals = None if self.power_gains is None else self.power_gains / powers
        return replace(super()._attenuated(powers), power_gains=totals)

    def lasting(self) -> "Replay | None":
        """With its phases running on for ever, if it has a single frame."""
        return replace(self, continuous=True) if self.frames == 1 else None

    def framed(self, timing: FrameTiming) -> "Replay":
        """Itself, whatever the `timing`."""
        return self

    def save(self, path: PathLike, **more: ArrayLike) -> None:
        """Writes `gains`, `delays`, `dopplers` and any `times` and `power_gains`.

        Args:
            path: A .npz or .mat file. A different one that is there is kept as a backup.
            **more: Further arrays for the file, which a replay passes over.
        """
        suffix = Path(path).suffix.lower()
        if suffix not in (".npz", ".mat"):
            raise ValueError(f"{path}: paths are saved as .npz or .mat")
        arrays: dict[str, Any] = {
            "gains": self.gains if self.antennas > 1 else self.gains[:, 0],
            "delays": self.delays,
            "dopplers": self.dopplers,
            "format": REPLAY_FORMAT,
        }
        optional = {"times": self.times, "power_gains": self.power_gains}
        arrays |= {name: column for name, column in optional.items() if column is not None}
        if taken := by_name(((name, np.empty(0)) for name in more), ()).keys() & OWN_NAMES:
            raise ValueError(f"the name {min(taken)} is the replay's own")
        with replacing(path) as new, new.open("wb") as file:
            if suffix == ".npz":
                np.savez(file, **arrays, **more)
            else:
                from scipy import io

                io.savemat(file, arrays | more, oned_as="column")

    @staticmethod
    def load(path: PathLike) -> "Replay":
        """Reads the .npz or .mat file at `path`, in the layout that `save` writes."""
        with within(str(path)):
            arrays = by_name(load_arrays(Path(path)), OWN_NAMES)
            return own_layout(arrays, Path(path).suffix.lower() == ".mat")


OWN_NAMES = ("gains", "delays", "dopplers", "times", "format", "powergains")


def own_layout(arrays: Arrays, is_matlab: bool) -> Replay:
    """MATLAB has no vectors, and drops a last axis of length 1."""
    if missing := [name for name in OWN_NAMES[:3] if name not in arrays]:
        still = "; give zeros if nothing moves" if missing == ["dopplers"] else ""
        raise ValueError(f"it needs {' and '.join(missing)}, as (frames, paths){still}")
    if np.any(arrays.get("format", 0) > REPLAY_FORMAT):
        raise ValueError("it was written by a later version of gr-zakotfs")
    gains, delays, dopplers = (arrays[name] for name in OWN_NAMES[:3])
    if is_matlab and gains.ndim == delays.ndim == 2 and delays.shape[1] == 1 < len(delays):
        if not arrays.keys() & {"times", "format"}:
            raise ValueError(
                f"a column of {len(delays)} delays could be those of as many paths, or of one path "
                "in as many frames; save paths along rows, or add times, one for each frame"
            )
        if len(gains) == len(delays) and dopplers.shape == delays.shape:
            gains = gains[..., None]
    return Replay(
        gains, delays, dopplers, arrays.get("times"), power_gains=arrays.get("powergains")
    )
