# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs rx` on recordings as other programs save them."""

import hashlib
import io
import itertools
import json
import struct
import subprocess
import tarfile
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import soundfile
from gnuradio import blocks, gr, zakotfs
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.io.recordings import open_recording
from scipy.io import savemat
from scipy.signal import resample_poly

from support import command_line, noise

CONTENT = np.random.default_rng(0).bytes(6000)
RATE = 2e6


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """A folder with a plan and a file, and the samples that carry it in 64-QAM at rate 3/4."""
    folder = tmp_path_factory.mktemp("sent")
    uts = [
        {"name": "car", "bandwidth": 540e3, "duration": 1e-3, "max_doppler": 815},
        {"bandwidth": 720e3, "duration": 1e-3},
    ]
    zakotfs.Plan(
        sample_rate=RATE, pulse="rrc", max_delay=2.51e-6, constellation="64qam", uts=uts
    ).save(folder / "p.yml")
    (folder / "data").write_bytes(CONTENT)
    assert main(tx_words(folder, folder / "air.cf32")) == 0
    return folder, np.pad(np.fromfile(folder / "air.cf32", np.complex64), (5000, 9000))


def tx_words(folder, out):
    return f"tx --plan {folder}/p.yml --code 3/4 --send car={folder}/data --out {out}".split()


