# SPDX-License-Identifier: GPL-3.0-or-later
"""The testbed's air, clock and tunnels, each by itself, and what its commands refuse."""

import itertools
from contextlib import closing
from ipaddress import IPv4Address, IPv4Network

import numpy as np
import pytest
from gnuradio import zakotfs
from gnuradio.zakotfs.cli import main, net_testbed
from gnuradio.zakotfs.cli.pacing import Pacer
from gnuradio.zakotfs.io import tunnel
from gnuradio.zakotfs.net import udp_packet
from gnuradio.zakotfs.sim.crystal import Crystal
from gnuradio.zakotfs.sim.duplex_air import DuplexAir
from gnuradio.zakotfs.sim.station_radio import StationRadio
from gnuradio.zakotfs.sim.ut_radio import Radio
from testbed.running import free_ports, listening

PLAN = zakotfs.Plan.load("four_ut_net")
RATE = PLAN.sample_rate


def clear_air(ppm, taken=None):
    """Both ends send a bare carrier."""

    def host():
        if taken:
            next(taken)
        return np.full(1000, 0.5, np.complex64)

    radios = {
        name: Radio(Crystal(900e6, each), queue=0.01, profile="awgn", fading="continuous")
        for name, each in zip(PLAN.names, ppm, strict=False)
    }
    hosts = dict.fromkeys(radios, lambda: np.full(1000, 0.5, np.complex64))
    return DuplexAir(PLAN, radios, hosts, host, 100, 0, StationRadio(), 1000e6)


def frequency(row):
    return np.angle(np.vdot(row[500:-1], row[501:])) * RATE / (2 * np.pi)


def test_a_fast_crystal_sends_high_hears_low_and_takes_more_samples():
    up, down = clear_air([100]).read(100_000)
    assert frequency(up[0]) == pytest.approx(90e3, rel=1e-3)
    assert frequency(down["UT-1"][0]) == pytest.approx(-100e3, rel=1e-3)
    assert down["UT-1"].size == pytest.approx(100_010, abs=1)


def test_uts_on_unlike_crystals_hear_one_downlink_at_its_own_pace():
    air = clear_air([300, -300], taken := itertools.count())
    for _ in range(100):
        air.read(7200)
    times = [path.stream_time for path in air.down.values()]
    assert times == pytest.approx([0.5, 0.5], abs=2.1e-3)  # a piece of the crystal's path
    assert 1000 * next(taken) / RATE == pytest.approx(0.51, abs=4e-3)


def test_frames_are_lost_whole_and_as_often_as_asked():
    air = clear_air([0])
    air.up["UT-1"].frame_loss = air.down["UT-1"].frame_loss = 0.3
    up, down = air.read(300 * PLAN.period)
    for plan, row in ((PLAN, up[0]), (PLAN.downlink, down["UT-1"][0])):
        frames = row[plan.timeline.lead :][: 250 * plan.period].reshape(250, -1)[:, 20:-20]
        heard = np.abs(frames) > 0.01
        assert np.array_equal(heard.any(axis=1), heard.all(axis=1))
        assert 1 - heard.mean() == pytest.approx(0.3, abs=0.09)  # three standard deviations


def test_a_wandering_crystal_turns_back():
    crystal = Crystal(ppm=5, drift=-0.01, wander=1)
    ppm = [1e6 * crystal.excess(time) for time in (0, 50, 100, 150, 300, 400, 40050)]
    assert ppm == pytest.approx([5, 4.5, 4, 4.5, 6, 5, 4.5])


@pytest.mark.parametrize("cost, taken, warning", [(0.003, 5, ""), (0.02, 10, "0.50x real time")])
def test_the_air_keeps_real_time_or_says_how_slow_it_is(capsys, cost, taken, warning):
    spent = [0.0]
    pacer = Pacer(lambda: sum(spent), spent.append)
    for step in range(1, 501):
        spent.append(cost)
        pacer(0.01 * step)
    said = capsys.readouterr().err
    assert pacer.elapsed == pytest.approx(taken) and warning in said and bool(said) == bool(warning)


def test_udp_ports_pass_whole_datagrams_and_count_the_rest():
    port, own, peer = free_ports(), IPv4Address("10.77.0.2"), IPv4Address("10.77.0.1")
    ports = tunnel.UdpPorts(own, IPv4Network("10.77.0.0/24"), [peer], port)
    with closing(ports), listening(port) as (program,):
        for size in (1473, 1472):
            program.sendto(bytes(size), ("127.0.0.1", port + 1))
        assert ports.read(10) + ports.read(10) == [udp_packet(own, peer, bytes(1472), 55520, 55520)]
        good = udp_packet(peer, own, b"hello", 1, 2)
        fragment, icmp = good[:6] + b"\x20" + good[7:], good[:9] + b"\x01" + good[10:]
        for packet in (b"", fragment, icmp, udp_packet(own, own, b"stranger", 1, 2), good):
            ports.write(packet)
        assert program.recvfrom(100) == (b"hello", ("127.0.0.1", port + 1)) and ports.dropped == 5
        with pytest.raises(ValueError, match=f"UDP port {port + 1}"):
            tunnel.UdpPorts(own, IPv4Network("10.77.0.0/24"), [peer], port)


@pytest.mark.parametrize(
    "line, words",
    [
        ("net --station", "--tx-device and --rx-device"),
        ("net --ut UT-1 --tx-device driver=null", "--tx-device and --rx-device"),
        ("net --station --device driver=null --uplink 433MHz", "--downlink"),
        ("net --station --device driver=null --uplink 433MHz --downlink 433.5MHz", "overlap"),
        ("net --station --device driver=hackrf --uplink 1GHz --downlink 2GHz", "at once"),
        ("net --station --gain-db 1 --tx-gain-db 2 --rx-gain-db 3", "--gain-db is outranked"),
        ("net --ut UT-9 --pipe", "UT-9"),
        ("net --ut UT-1 --pipe --uts UT-2", "for the base station"),
        ("net --station --pipe --gain-db 3", "--pipe has none"),
        ("net --station --pipe --plan four_ut_radios", "downlink"),
        ("net --station --device driver=null --uplink 1GHz --downlink 2GHz", "--udp does without"),
        ("testbed --net", "sudo, or give --udp"),
        ("testbed --net --udp --plan four_ut_radios", "downlink"),
        ("testbed --net --udp --send UT-1=file", "does not go with --net"),
        ("testbed --net --udp --uts UT-1 --deaf UT-2:1:1", "not among --uts"),
        ("testbed --net --udp --duration 3 --fade 4:1", "before --fade at 4 s"),
        ("testbed --net --prefix a/b", "--prefix"),
        ("testbed --fade 1:1", "needs --net"),
    ],
)
def test_bad_input_is_named(monkeypatch, capsys, line, words):
    for module in (tunnel, net_testbed):
        monkeypatch.setattr(module, "tun_obstacle", lambda: "a TUN device needs root")
    assert main(line.split()) == 2 and words in capsys.readouterr().err
