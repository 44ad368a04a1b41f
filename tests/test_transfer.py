# SPDX-License-Identifier: GPL-3.0-or-later
import random

import pytest
from gnuradio.zakotfs import FileAssembler, file_packets


@pytest.mark.parametrize("size", [0, 1, 99, 100, 101, 5000])
def test_packets_rebuild_their_file_in_any_order(tmp_path, size):
    generator = random.Random(size)
    content = generator.randbytes(size)
    (tmp_path / "sent").write_bytes(content)
    packets = list(file_packets(tmp_path / "sent", 100, repeat=2))
    generator.shuffle(packets)
    assembler = FileAssembler(tmp_path / "got.bin")
    for packet in packets:
        assembler(packet)
    assert [file.intact for file in assembler.files] == [True]
    assert (tmp_path / "got.bin").read_bytes() == content


def test_lost_packets_leave_listed_gaps_of_zeros(tmp_path):
    (tmp_path / "sent").write_bytes(b"abcdefghi")
    packets, assembler = (
        list(file_packets(tmp_path / "sent", 2)),
        FileAssembler(tmp_path / "got.bin"),
    )
    for index in (3, 1):
        assembler(packets[index])
    (file,) = assembler.files
    assert (file.gaps, file.intact) == ([range(2), range(4, 6), range(8, 9)], False)
    assert file.path.read_bytes() == b"\0\0cd\0\0gh\0"


def test_a_second_file_or_a_stray_packet_overwrites_nothing(tmp_path):
    assembler = FileAssembler(tmp_path / "got.bin")
    for content in (b"first", b"other"):
        (tmp_path / "sent").write_bytes(content)
        assembler(next(file_packets(tmp_path / "sent")))
        assembler(b"hello")
    assert [(file.path.name, file.path.read_bytes()) for file in assembler.files] == [
        ("got.bin", b"first"),
        ("got.2.bin", b"other"),
    ]
    assert assembler.stray_packets == 2