@pytest.fixture
def received(sent, tmp_path, monkeypatch, capsys):
    """Runs rx in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status, text = (
            main(f"rx --plan {sent[0]}/p.yml --out got {line}".split()),
            "".join(capsys.readouterr()),
        )
        assert status == 0 and Path("got/car.bin").read_bytes() == CONTENT, text
        return text

    return run


def integers(x, kind):
    half = 2.0 ** (8 * np.dtype(kind).itemsize - 1)
    return np.round(
        (half - 1) * x.astype(complex).view(float) + (half - 0.5) * ("u" in kind)
    ).astype(kind)


def at_rate(x, rate):
    return resample_poly(x, int(rate / 1e3), int(RATE / 1e3), window=("kaiser", 9)).astype(
        np.complex64
    )


def off_centre(x, share):
    return (x * np.exp(2j * np.pi * share * np.arange(x.size))).astype(np.complex64)


@pytest.mark.parametrize("rate", [2.048e6, 2.4e6, 6e6, 10e6])
def test_any_rate_that_holds_the_band(sent, received, rate):
    at_rate(sent[1], rate).tofile("a.cf32")
    text = received(f"a.cf32 --sample-rate {rate}")
    assert abs(float(text.split("clock offset ")[1].split()[0])) < 1


@pytest.mark.parametrize(
    "name, make, words",
    [
        ("a.cu8", lambda x: integers(x, "u1"), ""),
        ("a.bin", lambda x: integers(x, "u1"), "fit cu8"),
        ("a.bin", lambda x: integers(x, "i1"), "fit cs8"),
        ("a.dat", lambda x: integers(at_rate(x, 2.5e6), "<i2"), "fits --sample-rate 2500000"),
        ("a.dat", lambda x: x.astype(complex), "fit cf64"),
        ("a.cf32", np.conj, "I and Q are swapped"),
        ("a.cf32", lambda x: off_centre(x, 96e3 / RATE), "kHz off centre"),
        (
            "gqrx_20260101_120000_433920000_6000000_fc.raw",
            lambda x: off_centre(at_rate(x, 6e6), -0.2),
            "MHz off centre",
        ),
        ("g001_433.92M_2400k.cs16", lambda x: integers(at_rate(x, 2.4e6), "<i2"), ""),
    ],
)
def test_raw_files(sent, received, name, make, words):
    make(sent[1]).tofile(name)
    text = received(name)
    assert words in text if words else "zakotfs:" not in text


def meta_file(x, detached):
    graph, sink = (
        gr.top_block(),
        blocks.file_meta_sink(
            8, "a.dat", 2.4e6, 1, blocks.GR_FILE_FLOAT, True, 7000, detached_header=detached
        ),
    )
    graph.connect(blocks.vector_source_c(at_rate(x, 2.4e6)), sink)
    graph.run()
    sink.close()


def matlab_7_3(x):
    with h5py.File("a.dat", "w", userblock_size=512) as file:
        file["iq"] = x.view([("real", "f4"), ("imag", "f4")])[None]
    with open("a.dat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def sdriq(x, bits):
    """SDRangel keeps 24 bits in 32."""
    fields = struct.pack("<IQQII", int(RATE), 433_920_000, 0, bits, 0)
    samples = integers(x, "<i2") if bits == 16 else integers(x, "<i4") >> 8
    Path("a.dat").write_bytes(fields + struct.pack("<I", zlib.crc32(fields)) + samples.tobytes())


def wav_with_length(x, length):
    soundfile.write("a.dat", x.view("f4").reshape(-1, 2), int(RATE), "PCM_16", format="WAV")
    with open("a.dat", "r+b") as file:
        for offset in (4, 40):
            file.seek(offset)
            file.write(struct.pack("<I", length))


@pytest.mark.parametrize(
    "save",
    [
        lambda x: soundfile.write(
            "a.dat", at_rate(x, 2.4e6).view("f4").reshape(-1, 2), 2400000, "PCM_24", format="RF64"
        ),
        lambda x: (np.save("a.npy", [x.real, x.imag]), Path("a.npy").rename("a.dat")),
        lambda x: savemat("a.dat", {"x": at_rate(x, 3e6), "Fs": 3e6}, False, do_compression=True),
        matlab_7_3,
        lambda x: savemat("a.dat", {"capture": {"iq": at_rate(x, 3e6), "fs": 3e6}}, False),
        lambda x: savemat("a.dat", {"x": x, "fs": RATE}, False, format="4"),
        lambda x: (np.savez("a.npz", iq=at_rate(x, 3e6), fs=3e6), Path("a.npz").rename("a.dat")),
        lambda x: sdriq(x, 16),
        lambda x: sdriq(x, 24),
        lambda x: wav_with_length(x, 0),
        lambda x: wav_with_length(x, 4000),
        lambda x: wav_with_length(x, 2**32 - 1),
        lambda x: meta_file(x, False),
        lambda x: meta_file(x, True),
    ],
)
def test_a_header_says_how_to_read(sent, received, save):
    save(sent[1])
    assert "zakotfs:" not in received("a.dat")


def test_a_meta_file_with_any_byte_of_its_header_damaged(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meta_file(noise(100), detached=False)
    whole, refused = Path("a.dat").read_bytes(), 0
    for place, value in itertools.product(range(160), (0x08, 0x0A, 0x0C, 0xFF)):
        Path("a.dat").write_bytes(whole[:place] + bytes([value]) + whole[place + 1 :])
        try:
            assert 8 * sum(map(len, open_recording(Path("a.dat")).blocks())) <= len(whole)
        except ValueError as error:
            refused += "header is damaged" in str(error)
    assert refused > 200


def test_a_wav_whose_length_has_wrapped_is_read_to_its_end(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wav_with_length(np.zeros(1000, np.complex64), 4000)
    with open("a.dat", "r+b") as file:
        file.seek(44 + 2**32 + 3996)
        file.write(struct.pack("<hh", 2**14, -(2**13)))
    recording = open_recording(Path("a.dat"))
    assert recording.samples == 2**30 + 1000
    assert recording.read(recording.samples - 1, 5).tolist() == [0.5 - 0.25j]


@pytest.mark.parametrize(
    "name, rate, frequency",
    [
        ("RTL-SDR-20260101_120000-433_920MHz-2_400MSps-2_400MHz.complex", 2.4e6, 433.92e6),
        ("HackRF-20260101_120000-868MHz-2MSps-2MHz.complex16s", 2e6, 868e6),
        ("take_2_400MSps.complex", 2.4e6, None),
        ("take_2_400kSps.complex", 400e3, None),
    ],
)
def test_the_names_of_universal_radio_hacker(tmp_path, name, rate, frequency):
    (tmp_path / name).touch()
    recording = open_recording(tmp_path / name)
    assert (recording.sample_rate, recording.frequency) == (rate, frequency)


@pytest.mark.parametrize(
    "name, start, cause",
    [
        ("a.iq.gz", b"\x1f\x8b\x08", "gzip"),
        ("a.h5", b"\x89HDF", "HDF5"),
        ("a.wav", b"", "valid wav header"),
        ("a.npz", b"PK\x03\x04", "no NumPy archive"),
        ("a.mat", b"MATLAB", "no MAT file"),
        ("a.sigmf-collection", b"{", "damaged"),
    ],
)
def test_a_header_that_cannot_be_read_is_not_taken_for_samples(tmp_path, name, start, cause):
    (tmp_path / name).write_bytes(start + bytes(999))
    with pytest.raises(ValueError, match=cause):
        open_recording(tmp_path / name)


def metadata(info, capture=None, notes=()):
    captures = [{"core:sample_start": info.get("core:offset", 0)} | (capture or {})]
    return json.dumps(
        {
            "global": {"core:datatype": "cf32_le", "core:sample_rate": RATE} | info,
            "captures": captures,
            "annotations": list(notes),
        }
    )


@pytest.mark.parametrize(
    "info, capture, make",
    [
        ({"core:datatype": "cu8"}, None, lambda x: integers(x, "u1")),
        ({"core:datatype": "ci32_be"}, None, lambda x: integers(x, ">i4")),
        ({"core:datatype": "cu16_le"}, None, lambda x: integers(x, "<u2")),
        ({"core:num_channels": 2}, None, lambda x: np.stack([noise(x.size), x], 1)),
        (
            {"core:dataset": "b.raw", "core:offset": 10**9, "core:trailing_bytes": 5},
            {"core:header_bytes": 3},
            lambda x: np.pad(x.view("u1"), (3, 5)),
        ),
        ({}, {"core:frequency": 433.72e6}, lambda x: off_centre(x, 0.1)),
    ],
)
def test_sigmf_layouts(sent, received, info, capture, make):
    make(sent[1]).tofile(info.get("core:dataset", "a.sigmf-data"))
    Path("a.sigmf-meta").write_text(
        metadata(
            info, capture, [{"core:sample_start": info.get("core:offset", 0), "zakotfs:ut": "car"}]
        )
    )
    received("a.sigmf-meta")


def test_a_sigmf_dataset_opened_by_its_own_name(sent, received):
    integers(at_rate(sent[1], 2.2e6), ">i2").tofile("b.raw")
    info = {"core:dataset": "b.raw", "core:datatype": "ci16_be", "core:sample_rate": 2.2e6}
    Path("a.sigmf-meta").write_text(metadata(info))
    assert "zakotfs:" not in received("b.raw")


def test_a_sigmf_collection_is_a_channel_for_each_recording(sent, received):
    for name, samples in (("a", noise(sent[1].size)), ("b", sent[1])):
        samples.tofile(f"{name}.sigmf-data")
        Path(f"{name}.sigmf-meta").write_text(metadata({}))
    streams = [{"name": name, "hash": ""} for name in "ab"]
    Path("c.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    assert "channel 1 is the clearest of 2" in received("c.sigmf-collection")


def test_a_retune_in_a_later_capture_is_undone(sent, received):
    half = sent[1].size // 2
    np.append(sent[1][:half], off_centre(sent[1][half:], 120e3 / RATE)).tofile("a.sigmf-data")
    about = json.loads(metadata({}, {"core:frequency": 433.92e6}))
    about["captures"].append({"core:sample_start": half, "core:frequency": 433.8e6})
    Path("a.sigmf-meta").write_text(json.dumps(about))
    received("a.sigmf-meta")


@pytest.mark.parametrize("changed", [False, True])
def test_the_checksum_of_a_sigmf_recording_is_checked(sent, received, changed):
    Path("a.sigmf-meta").write_text(metadata({"core:sha512": hashlib.sha512(sent[1]).hexdigest()}))
    np.append(np.complex64(1e-3 * changed), sent[1][1:]).tofile("a.sigmf-data")
    assert ("do not match its core:sha512" in received("a.sigmf-meta")) == changed


@pytest.mark.parametrize("name", ["a.sigmf", "a.sigmf.xz", "a.sigmf.zip"])
def test_an_archive_of_two_recordings_from_macos(sent, received, name):
    members = {"a/._a.sigmf-meta": b"\0\5\x16\7"}
    for stem, samples in (("a/a", 1e-3 * noise(9000)), ("b/b", sent[1])):
        members |= {
            f"{stem}.sigmf-data": samples.tobytes(),
            f"{stem}.sigmf-meta": metadata({}).encode(),
        }
    with (
        zipfile.ZipFile(name, "w")
        if "zip" in name
        else tarfile.open(name, "w:" + name[8:]) as archive
    ):
        for member, content in members.items():
            if "zip" in name:
                archive.writestr(member, content)
            else:
                info = tarfile.TarInfo(member)
                info.size = len(content)
                archive.addfile(info, io.BytesIO(content))
    received(name)


@pytest.mark.parametrize(
    "name, start",
    [
        ("a.wav", b"RIFF"),
        ("a.rf64", b"RF64"),
        ("a.npy", b"\x93NUMPY"),
        ("a.mat", b"MATLAB"),
        ("a.sigmf.gz", b"\x1f\x8b"),
        ("a.cs16", b""),
    ],
)
def test_tx_writes_what_the_name_says(sent, received, name, start):
    assert main([*tx_words(sent[0], name), "--sample-rate", "2.4e6"]) == 0
    assert Path(name).read_bytes().startswith(start)
    received(name)


def test_a_pipe(sent, tmp_path):
    with subprocess.Popen(
        command_line(*tx_words(sent[0], "-"), "--format", "cs16", "--repeat", 40),
        stdout=subprocess.PIPE,
    ) as sender:
        subprocess.run(
            command_line("rx", "-", "--plan", sent[0] / "p.yml", "--out", tmp_path),
            stdin=sender.stdout,
            check=True,
        )
    assert (tmp_path / "car.bin").read_bytes() == CONTENT


def test_lost_packets_are_not_blamed_on_a_cut(sent, tmp_path, capsys):
    samples = sent[1].copy()
    samples[40_000:] += 0.03 * noise(samples.size - 40_000)
    samples.tofile(tmp_path / "a.cf32")
    assert (
        main(
            f"rx --plan {sent[0]}/p.yml --out {tmp_path} {tmp_path}/a.cf32 --picture "
            f"{tmp_path}/a.png".split()
        )
        == 1
    )
    text = capsys.readouterr().err
    assert "too weak" in text and "cut off" not in text and (tmp_path / "a.png").exists()


def test_a_recording_of_two_antennas(sent, received):
    half = np.arange(sent[1].size) < sent[1].size // 2  # each hears half of it
    np.stack([sent[1] * half, 1j * sent[1] * (np.roll(~half, -9000) | ~half)], 1).astype(
        np.complex64
    ).tofile("a.sigmf-data")
    Path("a.sigmf-meta").write_text(metadata({"core:num_channels": 2}))
    received("a.sigmf-meta --antennas 2")
