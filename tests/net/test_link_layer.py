"""The link layers of a whole network, with frames that arrive whole or not at all."""

import re

import pytest
import yaml
from gnuradio.zakotfs import Plan, PlanError
from gnuradio.zakotfs.net import Addresses, StationLink, require_network, status_line, udp_packet
from gnuradio.zakotfs.sim.frame_network import FrameNetwork
from gnuradio.zakotfs.sim.two_way import DOWN, STATION, UP
from net.traffic import joined

from support import command

PLAN = Plan.load("four_ut_net")
TWO = ["UT-1", "UT-2"]
RATES = {UP: PLAN.net_bit_rate("UT-1"), DOWN: PLAN.downlink.sum_rate}
ENDS = {UP: ("UT-1", STATION), DOWN: (STATION, "UT-1")}


@pytest.mark.parametrize("loss, burst, load", [(0.1, 1, 0.5), (0.1, 8, 0.4), (0.4, 1, 0.15)])
def test_lost_frames_lose_repeat_and_reorder_no_packet(loss, burst, load):
    network = FrameNetwork(PLAN, TWO, seed=1)
    network.loss, network.burst = loss, burst
    traffic = joined(network)
    traffic.add(*ENDS[UP], load * RATES[UP], 700)
    traffic.add(*ENDS[DOWN], 0.7 * load * RATES[DOWN])
    traffic.add("UT-2", "UT-1", load * RATES[UP], 1428)
    traffic.add(STATION, "UT-2", 5e3, 41)
    traffic.run(12)
    traffic.drain()
    assert [each.faults for each in traffic.flows] == 4 * [(0, 0, 0)]
    for status in network.status("UT-1"):
        seen = status.lost_frames / (status.lost_frames + status.received_frames)
        assert seen == pytest.approx(loss, rel=0.3 if burst > 1 else 0.1)


@pytest.mark.parametrize("way", [UP, DOWN])
@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_flood_fills_the_link_and_delays_a_ping_little(way, loss):
    """Only lost frames are repeated, so the rate falls by no more than the loss and its acks."""
    traffic = joined(network := FrameNetwork(PLAN, TWO))
    network.loss = loss
    flood, ping = traffic.add(*ENDS[way], 10 * RATES[way]), traffic.add(*ENDS[way], 3e3, 84)
    traffic.run(10)
    assert 0.82 < 8 * 1500 * flood.received / 10 / RATES[way] / (1 - loss) < 0.9
    assert ping.delay() < 0.25 and ping.received >= ping.sent - 2 and flood.disordered == 0
    assert flood.delay(1) < 2.2
    assert max(each.queued_bytes for each in network.status("UT-1")) <= 1.5 * RATES[way] / 8


def test_uts_share_the_downlink_equally_and_a_faded_one_holds_up_no_other():
    traffic = joined(network := FrameNetwork(PLAN))
    flows = [traffic.add(STATION, name, RATES[DOWN], 500) for name in PLAN.names]
    traffic.run(3)
    counts = [each.received for each in flows]
    assert max(counts) < 1.05 * min(counts)
    network.fade("UT-1", 4)
    traffic.run(4)
    assert flows[1].received - counts[1] > 1.15 * 4 / 3 * counts[1]


def test_the_station_drops_what_has_another_source_or_no_route():
    joined(network := FrameNetwork(PLAN, TWO))
    station, one, two = "10.77.0.1", "10.77.0.2", "10.77.0.3"
    for source in (two, station, "192.0.2.1"):
        for destination in (station, two):
            network.send("UT-1", udp_packet(source, destination, b"forged"))
    outward, inward = udp_packet(one, "192.0.2.1", b"out"), udp_packet("192.0.2.1", two, b"in")
    for packet in (b"", b"\x60" + bytes(47), outward[:-1], outward):
        network.send("UT-1", packet)
    for packet in (udp_packet(station, "10.77.0.4", b"not served"), b"\x45", inward):
        network.send(STATION, packet)
    network.run(0.5)
    packets = {end: [packet for _, packet in each] for end, each in network.received.items()}
    assert packets == {STATION: [outward], "UT-1": [], "UT-2": [inward]}
    at_ut, at_station = network.status("UT-1")
    assert (at_ut.refused_packets, at_station.refused_packets) == (3, 6)
    assert status_line("UT-1", at_station).endswith("0.0% of frames lost, 6 packets refused")


