# SPDX-License-Identifier: GPL-3.0-or-later
"""`write_dataset`: received grids with their bits and true channels, for training a detector."""

from __future__ import annotations

import hashlib
import json
import math
from collections import deque
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import kernels
from ..build_info import VERSION
from ..channels.profiles import ProfileLike
from ..checks import checked_seed, whole
from ..plan import Plan
from ..sim.frame import Layout
from ..sim.link import Reception, play
from ..sim.scenario import matched_grids
from ..sim.zak_otfs import ZakOtfs, coder_of
from ..storage import PathLike, named_errors, put_in_place
from .cases import Air, Numbers, bit_energy_db, combinations, plan_at, read_axes, snr_at
from .contenders import chain, described
from .engine import StudyPoint, run_batch
from .fingerprint import code_fingerprint
from .settings import Settings, warn_unused
from .statistics import Sums
from .workers import LocalPool, Workers, chosen_workers, thread_workers

DATASET_FORMAT = 1
_PROGRESS = "batches_written"


def _sender_arrays(reception: Reception, ut: str) -> Sums:
    scenario, sent = reception.scenario, reception.messages[ut]
    plan, by_frame = scenario.plan, list(zip(*reception.paths[ut], strict=True))
    operator = kernels.ChannelOperator(plan.geometry(ut))

    def taps(paths: Sequence[kernels.Path]) -> Any:
        operator.set_paths(paths)
        return operator.taps()

    # Where frames differ in their number of paths, the missing ones have no gain.
    most = max(len(paths) for frame in by_frame for paths in frame)
    padding = [kernels.Path(0, 0, 0)] * most
    table = np.array(
        [kernels.paths_array([[*each, *padding][:most] for each in frame]) for frame in by_frame]
    )
    return {
        "bits": sent.bits,
        "symbols": sent.symbols,
        "sending": scenario.sending(ut),
        "taps": np.array([list(map(taps, frame)) for frame in by_frame]),
        "gains": table["gain"].astype(np.complex64),
        "delays": table["delay"][:, 0],
        "dopplers": table["doppler"][:, 0],
    } | ({} if sent.data is None else {"payload": coder_of(plan, ut).payload(sent)})


def _folder(index: int) -> str:
    """Of the nth UT on the allocation. The one that was asked for is at the file's root."""
    return f"sharers/{index - 1}/" if index else ""


@dataclass(frozen=True)
class DatasetPoint(StudyPoint):
    """Its batches are arrays with a first axis of frames. `uts` send on one allocation."""

    def run(self, batch: int) -> Sums:
        scenario, first = self.scenario(batch), self.plan.ut(self.uts[0])
        reception = play(scenario, self.waveform, self.impairments)
        samples = reception.samples if self.plan.antennas > 1 else reception.samples[0]
        shape = (scenario.frames, self.plan.antennas, first.delay_bins, first.doppler_bins)
        levels = {
            "snr_db": self.snr_db,
            "ebn0_db": self.snr_db + bit_energy_db(self.plan, self.waveform, [first.name], {}),
            "noise_variance": scenario.noise_variance,
            "max_doppler": scenario.max_doppler_of(first.name),
        }
        arrays = {"grids": matched_grids(self.plan, first.name, samples).reshape(shape)}
        arrays |= {name: np.full(scenario.frames, float(value)) for name, value in levels.items()}
        for index, ut in enumerate(self.uts):
            arrays |= {_folder(index) + key: x for key, x in _sender_arrays(reception, ut).items()}
        return arrays


def _h5py() -> Any:
    try:
        import h5py
    except ImportError:
        raise ValueError("a data set needs h5py: pip install h5py") from None
    return h5py


def _key_of(path: Path) -> str | None:
    try:
        with _h5py().File(path, "r") as file:
            return file.attrs.get("key")
    except BlockingIOError:
        raise ValueError(f"{path} is being written by another program") from None
    except OSError:
        return None


def _begin(path: Path, point: StudyPoint, arrays: Sums, attributes: Mapping[str, Any]) -> None:
    """Every array gets its whole room now. Later writes then change no metadata, and so a run that
    is killed leaves a file that opens."""
    h5py, plan = _h5py(), point.plan
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            shape = (point.sampling.frame_cap, *array.shape[1:])
            file.create_dataset(name, shape, array.dtype, dcpl=layout)
        for index, ut in enumerate(point.uts):
            group, own = file[_folder(index) or "/"], Layout(plan, ut)
            group.update(pilot=own.pilot, data_mask=own.data_mask, points=own.points)
            group.attrs.update(ut=ut, data_amplitude=own.geometry.data_amplitude)
            window = own.geometry.support_window
            group["taps"].attrs.update(
                first_delay=window.first_delay,
                first_doppler=window.first_doppler,
                delay_step=1 / own.ut.bandwidth,
                doppler_step=1 / own.ut.duration,
            )
        file[_PROGRESS] = 0
        file.flush()
        file.attrs.update(attributes)


def _batches(
    points: Sequence[StudyPoint], first: int, pool: Workers
) -> Generator[Sums, None, None]:
    """In order, with only as many under way as keep the workers busy."""
    running: deque[Future[Sums]] = deque()
    try:
        for batch in range(first, points[0].most_batches):
            point = points[batch % len(points)]
            running.append(pool.executor.submit(run_batch, point, batch, code_fingerprint()))
            while len(running) > pool.count():
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except (BrokenExecutor, CancelledError):
        raise ConnectionError("the workers were lost; run again to resume") from None
    finally:
        for future in running:
            future.cancel()


