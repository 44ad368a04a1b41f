# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows of `simulate`: one for each point, UT and receiver, and their sum over the UTs."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .engine import StudyPoint, totals
from .links import interval_columns, link_columns
from .results import Row
from .statistics import Sums, binomial_interval, delivered

SUM = "sum"  # in the column `ut`
_COUNTS = ("frames", "bits", "bit_errors", "bad_frames")
_ENDS = ("", "_low", "_high")


def _ut_rows(point: StudyPoint, batches: Sequence[Sums], ut: str) -> Iterator[tuple[str, Row]]:
    plan, activity = point.plan, dict(point.channel.activity).get(ut, 1.0)
    rate = activity * point.waveform.payload_bits(plan, ut) * plan.sample_rate / plan.period
    for receiver, found in totals(batches, ut).items():
        if not found.errors["frames"]:
            raise ValueError(f"{ut} was silent in every frame; raise its activity or max_frames")
        lost = binomial_interval(found.errors["bad_frames"], found.errors["frames"])
        yield (
            receiver,
            link_columns(found)
            | interval_columns("bler", lost)
            | interval_columns("throughput", delivered(rate, lost))
            | {"uses_truth": int(found.genie_aided)},
        )


def _summed(rows: Sequence[Row]) -> Row:
    """The UTs' errors may be correlated, so their intervals' ends add as their values do."""
    total: Row = dict.fromkeys(rows[0]) | {"nmse_frames": 0}
    for key in (*_COUNTS, *(f"throughput{end}" for end in _ENDS)):
        total[key] = sum(row[key] for row in rows)
    for rate, count in (("ber", "bits"), ("bler", "frames")):
        weights = [row[count] for row in rows]
        for key in (rate + end for end in _ENDS):
            total[key] = float(np.average([row[key] for row in rows], weights=weights))
    return total | {"uses_truth": max(row["uses_truth"] for row in rows)}


def point_rows(
    point: StudyPoint, batches: Sequence[Sums], labels: Row, names: Mapping[str, str]
) -> Iterator[Row]:
    """`names` has the user's names for built-in receivers."""
    by_ut = {ut: dict(_ut_rows(point, batches, ut)) for ut in point.uts}
    if len(by_ut) > 1:
        by_ut[f"({SUM})" if SUM in by_ut else SUM] = {
            receiver: _summed([own[receiver] for own in by_ut.values()])
            for receiver in by_ut[point.uts[0]]
        }
    for ut, own in by_ut.items():
        for receiver, columns in own.items():
            yield {"ut": ut} | labels | {"receiver": names.get(receiver, receiver)} | columns
