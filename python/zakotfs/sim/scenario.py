# SPDX-License-Identifier: GPL-3.0-or-later
"""One seeded run of the uplink, which the kernels and a flowgraph can both play."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .. import kernels
from ..channels.profiles import Profile, ProfileLike, profiles_by_ut
from ..channels.replaying import random_only
from ..checks import antenna_seed, checked_seed, decibels, hertz, whole
from ..plan import Plan
from ..plan.errors import within
from ..plan.values import PERCENT, Number

Samples = NDArray[np.complex64]
FramePaths = list[list[kernels.Path]]


def data_snr_db(plan: Plan, ut: str, total_snr_db: float) -> float:
    """The SNR of a UT's data alone, as `Scenario` takes it, from that of its data and pilot."""
    return total_snr_db - 10 * math.log10(1 + 10 ** (plan.ut(ut).pdr_db / 10))


def activity_by_ut(plan: Plan, activity: float | Mapping[str, float]) -> dict[str, float]:
    """From one value for all, or a mapping by UT; its key "*", or else 1, serves the rest."""
    given = activity if isinstance(activity, Mapping) else {"*": activity}
    with within("activity"):
        read = {name: Number(PERCENT, low=0, high=1)(each) for name, each in given.items()}
    rest = read.pop("*", 1.0)
    return dict.fromkeys(plan.names, rest) | {plan.ut(name).name: read[name] for name in read}


