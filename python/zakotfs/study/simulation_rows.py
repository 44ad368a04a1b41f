# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows of `simulate`: one for each point, UT and receiver, and their sum over the UTs."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..plan import Plan
from ..sim.link import receiver_name
from .cases import bit_energy_db
from .contenders import NONE, Contender
from .emission import EmissionPoint, emission_columns, papr_distribution
from .engine import StudyPoint, totals
from .links import interval_columns, link_columns
from .results import Row
from .statistics import UNSEEN_BURST, Sums, binomial_interval, delivered, error_rate
from .sweep import Results

SUM = "sum"  # in the column `ut`
_COUNTS = ("frames", "bits", "bit_errors", "bad_frames", "payload_bits", "payload_errors")
_ENDS = ("", "_low", "_high")


class Run(NamedTuple):
    """One combination of the swept values, with one waveform."""

    labels: Row
    contender: Contender
    point: StudyPoint
    emissions: dict[tuple[str, str], EmissionPoint]  # by UT and case of impairments


def _ut_rows(point: StudyPoint, batches: Sequence[Sums], ut: str) -> Iterator[tuple[str, Row]]:
    plan, activity = point.plan, dict(point.channel.activity).get(ut, 1.0)
    rate = activity * point.waveform.payload_bits(plan, ut) * plan.sample_rate / plan.period
    for receiver, found in totals(batches, ut).items():
        if not found.errors["frames"]:
            raise ValueError(f"{ut} was silent in every frame; raise its activity or max_frames")
        lost = binomial_interval(found.errors["bad_frames"], found.errors["frames"])
        # A block that fails loses a larger share of its bits than an uncoded frame does.
        payload, burst = (found.payload, 0.25) if found.payload else (found.errors, UNSEEN_BURST)
        yield (
            receiver,
            link_columns(found)
            | interval_columns("bler", lost)
            | interval_columns("throughput", delivered(rate, lost))
            | {"uses_truth": int(found.genie_aided)}
            | interval_columns("payload_ber", error_rate(payload, burst))
            | {"payload_bits": payload["items"], "payload_errors": payload["errors"]},
        )


def _summed(rows: Sequence[Row]) -> Row:
    """The UTs' errors may be correlated, so their intervals' ends add as their values do."""
    total: Row = dict.fromkeys(rows[0]) | {"nmse_frames": 0}
    for key in (*_COUNTS, *(f"throughput{end}" for end in _ENDS)):
        total[key] = sum(row[key] for row in rows)
    for rate, count in (("ber", "bits"), ("bler", "frames"), ("payload_ber", "payload_bits")):
        weights = [row[count] for row in rows]
        for key in (rate + end for end in _ENDS):
            total[key] = float(np.average([row[key] for row in rows], weights=weights))
    return total | {"uses_truth": max(row["uses_truth"] for row in rows)}


def _mean_bandwidth(plan: Plan, uts: Sequence[str]) -> float:
    """The area of these UTs' allocations, roll-offs included, over the frame period; in Hz."""
    owners = [plan.ut(name) for name in dict.fromkeys(plan.group(ut)[0] for ut in uts)]
    area = sum(np.ptp(each.band) * np.ptp(each.time_span) for each in owners)
    return float(area * plan.sample_rate / plan.period)


def _legend(contender: Contender, name: str, uses_truth: bool) -> str:
    """The waveform, the receiver, and what that was told."""
    receiver = contender.receivers[name]
    if isinstance(receiver, str):
        words = contender.waveform.receivers.get(receiver, receiver)
        return f"{contender.label}, {words}" if name == receiver else f"{name}: {words}"
    told = "genie-aided: it asked for the truth" if uses_truth else "told nothing"
    return f"{contender.label}, {name}, {told}"


def run_rows(run: Run, batches: Results) -> Iterator[Row]:
    labels, contender, point, emissions = run
    by_ut = {ut: dict(_ut_rows(point, batches[point], ut)) for ut in point.uts}
    if len(by_ut) > 1:
        by_ut[f"({SUM})" if SUM in by_ut else SUM] = {
            receiver: _summed([own[receiver] for own in by_ut.values()])
            for receiver in by_ut[point.uts[0]]
        }
    for ut, own in by_ut.items():
        uts, activities = [ut] if ut in point.uts else point.uts, dict(point.channel.activity)
        bit_energy = bit_energy_db(point.plan, point.waveform, uts, activities)
        common: Row = {"own_ebn0_db": point.snr_db + bit_energy}
        if "snr_db" not in labels:
            common["snr_db"] = point.snr_db
        if emissions:
            sent = emissions.get((ut, labels.get("impairments", NONE)))
            common |= (
                emission_columns(batches[sent]) if sent else {"papr_db": None, "aclr_db": None}
            )
        for name, receiver in contender.receivers.items():
            columns = own[receiver_name(receiver)]
            legend = _legend(contender, name, bool(columns["uses_truth"]))
            yield (
                ({"ut": ut} | labels | {"receiver": name} | columns | common)
                | {"waveform": contender.name, "legend": legend}
                | {"spectral_efficiency": columns["throughput"] / _mean_bandwidth(point.plan, uts)}
            )


def papr_rows(runs: Sequence[Run], batches: Results) -> list[Row]:
    """Each transmitter's distribution once, with the swept values that tell them apart."""
    found: dict[tuple[EmissionPoint, str, str], Row] = {}
    for run in runs:
        keys = {key: x for key, x in run.labels.items() if key not in ("snr_db", "ebn0_db")}
        for (ut, case), point in run.emissions.items():
            labels = {"ut": ut} | keys | {"impairments": case, "waveform": run.contender.name}
            found.setdefault((point, case, run.contender.name), labels)
    return [
        labels | level
        for (point, _, _), labels in found.items()
        for level in papr_distribution(batches[point])
    ]
