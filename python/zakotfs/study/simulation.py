# SPDX-License-Identifier: GPL-3.0-or-later
"""`simulate`: any plan, channel, waveforms and receivers, swept over anything."""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..build_info import VERSION
from ..channels.profiles import ProfileLike
from ..checks import checked_seed, whole
from ..plan import Plan
from ..plan.errors import within
from ..sim.receivers import MethodLike
from ..sim.zak_otfs import ZakOtfs
from ..storage import PathLike
from .cases import Air, Numbers, combinations, measured, plan_at, read_axes, snr_at
from .contenders import NONE, contenders, described, impairment_cases
from .emission import emission_point
from .engine import StudyPoint
from .fingerprint import code_fingerprint
from .results import RESULTS_FORMAT
from .settings import Settings, warn_unused
from .simulation_results import SimulationResults
from .simulation_rows import Run, papr_rows, run_rows
from .sweep import BatchLog
from .sweep import sweep as run_sweep
from .workers import LocalPool, chosen_workers, thread_workers


def _channel_names(plan: Plan, uts: Sequence[str], profile: Any) -> dict[str, str]:
    """For a figure's title: those of the measured UTs that were given as text, with no folder."""
    given = profile if isinstance(profile, Mapping) else {"*": profile}
    own = {plan.ut(name).name: each for name, each in given.items() if name != "*"}
    chosen = {ut: own.get(ut, given.get("*", "veh-a")) for ut in uts}
    return {
        ut: re.sub(r"^[^,]*/", "", str(each))
        for ut, each in chosen.items()
        if isinstance(each, str | Path)
    }