def busy(seed, delay=0.03):
    traffic = joined(FrameNetwork(PLAN, TWO, delay, seed))
    traffic.network.loss = 0.1
    for ends in (*ENDS.values(), TWO[::-1]):
        traffic.add(*ends, 15e3, 600)
    traffic.run(1 + seed / 17)
    return traffic


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("end", [STATION, "UT-1"])
def test_traffic_resumes_after_a_restart(end, seed):
    traffic = busy(seed)
    traffic.network.restart(end)
    assert traffic.resumption() < 3
    assert [each.faults[1:] for each in traffic.flows] == 3 * [(0, 0)]


@pytest.mark.parametrize(
    "ways, seconds", [([UP], 5), ([DOWN], 5), ([UP, DOWN], 0.3), ([UP, DOWN], 5), ([UP], 55)]
)
def test_a_fade_loses_only_what_the_queues_drop(ways, seconds):
    """In 55 s the frames' numbers wrap."""
    traffic = busy(0)
    traffic.network.fade("UT-1", seconds, ways)
    traffic.run(seconds)
    assert traffic.resumption() < 3
    traffic.drain()
    assert [each.faults[1:] for each in traffic.flows] == 3 * [(0, 0)]
    dropped = sum(each.dropped_packets for each in traffic.network.status("UT-1"))
    assert sum(each.faults[0] for each in traffic.flows) == dropped
    assert (dropped == 0) == (seconds < 1)


@pytest.mark.parametrize("way", [UP, DOWN])
def test_the_round_trip_that_is_shown_forgets_an_outage(way):
    network = busy(0).network
    network.fade("UT-1", 2, [way])
    network.run(2)
    network.run(3, network.all_joined)
    network.run(0.1)
    assert all(0.06 <= each.round_trip < 0.08 for each in network.status("UT-1"))


def test_radios_with_deep_queues_still_carry_everything():
    traffic = busy(0, delay=0.6)
    traffic.run(10)
    traffic.drain(10)
    assert [each.faults for each in traffic.flows] == 3 * [(0, 0, 0)]
    assert traffic.network.status("UT-1")[0].round_trip == pytest.approx(1.2, abs=0.03)


@pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
@pytest.mark.parametrize(
    "ut, changes, reason",
    [
        (None, {"downlink": False}, "needs a plan with a downlink.*try downlink: true"),
        (None, {"sync": "common"}, "try sync: per-ut"),
        ("UT-3", {"code": "none"}, "UT-3: .*try code: ldpc-1/2"),
        (None, {"downlink": {"code": "none"}}, "downlink: .*try code: ldpc-1/2"),
        ("UT-1", {"code": "ldpc-1/3", "constellation": "bpsk"}, "UT-1: its frame holds 10 bytes"),
        (None, {"downlink": {"duration": 4e-4}}, "downlink: its frame holds 31 bytes"),
        (
            None,
            {"downlink": {"bandwidth": 90e3, "duration": 0.012}},
            r"downlink: reports .* would take \d+%",
        ),
    ],
)
def test_a_plan_that_cannot_carry_a_network_is_refused(ut, changes, reason):
    with pytest.raises(PlanError, match=reason):
        require_network(PLAN.replace(ut, **changes))


def test_addresses():
    addresses = Addresses(PLAN, "192.168.7.8/29")
    assert (str(addresses.station), str(addresses.of("ut-4"))) == ("192.168.7.9", "192.168.7.13")
    for subnet, reason in (("10.0.0.0/30", "too small"), ("10.0.0.1/24", "must be an IPv4 net")):
        with pytest.raises(ValueError, match=reason):
            StationLink(PLAN, subnet=subnet)
    header = udp_packet("10.77.0.2", "203.0.113.200", bytes(99))[:20]
    total = sum(int.from_bytes(header[i : i + 2], "big") for i in range(0, 20, 2))
    assert (total & 0xFFFF) + (total >> 16) == 0xFFFF  # RFC 1071


@pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
def test_one_refusal_names_every_setting_that_a_network_needs(tmp_path):
    grid = {"M": 12, "N": 8, "doppler_period": 15e3}
    plan = Plan(sample_rate=1e6, max_delay=2.5e-6, max_doppler=300, uts=[grid, grid])
    with pytest.raises(PlanError, match=r"UT-1, UT-2: .*guard takes 67%") as refusal:
        require_network(plan)
    advice = " and ".join(re.findall(r"try (.*?)(?:\. Also|$)", str(refusal.value)))
    changes = yaml.safe_load(advice.replace(" and ", "\n"))
    require_network(plan.replace(**changes))
    plan.replace(**changes | {"N": changes["N"] - 1}).save(tmp_path / "short.yml")
    said = command("plan", tmp_path / "short.yml", "--no-picture", "--no-rehearsal").stdout
    assert "cannot carry a network: UT-1, UT-2: its frame holds 11 bytes" in " ".join(said.split())
