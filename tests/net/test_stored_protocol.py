# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames that version 1 of the network's protocol sent. Add a folder for a new one."""

import numpy as np
import pytest
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.net import StationLink, UtLink
from gnuradio.zakotfs.sim.network import GroupReceiver

from support import DATA

FOLDER = DATA / "network_1"
PLAN = Plan.load(FOLDER / "plan.yml")
DATAGRAMS = [b"sent in network protocol 1\n", bytes(range(256))]


def test_a_ut_joins_a_recorded_downlink():
    """The seed gives it the nonce that the recorded welcome names."""
    samples = np.fromfile(FOLDER / "downlink.cs8", np.int8).astype(np.float32).view(np.complex64)
    ut, packets, reports = UtLink(PLAN, "train", seed=1), [], []
    for payload in GroupReceiver(PLAN.downlink, "downlink").payloads(samples[None])["downlink"]:
        new_packets, new_reports = ut.take_frame(payload)
        packets, reports = packets + new_packets, reports + new_reports
        ut.next_frame()
    assert [each[28:] for each in packets] == DATAGRAMS and ut.refused_frames == 0
    assert [each.state for each in reports] == ["unheard", "ranging", "aligned"]
    unheard, ranging, aligned = reports
    assert (unheard.time, ranging.time, ranging.sent, aligned.retimed) == (1.5, 2.5, 0.75, 0.25)
    assert (unheard.slip, aligned.timing_error) == pytest.approx((1e-3, -5e-7))
    for each in (ranging, aligned):
        assert (each.timing_deviation, each.carrier_deviation) == pytest.approx((2.5e-7, 120))
        assert (each.carrier_error, each.snr_db, each.level_error_db) == (-1500, 19.5, -5.5)


def test_the_station_reads_recorded_uplink_frames_of_which_one_is_a_repeat():
    station, packets = StationLink(PLAN), []
    for line in (FOLDER / "uplink.hex").read_text().split():
        station.next_frame()
        packets += station.take_frame("train", bytes.fromhex(line))
    assert [each[28:] for each in packets] == DATAGRAMS
    assert station.status()["train"].lost_frames == 1
