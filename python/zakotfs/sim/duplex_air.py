# SPDX-License-Identifier: GPL-3.0-or-later
"""The air of a two-way network: one `Air` to the base station, and one from it to each UT."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..plan import Plan
from .air import Air
from .scenario import Samples
from .station_radio import StationRadio
from .ut_radio import Radio, Transmitter

Host = Callable[[], Samples]
_PROBE_STEP = 16  # samples; no burst is shorter
_LONGEST_PIECE = 10e-3  # s. One piece for each read costs least, and reads nothing ahead.


class _Tee:
    """Gives each of `readers` all of one host's samples."""

    def __init__(self, host: Host, readers: Iterable[str]) -> None:
        self._host = host
        self._waiting: dict[str, deque[Samples]] = {reader: deque() for reader in readers}
        self.count = 0

    def host(self, reader: str) -> Host:
        def read() -> Samples:
            if not self._waiting[reader]:
                samples = self._host()
                self.count += samples.size
                for waiting in self._waiting.values():
                    waiting.append(samples)
            return self._waiting[reader].popleft()

        return read


class Path(Transmitter):
    """A `Transmitter` whose signal may be blocked, altogether or a frame at a time.

    Attributes:
        blocked_until: the time until which nothing arrives.
        frame_loss: the probability with which each frame, with its preamble, does not arrive.
        last_sent: the time at which the host's signal last left, blocked or not.
    """

    def __init__(
        self,
        plan: Plan,
        name: str,
        radio: Radio,
        host: Host,
        generator: np.random.Generator,
        place: Callable[["Path"], float],
    ) -> None:
        """`place` gives the next sample's number on the timeline that its frames follow."""
        super().__init__(plan, name, radio, host)
        self.blocked_until, self.frame_loss, self.last_sent = 0.0, 0.0, -math.inf
        self._generator, self._place, self._timeline = generator, place, plan.timeline
        self._frame, self._is_lost = 0, False
        self._longest_piece = round(_LONGEST_PIECE * plan.sample_rate)

    def _converted(self) -> Samples:
        samples = super()._converted()
        if np.count_nonzero(samples[::_PROBE_STEP]):
            self.last_sent = self.time
        return samples

    def _next_piece(self, count: int) -> Samples:
        first, is_blocked = round(self._place(self)), self.time < self.blocked_until
        piece = self._radiated(min(count, self._longest_piece))
        if is_blocked:
            piece[:] = 0
        elif self.frame_loss:
            self._lose_frames(piece, first - self._timeline.lead)
        return piece

    def _lose_frames(self, piece: Samples, first: int) -> None:
        period = self._timeline.period
        for frame in range(first // period, (first + piece.size - 1) // period + 1):
            if frame != self._frame:
                self._frame, self._is_lost = frame, self._generator.random() < self.frame_loss
            if self._is_lost:
                piece[max(0, frame * period - first) : (frame + 1) * period - first] = 0


class DuplexAir:
    """Joins a base station and its UTs in both directions, on the base station's clock.

    A UT's one crystal makes both its uplink and its reception of the downlink run off. The two
    directions fade independently, as they do on two frequencies.

    Args:
        plan: a plan with a downlink.
        radios: each UT's, by name. The base station's transmitter has the first one's queue,
            converter and carrier leak.
        hosts: by UT, a function that gives the next samples that it sends.
        station_host: the same for the base station.
        snr_db: of the downlink at every UT, and of the uplink at a level of 0 dB.
        seed: of the fading, the noise and the frames that are lost.
        station: the base station's receiver. Each UT's is like one ideal channel of it.
        downlink_frequency: in Hz; the uplink's is in the crystals.

    Attributes:
        uplink: the `Air` to the base station.
        up, down: each UT's `Path` in that direction.
    """

    def __init__(
        self,
        plan: Plan,
        radios: Mapping[str, Radio],
        hosts: Mapping[str, Host],
        station_host: Host,
        snr_db: float,
        seed: int,
        station: StationRadio,
        downlink_frequency: float,
    ) -> None:
        assert plan.downlink
        (stream,), self._rate, generator = (
            plan.downlink.names,
            plan.sample_rate,
            np.random.default_rng(seed),
        )
        self._radios, self._tee = radios, _Tee(station_host, radios)
        self._listening_since = self._sending_since = 0  # samples
        self._owed = dict.fromkeys(radios, 0.0)  # the fraction of a sample
        self.up = {
            name: Path(plan, name, radio, hosts[name], generator, self._uplink_place)
            for name, radio in radios.items()
        }
        self.uplink = Air(plan, self.up, snr_db, seed, station)
        self.down: dict[str, Path] = {}
        self._downlinks: dict[str, Air] = {}
        for name, radio in radios.items():
            own = radio.crystal
            seen = replace(
                own, frequency=downlink_frequency, ppm=-own.ppm, drift=-own.drift, start=0.0
            )
            sender = replace(
                next(iter(radios.values())), crystal=seen, level_db=0.0, profile=radio.profile
            )
            self.down[name] = path = Path(
                plan.downlink, stream, sender, self._tee.host(name), generator, self._downlink_place
            )
            self._downlinks[name] = Air(
                plan.downlink,
                {stream: path},
                snr_db,
                int(generator.integers(1 << 31)),
                replace(station, channels=()),
            )

    @property
    def time(self) -> float:
        """The seconds that have passed."""
        return self.uplink.time

    def _uplink_place(self, path: Path) -> float:
        return path.time * self._rate - self._listening_since - self.uplink.front_end.dropped

    def _downlink_place(self, path: Path) -> float:
        return path.stream_time * self._rate - self._sending_since

    def station_begins(self) -> None:
        """Says that the base station's host sends and hears its first samples next, which sets
        where the frames lie that `Path.frame_loss` takes."""
        front_end = self.uplink.front_end
        self._listening_since = front_end.arrived - front_end.dropped
        self._sending_since = self._tee.count

    def read(self, count: int) -> tuple[Samples, dict[str, Samples]]:
        """What the base station and each UT hear while the first takes `count` samples. Each has a
        row for each of its antennas."""
        heard = {}
        for name, air in self._downlinks.items():
            due = self._owed[name] + count * (1 + self._radios[name].crystal.excess(self.time))
            heard[name], self._owed[name] = air.read(int(due)), due % 1
        return self.uplink.read(count), heard
