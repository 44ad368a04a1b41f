# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings: pairs, non-conforming datasets, archives and collections."""

import hashlib
import itertools
import json
import math
import tarfile
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from .. import zakotfs_python as native
from ..build_info import VERSION
from ..plan import Plan
from .datatypes import BLOCK_SAMPLES, MOST_CHANNELS, Block, Opener, read_blocks, sample_bytes
from .recording import Recording

PAIR = (".sigmf-meta", ".sigmf-data")
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".sigmf.zip")
COLLECTION = ".sigmf-collection"
_EXTENSION = {"name": "zakotfs", "version": "1.0.0", "optional": True}
_LARGEST_METADATA = 64 << 20
_MOST_NEIGHBOURS = 1000  # metadata files that are searched for the one that names a dataset
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, EOFError, zlib.error)


def sigmf_package() -> Any:
    try:
        import sigmf
    except ImportError:
        raise ValueError("SigMF needs the sigmf package: pip install sigmf") from None
    return sigmf


def sibling(path: Path, suffix: str) -> Path:
    stem = path.stem if path.suffix.lower() in (*PAIR, ".sigmf") else path.name
    return path.with_name(stem + suffix)


def _parsed(text: bytes) -> dict[str, Any]:
    try:
        metadata = json.loads(text)
        return {"captures": [], "annotations": []} | metadata | {"global": dict(metadata["global"])}
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise ValueError(f"its SigMF metadata is damaged or cut off ({error!r})") from None


def _dataset(metadata: Mapping[str, Any], meta_name: str) -> str:
    named = PurePosixPath(str(metadata["global"].get("core:dataset", ""))).name
    return named or sibling(Path(meta_name), ".sigmf-data").name


def _text_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_LARGEST_METADATA)


def metadata_of(dataset: Path) -> Path | None:
    """The metadata file beside a non-conforming dataset that names it."""
    namesakes = (dataset.with_name(stem + PAIR[0]) for stem in (dataset.stem, dataset.name))
    neighbours = itertools.islice(dataset.parent.glob("*" + PAIR[0]), _MOST_NEIGHBOURS)
    for meta in filter(Path.is_file, itertools.chain(namesakes, neighbours)):
        with suppress(OSError, ValueError):  # another recording's fault is not this one's
            text = _text_of(meta)
            if b"core:dataset" in text and _dataset(_parsed(text), meta.name) == dataset.name:
                return meta
    return None


def open_pair(meta: Path) -> Recording:
    metadata = _parsed(_text_of(meta))
    data = meta.with_name(_dataset(metadata, meta.name))
    return _described(metadata, data, lambda: data.open("rb"), 0, data.stat().st_size)


def open_collection(path: Path) -> Recording:
    """Its recordings were made at the same time, so they become the channels of one."""
    try:
        streams = json.loads(_text_of(path))["collection"]["core:streams"]
        names = [str(each["name"] if isinstance(each, dict) else each[0]) for each in streams]
    except (ValueError, TypeError, LookupError, RecursionError) as error:
        raise ValueError(f"the collection is damaged, or lists no streams ({error!r})") from None
    if not 1 <= len(names) <= MOST_CHANNELS:
        raise ValueError(f"the collection lists {len(names)} streams")
    members = _alike(
        [open_pair(path.parent / (name.removesuffix(PAIR[0]) + PAIR[0])) for name in names],
        lambda each: (each.sample_rate, each.frequency),
        f"{path}: {{}} of its recordings have another rate, frequency or plan, and are not read",
    )
    samples, channels = min(each.samples for each in members), sum(e.channels for e in members)

    def blocks(_: Recording, first: int) -> Iterator[Block]:
        for start in range(first, samples, BLOCK_SAMPLES):
            count = min(BLOCK_SAMPLES, samples - start)
            yield np.stack(
                [each.read(start, count, row) for each in members for row in range(each.channels)],
                axis=1,
            )

    return replace(
        members[0],
        size=samples * channels * sample_bytes(members[0].datatype),
        channels=channels,
        reader=blocks,
        retunes=(),
        is_intact=lambda: all(each.is_intact() for each in members),
    )


def _alike(
    recordings: Sequence[Recording], key: Callable[[Recording], object], complaint: str
) -> list[Recording]:
    first = recordings[0]
    alike = [
        each for each in recordings if key(each) == key(first) and each.plan in (None, first.plan)
    ]
    if len(alike) < len(recordings):
        warnings.warn(complaint.replace("{}", str(len(recordings) - len(alike))), stacklevel=1)
    return alike


