"""The queue, against RFC 8289 and RFC 8290."""

import numpy as np
import pytest
from gnuradio.zakotfs.net import udp_packet
from gnuradio.zakotfs.net.flow_queue import FlowQueue


def packet(port, size=1500, mark=0):
    return udp_packet("10.0.0.2", "10.0.0.1", bytes([mark]) * (size - 28), port, 9)


def test_a_standing_queue_is_dropped_from_at_intervals_over_the_root_of_the_count():
    queue, step, drops = FlowQueue(1.5e6), 1e-3, []
    for _ in range(300):
        queue.put(packet(1), 0.0)
    for tick in range(3000):
        before = queue.dropped
        queue.put(packet(1), tick * step)
        assert queue.take(tick * step)
        drops += [tick * step] * (queue.dropped - before)
    gaps = queue.interval / np.sqrt(np.arange(1, len(drops)))
    expected = queue.target + queue.interval + np.cumsum([0, *gaps])
    assert len(drops) > 10 and drops == pytest.approx(expected, abs=2 * step)


def test_flows_get_equal_bytes_and_a_new_one_goes_first():
    queue, sizes = FlowQueue(1e6), (100, 700, 1500)
    for size in sizes:
        for _ in range(200_000 // size):
            queue.put(packet(size, size), 0.0)
    taken = [len(queue.take(0.0)) for _ in range(1000)]
    shares = [size * taken.count(size) for size in sizes]
    assert max(shares) - min(shares) <= 1500 + 300
    queue.put(packet(5, 84), 0.0)
    assert len(queue.take(0.0)) == 84


def test_the_fattest_flow_loses_its_oldest_packets():
    queue = FlowQueue(15e3)
    queue.put(packet(2, 84), 0.0)
    for mark in range(100):
        queue.put(packet(1, mark=mark), 0.0)
    assert queue.size <= 1.5 * 15e3
    assert [each[-1] for each in iter(lambda: queue.take(0.0), None)] == [0, *range(86, 100)]
    assert (queue.size, queue.dropped) == (0, 86)


@pytest.mark.parametrize("waited, marks", [(1.4, [0, 1, 2]), (6, [2]), (12, [])])
def test_only_a_flows_last_packet_outlasts_a_fade(waited, marks):
    queue = FlowQueue(15e3)
    for mark in range(3):
        queue.put(packet(1, 100, mark), 0.0)
    assert [each[-1] for each in iter(lambda: queue.take(waited), None)] == marks


def test_a_datagrams_fragments_stay_in_order():
    queue, fragments = FlowQueue(1e6), []
    for index in range(5):
        fragment = bytearray(packet(index, 1500 if index < 4 else 100))
        fragment[6:8] = (0x2000 * (index < 4) + 185 * index).to_bytes(2, "big")
        fragments.append(bytes(fragment))
        queue.put(fragments[-1], 0.0)
    assert list(iter(lambda: queue.take(0.0), None)) == fragments
