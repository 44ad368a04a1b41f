# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies by name."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ..channels.profiles import warn_if_beyond
from ..storage import save_figure
from . import coded, interference, links, ofdma, plots, sharing
from .engine import Point, StudyPoint
from .results import Row, save_results
from .settings import Settings, warn_unused
from .sweep import BatchLog, Results, Sweep, sweep
from .workers import Workers, chosen_workers, local_workers


class Study(NamedTuple):
    rows: Callable[[Settings, Sweep], Iterator[Row]]
    figure: Callable[[Sequence[Row]], Figure]
    unused: tuple[str, ...] = ()  # the settings that mean nothing to it
    description: Callable[[Settings], dict[str, Any]] | None = None  # of its own plans


_SUBJECT = ("plan", "ut")
_SAMPLING = ("seed", "precision", "max_frames")  # the exact model draws nothing
STUDIES = {
    "leakage": Study(interference.leakage_rows, plots.leakage_figure, _SAMPLING),
    "mui-map": Study(interference.map_rows, plots.map_figure, _SAMPLING),
    **{
        f"{measure}-{axis}": Study(
            partial(links.axis_rows, axis), partial(plots.link_figure, measure, column)
        )
        for axis, (column, _, _) in links.AXES.items()
        for measure in ("ber", "nmse")
    },
    "receivers": Study(links.receiver_rows, plots.receivers_figure),
    "packets": Study(links.packet_rows, plots.packets_figure),
    "coded": Study(coded.loss_rows, coded.loss_figure),
    "throughput": Study(coded.throughput_rows, coded.throughput_figure),
    "sharing": Study(sharing.sharing_rows, sharing.sharing_figure),
    "ofdma": Study(ofdma.ofdma_rows, ofdma.ofdma_figure, _SUBJECT, ofdma.ofdma_description),
}


def _fitting(names: Sequence[str], settings: Settings) -> list[str]:
    """The studies that can run as asked."""
    for key in _SAMPLING:
        if getattr(settings, key) and all(key in STUDIES[name].unused for name in names):
            warn_unused(key, "the exact model draws no frames")
    if not (settings.plan or settings.ut):
        return list(names)
    fixed = [name for name in names if "plan" in STUDIES[name].unused]
    if fixed and len(fixed) == len(names):
        raise ValueError(f"the study {fixed[0]} has its own plan and UTs; give no --plan or --ut")
    for name in fixed:
        print(f"{name}: left out, as it has its own plan and UTs", file=sys.stderr)
    return [name for name in names if name not in fixed]


def _run(name: str, folder: Path, settings: Settings, pool: Workers, log: BatchLog) -> None:
    study, sampled = STUDIES[name], list[StudyPoint]()

    def recording_sweep(points: Iterable[Point]) -> Results:
        results = sweep(points, pool, log, name)
        sampled.extend(point for point in results if isinstance(point, StudyPoint))
        return results

    rows = list(study.rows(settings, recording_sweep))
    if not rows:
        print(f"{name}: nothing to study, as the plan has one UT", file=sys.stderr)
        return
    caps: dict[str, int] = {}
    for point in sampled:
        pulse = point.plan.ut(point.uts[0]).pulse
        caps[pulse] = max(caps.get(pulse, 0), point.sampling.frame_cap)
    own = study.description(settings) if study.description else {}
    save_results(folder, name, rows, settings, {"max_frames": caps} | own)
    figure = study.figure(rows)
    for suffix in ("png", "pdf"):
        save_figure(figure, folder / f"{name}.{suffix}")


def run_studies(
    names: Iterable[str],
    folder: Path,
    settings: Settings,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Runs studies, and writes NAME.csv, .json, .png and .pdf for each.

    Args:
        names: Keys of `STUDIES`.
        folder: Where the results go. Batches in its log are not run again.
        settings: The `Settings`.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a Dask scheduler to use instead.
    """
    names = _fitting(list(names), settings)
    if settings.plan:
        warn_if_beyond(settings.plan, "veh-a")
    folder.mkdir(parents=True, exist_ok=True)
    log = BatchLog(folder / "batches.jsonl")
    with chosen_workers(workers, scheduler, local_workers) as pool:
        for name in names:
            _run(name, folder, settings, pool, log)
