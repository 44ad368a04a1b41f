# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame of several code blocks, built from the words of docs/air-format.md."""

import numpy as np
from gnuradio.zakotfs import kernels
from scipy.signal import max_len_seq

from support import one_ut


def with_crc(data, polynomial):
    """By long division. A register of ones inverts the first 24 bits."""
    rest = (int.from_bytes(data, "big") << 24) ^ (0xFFFFFF << 8 * len(data))
    while rest >> 24:
        rest ^= (1 << 24 | polynomial) << (rest.bit_length() - 25)
    return data + rest.to_bytes(3, "big")


def test_each_code_block_ends_in_a_crc_that_starts_from_ones():
    plan = one_ut(M=23, N=451, max_doppler=0, pilot="spread", code="ldpc-1/5")
    symbols, blocks = 23 * 451, 2
    size = 2 * symbols // 5 // 8 // blocks
    assert plan.frame_payload("UT-1") == blocks * (size - 3) - 5
    payload = np.random.default_rng(0).bytes(plan.frame_payload("UT-1"))
    transport = with_crc(bytes(2) + payload, 0x864CFB)
    coded = []
    for block in range(blocks):
        part = with_crc(transport[block * (size - 3) :][: size - 3], 0x800063)
        code = kernels.Ldpc(2, 8 * size, 2 * ((symbols + block) // blocks), 2)
        coded.append(np.ravel(code.encode(np.unpackbits(np.frombuffer(part, np.uint8)))))
    scrambler = max_len_seq(15, [1, 0, 0, 1, 0, 1, 0, 1] + [0] * 7, 2 * symbols + 15, [1])[0][15:]
    expected = np.concatenate(coded).reshape(-1, 2)[:, ::-1].ravel() ^ scrambler
    assert np.array_equal(kernels.write_frames(plan.geometry("UT-1"), [payload]), expected)