def simulate(
    plan: Plan | PathLike = "four_ut_rrc",
    ut: str | Sequence[str] | None = None,
    profile: ProfileLike | Mapping[str, ProfileLike] = "veh-a",
    max_doppler: Numbers | None = None,
    snr_db: Numbers | None = None,
    receivers: MethodLike | Sequence[MethodLike] | Mapping[str, MethodLike] | None = None,
    out: PathLike | None = None,
    *,
    sweep: Mapping[str, Any] | None = None,
    total_snr: bool = False,
    alone: bool = False,
    correlation: float = 0.0,
    max_frames: int | None = None,
    precision: float = 0.1,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    local_pool: LocalPool | None = None,
    activity: float | Mapping[str, float] = 1.0,
    ebn0_db: Numbers | None = None,
    speed: Numbers | None = None,
    carrier: Numbers | None = None,
    waveforms: Any = "zak-otfs",
    impairments: Any = None,
    papr: bool = False,
) -> SimulationResults:
    """Measures the bit and block error rates, the channel estimate's error and the throughput.

    `snr_db`, `ebn0_db`, `max_doppler`, `speed`, `carrier` and each key of `sweep` take a value or
    a list, and every combination is run. docs/simulate.md and docs/waveforms.md have the details.

    Args:
        plan: A plan, its file, or a built-in plan's name.
        ut: A name, a list of names, or "all"; by default the first UT. Several get their sum too.
        profile: The channel, or a dictionary of channels by UT.
        max_doppler: The channel's largest Doppler shift, in Hz; by default the plan's.
        snr_db: The SNR of the data at each antenna, in dB; by default 0 to 20 in steps of 5.
        receivers: Built-in names, functions of a `Frame`, or "module:function"; a dictionary names
            them. By default each waveform has its own, which for Zak-OTFS is "turbo".
        out: A folder for the results. A second run resumes from it.
        ebn0_db: In place of `snr_db`: Eb/N0 in dB, where Eb is all the energy that the measured
            UTs send over their payload's bits.
        speed: In place of `max_doppler`: in m/s, or text such as "120 km/h". It needs `carrier`.
        carrier: The carrier frequency in Hz, for `speed` or for a profile's trajectory.
        waveforms: "zak-otfs", "ofdm", "mc-otfs", "afdm", or an object with `modulate`: one, a
            list, or a dictionary that names them.
        impairments: Text such as "amplifier,backoff_db=6", or a function of the samples. A list
            acts in its order, and a dictionary has named cases to compare.
        papr: Measure the PAPR's distribution and the ACLR, as is always done with `impairments`.
        sweep: Plan keys, each with its values.
        total_snr: `snr_db` counts the pilot's energy too, as it always does with other waveforms.
        alone: The UTs that are not measured are silent.
        correlation: Of the gains at neighbouring antennas, from 0 to 1.
        max_frames: The most frames for a point; by default 10000, or fewer if they are long.
        precision: A point ends when half of its 95% interval is this share of its BER.
        seed: Of the data, the channel and the noise.
        workers: The number of local workers; by default one for each core.
        scheduler: A Dask scheduler's address, to run on its workers instead.
        local_pool: What makes the local workers; by default they are threads.
        activity: The probability that a UT sends in a frame, for all or in a dictionary by UT.

    Returns:
        A row for each combination, UT, waveform and receiver.
    """
    plan = plan if isinstance(plan, Plan) else Plan.load(plan)
    uts = measured(plan, ut)
    compared = contenders(plan, uts, waveforms, receivers)
    cap = None if max_frames is None else whole("max_frames", max_frames)
    if (cap is not None and cap < 1) or not 0 < precision <= 1:
        raise ValueError("max_frames must be at least 1, and precision lie between 0 and 1")
    settings = Settings(seed=checked_seed(seed), precision=precision, max_frames=cap)
    axes = read_axes(snr_db, ebn0_db, max_doppler, speed, carrier, sweep or {})
    air = Air.of(plan, uts, profile, activity, alone, correlation)
    if not (chains := impairment_cases(impairments)):
        raise ValueError("impairments needs at least one case")
    if total_snr and "ebn0_db" in axes:
        warn_unused("total_snr", "Eb counts the pilot's energy already")
    has_others = any(not isinstance(each.waveform, ZakOtfs) for each in compared)
    total_snr = (total_snr or has_others) and "snr_db" in axes

    runs = []
    for labels in combinations(axes):
        own = plan_at(plan, labels)
        channel, sampling = air.channel(own, labels), settings.sampling(own, deep=False)
        for (case, chain), contender in itertools.product(chains.items(), compared):
            waveform, chosen = contender.waveform, tuple(contender.receivers.values())
            with within(contender.name if has_others else ""):
                for name in channel.on_air or own.names:
                    if air.activities[name]:
                        waveform.payload_bits(own, name)  # refuses now what it cannot send
            snr = snr_at(labels, own, waveform, air, total_snr)
            point = StudyPoint(own, uts, snr, sampling, waveform, chosen, channel, chain)
            # The PAPR at an amplifier's input matters as much as that at its output.
            shown = {NONE: (), case: chain} if len(chains) == 1 else {case: chain}
            emissions = {
                (name, key): emission_point(own, name, settings, waveform, each)
                for name in (uts if papr or impairments is not None else ())
                for key, each in shown.items()
            }
            cased = labels if impairments is None else labels | {"impairments": case}
            runs.append(Run(cased, contender, point, emissions))
    air.warn_of_idle_options(axes, [run.point.plan for run in runs])

    if out is not None:
        Path(out).mkdir(parents=True, exist_ok=True)
    log = BatchLog(None if out is None else Path(out) / "batches.jsonl")
    points = [point for run in runs for point in (run.point, *run.emissions.values())]
    with chosen_workers(workers, scheduler, local_pool or thread_workers) as pool:
        batches = run_sweep(points, pool, log, "simulate")
    texts = [key for key, values in axes.items() if any(isinstance(x, str | bool) for x in values)]
    description = {
        "format": RESULTS_FORMAT,
        "study": "simulate",
        "version": VERSION,
        "code": code_fingerprint(),
        "seed": settings.seed,
        "precision": precision,
        "max_frames": max(run.point.sampling.frame_cap for run in runs),
        "ut": ", ".join(uts),
        "alone": alone,
        "activity": air.activities,
        "total_snr": total_snr,
        "correlation": air.correlation,
        "swept": [*axes, *["impairments"] * (impairments is not None)],
        "text_columns": [*texts, "impairments", "waveform", "legend"],
        "waveforms": {each.name: each.label for each in compared},
        "impairments": {case: list(map(described, chain)) for case, chain in chains.items()},
        "plan": plan.to_dict(),
        "channel_names": _channel_names(plan, uts, profile),
        "channels": {each: own_profile.stored() for each, own_profile in air.profiles.items()},
    }
    rows = [row for run in runs for row in run_rows(run, batches)]
    results = SimulationResults(rows, description, papr_rows(runs, batches))
    if out is not None:
        results.save(out)
    return results