def _fill(path: Path, points: Sequence[StudyPoint], pool: Workers) -> None:
    sampling = points[0].sampling
    with _h5py().File(path, "r+") as file:
        first = int(file[_PROGRESS][()]) if _PROGRESS in file else sampling.most_batches
        bar = tqdm(desc="dataset", total=sampling.most_batches, initial=first, unit="batch")
        with bar, closing(_batches(points, first, pool)) as batches:
            for batch, arrays in enumerate(batches, first):
                start = batch * sampling.batch_frames
                for name, array in arrays.items():
                    if array.shape[1:] != file[name].shape[1:]:
                        raise ValueError(f"the channel's number of paths changes at frame {start}")
                    file[name][start : start + len(array)] = array
                file.flush()  # the data go before the count that vouches for them
                file[_PROGRESS][()] = batch + 1
                file.flush()
                bar.update()
        file.pop(_PROGRESS, None)


def write_dataset(
    path: PathLike,
    plan: Plan | PathLike = "four_ut_rrc",
    frames: int = 10000,
    *,
    ut: str | None = None,
    profile: ProfileLike | Mapping[str, ProfileLike] = "veh-a",
    snr_db: Numbers | None = None,
    ebn0_db: Numbers | None = None,
    max_doppler: Numbers | None = None,
    speed: Numbers | None = None,
    carrier: Numbers | None = None,
    impairments: Any = None,
    total_snr: bool = False,
    alone: bool = False,
    correlation: float = 0.0,
    activity: float | Mapping[str, float] = 1.0,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    local_pool: LocalPool | None = None,
) -> Path:
    """Writes Zak-OTFS frames for training to one HDF5 file, in constant memory.

    The combinations of the noise levels and Dopplers take turns, in runs of up to 200 frames. The
    file is PATH.partial until it is whole, and the same call resumes it. docs/simulate.md has the
    layout.

    Args:
        path: The file. A different one that is there is kept as a backup.
        plan: A plan, its file, or a built-in plan's name.
        frames: How many to write.
        ut: Whose grids; by default the first UT's. Those that share its allocation are stored too.
        profile: The channel, or a dictionary of channels by UT.
        snr_db: The SNRs of the data, in dB; by default 0 to 20 in steps of 5.
        ebn0_db: In place of `snr_db`: this UT's Eb/N0, in dB.
        max_doppler: The channel's largest Doppler shifts, in Hz. The plan follows the largest.
        speed: In place of `max_doppler`: in m/s, or text such as "120 km/h". It needs `carrier`.
        carrier: The carrier frequency, in Hz.
        impairments: One or a list, as for `simulate`.
        total_snr: `snr_db` counts the pilot's energy too.
        alone: The other UTs are silent.
        correlation: Of the gains at neighbouring antennas, from 0 to 1.
        activity: The probability that a UT sends in a frame, for all or in a dictionary by UT.
        seed: Of the data, the channel and the noise.
        workers: The number of local workers; by default one for each core.
        scheduler: A Dask scheduler's address. Its workers make the frames, and this process writes.
        local_pool: What makes the local workers; by default they are threads.

    Returns:
        The file's path.
    """
    path, plan = Path(path), plan if isinstance(plan, Plan) else Plan.load(plan)
    if path.exists() and not path.is_file():
        raise ValueError(f"{path}: not a regular file")
    if not isinstance(ut, str | None) or (ut == "all" and "all" not in plan.names):
        raise ValueError("a data set has one UT's grids; write a file for each, with one seed")
    if isinstance(impairments, Mapping):
        raise ValueError("a data set has one case of impairments; write a file for each")
    if (frames := whole("frames", frames)) < 1:
        raise ValueError("frames must be at least 1")
    name, distortions = plan.ut(ut or plan.names[0]).name, chain(impairments)
    axes = read_axes(snr_db, ebn0_db, max_doppler, speed, carrier, {})
    cases = list(combinations(axes))
    if frames < len(cases):
        raise ValueError(f"{len(cases)} combinations need at least as many frames, not {frames}")
    if total_snr and "ebn0_db" in axes:
        warn_unused("total_snr", "Eb counts the pilot's energy already")
    air = Air.of(plan, (name,), profile, activity, alone, correlation)
    plan = plan_at(plan, max(cases, key=lambda labels: labels.get("max_doppler", 0)))
    air.warn_of_idle_options(axes, [plan])
    sharers = [x for x in plan.group(name) if x != name and air.activities[x] and not alone]
    sampling = Settings(seed=checked_seed(seed), max_frames=frames).sampling(plan)
    turns = math.ceil(frames / (len(cases) * sampling.batch_frames))
    sampling = replace(sampling, batch_frames=max(1, frames // (len(cases) * turns)))
    points = [
        DatasetPoint(
            plan,
            (name, *sharers),
            snr_at(labels, plan, ZakOtfs(), air, total_snr),
            sampling,
            ZakOtfs(),
            (),
            air.channel(plan, labels),
            distortions,
        )
        for labels in cases
    ]
    key = hashlib.sha256(json.dumps([frames, *(x.key for x in points)]).encode()).hexdigest()[:24]
    if _key_of(path) == key:
        return path
    partial = path.with_name(f"{path.name}.partial")
    with (
        named_errors(partial),
        chosen_workers(workers, scheduler, local_pool or thread_workers) as pool,
    ):
        path.parent.mkdir(parents=True, exist_ok=True)
        if _key_of(partial) != key:
            attributes = {
                "format": DATASET_FORMAT,
                "version": VERSION,
                "seed": str(sampling.seed),
                "plan": json.dumps(plan.to_dict()),
                "channels": json.dumps({each: x.stored() for each, x in air.profiles.items()}),
                "impairments": json.dumps(list(map(described, distortions))),
                "key": key,
            }
            with closing(_batches(points, 0, pool)) as batches:
                _begin(partial, points[0], next(batches), attributes)
        _fill(partial, points, pool)
    put_in_place(partial, path)
    return path
