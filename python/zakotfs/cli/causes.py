# SPDX-License-Identifier: GPL-3.0-or-later
"""Why `zakotfs rx` did not get its files."""

from collections.abc import Iterator

from .. import kernels
from ..flowgraph.radio import synchronizer
from ..io.recordings import Recording
from ..plan import Plan, PlanError
from ..plan.values import with_prefix
from . import options

_USUAL_RATES = (
    1,
    1.024,
    1.2,
    1.44,
    1.5,
    1.536,
    1.8,
    1.92,
    2,
    2.048,
    2.4,
    2.5,
    2.56,
    2.88,
    3,
    3.2,
    3.84,
    4,
    5,
    7.68,
    8,
    10,
    15.36,
    20,
    30.72,
)  # MS/s


def _beacon_share(plan: Plan, recording: Recording, first: int) -> float:
    """The share of a few dozen frames in which the beacon is found where it is expected."""
    samples = recording.read(first, min(40 * plan.period, 1 << 22))
    finder = kernels.Synchronizer(plan.timeline, kernels.sync_config(plan))
    finder(samples)
    return (
        finder.status().beacons
        / max(1, finder.status().locks)
        / max(1.0, samples.size / plan.period)
    )


def _better_rate(plan: Plan, recording: Recording) -> float | None:
    starts = {0, recording.samples // 2} if recording.samples > 80 * plan.period else {0}
    shares = {}
    for rate in (plan.sample_rate, *(1e6 * rate for rate in _USUAL_RATES)):
        try:
            shares[rate] = max(
                _beacon_share(options.radio_plan(plan, rate), recording, first) for first in starts
            )
        except PlanError:
            continue  # the band does not fit this rate
    best = max(shares, key=lambda rate: shares[rate])
    return best if best != plan.sample_rate and shares[best] > 0.3 else None


def causes(
    plan: Plan,
    recording: Recording | None,
    finder: synchronizer,
    heard: bool,
    open_ended: bool,
    incomplete: bool,
) -> Iterator[str]:
    status = finder.status()
    if recording and recording.truncation:
        yield f"the recording is cut off: {recording.truncation}"
    elif recording and open_ended and status.locked:
        yield "the recording is cut off: it ends while the signal is still on"
    if heard and incomplete and status.locks > 1:
        yield f"samples or the signal were lost: the frame timing was found {status.locks} times"
    if heard:
        return
    if recording and (rate := _better_rate(plan, recording)):
        yield (
            f"wrong sample rate: the signal fits {with_prefix(rate, 'S/s')}, and the plan is for "
            f"{with_prefix(plan.sample_rate, 'S/s')}; give --sample-rate {rate:.10g}"
        )
    elif status.beacons > 1:
        yield (
            "the beacon was found, but no whole packet: the stream is cut off or too weak, "
            "or the plan or sample rate is not the sender's"
        )
    else:
        yield (
            "no signal: no beacon of this plan was found; check the plan, the sample rate, "
            "the frequency and the sample format"
        )
