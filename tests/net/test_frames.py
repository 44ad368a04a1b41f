"""The frames' bytes, and what each end makes of damaged and foreign ones."""

import random
import struct
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.zakotfs import Plan, kernels
from gnuradio.zakotfs import zakotfs_python as native
from gnuradio.zakotfs.control import Report
from gnuradio.zakotfs.control.reports import plan_digest
from gnuradio.zakotfs.net import StationLink, UtEnd, UtLink, compact_reports, frames, udp_packet
from gnuradio.zakotfs.net.arq import Receiver, Sender
from gnuradio.zakotfs.net.frames import Ack, Segment, UplinkFrame, Welcome
from gnuradio.zakotfs.net.ip import is_ipv4

from support import DATA

PLAN = Plan.load(DATA / "format_4" / "network.yml")
UP, DOWN = (
    udp_packet("10.77.0.3", "10.77.0.1", b"up" * 40),
    udp_packet("10.0.0.1", "10.77.0.3", b"d"),
)
MEASURED = {
    "timing_deviation": 7e-8,
    "carrier_error": -18765.4,
    "carrier_deviation": 120,
    "snr_db": 19.3,
}
REPORTS = [
    Report("train", 1, 2, 3, "unheard", 86400.25, slip=1.234567e-3, timing_deviation=5e-7),
    Report("train", 1, 2, 3, "ranging", 86400.123456789, 21.987654321, **MEASURED, retimed=-0.5),
    Report("train", 1, 2, 3, "aligned", 0.5, timing_error=-3e-7, **MEASURED, level_error_db=-0.7),
]


def test_the_bytes_are_those_of_the_specification():
    items = [Segment(0x0102, b"abc"), Ack(0x0304, 0x0506, 0b10_0000_0010), Welcome(0x0708090A, 11)]
    frame = frames.write_downlink_header(0xAABBCC, 0x1234, 0x4005)
    frame += b"".join(frames.write_item(7, each) for each in items)
    assert frame == bytes.fromhex(
        "D1 AABBCC 1234 0005  00 07 0102 0003 616263  01 07 0304 0506 02 0202  02 07 0708090A 000B"
    )
    assert frames.read_downlink(frame, 7) == (0xAABBCC, 0x1234, 5, items)
    assert frames.read_downlink(frame, 6).items == []
    for text, uplink in {
        "0005": UplinkFrame(5),
        "0005 0102 616263": UplinkFrame(5, segment=items[0]),
        "4005 0304 0506 02 0202 0102 616263": UplinkFrame(5, None, items[1], items[0]),
        "8005 0708090A": UplinkFrame(5, 0x0708090A),
    }.items():
        assert frames.write_uplink(uplink) == bytes.fromhex(text)
        assert frames.read_uplink(bytes.fromhex(text)) == uplink


@pytest.mark.parametrize("report", REPORTS, ids=lambda each: each.state)
def test_a_compact_report_keeps_what_the_loop_needs(report):
    kept = compact_reports.unpack(*compact_reports.pack(report, 1e6), 1e6, "train", 1, 2, 3)
    assert (kept.time, kept.sent, kept.retimed) == (report.time, report.sent, report.retimed)
    assert kept.slip == pytest.approx(report.slip, abs=1e-9)
    assert kept.carrier_error == pytest.approx(report.carrier_error, abs=0.01)
    if report.state != "unheard":
        for key in (*MEASURED, "timing_error", "level_error_db"):
            assert getattr(kept, key) == pytest.approx(getattr(report, key), rel=1e-3)


def test_the_segments_numbers_wrap_under_loss():
    generator, sent, received = random.Random(0), [], []

    def next_packet():
        sent.append(udp_packet("10.0.0.2", "10.0.0.1", generator.randbytes(300)))
        return sent[-1]

    sender, receiver, losses, repeats = Sender(40, next_packet), Receiver(40), 0, 0
    for frame in range(100_000):
        repeat = sender.repeat(frame, 3)
        segment, repeats = repeat or sender.fresh(frame, 3), repeats + bool(repeat)
        if generator.random() < 0.1:
            losses += bool(segment)
            continue
        received += receiver.take(segment) if segment else []
        if frame % 4 == 0 and generator.random() > 0.1:
            sender.acknowledge(receiver.ack(frame % frames.FRAME_CYCLE), frame)
    assert received == sent[: len(received)] and 110 * len(received) > frames.SEQUENCE_CYCLE
    assert losses - 10 < repeats <= losses


class Pair:
    """Two link layers face to face, with traffic and reports."""

    def __init__(self, ut):
        self.station, self.ut, self.count = StationLink(PLAN, seed=1), ut, 0

    def step(self, down=bytes, up=bytes):
        """Returns the packets that came to the UT, and to the station."""
        self.count += 1
        self.station.report(REPORTS[self.count % 3])
        if self.count % 5 == 0:
            self.station.send(DOWN)
            self.ut.send(UP)
        self.ut.advance(self.station.time)
        at_ut = self.ut.take_frame(down(self.station.next_frame()))[0]
        return at_ut, self.station.take_frame("train", up(self.ut.next_frame()))


