# SPDX-License-Identifier: GPL-3.0-or-later
"""The control link's parser, against GNU Radio's serialiser and against damaged messages."""

import base64
import random
import tracemalloc
from dataclasses import fields

import pmt
import pytest
from gnuradio.zakotfs.control import Acknowledgement, Report
from gnuradio.zakotfs.control.reports import MOST_GAPS
from gnuradio.zakotfs.flowgraph.control_link import report_message
from gnuradio.zakotfs.io.control_link.wire import MAX_MESSAGE_BYTES, read_dictionary
from gnuradio.zakotfs.plan.limits import MAX_NAME_LENGTH

# What commit 3a3a899 sends for REPORT.
RELEASED = base64.b64decode(
    """
CQcCAAxmaWxlX21pc3NpbmcKBAAAAAQBAAAAAAoAAAAUAAALrgAAC7gJBwIACGZpbGVfY3JjDQAAAADerb7vCQcCAAlm
aWxlX3NpemUDAAALuAkHAgAObGV2ZWxfZXJyb3JfZGIEv+AAAAAAAAAJBwIABnNucl9kYgRAM4AAAAAAAAkHAgAMY2Fy
cmllcl9yYXRlBD/gAAAAAAAACQcCABFjYXJyaWVyX2RldmlhdGlvbgRAFAAAAAAAAAkHAgANY2Fycmllcl9lcnJvcgTA
RAAAAAAAAAkHAgALY2xvY2tfZXJyb3IEPskqc3EQ5FQJBwIAEHRpbWluZ19kZXZpYXRpb24EPlV5juIwjDoJBwIADHRp
bWluZ19lcnJvcgS+etfymryvSAkHAgAEc2VudAQ/0AAAAAAAAAkHAgAEdGltZQQ/+AAAAAAAAAkHAgAFc3RhdGUCAAd1
bmhlYXJkCQcCAAhzZXF1ZW5jZQMAAAAHCQcCAAdzdGF0aW9uDQAAAQAAAAAACQcCAARwbGFuDQAAAADWTFkpCQcCAAJ1
dAIABFVULTEG
"""
)
REPORT = Report(
    *("UT-1", 3595327785, 1 << 40, 7, "unheard", 1.5, 0.25, -1e-7, 2e-8, 3e-6),
    *(-40.0, 5.0, 0.5, 19.5, -0.5),
    file=Acknowledgement(3000, 0xDEADBEEF, (10, 20, 2990, 3000)),
)
UNIFORM = [f"{kind}{bits}" for kind in "us" for bits in (8, 16, 64)] + ["s32", "f32", "f64"]
FOREIGN = [
    pmt.PMT_T,
    pmt.PMT_F,
    pmt.PMT_NIL,
    pmt.from_uint64(2**64 - 1),
    pmt.from_complex(1j),
    pmt.cons(pmt.PMT_T, pmt.from_long(1)),
    pmt.make_vector(3, pmt.intern("x")),
    pmt.to_pmt({f"key {index}": (index, [0.5, "x"]) for index in range(20)}),
    pmt.init_c32vector(2, [1j, 2]),
    pmt.init_c64vector(2, [1j, 2]),
    *(getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]) for kind in UNIFORM),
]


def with_entry(value):
    return pmt.serialize_str(pmt.dict_add(report_message(REPORT), pmt.intern("later"), value))


def test_a_released_base_stations_report_is_read():
    assert Report.from_dict(read_dictionary(RELEASED)) == REPORT


def test_a_report_holds_all_that_a_released_ut_reads():
    sent = pmt.deserialize_str(pmt.serialize_str(report_message(REPORT)))
    released = pmt.deserialize_str(RELEASED)
    for key in read_dictionary(RELEASED):
        ours, theirs = (pmt.dict_ref(each, pmt.intern(key), pmt.PMT_F) for each in (sent, released))
        assert pmt.serialize_str(ours) == pmt.serialize_str(theirs) != b"\x01", key


def test_the_largest_report_fits():
    file = Acknowledgement(2**32 - 1, 0, tuple(range(2 * MOST_GAPS)))
    entries = {each.name: getattr(REPORT, each.name) for each in fields(Report)}
    report = Report(**entries | {"ut": "\U0001f4e1" * MAX_NAME_LENGTH, "file": file})
    assert Report.from_dict(read_dictionary(pmt.serialize_str(report_message(report)))) == report


@pytest.mark.parametrize("value", FOREIGN, ids=range(len(FOREIGN)))
def test_an_entry_of_any_other_type_is_skipped(value):
    assert read_dictionary(with_entry(value)) == REPORT.to_dict()


ENTRY = b"\x09\x07\x02\x00\x01k"


@pytest.mark.parametrize(
    "message, words",
    [
        (b"", "cut short"),
        (b"\x08\xff\xff\xff\xff", "no PMT dictionary"),
        (b"\x07" * 200_000, "longer than"),
        (b"\x07" * MAX_MESSAGE_BYTES, "nested"),
        (ENTRY + b"\x0c\x00\x00\x00\x01" * 1000, "nested"),
        (ENTRY + b"\x08\xff\xff\xff\xff" + bytes(8000), "cut short"),
        (ENTRY + b"\x0a\x04\x10\x00\x00\x00\x00", "cut short"),
        (ENTRY + b"\x0a\x20\x00\x00\x00\x00\x00\x06", "unknown vector type"),
        (ENTRY + b"\x3b\x06", "unknown PMT type"),
        (ENTRY + b"\x02\x00\x01\xff\x06", "UTF-8"),
        (RELEASED + b"\x06", "follow its end"),
    ],
    ids=range(11),
)
def test_a_bad_message_is_named_and_takes_little_memory(message, words):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=words):
            read_dictionary(message)
        assert tracemalloc.get_traced_memory()[1] < 20 * MAX_MESSAGE_BYTES
    finally:
        tracemalloc.stop()


def test_no_beginning_of_a_report_is_a_report():
    for length in range(len(RELEASED)):
        with pytest.raises(ValueError, match="cut short"):
            read_dictionary(RELEASED[:length])


def damaged(generator, seeds):
    message = bytearray(generator.choice(seeds))
    for _ in range(generator.choice([1, 1, 2, 8])):
        other, at = generator.choice(seeds), generator.randrange(len(message) + 1)
        start = generator.randrange(len(other))
        patch = generator.choice(
            [
                generator.randbytes(generator.randrange(5)),
                bytes([generator.randrange(14)]) * generator.choice([1, 1, 2, 3000]),
                b"\xff" * generator.choice([1, 2, 4, 8]),
                other[start : start + generator.randrange(40)],
            ]
        )
        message[at : at + generator.choice([0, len(patch), len(patch), 9])] = patch
    return bytes(message)


def test_a_damaged_message_is_a_valid_report_or_a_value_error():
    generator, seeds = random.Random(0), [RELEASED, *map(with_entry, FOREIGN)]
    accepted = 0
    for _ in range(10_000):
        try:
            report = Report.from_dict(read_dictionary(damaged(generator, seeds)))
        except ValueError:
            continue
        accepted += 1
        again = read_dictionary(pmt.serialize_str(report_message(report)))
        assert Report.from_dict(again) == report
    assert 100 < accepted < 5000
