# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC blocks that no example holds, in flowgraphs of their own."""

import re
import runpy
import struct
import zlib

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import zakotfs

from support import ROOT, one_ut

DEFINITIONS = {
    path.name.split(".")[0]: yaml.safe_load(path.read_text())
    for path in (ROOT / "grc").glob("*.yml")
}


@pytest.fixture
def build(grcc, tmp_path):
    """Takes blocks as NAME=(ID, PARAMETERS), and wires such as "a b:1". Returns the top block."""

    def built(wires, **blocks):
        def entry(parameters):
            return {
                "parameters": parameters,
                "states": {"coordinate": [0, 0], "rotation": 0, "state": "enabled"},
            }

        flowgraph = {
            "options": entry({"id": "made", "generate_options": "no_gui", "run_options": "run"}),
            "blocks": [
                {"name": name, "id": kind} | entry(parameters)
                for name, (kind, parameters) in blocks.items()
            ],
            "connections": [
                [part for end in wire.split() for part in f"{end}:0".split(":")[:2]]
                for wire in wires
            ],
            "metadata": {"file_format": 1},
        }
        (tmp_path / "made.grc").write_text(yaml.safe_dump(flowgraph))
        return runpy.run_path(str(grcc(tmp_path / "made.grc")))["made"]()

    return built


def test_every_block_is_installed_documented_and_used_in_a_flowgraph():
    installed = {path.name.split(".")[0] for path in zakotfs.diagnosis.BLOCKS.glob("*.yml")}
    assert installed == set(DEFINITIONS)
    assert all(len(block["documentation"]) > 50 for block in DEFINITIONS.values())
    sources = [*(ROOT / "examples").glob("*.grc"), ROOT / "tests" / "grc" / "test_blocks.py"]
    assert {
        word for path in sources for word in re.findall(r"zakotfs_\w+", path.read_text())
    } >= installed


def test_the_papers_receiver_stage_by_stage(build):
    graph = build(
        [
            "data tx",
            "tx channel",
            "channel mf",
            "mf estimator",
            "mf lsmr",
            "estimator lsmr:1",
            "data probe",
            "lsmr probe:1",
            "estimator probe:2",
            "channel:paths probe:paths",
        ],
        plan=("zakotfs_plan", {"changes": "{'max_doppler': 1000}"}),
        data=("zakotfs_random_symbols", {"frames": "20"}),
        tx=("zakotfs_ut_transmitter", {}),
        channel=("zakotfs_multipath_channel", {}),
        mf=("zakotfs_matched_filter", {}),
        estimator=("zakotfs_channel_estimator", {}),
        lsmr=("zakotfs_equalizer", {}),
        probe=("zakotfs_link_probe", {"channel_state": "'paper'"}),
    )
    graph.run()
    totals = graph.probe.totals()
    assert graph.plan.uts[0].max_doppler == 1000
    assert totals.frames == 20 and totals.ber < 0.01 and totals.nmse_db < -15


@pytest.mark.parametrize("method", ["'paper'", "'turbo'"])
def test_packets_stage_by_stage(build, tmp_path, method):
    content = np.random.default_rng(0).bytes(900)
    (tmp_path / "sent").write_bytes(content)
    build(
        ["encoder tx", "tx channel", "channel rx", "rx symbols", "rx:1 decoder", "rx:2 taps"],
        plan=("zakotfs_plan", {}),
        encoder=("zakotfs_packet_encoder", {"file": str(tmp_path / "sent"), "code": "'3/4'"}),
        tx=("zakotfs_ut_transmitter", {}),
        channel=("zakotfs_fading_channel", {"profile": "custom", "gains": "'constant-modulus'"}),
        rx=(
            "zakotfs_bs_receiver",
            {"method": method, "soft_bits": "True", "channel_state": "True"},
        ),
        symbols=("blocks_null_sink", {}),
        taps=("blocks_null_sink", {}),
        decoder=("zakotfs_packet_decoder", {"file": str(tmp_path / "got")}),
    ).run()
    assert (tmp_path / "got").read_bytes() == content


def test_new_blocks_find_each_other_and_a_plan_beside_the_flowgraph(build, tmp_path):
    one_ut(max_doppler=2000).save(tmp_path / "own.yml")
    chain = {
        "data": ("zakotfs_random_symbols", {"frames": "2"}),
        "channel": ("zakotfs_fading_channel", {}),
        "sink": ("blocks_null_sink", {}),
    }
    wires = ["data channel", "channel sink"]
    assert (
        build(
            wires, zakotfs_plan_0=("zakotfs_plan", {"file": "own.yml"}), **chain
        ).channel.max_doppler()
        == 2000
    )
    graph = build(
        wires, zakotfs_ut_0=("zakotfs_ut", {}), plan=("zakotfs_plan_builder", {}), **chain
    )
    assert graph.channel.max_doppler() == 815


