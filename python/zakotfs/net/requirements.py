# SPDX-License-Identifier: GPL-3.0-or-later
"""What a network needs of a plan, and the sizes and times that follow from one."""

from typing import NamedTuple

from .. import zakotfs_python as native
from ..plan import Plan, PlanError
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


class Direction(NamedTuple):
    """The frames that go one way between the base station and a UT."""

    room: int  # bytes in a frame
    period: float  # s
    largest_segment: int  # bytes
    window: int  # segments: as many as one acknowledgement can describe


def downlink_of(plan: Plan) -> Plan:
    """`plan.downlink`, or a PlanError."""
    if plan.downlink is None:
        raise PlanError(
            "a network needs a plan with a downlink, such as four_ut_net" + suggest(downlink="true")
        )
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


def _require_room(plan: Plan, ut: str, least: int) -> None:
    with within(ut):
        if not plan.ut(ut).code_rate:
            raise ValueError(
                "a network repeats single frames, so each needs a code and a CRC of its own"
                + suggest(code="ldpc-1/2")
            )
        if plan.frame_payload(ut) < least:
            raise ValueError(
                f"its frame holds {plan.frame_payload(ut)} bytes, and a network needs {least}; "
                "give it a larger allocation, constellation or code rate"
            )


def require_network(plan: Plan) -> None:
    """Raises PlanError, with the reason, if `plan` cannot carry a two-way network."""
    downlink = downlink_of(plan)
    if plan.sync != "per-ut":
        raise PlanError("a network's UTs have clocks of their own" + suggest(sync="per-ut"))
    if len(plan.uts) > frames.MOST_UTS:
        raise PlanError(f"a network has at most {frames.MOST_UTS} UTs, not {len(plan.uts)}")
    for name in plan.names:
        _require_room(plan, name, _LEAST_UPLINK_ROOM)
    _require_room(downlink, DOWNLINK, _LEAST_DOWNLINK_ROOM)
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
