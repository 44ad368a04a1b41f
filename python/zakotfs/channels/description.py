# SPDX-License-Identifier: GPL-3.0-or-later
"""`Profile`, into which every way of naming a channel is read."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from .replay import Recording


@dataclass(frozen=True)
class Profile:
    """A channel's power-delay profile, and how its paths move. See docs/channels.md.

    Args:
        delays: Each path's delay, in s.
        powers_db: Their relative mean powers, in dB.
        line_of_sight: The first path is steady.
        jakes: Each tap has a Jakes spectrum, and not one Doppler shift.
        max_doppler: The largest Doppler shift in Hz, in place of the plan's.
        doppler_shift: A shift that is common to all paths, in Hz.
        doppler_rate: How fast the common shift changes, in Hz/s.
        trajectory: "train-open", "train-tunnel" or "satellite", which adds to the common shift.
        carrier: The trajectory's carrier frequency, in Hz.
        start: How far into the rate, the trajectory or the replay it begins, in s.
        replay: Paths that take the place of random ones, as `replay_profile` sets them. The delays,
            powers and `max_doppler` then describe these.
    """

    delays: tuple[float, ...]
    powers_db: tuple[float, ...]
    line_of_sight: bool = False
    jakes: bool = False
    max_doppler: float | None = None
    doppler_shift: float = 0.0
    doppler_rate: float = 0.0
    trajectory: str | None = None
    carrier: float | None = None
    start: float = 0.0
    replay: Recording | None = None

    @property
    def delay_spread(self) -> float:
        """The rms delay spread, in s."""
        powers = 10 ** (np.array(self.powers_db) / 10)
        mean = np.average(self.delays, weights=powers)
        return float(np.sqrt(np.average((np.array(self.delays) - mean) ** 2, weights=powers)))

    def stored(self) -> dict[str, Any]:
        """Its fields, for JSON. A replay is given by its size and a hash of its values."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        replay = own.pop("replay")
        return own | ({"replay": f"{replay!r} {replay.digest}"} if replay else {})

    def refuse_if_replayed(self, option: str) -> None:
        """Raises ValueError, which names `option`, if this is a replay."""
        if self.replay:
            raise ValueError(f"{option} cannot be given for a replay, whose paths are fixed")

    def with_delay_spread(self, delay_spread: float) -> "Profile":
        """With its delays stretched to an rms `delay_spread`, in s."""
        self.refuse_if_replayed("delay_spread")
        if not self.delay_spread:
            raise ValueError("delay_spread: a profile with one delay cannot be stretched")
        return replace(
            self, delays=tuple(delay * delay_spread / self.delay_spread for delay in self.delays)
        )

    def with_k_factor(self, k_db: float) -> "Profile":
        """With a steady first path, `k_db` above all the others together."""
        self.refuse_if_replayed("k_db")
        delays, powers = self.delays[self.line_of_sight :], self.powers_db[self.line_of_sight :]
        if not powers:
            raise ValueError("k_db: the profile has no fading path")
        steady = k_db + 10 * math.log10(sum(10 ** (power / 10) for power in powers))
        return replace(
            self,
            delays=(min(self.delays), *delays),
            powers_db=(steady, *powers),
            line_of_sight=True,
        )


def check_delays(delays: Sequence[float]) -> None:
    """A geostationary satellite is 0.14 s away, and no echo follows by 10 ms."""
    if delays and (max(delays) >= 0.3 or max(delays) - min(delays) > 0.01):
        raise ValueError(
            f"a delay of {max(delays):g} s is no radio channel's; delays are in seconds, so "
            "2.51 us is 2.51e-6"
        )
