# SPDX-License-Identifier: GPL-3.0-or-later
import math
import struct
import zlib

import numpy as np
import pytest
from gnuradio.zakotfs import Plan
from gnuradio.zakotfs.kernels import (
    CodeRate,
    read_frames,
    read_packets,
    write_frames,
    write_packets,
)
from hypothesis import given, settings
from hypothesis import strategies as st

CODES = [CodeRate.none, CodeRate.half, CodeRate.two_thirds, CodeRate.three_quarters]
packet_lists = st.lists(st.binary(max_size=300), min_size=1, max_size=8)
frame_sizes = st.sampled_from([1, 30, 139, 140, 240, 480, 1000, 17000])


def soft(bits):
    return 24.0 * np.asarray(bits) - 12


def crc24(data):
    register = 0xB704CE
    for bit in np.unpackbits(np.frombuffer(data, np.uint8)).tolist():
        register = (register << 1 & 0xFFFFFF) ^ (0x864CFB if register >> 23 ^ bit else 0)
    return register.to_bytes(3, "big")


def specified_block(data, code):
    bits = np.unpackbits(np.frombuffer(data, np.uint8))
    if code:
        bits = np.ravel(
            [
                np.convolve(bits, taps) % 2
                for taps in ([1, 1, 1, 1, 0, 0, 1], [1, 0, 1, 1, 0, 1, 1])
            ],
            "F",
        )
        bits = bits[
            np.resize({1: [1], 2: [1, 1, 0, 1], 3: [1, 1, 0, 1, 1, 0]}[code], bits.size) == 1
        ]
    stride = next(
        step for step in range(bits.size * 382 // 1000, bits.size) if math.gcd(step, bits.size) == 1
    )
    placed = np.zeros_like(bits)
    placed[np.arange(bits.size) * stride % bits.size] = bits
    return placed


def specified_frames(payload, code, frame_bits, version=1):
    """docs/air-format.md, written out with no code of the product's."""
    fields = struct.pack(">BHH", 16 * version + code, 0, len(payload))
    bits = np.append(
        specified_block(fields + crc24(fields), 1),
        specified_block(payload + zlib.crc32(fields + payload).to_bytes(4, "big"), code),
    )
    sequence = [int(digit) for digit in "100101010000000"]
    while len(sequence) < 15 + frame_bits:
        sequence.append(sequence[-15] ^ sequence[-14])
    return (
        np.pad(bits, (0, -bits.size % frame_bits)).reshape(-1, frame_bits) ^ sequence[15:]
    ).ravel()


@pytest.mark.parametrize("code", range(4))
def test_the_bits_are_those_of_the_specification(code):
    payload = bytes(range(77))
    np.testing.assert_array_equal(
        write_packets([payload], 480, CODES[code]), specified_frames(payload, code, 480)
    )


def test_a_later_format_is_told_apart():
    packets, counts = read_packets(soft(specified_frames(b"new", 1, 480, version=2)), 480)
    assert (packets, counts.foreign) == ([], 1)


@given(packet_lists, frame_sizes, st.sampled_from(CODES))
def test_any_packets_come_back(payloads, frame_bits, code):
    packets, counts = read_packets(soft(write_packets(payloads, frame_bits, code)), frame_bits)
    assert packets == list(enumerate(payloads))
    assert (counts.damaged, counts.missing) == (0, 0)


@settings(max_examples=300)
@given(packet_lists, frame_sizes, st.sampled_from(CODES), st.integers(0, 2**32), st.floats(0, 0.3))
def test_damage_never_yields_a_wrong_or_repeated_packet(payloads, frame_bits, code, seed, share):
    generator = np.random.default_rng(seed)
    values = soft(write_packets(payloads, frame_bits, code))
    hit = generator.random(values.size) < share**2
    values[hit] = generator.choice([np.nan, np.inf, -np.inf, 0, 1e30, -12, 12], hit.sum())
    frames = values.reshape(-1, frame_bits)
    packets, _ = read_packets(frames[generator.random(len(frames)) > share / 2], frame_bits)
    assert packets == sorted(set(packets))
    assert set(packets) <= set(enumerate(payloads))


@pytest.mark.parametrize(
    "values",
    [
        np.zeros(48_000),
        np.full(48_000, np.nan),
        np.ones(48_000),
        np.random.default_rng(0).normal(0, 4, 4_800_000),
    ],
)
def test_rubbish_yields_nothing(values):
    packets, counts = read_packets(values, 480)
    assert (packets, counts.damaged) == ([], 0)


def test_damaged_cut_off_and_missing_packets_are_counted():
    payloads = [bytes([number]) * 100 for number in range(5)]
    frames = soft(write_packets(payloads, 480)).reshape(5, 4, 480)
    frames[1, 1:] *= -1
    packets, counts = read_packets(np.delete(frames, 2, 0).ravel()[:-480], 480)
    assert [number for number, _ in packets] == [0, 3]
    assert (counts.delivered, counts.damaged, counts.missing) == (2, 2, 2)


def test_a_long_packet_survives_the_loss_of_its_headers_frame():
    payloads = [bytes([number]) * 500 for number in range(3)]
    frames = soft(write_packets(payloads, 480)).reshape(3, -1, 480)
    frames[1, 0] = frames[2, 5] = 0
    assert read_packets(frames, 480)[0] == list(enumerate(payloads))


def test_a_cut_off_packet_hides_no_later_one():
    long, short = (soft(write_packets([payload], 480)) for payload in (bytes(60_000), b"short"))
    assert read_packets(np.append(long[:960], short), 480)[0] == [(0, b"short")]


def test_the_decoder_has_the_codes_gain():
    """At Eb/N0 = 4 dB this code's BER is near 2e-5 on soft bits, and above 3e-3 on hard ones."""
    generator, variance = np.random.default_rng(0), 10**-0.4
    bits = write_packets([generator.bytes(125) for _ in range(500)], 480)
    received = 2.0 * bits - 1 + generator.normal(0, variance**0.5, bits.size)
    assert len(read_packets(2 * received / variance, 480)[0]) >= 490


def test_sequence_numbers_wrap():
    packets, counts = read_packets(soft(write_packets([b""] * 66_000, 17000)), 17000)
    assert (packets[-1][0], counts.delivered, counts.missing) == (65_999 - 65_536, 66_000, 0)


@pytest.fixture(scope="module")
def past_the_wrap():
    """A coded UT's frames with a packet each. Its sequence numbers repeat after 8192."""
    frame = Plan.load("four_ut_coded").geometry("UT-1")
    return frame, soft(write_frames(frame, [bytes(40)] * 8500)).reshape(8500, -1)


@pytest.mark.parametrize("first, last", [(8000, 8300), (8190, 8192), (8191, 8193), (2000, 8400)])
def test_losses_across_the_sequence_wrap_are_counted(past_the_wrap, first, last):
    frame, frames = past_the_wrap
    heard = np.vstack([frames[first - 50 : first], 0 * frames[first:last], frames[last:]])
    assert read_frames(frame, heard)[1].missing == last - first


@pytest.mark.parametrize("lost", [0, 3])
def test_a_sender_that_restarts_is_not_taken_for_a_wrap(past_the_wrap, lost):
    frame, frames = past_the_wrap
    heard = np.vstack([frames[4900:5000], 0 * frames[:20], frames[lost:100]])
    assert read_frames(frame, heard)[1].missing == lost
