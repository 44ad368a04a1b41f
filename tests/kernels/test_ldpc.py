# SPDX-License-Identifier: GPL-3.0-or-later
"""The NR LDPC code, and air format 2. The vectors are those on which Sionna and srsRAN agree."""

import gzip
import json

import numpy as np
import pytest
from gnuradio.zakotfs import PlanError, kernels
from hypothesis import given, settings
from hypothesis import strategies as st

from support import DATA, one_ut


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def test_every_vector_bit_for_bit():
    lines = gzip.decompress((DATA / "ldpc_vectors.jsonl.gz").read_bytes()).splitlines()
    assert len(lines) == 88
    for vector in map(json.loads, lines):
        message, coded = (
            bits_of(bytes.fromhex(vector[key] + "0" * (len(vector[key]) % 2)))[: vector[size]]
            for key, size in (("message", "K"), ("bits", "E"))
        )
        code = kernels.Ldpc(*(vector[key] for key in ("bg", "K", "E", "Qm", "rv")))
        assert np.array_equal(code.encode(message)[0], coded)
        if vector["rv"] == 0:
            decoded, valid, _ = code.decode(8.0 * coded - 4)
            assert valid[0] and np.array_equal(decoded[0], message)


@pytest.mark.parametrize("eb_n0_db, sionna", [(1, 0.489), (2, 0.019), (2.5, 0.003)])
def test_the_decoder_is_no_worse_than_belief_propagation(eb_n0_db, sionna):
    code, generator, variance = (
        kernels.Ldpc(2, 300, 600),
        np.random.default_rng(0),
        10 ** (-eb_n0_db / 10),
    )
    messages = generator.integers(0, 2, (4000, 300))
    sent = 2.0 * code.encode(messages) - 1
    soft_bits = 2 * (sent + generator.normal(0, variance**0.5, sent.shape)) / variance
    decoded, valid, posterior = code.decode(soft_bits)
    assert (decoded != messages).any(axis=1).mean() < sionna
    assert (posterior * sent > 0)[valid].mean() > 0.9999


def crc_24(data, polynomial):
    register = 0xFFFFFF
    for bit in bits_of(data).tolist():
        register = (register << 1 & 0xFFFFFF) ^ (polynomial if register >> 23 != bit else 0)
    return register.to_bytes(3, "big")


@pytest.mark.parametrize("constellation, order", [("4qam", [1, 0]), ("16qam", [1, 3, 0, 2])])
def test_a_frame_is_as_the_format_says(constellation, order):
    frame = one_ut(pilot="spread", code="ldpc-1/2", constellation=constellation).geometry("UT-1")
    size = 360 * len(order)
    data = b"\x80\x00\x03ab\x02c".ljust(size // 16 - 3, b"\0")
    coded = kernels.Ldpc(2, size // 2, size, len(order)).encode(
        bits_of(data + crc_24(data, 0x864CFB))
    )
    scrambler = [1, 0, 0, 1, 0, 1, 0, 1] + [0] * 7
    while len(scrambler) < size + 15:
        scrambler.append(scrambler[-15] ^ scrambler[-14])
    assert np.array_equal(
        kernels.write_frames(frame, [b"ab", b"c"]),
        coded.reshape(360, -1)[:, order].ravel() ^ scrambler[15:],
    )


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 130) | st.integers(36, 44) | st.integers(0, 5000), max_size=12),
    st.sampled_from(["1/5", "1/2", "0.7", "8/9"]),
    st.sampled_from(["bpsk", "4qam", "16qam", "64qam"]),
    st.sampled_from([15, 37, 200]),
)
def test_packets_of_any_size_come_back(sizes, rate, constellation, columns):
    frame = one_ut(
        N=columns, pilot="spread", code=f"ldpc-{rate}", constellation=constellation
    ).geometry("UT-1")
    payloads = [
        np.random.default_rng(size).choice([0, 0x80, 7], size).astype("u1").tobytes()
        for size in sizes
    ]
    packets, counts = kernels.read_frames(frame, 10.0 * kernels.write_frames(frame, payloads) - 5)
    assert packets == list(enumerate(payloads)) and counts.damaged == counts.missing == 0


@pytest.mark.parametrize("loss", ["erased", "dropped"])
def test_a_lost_frame_costs_its_packet_and_is_counted(loss):
    plan = one_ut(pilot="spread", code="ldpc-1/2")
    frame, payloads = plan.geometry("UT-1"), [bytes([each]) * 150 for each in range(3)]
    soft_bits = (10.0 * kernels.write_frames(frame, payloads) - 5).reshape(12, 720)
    soft_bits[5] = 0
    packets, counts = kernels.read_frames(
        frame, soft_bits if loss == "erased" else np.delete(soft_bits, 5, 0)
    )
    assert [payload for _, payload in packets] == payloads[
        ::2
    ] and counts.damaged == counts.missing == 1
    assert plan.frame_payload("UT-1") == 40


@pytest.mark.parametrize(
    "keys, cause",
    [
        ({"code": "ldpc-9/10"}, "8/9"),
        ({"code": "1/2"}, "ldpc-1/5"),
        ({"N": 2, "code": "ldpc-1/5"}, "header"),
    ],
)
def test_an_unfit_code_is_refused(keys, cause):
    with pytest.raises(PlanError, match=cause):
        one_ut(**keys)