@dataclass(frozen=True)
class Scenario:
    """One seeded run of the uplink: random data from each UT, through fading and noise.

    Every UT has a channel of its own, also where several share an allocation. `air()` gives the
    samples at the base station.

    Args:
        plan: The `Plan`.
        frames: The number of frames, F.
        snr_db: The SNR of the data in dB, for a UT whose `power_db` is 0.
        max_doppler: The largest Doppler shift of a path, in Hz. None takes the profile's, or else
            the plan's.
        seed: A whole number that fixes the random draws.
        profile: As for `fading_channel`: one for all UTs, or a dictionary by UT.
        on_air: The names of the UTs that send; by default all.
        correlation: The correlation between a path's gains at neighbouring antennas, from 0 to 1.
        activity: The probability that a UT sends in a frame: one for all, or a dictionary by UT.
    """

    plan: Plan
    frames: int
    snr_db: float = 20.0
    max_doppler: float | None = None
    seed: int = 0
    profile: ProfileLike | Mapping[str, ProfileLike] = "veh-a"
    on_air: Sequence[str] | None = None
    correlation: float = 0.0  # of the gains at neighbouring antennas
    activity: float | Mapping[str, float] = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "frames", whole("frames", self.frames))
        object.__setattr__(self, "snr_db", decibels("snr_db", self.snr_db))
        if self.max_doppler is not None:
            object.__setattr__(self, "max_doppler", hertz("max_doppler", self.max_doppler))
        if isinstance(self.on_air, str):
            object.__setattr__(self, "on_air", [self.on_air])
        if self.frames < 0:
            raise ValueError(f"frames must not be negative, not {self.frames}")

    @property
    def senders(self) -> list[str]:
        """The names of the UTs that send in any frame."""
        listed = self.plan.names if self.on_air is None else self.on_air
        return [name for each in listed if self._activities[name := self.plan.ut(each).name]]

    @cached_property
    def _activities(self) -> dict[str, float]:
        return activity_by_ut(self.plan, self.activity)

    def generator(self, *labels: str) -> np.random.Generator:
        """A generator of random numbers that depend on the seed and the `labels` alone."""
        key = [zlib.crc32(label.encode()) for label in labels]
        return np.random.default_rng(np.random.SeedSequence(checked_seed(self.seed), spawn_key=key))

    def sending(self, ut: str) -> NDArray[np.bool_]:
        """An (F,) array that is True for each frame in which `ut` sends."""
        name = self.plan.ut(ut).name
        share = self._activities[name] if name in self.senders else 0.0
        return self.generator("activity", name).random(self.frames) < share

    @cached_property
    def profiles(self) -> dict[str, Profile]:
        """Each UT's `Profile`, by name."""
        return profiles_by_ut(self.plan, self.profile)

    def max_doppler_of(self, ut: str) -> float:
        """The largest Doppler shift in the channel of `ut`, in Hz."""
        terminal = self.plan.ut(ut)
        own = self.profiles[terminal.name]
        choices = (None if own.replay else self.max_doppler, own.max_doppler, terminal.max_doppler)
        return next(each for each in choices if each is not None)

    @property
    def noise_variance(self) -> float:
        """The variance of the noise on each sample."""
        return float(10 ** (-self.snr_db / 10))

    def bits(self, ut: str) -> NDArray[np.uint8]:
        """The bits that `ut` sends, a row for each frame. With an LDPC code they are codewords."""
        terminal = self.plan.ut(ut)
        generator = np.random.default_rng([checked_seed(self.seed), self.plan.uts.index(terminal)])
        if room := self.plan.frame_payload(ut):
            payloads = [generator.bytes(room) for _ in range(self.frames)]
            return kernels.write_frames(self.plan.geometry(ut), payloads).reshape(self.frames, -1)
        per_frame = self.plan.data_symbols(ut) * terminal.bits_per_symbol
        return generator.integers(0, 2, (self.frames, per_frame), dtype=np.uint8)

    def symbols(self, ut: str) -> Samples:
        """The data symbols that `ut` sends, in one flat array."""
        return kernels.Constellation(self.plan.ut(ut).bits_per_symbol).modulate(self.bits(ut))

    def transmitted(self, ut: str, symbols: Samples) -> Samples:
        """The samples of `ut` for these `symbols`, with nothing in its silent frames."""
        frame = self.plan.geometry(ut)
        grids = kernels.FrameMapper(frame)(symbols)
        if self._is_intermittent(ut):
            grids[~self.sending(ut)] = 0
        return kernels.Modulator(frame)(grids)

    def _is_intermittent(self, ut: str) -> bool:
        return self._activities[self.plan.ut(ut).name] < 1

    def faded(self, ut: str, symbols: Samples, antenna: int = 0) -> tuple[Samples, FramePaths]:
        """The samples at `antenna` when `ut` sends `symbols`, and each frame's true paths."""
        return self.propagated(ut, self.transmitted(ut, symbols), antenna)

    def propagated(self, ut: str, samples: Samples, antenna: int = 0) -> tuple[Samples, FramePaths]:
        """As `faded`, but from the `samples` that `ut` sends towards `antenna`.

        The paths of a silent frame have no gain.
        """
        own = self.profiles[self.plan.ut(ut).name]
        max_doppler, correlation = random_only(
            own, self.profiles, self.max_doppler, self.correlation
        )
        config = kernels.fading_config(
            self.plan,
            ut,
            own,
            max_doppler,
            seed=self.seed,
            antenna=antenna,
            correlation=correlation,
            frames=np.size(samples) // self.plan.period + 2,
        )
        channel = kernels.FadingChannel(self.plan.geometry(ut), config)
        faded, paths = channel(samples), channel.take_paths()[: self.frames]
        if self._is_intermittent(ut):
            for frame in np.flatnonzero(~self.sending(ut)):
                paths[frame] = [kernels.Path(0, each.delay, each.doppler) for each in paths[frame]]
        return faded, paths

    def noisy(self, samples: Samples, antenna: int = 0) -> Samples:
        """The `samples` with the noise of `antenna` added."""
        return kernels.GaussianNoise(self.snr_db, antenna_seed(self.seed, antenna))(samples)

    def air(
        self, symbols: Mapping[str, Samples] | None = None
    ) -> tuple[Samples, dict[str, FramePaths]]:
        """Runs the scenario.

        Args:
            symbols: Data symbols by UT, F * `plan.data_symbols(ut)` each, in place of random ones.

        Returns:
            The base station's `plan.stream_length(F)` samples, and a dictionary of each UT's true
            paths in each frame. With several antennas the samples have a row for each, and the
            paths are those to the first.
        """
        rows = [self.air_at(antenna, symbols) for antenna in range(self.plan.antennas)]
        return (np.stack([row for row, _ in rows]), rows[0][1]) if len(rows) > 1 else rows[0]

    def air_at(
        self, antenna: int, symbols: Mapping[str, Samples] | None = None
    ) -> tuple[Samples, dict[str, FramePaths]]:
        """What `air` returns for these `symbols`, at one `antenna`."""
        given = {self.plan.ut(name).name: values for name, values in (symbols or {}).items()}
        for ut, values in given.items():
            if ut not in self.senders:
                raise ValueError(f"{ut} is given symbols, but is not on_air")
            if np.size(values) != (wanted := self.frames * self.plan.data_symbols(ut)):
                raise ValueError(
                    f"{ut} needs {wanted} symbols for {self.frames} frames, not {np.size(values)}"
                )
        total = np.zeros(self.plan.stream_length(self.frames), np.complex64)
        paths = {}
        for ut in self.senders:
            samples, paths[ut] = self.faded(
                ut, given[ut] if ut in given else self.symbols(ut), antenna
            )
            total += samples
        return self.noisy(total, antenna), paths


def matched_grids(plan: Plan, ut: str, samples: Samples) -> Samples:
    """A UT's grids: (F, M, N), or (F, antennas, M, N) from a row of samples for each antenna."""
    matched_filter = kernels.MatchedFilter(plan.geometry(ut))
    if plan.antennas == 1:
        return matched_filter(samples)
    return np.stack([matched_filter(row) for row in samples], axis=1)
