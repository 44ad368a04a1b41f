# SPDX-License-Identifier: GPL-3.0-or-later
"""The validated plan that every block is built from."""

from __future__ import annotations

import json
import math
import os
import unicodedata
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import NDArray

from .. import zakotfs_python as native
from ..storage import write_text
from .advice import cautions, crowded_band, narrow_preambles
from .beacon import CARRIER_WANDER, Beacon, place_beacon
from .downlink import downlink_settings, stored_downlink
from .entries import read_entries
from .errors import PlanError, PlanWarning, UnworkableWarning, nearest, shown, suggest, within
from .files import read_document
from .fit import check_code, check_frame
from .keys import (
    COMMON,
    FORMAT_VERSION,
    PLAN_KEYS,
    SHARED_KEYS,
    UT_KEYS,
    canonical_key,
    format_of,
    pairs_of,
    read_settings,
    saved,
)
from .limits import MAX_FILE_BYTES, MAX_FRAME_SAMPLES
from .preambles import place_preambles
from .sharing import (
    add_sharers,
    change_entry,
    change_member,
    link_groups,
    resolve_owners,
    without_allocation,
)
from .table_files import beside
from .terminal import UT, grouped
from .tiling import carrier_room, check_tiling, occupied_time, pack, suggest_frame_period
from .values import plain, with_prefix

_BUILTIN = Path(__file__).parent / "builtin"
_LEAST_GUARD_BAND = 0.04  # of a UT's bandwidth, for it to need no carrier correction


def builtin_plans() -> list[str]:
    """The names that Plan.load() takes in place of a file."""
    return sorted(path.stem for path in _BUILTIN.glob("*.yml"))


