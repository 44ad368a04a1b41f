"""The network with every sample of both directions, in simulated time."""

import pytest
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.sim.network import random_radios
from gnuradio.zakotfs.sim.two_way import DOWN, STATION, TwoWayNetwork
from net.traffic import SHARED, SMALL, joined, radios


def busy(plan, names, **settings):
    """The radios have power to spare, since a narrow UT's first ranging signal is hard to hear."""
    traffic = joined(TwoWayNetwork(plan, radios(names, level_db=15, **settings)))
    for ends in ((names[0], STATION), (STATION, names[0]), (names[-1], names[0])):
        traffic.add(*ends, 4e3, 100)
    return traffic


@pytest.mark.slow
def test_a_ping_on_four_ut_net_takes_little_more_than_the_queues():
    traffic = joined(TwoWayNetwork(Plan.load("four_ut_net"), random_radios(["UT-1"], queue=0.02)))
    flows = [traffic.add(*ends, 15e3, 84) for ends in (("UT-1", STATION), (STATION, "UT-1"))]
    traffic.run(0.3)
    traffic.drain()
    assert [each.faults for each in flows] == 2 * [(0, 0, 0)]
    assert 0.04 < flows[0].delay() + flows[1].delay() < 0.04 + 0.05


def test_a_shared_allocation_loses_no_packet_when_it_loses_frames():
    traffic = busy(SHARED, SHARED.names)
    traffic.network.loss = 0.1
    traffic.run(1.5)
    traffic.drain()
    assert [each.faults for each in traffic.flows] == 3 * [(0, 0, 0)]
    assert all(each.repeated_segments for each in traffic.network.status(SHARED.names[0]))


@pytest.mark.slow
def test_traffic_resumes_after_restarts_and_a_fade():
    traffic = busy(SMALL, SMALL.names[:1])
    network, name = traffic.network, SMALL.names[0]
    for end in (STATION, name):
        network.restart(end)
        assert traffic.resumption() < 3
    network.fade(name, 5)
    traffic.run(5)
    assert [each.state for each in network.status(name)] == ["searching", "unheard"]
    assert traffic.resumption() < 3
    assert [each.faults[1:] for each in traffic.flows] == 3 * [(0, 0)]


def test_a_ut_that_loses_the_downlink_stops_while_it_is_still_aligned():
    deaf, neighbour = SMALL.names
    traffic = busy(SMALL, SMALL.names, profile="awgn")
    network, truths = traffic.network, []
    traffic.run(0.3)
    before = network.status(neighbour)[1].lost_frames
    network.fade(deaf, 10, [DOWN])
    traffic.run(1, lambda: truths.append((network.time, *network.terminals[deaf].truth())))
    sending = [each for each in truths if each[1] != "silent"]
    assert {each[1] for each in sending} == {"aligned"} and truths[-1][1] == "silent"
    assert 0.4 < sending[-1][0] - truths[0][0] < 0.7
    assert all(abs(timing) < 0.7e-6 and abs(carrier) < 330 for _, _, timing, carrier, _ in sending)
    assert network.status(neighbour)[1].lost_frames == before
