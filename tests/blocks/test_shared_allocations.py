# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiving blocks on a plan whose UTs share an allocation."""

import numpy as np
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs import kernels
from gnuradio.zakotfs.flowgraph.base_station import BaseStation

from support import DATA, wrong_bits

# "bus" shares the allocation of "car", in another mode and at another power; "train" is alone.
PLAN = zakotfs.Plan.load(DATA / "format_3" / "plan.yml")
SCENARIO = zakotfs.Scenario(PLAN, 12, 25, seed=1)


def outputs(block, count):
    graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(count)]
    for antenna, row in enumerate(SCENARIO.air()[0]):
        graph.connect(blocks.vector_source_c(row), (block, antenna))
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    graph.run()
    return [np.array(sink.data(), np.complex64) for sink in sinks]


@pytest.mark.parametrize(
    "uts, threads", [(None, 1), (["car", "train", "bus"], 3), (["bus"], 1), (["train", "car"], 2)]
)
def test_a_station_gives_each_ut_what_its_own_receiver_does(uts, threads):
    names = uts or PLAN.names
    together = outputs(zakotfs.station_receiver(PLAN, uts, threads=threads), len(names))
    for name, symbols in zip(names, together, strict=True):
        assert np.array_equal(symbols, outputs(zakotfs.bs_receiver(PLAN, name), 1)[0])


def test_each_output_holds_its_own_uts_symbols():
    station = zakotfs.station_receiver(PLAN, diagnostics=True)
    for name, symbols in zip(PLAN.names, outputs(station, 9)[3:], strict=False):
        assert wrong_bits(SCENARIO, name, symbols).mean() < 2e-3
        assert station.recent_metrics(name).size == 12


@pytest.mark.parametrize("whole_station", [False, True])
def test_uts_that_stop_at_different_times_lose_no_packet(whole_station):
    generator, graph = np.random.default_rng(0), gr.top_block()
    counts = {"bus": 4, "car": 20, "train": 1}
    sent = {name: [generator.bytes(60) for _ in range(count)] for name, count in counts.items()}
    heard = {name: [] for name in sent}
    air = zakotfs.uplink_channel(PLAN, 25, seed=2)
    for port, name in enumerate(PLAN.names):
        graph.connect(zakotfs.packet_transmitter(PLAN, name, packets=sent[name]), (air, port))
    if whole_station:
        station = BaseStation(PLAN, on_packet={name: heard[name].append for name in heard})
        station.connect(graph, air)
    for name in () if whole_station else PLAN.names:
        receiver = zakotfs.packet_receiver(PLAN, name, on_packet=heard[name].append)
        for antenna in range(PLAN.antennas):
            graph.connect((air, antenna), (receiver, antenna))
    graph.run()
    assert heard == sent


@pytest.mark.parametrize("code", ["ldpc-1/2", "none"])
@pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
def test_each_ut_of_a_group_has_its_own_part_of_the_scrambler(code):
    plan = zakotfs.Plan.load("sixteen_ut_shared").replace(code=code)
    sequence = [int(bit) for bit in "100101010000000"]
    for _ in range(4 * 2048):
        sequence.append(sequence[-15] ^ sequence[-14])
    unscrambled = set()
    for number, name in enumerate(plan.group("UT-1")):
        bits = np.ravel(kernels.write_frames(plan.geometry(name), [b"same"]))
        unscrambled.add(tuple(bits ^ sequence[15 + 2048 * number :][: bits.size]))
        assert kernels.read_frames(plan.geometry(name), 20.0 * bits - 10)[1].delivered == 1
    assert len(unscrambled) == 1


def test_uts_that_send_the_same_bytes_come_apart():
    plan, graph = zakotfs.Plan.load("sixteen_ut_shared"), gr.top_block()
    group, sent = plan.group("UT-1"), [bytes([number]) * 40 for number in range(20)]
    air, station = zakotfs.uplink_channel(plan, 20, uts=group), BaseStation(plan, uts=group)
    for port, name in enumerate(group):
        graph.connect(zakotfs.packet_transmitter(plan, name, packets=sent), (air, port))
    station.connect(graph, air)
    graph.run()
    assert [each.counts().delivered for each in station.decoders.values()] == [20] * 4


@pytest.mark.parametrize(
    "make",
    [
        lambda plan: zakotfs.bs_receiver(plan, "car", "paper"),
        lambda plan: zakotfs.packet_receiver(plan, "bus", "paper"),
        lambda plan: zakotfs.station_receiver(plan, method="paper"),
        lambda plan: zakotfs.channel_estimator(plan, "car"),
        lambda plan: zakotfs.equalizer(plan, "bus"),
    ],
)
@pytest.mark.filterwarnings("ignore::gnuradio.zakotfs.PlanWarning")
@pytest.mark.parametrize("antennas", [1, 2])
def test_the_papers_receiver_refuses_and_says_why(make, antennas):
    with pytest.raises(ValueError, match="shar"):
        make(PLAN.replace(antennas=antennas))
