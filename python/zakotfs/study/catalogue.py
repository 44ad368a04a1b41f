# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies by name."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from ..channels.profiles import warn_if_beyond
from ..storage import save_figure
from . import coded, interference, links, ofdma, plots
from .results import Row, save_results
from .settings import Settings
from .sweep import BatchLog, sweep
from .workers import cluster_workers, local_workers


class Study(NamedTuple):
    rows: Callable[[Settings, interference.Sweep], Iterator[Row]]
    figure: Callable[[Sequence[Row]], Figure]


STUDIES = {
    "leakage": Study(interference.leakage_rows, plots.leakage_figure),
    "mui-map": Study(interference.map_rows, plots.map_figure),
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
    "ofdma": Study(ofdma.ofdma_rows, ofdma.ofdma_figure),
}


def run_studies(
    names: Iterable[str],
    folder: Path,
    settings: Settings,
    workers: int | None = None,
    scheduler: str | None = None,
) -> None:
    """Writes NAME.csv, .json, .png and .pdf. Batches in the folder's log are not run again."""
    if settings.plan:
        warn_if_beyond(settings.plan, "veh-a")
    folder.mkdir(parents=True, exist_ok=True)
    log = BatchLog(folder / "batches.jsonl")
    with cluster_workers(scheduler) if scheduler else local_workers(workers) as pool:
        for name in names:
            rows = list(
                STUDIES[name].rows(settings, partial(sweep, workers=pool, log=log, label=name))
            )
            if not rows:
                print(f"{name}: nothing to study, as the plan has one UT", file=sys.stderr)
                continue
            save_results(folder, name, rows, settings)
            figure = STUDIES[name].figure(rows)
            for suffix in ("png", "pdf"):
                save_figure(figure, folder / f"{name}.{suffix}")
