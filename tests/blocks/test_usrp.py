# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of a timed burst that need no USRP."""

import pmt
import pytest
from gnuradio import blocks
from gnuradio.zakotfs.flowgraph import usrp


def test_uts_that_start_at_any_time_share_the_frame_grid(rrc):
    plan = rrc.with_beacon()
    first, second = (usrp.frame_start_time(plan, ahead) for ahead in (10, 17.3))
    frames = (second - first) * plan.sample_rate / plan.period
    assert frames > 0 and frames == pytest.approx(round(frames), abs=1e-6)


def test_a_burst_must_be_acknowledged():
    store = blocks.message_debug()
    with pytest.raises(ValueError, match="not acknowledged"):
        usrp.await_burst_ack(store, 0.1)
    store._post(pmt.intern("store"), pmt.to_pmt({"event_code": ["burst_ack"]}))
    usrp.await_burst_ack(store, 0.1)
