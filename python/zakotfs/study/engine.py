# SPDX-License-Identifier: GPL-3.0-or-later
"""The units of work. A batch's result depends on its point and its number alone."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..build_info import VERSION
from ..channels.profiles import Profile
from ..channels.replay import Recording
from ..channels.replaying import replayed_frames
from ..plan import Plan
from ..sim.link import Impairment, ReceiverChoice, Score, Waveform, play
from ..sim.scenario import Scenario
from ..sim.user_code import UserCode
from .fingerprint import code_fingerprint
from .statistics import Sums, added, energy_sums, error_rate, error_sums, is_precise

# These fields say when to stop, and change no whole batch.
_STOPPING_FIELDS = ("frame_cap", "precision")
_LEAST_SHARE_OF_CAP = 0.1  # a point runs this far before its interval is trusted


def _described(value: Any) -> Any:
    if isinstance(value, Plan):
        return value.to_dict()
    if isinstance(value, Recording):
        return value.digest
    if isinstance(value, UserCode):
        return [value.name, value.digest]
    names = [each.name for each in fields(value) if each.name not in _STOPPING_FIELDS]
    return [type(value).__name__, {name: getattr(value, name) for name in names}]


@dataclass(frozen=True)
class Point:
    plan: Plan

    @cached_property
    def key(self) -> str:
        text = json.dumps([code_fingerprint(), self], sort_keys=True, default=_described)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    def batch_key(self, batch: int) -> str:
        """The name under which a batch is logged."""
        return self.key

    @property
    def most_batches(self) -> int:
        return 1

    def is_settled(self, batches: Sequence[Sums]) -> bool:
        return False

    def run(self, batch: int) -> Sums:
        raise NotImplementedError


def run_batch(point: Point, batch: int, version: str) -> Sums:
    if version not in (VERSION, code_fingerprint()):
        raise ValueError(
            f"a worker has gr-zakotfs {code_fingerprint()}, and the study runs {version}"
        )
    return point.run(batch)


@dataclass(frozen=True)
class Sampling:
    """A point runs in batches, until its error rates are within `precision` or for `frame_cap`."""

    seed: int
    batch_frames: int
    frame_cap: int
    precision: float

    @property
    def most_batches(self) -> int:
        return math.ceil(self.frame_cap / self.batch_frames)

    def frames(self, batch: int) -> int:
        """The last batch ends at the cap."""
        is_last = batch == self.most_batches - 1
        return self.frame_cap - batch * self.batch_frames if is_last else self.batch_frames

    def batch_seed(self, batch: int) -> int:
        """Points share their draws, so the curves of one plot differ by their settings alone."""
        return int(np.random.SeedSequence([self.seed, batch]).generate_state(1, np.uint64)[0])

    def batch_key(self, key: str, batch: int) -> str:
        """A batch that the cap cut short must not stand for a whole one under a larger cap."""
        return key if self.frames(batch) == self.batch_frames else f"{key}/{self.frames(batch)}"

    def is_settled(self, batches: int, errors: Sequence[Sums]) -> bool:
        return batches >= _LEAST_SHARE_OF_CAP * self.most_batches and all(
            each["frames"] and is_precise(error_rate(each), self.precision) for each in errors
        )


@dataclass(frozen=True)
class Channel:
    """What lies between the UTs and the antennas, and who sends: see `Scenario`."""

    profiles: tuple[tuple[str, Profile], ...] = ()  # by UT; Veh-A for those that it does not name
    max_doppler: float | None = None
    correlation: float = 0.0
    on_air: tuple[str, ...] | None = None
    activity: tuple[tuple[str, float], ...] = ()  # by UT


class Totals(NamedTuple):
    """A receiver's sums for one UT, over batches."""

    errors: Sums
    nmse: Sums | None
    genie_aided: bool
    payload: Sums | None = None  # the errors after decoding, if there is a code


def totals(batches: Sequence[Sums], ut: str) -> dict[str, Totals]:
    """By receiver, from a `StudyPoint`'s batches."""
    found = {}
    for receiver in batches[0][ut]:
        own = [batch[ut][receiver] for batch in batches]
        nmse = [each["nmse"] for each in own if "nmse" in each]
        found[receiver] = Totals(
            added([each["errors"] for each in own]),
            added(nmse) if nmse else None,
            any(each["genie_aided"] for each in own),
            added([each["payload"] for each in own]) if "payload" in own[0] else None,
        )
    return found


def _sums(score: Score) -> Sums:
    sums = {"errors": error_sums(score.errors, score.bits), "genie_aided": score.genie_aided}
    if score.payload:
        sums["payload"] = error_sums(*score.payload)
    if score.channel_errors and score.channel_errors[0].size:
        sums["nmse"] = energy_sums(*score.channel_errors)
    return sums


@dataclass(frozen=True)
class StudyPoint(Point):
    """The errors of some UTs: one waveform through one channel and impairments, with every
    receiver on the same frames."""

    uts: tuple[str, ...]
    snr_db: float
    sampling: Sampling
    waveform: Waveform
    receivers: tuple[ReceiverChoice, ...]
    channel: Channel = field(default_factory=Channel)
    impairments: tuple[Impairment, ...] = ()

    @property
    def most_batches(self) -> int:
        return self.sampling.most_batches

    def batch_key(self, batch: int) -> str:
        return self.sampling.batch_key(self.key, batch)

    def is_settled(self, batches: Sequence[Sums]) -> bool:
        # The first part of a recording does not speak for the rest.
        profiles = [(name, each) for name, each in self.channel.profiles if name in self.uts]
        whole = max((replayed_frames(self.plan, *each) for each in profiles), default=0)
        if len(batches) * self.sampling.batch_frames < whole:
            return False
        errors = [each.errors for ut in self.uts for each in totals(batches, ut).values()]
        return self.sampling.is_settled(len(batches), errors)

    def scenario(self, batch: int) -> Scenario:
        # A trajectory or a replay goes on from batch to batch.
        elapsed = batch * self.sampling.batch_frames * self.plan.period / self.plan.sample_rate
        channel = self.channel
        scenario = Scenario(
            self.plan,
            self.sampling.frames(batch),
            self.snr_db,
            channel.max_doppler,
            self.sampling.batch_seed(batch),
            {name: replace(each, start=each.start + elapsed) for name, each in channel.profiles},
            channel.on_air,
            channel.correlation,
            dict(channel.activity),
        )
        return self.waveform.staged(scenario, self.uts)

    def run(self, batch: int) -> Sums:
        """Sums by UT, and then by receiver."""
        reception = play(self.scenario(batch), self.waveform, self.impairments)
        return {
            ut: {receiver: _sums(score) for receiver, score in scores.items()}
            for ut, scores in self.waveform.receive(reception, self.uts, self.receivers).items()
        }
