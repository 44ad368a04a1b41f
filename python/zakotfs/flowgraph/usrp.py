# SPDX-License-Identifier: GPL-3.0-or-later
"""Timed bursts from USRPs that share a 10 MHz reference and a PPS, on hosts that know the
second."""

import math
import time
from typing import Any

import pmt

from ..plan import Plan

_DAY = 86400  # s. Device time counts from midnight UTC, so that a double resolves a sample.


def frame_start_time(plan: Plan, seconds_ahead: float = 10.0) -> float:
    """A `start_time` that puts time zero on the frame grid which all UTs count from midnight."""
    period = plan.period / plan.sample_rate
    return (
        math.ceil((time.time() % _DAY + seconds_ahead) / period) * period
        - plan.lead / plan.sample_rate
    )


def set_clock(usrp: Any, plan: Plan, start_time: float) -> None:
    """Checks the rate and the reference, and sets the device's time at its next PPS."""
    from gnuradio import uhd

    if abs(usrp.get_samp_rate() / plan.sample_rate - 1) > 1e-9:
        raise ValueError(
            f"the USRP gives {usrp.get_samp_rate():.10g} S/s; timed bursts need that as the "
            "plan's sample_rate"
        )
    if (
        "ref_locked" in usrp.get_mboard_sensor_names(0)
        and not usrp.get_mboard_sensor("ref_locked", 0).to_bool()
    ):
        raise ValueError("the USRP is not locked to its reference")
    time.sleep((0.3 - time.time()) % 1)  # well clear of a pulse
    usrp.set_time_next_pps(uhd.time_spec(float(math.ceil(time.time() % _DAY))))
    time.sleep(1)
    now = usrp.get_time_now().get_real_secs()
    if abs(now - time.time() % _DAY) > 0.3:
        raise ValueError("the USRP has seen no PPS")
    if not 0 < start_time - now < 3600:
        raise ValueError("the start time has passed; start further ahead")


def await_burst_ack(store: Any, seconds: float = 15.0) -> None:
    """`store` is a Message Debug whose port "store" takes the sink's "async_msgs".

    Its thread ends with the flowgraph, so a later message stays in its queue.
    """
    deadline, port = time.monotonic() + seconds, pmt.intern("store")
    seen = [str(store.get_message(index)) for index in range(store.num_messages())]
    while not any("burst_ack" in each for each in seen):
        if store.nmsgs(port):
            seen.append(str(store.delete_head_nowait(port)))
        elif time.monotonic() > deadline:
            raise ValueError("the USRP has not acknowledged the burst")
        else:
            time.sleep(0.05)
    if any(fault in each for each in seen for fault in ("underflow", "time_error")):
        raise ValueError("the burst was late, or had gaps")
