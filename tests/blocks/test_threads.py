# SPDX-License-Identifier: GPL-3.0-or-later
"""The pool of threads, the station's one block and the metrics switch change no symbol."""

import os
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs import zakotfs_python as native

from support import listen, offsets, one_ut, receive, run_chain, tag, tag_values, wait_for

WIDE = one_ut(7.68e6, M=336, N=14)


def station_outputs(plan, air, most_items=10_000_000, tags=(), **settings):
    graph, station = gr.top_block(), zakotfs.station_receiver(plan, **settings)
    for antenna, row in enumerate(np.atleast_2d(air)):
        graph.connect(blocks.vector_source_c(row, tags=list(tags)), (station, antenna))
    sinks = [
        blocks.vector_sink_f() if settings.get("soft_bits") else blocks.vector_sink_c()
        for _ in plan.uts
    ]
    for port, sink in enumerate(sinks):
        graph.connect((station, port), sink)
    graph.run(most_items)
    return station, sinks


@pytest.mark.parametrize("threads", [0, 1, 2, 5])
def test_any_number_of_threads_gives_the_kernels_result(threads):
    air = zakotfs.Scenario(WIDE, 40, 10).air()[0]
    symbols, metrics = receive(WIDE, "UT-1", air)
    sink = run_chain(air, zakotfs.bs_receiver(WIDE, "UT-1", threads=threads))
    assert np.array_equal(sink.data(), symbols.ravel())
    found = tag_values(sink, "frame_metrics")
    assert [(each["frame"], each["snr_db"]) for each in found] == list(enumerate(metrics["snr_db"]))


@pytest.mark.parametrize(
    "name, method, threads, most_items",
    [
        ("four_ut_rrc", "turbo", 1, 97),
        ("four_ut_sinc", "paper", 3, 10**7),
        ("four_ut_coded", "turbo", 2, 5000),
    ],
)
def test_the_station_gives_what_each_uts_receiver_does(name, method, threads, most_items):
    plan = zakotfs.Plan.load(name)
    air, mark = zakotfs.Scenario(plan, 50).air()[0], tag(plan.lead + 3 * plan.period + 5, "mark")
    station, sinks = station_outputs(plan, air, most_items, [mark], method=method, threads=threads)
    for name, sink in zip(plan.names, sinks, strict=True):
        assert np.array_equal(sink.data(), receive(plan, name, air, method)[0].ravel())
        assert {each["ut"] for each in tag_values(sink, "frame_metrics")} == {name}
        assert offsets(sink, "mark") == [3 * plan.data_symbols(name)]
        assert station.recent_metrics(name).size >= 48


def test_the_stations_soft_bits(rrc):
    scenario = zakotfs.Scenario(rrc, 8, 40)
    sinks = station_outputs(rrc, scenario.air()[0], soft_bits=True)[1]
    for name, sink in zip(rrc.names, sinks, strict=True):
        assert np.array_equal(np.array(sink.data()) > 0, scenario.bits(name).ravel())


@pytest.mark.parametrize(
    "name, method",
    [("four_ut_rrc", "paper"), ("four_ut_rrc", "turbo"), ("four_ut_radios", "turbo")],
)
def test_without_metrics_there_is_no_tag_but_a_listener_is_served(name, method):
    plan = zakotfs.Plan.load(name)
    air = zakotfs.Scenario(plan, 10).air()[0]
    symbols, metrics = receive(plan, "UT-1", air, method)
    sink = run_chain(air, zakotfs.bs_receiver(plan, "UT-1", method, metrics=False))
    assert np.array_equal(sink.data(), symbols.ravel()) and not offsets(sink, "frame_metrics")
    graph, receiver = gr.top_block(), zakotfs.bs_receiver(plan, "UT-1", method, metrics=False)
    graph.connect(blocks.vector_source_c(air), receiver, blocks.null_sink(8))
    messages = listen(graph, receiver, "metrics")
    graph.run()
    assert [pmt.to_python(each)["snr_db"] for each in messages()] == metrics["snr_db"].tolist()


def test_a_pool_stops_and_runs_again():
    air = zakotfs.Scenario(WIDE, 30).air()[0]
    graph, source, sink = gr.top_block(), blocks.vector_source_c(air), blocks.vector_sink_c()
    graph.connect(source, zakotfs.station_receiver(WIDE, threads=3), sink)
    for _ in range(2):
        graph.run()
        assert np.array_equal(sink.data(), receive(WIDE, "UT-1", air)[0].ravel())
        source.rewind(), sink.reset()
    source.set_repeat(True)
    graph.start()
    wait_for(lambda: sink.nitems_read(0) > 0)
    graph.stop()
    graph.wait()


def test_a_failure_in_a_thread_ends_the_stream(rrc):
    def failing(frame):
        raise ValueError("no good")

    native.take_failures()
    run_chain(
        zakotfs.Scenario(rrc, 30).air()[0], zakotfs.bs_receiver(rrc, "UT-1", failing, threads=2)
    )
    assert "no good" in native.take_failures()[0]
    with pytest.raises(ValueError, match="threads"):
        zakotfs.station_receiver(rrc, threads=-1)


def test_gnu_radio_keeps_its_fftw_wisdom_when_our_blocks_plan_first(tmp_path):
    home = dict.fromkeys(("HOME", "APPDATA", "XDG_CACHE_HOME"), str(tmp_path))
    for first in ("", "zakotfs.modulator(zakotfs.Plan.load('four_ut_rrc'), 'UT-1');"):
        program = f"from gnuradio import fft, zakotfs; {first} fft.fft_vcc(64, True, [])"
        said = subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | home, stderr=subprocess.STDOUT
        )
        assert b"wisdom" not in said
    assert list(tmp_path.rglob("*wisdom"))