class Plan:
    """Says where each user terminal (UT) sends, and with what numerology.

    A plan never changes; `replace` makes a changed copy. For example::

        Plan(sample_rate=1.44e6, pulse="rrc", uts=[{"bandwidth": "360 kHz", "duration": "1 ms"}])

    Args:
        **settings: The keys of a plan file, which docs/plans.md lists. `uts` is a list of
            dictionaries. A bare number is in s, Hz or dB.

    Raises:
        PlanError: If a setting is invalid, or the UTs do not fit.
    """

    def __init__(self, **settings: object) -> None:
        with within(""):
            self._build(settings)

    @classmethod
    def from_dict(cls, settings: object, source: str = "") -> Plan:
        """Makes a plan from `settings`, a mapping of its keys. Errors begin with `source`."""
        plan = cls.__new__(cls)
        with within(source):
            plan._build(settings)
        return plan

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Plan:
        """Reads the YAML or JSON file at `path`, or else the built-in plan of that name."""
        source = os.fspath(path)
        file = Path(os.path.expanduser(source))
        with within(source):
            if not os.path.exists(file):
                name = source.lower().removesuffix(".yml")
                if name not in builtin_plans():
                    raise ValueError(
                        f"no such file or built-in plan ({', '.join(builtin_plans())})"
                    )
                file = _BUILTIN / f"{name}.yml"
            document = read_document(file)
        with beside(file):
            return cls.from_dict(document, source)

    def _build(self, document: object) -> None:
        _check_format(document)
        top = read_settings(document, PLAN_KEYS)
        for key in ("sample_rate", "uts"):
            if key not in top:
                raise ValueError(f"key {key!r} is missing")
        rate = top["sample_rate"]
        defaults = {key: value for key, value in top.items() if key in SHARED_KEYS}
        entries = link_groups(read_entries(top["uts"], defaults))
        self._given = {name: top.get(name) for name in COMMON}
        top = {name: key.default for name, key in COMMON.items()} | top

        owners = pack(resolve_owners(entries), rate, top["frame_period"])
        self._uts = add_sharers(entries, owners)
        self._groups = grouped(self._uts)
        # So that a group follows when replace() changes its owner's allocation.
        self._entries = [without_allocation(e) if e.get("shares") else e for e in entries]
        self._frame_samples = _frame_samples(self._uts, rate, top["frame_period"])
        check_tiling(owners, rate, self._frame_samples / rate)
        self._sync: str = top["sync"]
        if self._sync == "per-ut" and top["beacon"] is False:
            raise ValueError(
                "beacon: cannot be false with sync: per-ut, which always has preambles"
                + suggest(beacon="true")
            )
        bare = native.Timeline(rate, self._frame_samples)
        has_beacon = bool(top["beacon"]) or self._sync == "per-ut"
        is_centred = all(entry.get("freq_shift") is None for entry in entries)
        for ut, entry in zip(self._uts, entries, strict=True):
            with within(ut.name):
                check_frame(ut, entry, bare, has_beacon, is_centred)
            with within(ut.owner):
                check_code(ut, entries[self.names.index(ut.owner)], bare)

        self._beacons: dict[str, Beacon] = {}
        if self._sync == "per-ut":
            self._beacons = place_preambles(self._uts, rate, self._frame_samples)
        elif top["beacon"]:
            self._beacons = dict.fromkeys(
                self.names, place_beacon(self._uts, rate, self._frame_samples)
            )
        self._timeline = native.fit_timeline(
            self._timeline_for(rate, top["antennas"]),
            [ut.native_config() for ut in self._uts],
        )
        self._cautions = (
            *cautions(defaults, self._entries, list(self._groups.values()), self.antennas),
            *(crowded_band(self._uts, rate) if self._beacons else ()),
            *(narrow_preambles(self._uts) if self._sync == "per-ut" else ()),
        )
        for caution in self._cautions:
            warnings.warn(caution, stacklevel=3)
        self._downlink = None
        if top["downlink"] is not False:
            self._downlink = Plan.from_dict(
                downlink_settings(top["downlink"], self._uts, rate, self.frame_period)
            )

    def _timeline_for(self, rate: float, antennas: int) -> native.Timeline:
        """With the beacon that ends last, so that a stream has room for every UT's."""
        if not self._beacons:
            return native.Timeline(rate, self._frame_samples, antennas=antennas)
        last = max(self._beacons.values(), key=lambda each: each.start + each.waveform.size)
        return native.Timeline(
            rate, self._frame_samples + last.slot, last.waveform.tolist(), last.start, antennas
        )

    @property
    def sample_rate(self) -> float:
        """The rate of the stream that all UTs share, in samples per second."""
        return self._timeline.sample_rate

    @property
    def period(self) -> int:
        """Samples from one frame to the next, the beacon's slot included."""
        return self._timeline.period

    @property
    def frame_period(self) -> float:
        """Seconds that the UTs share in each frame, without the beacon's slot."""
        return self._frame_samples / self.sample_rate

    @property
    def lead(self) -> int:
        """The stream sample of frame 0's time zero."""
        return self._timeline.lead

    @property
    def trail(self) -> int:
        """Samples that a finite stream runs on after its last period."""
        return self._timeline.trail

    @property
    def antennas(self) -> int:
        """The number of antennas at the base station."""
        return self._timeline.antennas

    @property
    def air_format(self) -> int:
        """The earliest version of the air format that has all of its settings."""
        return max(2 if self._sync == "per-ut" else 1, *(ut.format for ut in self._uts))

    @property
    def beacon(self) -> Beacon | None:
        """All UTs' beacon, or the first one's preamble."""
        return next(iter(self._beacons.values()), None)

    @property
    def beacons(self) -> Mapping[str, Beacon]:
        """What each UT sends in the slot; empty without one."""
        return self._beacons

    @property
    def sync(self) -> str:
        """Either "common", for UTs on one clock, or "per-ut"."""
        return self._sync

    @property
    def downlink(self) -> Plan | None:
        """The stream from the base station, as a plan whose one UT is named "downlink".

        It has this plan's sample rate, and a frame period of its own.
        """
        return self._downlink

    @property
    def cautions(self) -> tuple[PlanWarning, ...]:
        """The warnings about its settings that were given when it was made."""
        return self._cautions

    def require_workable(self) -> None:
        """Raises PlanError, with the nearest setting that works, if no file can cross the link."""
        for caution in self._cautions:
            if isinstance(caution, UnworkableWarning):
                raise PlanError(str(caution))

    def carrier_room(self, name: str) -> float:
        """How far the carrier of UT `name` may be off, in Hz, before it meets a neighbour.

        It is 0 in a shared band.
        """
        return carrier_room(self._uts, self.ut(name))

    def stands_apart(self, name: str) -> bool:
        """Whether UT `name` can have a clock of its own without the closed loop."""
        return len(self.group(name)) == 1 and (
            bool(self.ut(name).carrier_error)
            or self.carrier_room(name) >= _LEAST_GUARD_BAND * self.ut(name).bandwidth
        )

    @property
    def timeline(self) -> native.Timeline:
        """The sample rate, the period and the beacon, as the kernels take them."""
        return self._timeline

    @property
    def uts(self) -> tuple[UT, ...]:
        """Every `UT`, in the plan's order."""
        return self._uts

    @property
    def names(self) -> list[str]:
        """The UTs' names, in the plan's order."""
        return [ut.name for ut in self._uts]

    @property
    def groups(self) -> tuple[tuple[str, ...], ...]:
        """The UTs on each allocation, its owner first. A UT that is alone is a group of one."""
        return tuple(tuple(ut.name for ut in group) for group in self._groups.values())

    def group(self, name: str) -> tuple[str, ...]:
        """The names of all UTs on the allocation of UT `name`, its owner first."""
        return tuple(ut.name for ut in self._groups[self.ut(name).owner])

    def ut(self, name: str) -> UT:
        """The `UT` of that `name`, in any letter case. Raises PlanError if there is none."""
        wanted = unicodedata.normalize("NFC", str(plain(name))).strip().casefold()
        for ut in self._uts:
            if ut.name.casefold() == wanted:
                return ut
        closest = nearest(str(name), self.names)
        raise PlanError(f"the plan has no UT {shown(str(name))}; the nearest is {closest!r}")

    def entry(self, name: str) -> dict[str, Any]:
        """The keys that were given for UT `name`, with those from the top of the plan."""
        return dict(self._entries[self._uts.index(self.ut(name))])

    def geometry(self, name: str) -> native.FrameGeometry:
        """The sizes and positions of the frame of UT `name`, as the kernels take them."""
        ut, timeline = self.ut(name), self._timeline
        group = self._groups[ut.owner]
        configs = [each.native_config() for each in group]
        least_doppler = 0.0
        if self._sync == "per-ut":
            own = self._beacons[ut.name]
            timeline = timeline.with_beacon(own.waveform.tolist(), own.start)
        elif self._beacons:
            least_doppler = CARRIER_WANDER * max(each.max_doppler for each in self._uts)
        for index, config in enumerate(configs):
            config.group_index = index
            config.max_doppler = max(config.max_doppler, least_doppler)
        return native.FrameGeometry(configs[group.index(ut)], timeline, configs)

    def data_symbols(self, name: str) -> int:
        """The number of data symbols in each frame of UT `name`."""
        return self.geometry(name).data_symbols

    def bit_rate(self, name: str) -> float:
        """The bits per second of UT `name`, before any code."""
        bits = self.data_symbols(name) * self.ut(name).bits_per_symbol
        return bits * self.sample_rate / self.period

    def frame_payload(self, name: str) -> int:
        """The bytes of packet in one frame of UT `name`, or 0 if it has no LDPC code."""
        return native.frame_payload(self.geometry(name))

    def net_bit_rate(self, name: str) -> float:
        """The packets' bits per second for UT `name`, or 0 if it has no LDPC code."""
        return 8 * self.frame_payload(name) * self.sample_rate / self.period

    def useful_bit_rate(self, name: str) -> float:
        """The net bit rate of UT `name` if it has an LDPC code, and else its uncoded one."""
        return self.net_bit_rate(name) or self.bit_rate(name)

    @property
    def sum_rate(self) -> float:
        """All UTs' `useful_bit_rate` together."""
        return sum(map(self.useful_bit_rate, self.names))

    def points(self, name: str) -> NDArray[np.complex64]:
        """The complex points of the constellation of UT `name`, indexed by a symbol's bits."""
        return native.Constellation(self.ut(name).bits_per_symbol).points

    def stream_length(self, frames: int) -> int:
        """The number of samples in a stream of so many `frames`, with its lead and trail."""
        return self.lead + frames * self.period + self.trail

    def replace(self, ut: str | None = None, **changes: object) -> Plan:
        """Returns a copy with some keys changed.

        Whatever the plan chose by itself (shifts, periods, pilot) is chosen anew.

        Args:
            ut: The name of the UT to change; by default all.
            **changes: Keys and their new values, as in a plan file.
        """
        with within(""):
            changed = read_settings(changes, PLAN_KEYS if ut is None else UT_KEYS)
        own = {key: changed.pop(key) for key in list(changed) if key in UT_KEYS}
        if ut is None:
            entries = [change_entry(entry, own) for entry in self._entries]
        else:
            entries = change_member(
                self._entries, self._groups[self.ut(ut).owner], self.ut(ut), own
            )
        return Plan.from_dict(self._given | {"uts": entries} | changed)

    def settled(self) -> Plan:
        """The same plan with every choice fixed, so that replace() alters only what it names."""
        return Plan.from_dict(self.to_dict())

    def with_beacon(self) -> Plan:
        """This plan as a radio needs it."""
        return self if self.beacon else self.replace(beacon=True)

    def to_dict(self) -> dict[str, Any]:
        """Every setting, resolved: what recordings and study results store.

        It is in the earliest format that holds the plan.
        """
        values = {name: getattr(self, name) for name in COMMON} | {"beacon": bool(self.beacon)}
        values["downlink"] = stored_downlink(self._downlink.uts[0]) if self._downlink else False
        common = saved(COMMON, values)
        uts = [ut.stored() for ut in self._uts]
        return {"format": max(self.air_format, format_of(common)), **common, "uts": uts}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it to `path` as YAML, or as JSON if the name ends in .json.

        A file that is already there is kept as a backup.
        """
        if Path(path).suffix.lower() == ".json":
            text = json.dumps(self.to_dict(), indent=2, ensure_ascii=False) + "\n"
        else:
            text = yaml.safe_dump(self.to_dict(), sort_keys=False, allow_unicode=True)
        if len(text.encode()) > MAX_FILE_BYTES:
            raise PlanError(f"{path}: its tables pass a file's limit of {MAX_FILE_BYTES >> 20} MiB")
        write_text(path, text)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash((self.sample_rate, self.period, self._uts))

    def __reduce__(self) -> tuple[object, ...]:
        return Plan.from_dict, (self._given | {"uts": self._entries},)

    def __repr__(self) -> str:
        return f"<Plan: {len(self._uts)} UTs at {with_prefix(self.sample_rate, 'S/s')}>"


def _check_format(document: object) -> None:
    """Runs first, because a later format may have keys that this release lacks."""
    for key, value in pairs_of(document):
        if canonical_key(key) == "format":
            with within("format"):
                if PLAN_KEYS["format"](value) > FORMAT_VERSION:
                    raise ValueError(f"this release reads format {FORMAT_VERSION}; upgrade it")


def _frame_samples(uts: tuple[UT, ...], sample_rate: float, frame_period: float | None) -> int:
    earliest, latest = occupied_time(uts)
    exact = (frame_period or latest - min(earliest, 0.0)) * sample_rate
    if exact > MAX_FRAME_SAMPLES:
        raise ValueError(
            f"frame_period: {exact:.4g} samples are above the limit of {MAX_FRAME_SAMPLES}, "
            f"which is {with_prefix(MAX_FRAME_SAMPLES / sample_rate, 's')} at this sample_rate"
        )
    samples = max(1, math.ceil(exact - 1e-3))
    if frame_period and abs(samples - exact) > 1e-3:
        raise ValueError(
            f"frame_period: is {exact:.10g} samples at this sample_rate, and must be a whole "
            "number" + suggest_frame_period(exact, sample_rate)
        )
    return samples