@contextmanager
def _member(path: Path, member: tarfile.TarInfo | zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    try:
        if isinstance(member, zipfile.ZipInfo):
            with zipfile.ZipFile(path) as packed, packed.open(member) as file:
                yield file
        else:
            with tarfile.open(path) as archive:
                extracted = archive.extractfile(member)
                assert extracted
                yield extracted
    except _DAMAGE as error:
        raise ValueError(f"the archive is cut off or damaged ({error})") from None


def _members(path: Path) -> dict[PurePosixPath, Any]:
    members: dict[PurePosixPath, Any] = {}
    with suppress(*_DAMAGE):  # what comes before a cut can still be read
        if path.name.lower().endswith(".zip"):
            with zipfile.ZipFile(path) as packed:
                members = {PurePosixPath(each.filename): each for each in packed.infolist()}
        else:
            with tarfile.open(path) as archive:
                for member in archive:
                    if member.isfile():
                        members[PurePosixPath(member.name)] = member
    return {name: each for name, each in members.items() if not name.name.startswith("._")}


def open_archive(path: Path) -> Recording:
    """Recordings that are alike are played one after the other."""
    whole = path.stat().st_size
    members, recordings = _members(path), []
    with path.open("rb") as file:
        is_plain = file.read(262)[257:] == b"ustar"
    for name in sorted(name for name in members if name.suffix == ".sigmf-meta"):
        with _member(path, members[name]) as text:
            metadata = _parsed(text.read(_LARGEST_METADATA))
        if (data := members.get(name.with_name(_dataset(metadata, name.name)))) is None:
            continue
        if is_plain:
            size = min(data.size, whole - data.offset_data)
            found = _described(metadata, path, lambda: path.open("rb"), data.offset_data, size)
        else:
            size = data.file_size if isinstance(data, zipfile.ZipInfo) else data.size
            found = _described(metadata, path, partial(_member, path, data), 0, size)
        recordings.append(found)
    if not recordings:
        raise ValueError("the archive is cut off, or lacks a .sigmf-meta or .sigmf-data file")
    return _joined(sorted(recordings, key=lambda each: each.plan is None))


def _joined(recordings: Sequence[Recording]) -> Recording:
    first = recordings[0]
    alike = _alike(
        recordings,
        lambda each: (each.sample_rate, each.channels),
        f"{first.data}: {{}} of its recordings have another rate or plan, and are not read; "
        "unpack it",
    )

    def blocks(_: Recording, start: int) -> Iterator[Block]:
        for each in alike:
            yield from each.blocks(min(start, each.samples))
            start = max(0, start - each.samples)

    starts = list(itertools.accumulate((each.samples for each in alike), initial=0))
    tunings = [(at, each.frequency) for at, each in zip(starts, alike, strict=False)]
    others = (starts[-1] - first.samples) * sample_bytes(first.datatype) * first.channels
    return replace(
        first,
        size=first.size + others,
        reader=blocks,
        retunes=_retunes(first.data, tunings, first.sample_rate),
        is_intact=lambda: all(each.is_intact() for each in alike),
    )


def _retunes(
    data: Path, tunings: Sequence[tuple[int, float | None]], rate: float | None
) -> list[tuple[int, float]]:
    """Each tuning's start, and its distance from the first tuning whose band holds it."""
    centres: list[float] = []
    retunes = []
    for start, frequency in tunings:
        if frequency is not None:
            near = (each for each in centres if abs(frequency - each) < (rate or math.inf) / 2)
            if (centre := next(near, None)) is None:
                centres.append(centre := frequency)
            retunes.append((max(0, start), frequency - centre))
    if len(centres) > 1:
        warnings.warn(
            f"{data}: it was retuned by over half its sample rate, so its {len(centres)} bands are "
            "each read as if the signal were at their centre",
            stacklevel=1,
        )
    return sorted(retunes) if any(shift for _, shift in retunes) else []


def _has_checksum(opener: Opener, start: int, size: int, sha512: object) -> bool:
    digest = hashlib.sha512()
    with opener() as file:
        file.seek(start)
        while data := file.read(min(size, 1 << 20)):
            digest.update(data)
            size -= len(data)
    return digest.hexdigest() == str(sha512).lower()


def _segments(
    metadata: Mapping[str, Any], each: int, start: int, size: int
) -> list[tuple[int, int]]:
    """A capture may have a header before its samples, and the file a trailer after them."""
    info = metadata["global"]
    end = start + size - int(info.get("core:trailing_bytes", 0))
    segments, position, sample = [], start, 0
    for capture in metadata["captures"]:
        if header := int(capture.get("core:header_bytes", 0)):
            count = max(
                0, int(capture["core:sample_start"]) - int(info.get("core:offset", 0)) - sample
            )
            segments.append((position, count * each))
            position, sample = position + count * each + header, sample + count
    segments.append((position, end - position))
    return [(offset, max(0, min(length, end - offset))) for offset, length in segments]


def _described(
    metadata: Mapping[str, Any], data: Path, opener: Opener, start: int, size: int
) -> Recording:
    info = metadata["global"]
    datatype = str(info.get("core:datatype"))
    each = sample_bytes(datatype)
    try:
        channels = int(info.get("core:num_channels", 1))
        segments = _segments(metadata, each * channels, start, size)
        rate = float(info["core:sample_rate"]) if "core:sample_rate" in info else None
        version = int(info.get("zakotfs:air_format", 1))
        tunings = [
            (
                int(capture.get("core:sample_start", 0)) - int(info.get("core:offset", 0)),
                float(capture["core:frequency"]),
            )
            for capture in metadata["captures"]
            if "core:frequency" in capture
        ]
        notes = {
            str(note["zakotfs:ut"]): note
            for note in metadata["annotations"]
            if "zakotfs:ut" in note
        }
        burst_ends = {
            name: int(note["core:sample_start"])
            + int(note.get("core:sample_count", 0))
            - int(info.get("core:offset", 0))
            for name, note in notes.items()
        }
        edges = {name: float(note.get("core:freq_lower_edge", 0)) for name, note in notes.items()}
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError) as error:
        raise ValueError(f"its SigMF metadata is damaged or cut off ({error!r})") from None
    if not 1 <= channels <= MOST_CHANNELS:
        raise ValueError(f"it tells of {channels} channels")
    if rate is not None and not (math.isfinite(rate) and rate > 0):
        raise ValueError(f"its sample rate is {rate}")
    if not all(math.isfinite(frequency) and abs(at) < 1 << 62 for at, frequency in tunings):
        raise ValueError("a capture's start or frequency is out of range")
    if version > native.AIR_FORMAT_VERSION:
        raise ValueError(f"it is in over-the-air format {version}; upgrade gr-zakotfs to read it")
    plan = Plan.from_dict(info["zakotfs:plan"], "its plan") if "zakotfs:plan" in info else None
    carriers = [edges[ut.name] - ut.band[0] for ut in plan.uts if ut.name in edges] if plan else []
    return Recording(
        data,
        datatype,
        start,
        sum(length for _, length in segments),
        rate,
        plan,
        burst_ends,
        channels,
        frequency=tunings[0][1] if tunings else None,
        carrier=carriers[0] if carriers and tunings and carriers[0] > 1 else None,
        reader=lambda self, first: read_blocks(opener, segments, self.datatype, channels, first),
        retunes=_retunes(data, tunings, rate),
        is_intact=lambda: (
            "core:sha512" not in info or _has_checksum(opener, start, size, info["core:sha512"])
        ),
    )