def damaged(generator, frame):
    frame, place = bytearray(frame), generator.randrange(len(frame))
    kind = generator.randrange(6)
    if kind == 0:
        return generator.randbytes(generator.randrange(300))
    if kind == 1:
        return bytes(frame[:place])
    if kind == 2:  # an item for this UT, with any content
        item = bytes([generator.randrange(6), 1]) + generator.randbytes(
            generator.choice([6, 26, 32])
        )
        return bytes(frame[:8]) + item
    if kind == 3:
        frame[place : place + 4] = generator.choice([b"\xff" * 4, bytes(4), b"\x7f\xf0\0\0", b""])
    for _ in range(kind - 3):
        frame[generator.randrange(len(frame))] ^= 1 << generator.randrange(8)
    return bytes(frame)


@pytest.mark.parametrize("way", ["down", "up"])
@pytest.mark.parametrize("seed", range(2))
def test_damaged_frames_crash_neither_end_and_the_link_recovers(way, seed):
    generator, pair = random.Random(seed), Pair(UtLink(PLAN, "train", seed))
    for _ in range(5):
        for _ in range(500):
            spoil = (
                {way: lambda frame: damaged(generator, frame)} if generator.random() < 0.6 else {}
            )
            assert all(is_ipv4(each) for packets in pair.step(**spoil) for each in packets)
        for _ in range(700):
            pair.step()
        arrivals = [pair.step() for _ in range(50)]
        assert {each for packets, _ in arrivals for each in packets} == {DOWN}
        assert {each for _, packets in arrivals for each in packets} == {UP}
    assert way == "up" or pair.ut.refused_frames > 500


@pytest.mark.parametrize("seed", range(3))
def test_wild_reports_neither_crash_a_ut_nor_raise_its_peak(seed):
    """Sound reports align it, and then one field after another takes any value."""
    generator, end, states = random.Random(seed), UtEnd(PLAN, "train", print, seed=seed), set()
    header = frames.write_downlink_header(1, plan_digest(PLAN) % frames.DIGEST_CYCLE, 0)
    repeat = end.corrector._repeats.shape[1] / PLAN.sample_rate
    start = end.corrector._contention.first_sign * repeat
    for count in range(400):
        time = max(0.0, end.corrector.time - 0.06)
        then = end.corrector.applied(time)
        state = then.state if then and then.state != "silent" else "unheard"
        report = replace(REPORTS[1], state=state, time=time, sent=time + start, carrier_error=0.0)
        kind, fields = compact_reports.pack(report, PLAN.sample_rate)
        if count > 50 and generator.random() < 0.5:
            place = generator.randrange(0, len(fields), 2)
            wild = struct.pack(">d", generator.choice([-1, 1]) * 10 ** generator.uniform(-9, 10))
            wild = generator.choice([wild, generator.randbytes(2)])
            fields = (fields[:place] + wild + fields[place + len(wild) :])[: len(fields)]
        end.take_frame(header + frames.write_item(1, frames.PackedReport(kind, fields)))
        for _ in range(4):
            assert np.abs(end.pull()).max() <= 0.9001
        states.add(end.corrector.state)
    assert "aligned" in states


@pytest.mark.parametrize(
    "station, reason",
    [
        (lambda: StationLink(PLAN.replace("car", power_db=1)), "another plan"),
        (lambda: StationLink(PLAN, seed=2), "a second base station"),
    ],
)
def test_a_foreign_station_is_named_and_disturbs_no_session(station, reason):
    pair, foreign, received = Pair(UtLink(PLAN, "train")), station(), []
    for _ in range(200):
        received += pair.step()[0]
        assert pair.ut.take_frame(foreign.next_frame()) == ([], [])
    assert len(received) >= 39 and reason in pair.ut.status().trouble


def test_a_ut_that_is_not_served_says_so():
    station, ut = StationLink(PLAN, ["car"]), UtLink(PLAN, "train")
    assert ut.status("silent").state == "searching"
    for _ in range(300):
        ut.advance(station.time)
        ut.take_frame(station.next_frame())
    assert "does not serve train" in ut.status("silent").trouble


def test_each_payload_is_one_frame_and_its_peaks_are_clipped():
    frame, payloads = PLAN.geometry("train"), [b"", b"one", bytes(PLAN.frame_payload("train"))]
    modulate = native.PayloadModulator(frame)
    samples = np.concatenate([modulate(each) for each in payloads])
    soft_bits = kernels.TurboEqualizer(frame).soft_bits(
        kernels.MatchedFilter(frame)(np.concatenate([samples, modulate(b"")]), last=False)
    )[0]
    assert kernels.read_frames(frame, soft_bits)[0][:3] == list(enumerate(payloads))
    with pytest.raises(ValueError, match="must fit one frame"):
        modulate(payloads[2] + b"x")
    assert native.scale_and_clip([0.1j, 3 + 4j], 2, 1) == pytest.approx([0.2j, 0.6 + 0.8j])


def test_the_snr_that_is_shown_is_that_of_the_present_state():
    station = StationLink(PLAN)
    for report in (*[replace(REPORTS[1], snr_db=-7.0)] * 20, REPORTS[2]):
        station.report(report)
    assert station.status()["train"].snr_db == REPORTS[2].snr_db
