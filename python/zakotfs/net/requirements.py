# SPDX-License-Identifier: GPL-3.0-or-later
"""What a network needs of a plan, and the sizes and times that follow from one."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from .. import zakotfs_python as native
from ..plan import UT, Plan, PlanError
from ..plan.downlink import DOWNLINK
from ..plan.errors import suggest, within
from ..plan.preambles import ranging_signals
from . import compact_reports, frames

_ACK_INTERVAL = 12e-3  # s
_MOST_BITMAP = 64  # bytes
_LEAST_UPLINK_ROOM = 12  # bytes, for an acknowledgement with a useful bitmap
_LARGEST_REPORT = frames.ITEM_HEADER + max(compact_reports.SIZES)
_LEAST_DOWNLINK_ROOM = frames.DOWNLINK_HEADER + _LARGEST_REPORT
_MOST_CONTROL = 0.5  # of the downlink, since repeats may take every other frame
_LINK_TIMEOUT, _LINK_TIMEOUT_REPORTS = 0.5, 10  # s, and its least in reports
_CODE, _LARGE_OVERHEAD, _MOST_DOPPLER_BINS = "ldpc-1/2", 0.25, 2048  # for remedies
_NO_DOWNLINK = "a network needs a plan with a downlink, such as four_ut_net" + suggest(
    downlink="true"
)


class Direction(NamedTuple):
    """The frames that go one way between the base station and a UT."""

    room: int  # bytes in a frame
    period: float  # s
    largest_segment: int  # bytes
    window: int  # segments: as many as one acknowledgement can describe


def downlink_of(plan: Plan) -> Plan:
    """`plan.downlink`, or a PlanError."""
    if plan.downlink is None:
        raise PlanError(_NO_DOWNLINK)
    return plan.downlink


def _period(plan: Plan) -> float:
    return plan.period / plan.sample_rate


def _room(plan: Plan, ut: str) -> int:
    return min(plan.frame_payload(ut), native.LONGEST_PAYLOAD)


def directions(plan: Plan, ut: str) -> tuple[Direction, Direction]:
    """A UT's uplink and downlink."""
    downlink = downlink_of(plan)
    up, down = _room(plan, ut), _room(downlink, DOWNLINK)
    up_free, down_free = up - frames.UPLINK_HEADER, down - frames.DOWNLINK_HEADER

    def window(ack_room: int) -> int:
        return 8 * min(_MOST_BITMAP, ack_room - frames.ACK_HEADER)

    return (
        Direction(
            up,
            _period(plan),
            up_free - frames.UPLINK_SEGMENT_HEADER,
            window(down_free - frames.ITEM_HEADER),
        ),
        Direction(
            down, _period(downlink), down_free - frames.DOWNLINK_SEGMENT_HEADER, window(up_free)
        ),
    )


def ack_interval(plan: Plan) -> float:
    """Seconds between acknowledgements. The frames between them have room for any repeat."""
    return max(_ACK_INTERVAL, 2 * _period(plan), 2 * _period(downlink_of(plan)))


def link_timeout(plan: Plan) -> float:
    """Seconds without a word from the other end, after which an end stops sending to it."""
    interval = max(native.REPORT_FRAMES * _period(plan), ack_interval(plan))
    return max(_LINK_TIMEOUT, _LINK_TIMEOUT_REPORTS * interval)


def _payload(plan: Plan, ut: UT) -> int:
    try:
        return native.frame_payload(native.FrameGeometry(ut.native_config(), plan.timeline))
    except ValueError:  # it holds no more than a header and a CRC
        return 0


def _frame_fault(plan: Plan, ut: UT, least: int) -> str:
    """Why its frames are no use to a network, with all the settings that mend that; or nothing."""
    reasons: list[str] = []
    changes: dict[str, object] = {}
    if not ut.code_rate:
        reasons.append("a network repeats single frames, so each needs a code and a CRC of its own")
        ut, changes["code"] = replace(ut, code=_CODE), _CODE
    if (payload := _payload(plan, ut)) < least:
        holds = f"{'would then hold' if changes else 'holds'} {payload} byte{'s' * (payload != 1)}"
        reasons.append(f"its frame {holds}, and a network needs {least}")
        if (overhead := 1 - plan.data_symbols(ut.name) / ut.bins) > _LARGE_OVERHEAD:
            reasons[-1] += f" (the guard takes {overhead:.0%}, and a spread pilot has none)"
        longer = range(ut.doppler_bins + 1, _MOST_DOPPLER_BINS)
        fits = (n for n in longer if _payload(plan, replace(ut, doppler_bins=n)) >= least)
        if bins := next(fits, None):
            changes["N"] = f"{bins} for {ut.owner}" if ut.shares else bins
        else:
            reasons[-1] += "; give it a larger allocation, constellation or code rate"
    return ", and ".join(reasons) + (suggest(**changes) if changes else "")


def _faults(plan: Plan) -> Iterator[str]:
    if plan.downlink is None:
        yield _NO_DOWNLINK
    if plan.sync != "per-ut":
        yield "a network's UTs have clocks of their own" + suggest(sync="per-ut")
    if len(plan.uts) > frames.MOST_UTS:
        yield f"a network has at most {frames.MOST_UTS} UTs, not {len(plan.uts)}"
    names: dict[str, list[str]] = {}  # by their fault
    for part, least in ((plan, _LEAST_UPLINK_ROOM), (plan.downlink, _LEAST_DOWNLINK_ROOM)):
        for ut in part.uts if part else ():
            if part and (fault := _frame_fault(part, ut, least)):
                names.setdefault(fault, []).append(ut.name)
    yield from (f"{', '.join(each)}: {fault}" for fault, each in names.items())


def require_network(plan: Plan) -> None:
    """Raises PlanError, with the reasons, if `plan` cannot carry a two-way network."""
    if faults := list(_faults(plan)):
        raise PlanError(". Also, ".join(faults))
    downlink = downlink_of(plan)
    with within(""):
        ranging_signals(plan.uts, plan.sample_rate)
    plan.require_workable()
    downlink.require_workable()

    # Whole items go into a frame, so its last bytes may be of no use to a report.
    free = _room(downlink, DOWNLINK) - frames.DOWNLINK_HEADER
    capacity = free // _LARGEST_REPORT * _LARGEST_REPORT / _period(downlink)
    control = len(plan.uts) * (
        _LARGEST_REPORT / (native.REPORT_FRAMES * _period(plan))
        + (frames.ITEM_HEADER + frames.ACK_HEADER) / ack_interval(plan)
    )
    if control > _MOST_CONTROL * capacity:
        raise PlanError(
            f"downlink: reports and acknowledgements would take {control / capacity:.0%} of it, "
            f"and may take {_MOST_CONTROL:.0%}; give it more bandwidth, or a larger constellation"
        )