def test_the_channels_replay_a_file_beside_the_flowgraph(build, tmp_path):
    one_ut().save(tmp_path / "own.yml")
    zakotfs.Replay([2j], [0], [0]).save(tmp_path / "drive.npz")
    replay = {"profile": "drive.npz, normalize=no"}
    graph = build(
        ["ones head", "head one", "one air", "air sink"],
        plan=("zakotfs_plan", {"file": "own.yml"}),
        ones=("analog_const_source_x", {"type": "complex", "const": "1"}),
        head=("blocks_head", {"num_items": "5000"}),
        one=("zakotfs_fading_channel", replay),
        air=("zakotfs_uplink_channel", replay | {"snr_db": "200"}),
        sink=("blocks_vector_sink_x", {}),
    )
    graph.run()
    assert graph.sink.data() == pytest.approx([-4] * 5000, abs=1e-5)


def test_a_mistyped_ut_is_named(build):
    with pytest.raises(AssertionError, match="no UT 'UT1'; the nearest is 'UT-1'"):
        build(
            ["data sink"],
            plan=("zakotfs_plan", {}),
            data=("zakotfs_random_symbols", {"ut": "UT1"}),
            sink=("blocks_null_sink", {}),
        )


def test_packets_at_another_sample_rate(build, tmp_path):
    (tmp_path / "sent").write_bytes(b"hello")
    build(
        ["tx up", "up down", "down finder", "finder rx"],
        plan=("zakotfs_plan", {"beacon": "True"}),
        tx=("zakotfs_packet_transmitter", {"file": str(tmp_path / "sent")}),
        up=("zakotfs_from_plan_rate", {}),
        down=("zakotfs_to_plan_rate", {}),
        finder=("zakotfs_synchronizer", {}),
        rx=("zakotfs_packet_receiver", {"file": str(tmp_path / "got")}),
    ).run()
    assert (tmp_path / "got").read_bytes() == b"hello"


def test_a_users_detector_on_a_typed_channel(build):
    graph = build(
        [
            "data tx",
            "tx channel",
            "channel mf",
            "mf own",
            "data probe",
            "own probe:1",
            "own:1 soft",
        ],
        plan=("zakotfs_plan", {}),
        data=("zakotfs_random_symbols", {"frames": "5"}),
        tx=("zakotfs_ut_transmitter", {}),
        channel=("zakotfs_fading_channel", {"profile": "tdl-d, delay_spread=30 ns, max_doppler=0"}),
        mf=("zakotfs_matched_filter", {}),
        own=(
            "zakotfs_python_detector",
            {"function": "lambda frame: frame.grid / frame.grid[frame.pilot_mask]"},
        ),
        probe=("zakotfs_link_probe", {}),
        soft=("blocks_null_sink", {"type": "float"}),
    )
    graph.run()
    assert (graph.probe.totals().frames, graph.probe.totals().ber) == (5, 0)


def test_the_station_receiver(build):
    graph = build(
        [
            "data tx",
            "tx station",
            "data probe",
            "station probe:1",
            *(f"station:{n} rest:{n - 1}" for n in (1, 2, 3)),
        ],
        plan=("zakotfs_plan", {}),
        data=("zakotfs_random_symbols", {"frames": "20"}),
        tx=("zakotfs_ut_transmitter", {}),
        station=("zakotfs_station_receiver", {"threads": "2", "tag_metrics": "False"}),
        rest=("blocks_null_sink", {"type": "complex", "num_inputs": "3"}),
        probe=("zakotfs_link_probe", {}),
    )
    graph.run()
    assert (graph.probe.totals().frames, graph.probe.totals().bit_errors) == (20, 0)


def test_a_file_in_format_1_has_no_marker(build, tmp_path):
    """The Plan field's default is a conditional expression."""
    (tmp_path / "sent").write_bytes(b"hello")
    graph = build(
        ["tx rx", "rx:pdus store:store"],
        plan=("zakotfs_plan", {}),
        tx=("zakotfs_packet_transmitter", {"file": str(tmp_path / "sent")}),
        rx=("zakotfs_packet_receiver", {}),
        store=("blocks_message_debug", {}),
    )
    graph.run()
    payload = bytes(pmt.to_python(pmt.cdr(graph.store.get_message(0))))
    assert payload == struct.pack(">III", 0, 5, zlib.crc32(b"hello")) + b"hello"