def describe(
    data: Path,
    datatype: str,
    rate: float,
    channels: int,
    plan: Plan,
    frames: Mapping[str, int],
    frequency: float | None,
) -> str:
    """The metadata of a transmission in which each UT sent so many `frames`."""
    recording = sigmf_package().SigMFFile(
        data_file=str(data),
        global_info={
            "core:datatype": datatype,
            "core:sample_rate": rate,
            "core:num_channels": channels,
            "core:recorder": f"gr-zakotfs {VERSION}",
            "core:description": "Zak-OTFS multiuser uplink",
            "core:extensions": [_EXTENSION],
            "zakotfs:air_format": plan.air_format,
            "zakotfs:plan": plan.to_dict(),
        },
    )
    recording.add_capture(0, {"core:frequency": frequency} if frequency else {})
    for name, count in frames.items():
        ut, stretch = plan.ut(name), rate / plan.sample_rate
        start, end = (plan.lead + round(time * plan.sample_rate) for time in ut.time_span)
        low, high = (edge + (frequency or 0.0) for edge in ut.band)
        note = {"core:label": name, "core:freq_lower_edge": low, "core:freq_upper_edge": high}
        length = (count - 1) * plan.period + end - start
        recording.add_annotation(
            int(start * stretch), int(length * stretch), note | {"zakotfs:ut": name}
        )
    recording.validate()
    return str(recording.dumps())
