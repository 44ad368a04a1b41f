# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a case's files through `zakotfs tx` and `zakotfs rx`, in this process."""

import contextlib
import io
import json
import re
import warnings
from dataclasses import dataclass, replace

import numpy as np
from gnuradio import zakotfs
from gnuradio.zakotfs.cli import main
from gnuradio.zakotfs.flowgraph.radio import expected_peak
from gnuradio.zakotfs.io.rates import band_edge
from gnuradio.zakotfs.io.recordings import open_recording
from gnuradio.zakotfs.names import file_stem
from gnuradio.zakotfs.plan.keys import COMMON, canonical_key
from gnuradio.zakotfs.plan.peak import coarse_samples
from gnuradio.zakotfs.plan.sync import followed_uts
from gnuradio.zakotfs.sim.impairments import RadioPath
from gnuradio.zakotfs.sim.remedies import rehearsal_warnings
from scipy import fft

from support import noise

PEAK = 0.9
MOST_SAMPLES = 60_000  # of all antennas, unless a single frame has more
MOST_COST, HEADER_BYTES = 600_000, 30
RICIAN_K = 10.0
MOST_REMEDIES = 16


@dataclass(frozen=True)
class Outcome:
    """`verdict` is one of these.

    whole: the files arrived.
    refused, warned: they arrived under the setting that the plan's message named.
    no remedy: the message gave a reason, and no setting that worked.
    lost: nothing foretold the loss.
    too long: it was not run.
    """

    verdict: str
    detail: str = ""
    remedies: tuple[str, ...] = ()  # every message that was followed


@dataclass(frozen=True)
class Fault:
    text: str
    uts: list[str]  # whose files did not arrive


def command(*words):
    """The exit status, and all that was printed."""
    said = io.StringIO()
    with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
        return main([str(word) for word in words]), said.getvalue()


def bytes_in_frame(plan, ut):
    return plan.frame_payload(ut.name) or plan.data_symbols(ut.name) * ut.bits_per_symbol / 16


def files_for(case, plan, folder):
    """Random files that fill about as many frames as the case says, by UT."""
    frames = min(case["frames"], MOST_SAMPLES / (plan.period * plan.antennas * case["rate"]))
    generator, files = np.random.default_rng(case["seed"]), {}
    for index, ut in enumerate(plan.uts):
        if index != case["silent"] or len(plan.uts) == 1:
            files[ut.name] = folder / f"file-{index}"
            files[ut.name].write_bytes(generator.bytes(int(frames * bytes_in_frame(plan, ut))))
    return files


def transmit(case, files, recording, rate):
    words = ["--plan", recording.with_name("plan.json"), "--out", recording, "--peak", PEAK]
    words += ["--code", case["code"], "--packet-bytes", case["packet_bytes"]]
    words += ["--sample-rate", repr(rate)] * (case["rate"] != 1)
    words += ["--datatype", case["datatype"]] * (
        ".sigmf" in recording.name or recording.suffix == ".wav"
    )
    status, said = command("tx", *words, "--send", *(f"{ut}={path}" for ut, path in files.items()))
    return Fault(f"tx: {said}", []) if status else None


def receive(files, recording, rate):
    """What went wrong, if anything did."""
    out = recording.with_name(f"from-{recording.name}")
    described = ["--plan", recording.with_name("plan.json"), "--sample-rate", repr(rate)]
    status, said = command(
        "rx", recording, "--out", out, *described * (".sigmf" not in recording.name)
    )
    heard = {path.name: path.read_bytes() for path in out.glob("*.bin")}
    sent = {f"{file_stem(ut)}.bin": path.read_bytes() for ut, path in files.items()}
    lost = [ut for ut, name in zip(files, sent, strict=True) if heard.get(name) != sent[name]]
    return Fault(f"rx {recording.name}: {said}", lost) if status or heard != sent else None


def faded(channels, antenna, plan, rate, generator):
    """A Rician channel: a direct path, and two weak ones within every UT's delay and Doppler.

    For UTs that share an allocation `tx` writes several channels, with a direction for each UT.
    The weak paths then come by any of them.
    """
    samples = channels[antenna % len(channels)]
    delay = min(ut.max_delay for ut in plan.uts)
    doppler = min(min(ut.max_doppler, 0.05 * ut.doppler_period) for ut in plan.uts)
    size = fft.next_fast_len(samples.size + 64 + int(delay * rate))
    time = np.arange(size) / rate
    total = np.pad(samples, (0, size - samples.size)) * np.exp(2j * np.pi * generator.random())
    for _ in range(2):
        late = fft.ifft(
            fft.fft(channels[generator.integers(len(channels))], size)
            * np.exp(-2j * np.pi * fft.fftfreq(size, 1 / rate) * delay * generator.random())
        )
        turns = doppler * generator.uniform(-1, 1) * time + generator.random()
        total += late * np.exp(2j * np.pi * turns) / np.sqrt(2 * RICIAN_K)
    return total


def over_the_air(case, plan, channels, names, rate):
    """A column for each antenna. The SNR is at least 20 dB, and 3 dB for each bit of a symbol."""
    generator = np.random.default_rng(case["seed"])
    uts = [plan.ut(name) for name in names]
    noise_db = min(ut.power_db - 20 - 3 * ut.bits_per_symbol for ut in uts)
    deviation = PEAK / expected_peak(plan, names) * 10 ** (noise_db / 20)
    room = max(plan.sample_rate / 2 - band_edge(plan), 0.01 * plan.sample_rate)
    radio = RadioPath(
        start=generator.uniform(0, 1.5) * plan.period * case["rate"],
        carrier_offset=generator.uniform(-1, 1) * min(40e3, room),
        clock_offset=generator.uniform(-20e-6, 20e-6),
        dc_db=-35,
    )
    columns = []
    for antenna in range(plan.antennas):
        column = radio(np.pad(faded(channels, antenna, plan, rate, generator), (0, 500)), rate)
        hiss = noise(column.size, (case["seed"], antenna))
        columns.append(column + deviation * np.sqrt(case["rate"]) * hiss)
    air = np.stack(columns, axis=1).astype(np.complex64)
    return air.conj() if case["swapped"] else air


def send(case, plan, folder):
    """Once clean and once impaired. Returns what went wrong, if anything did."""
    folder.mkdir()
    (folder / "plan.json").write_text(json.dumps(case["plan"]))
    files, rate = files_for(case, plan, folder), plan.sample_rate * case["rate"]
    clean, impaired = folder / f"clean.{case['recording']}", folder / "impaired.npy"
    if fault := transmit(case, files, clean, rate) or receive(files, clean, rate):
        return fault
    recording = open_recording(clean)
    if recording.is_raw and any(len(files.keys() & set(group)) > 1 for group in plan.groups):
        recording = replace(recording, channels=plan.antennas)
    channels = np.concatenate(list(recording.blocks())).T
    np.save(impaired, over_the_air(case, plan, channels, list(files), rate))
    return receive(files, impaired, rate)


def cost(case, plan):
    """The samples that the synchronisers take in, if a file has nothing but its headers."""
    frames = 1 + HEADER_BYTES / min(bytes_in_frame(plan, ut) for ut in plan.uts)
    return frames * plan.period * case["rate"] * plan.antennas * len(followed_uts(plan))


def remedied(case, message):
    """The case with the setting that a message ends in, or None if it names none."""
    if message.endswith("write samples of more bits"):
        return case | {"recording": "cs16"}
    advice = re.search(r"; try (\w+: .*?)(?: in place of ([\w, ]+))?$", message)
    if not advice:
        return None
    changes = dict(each.split(": ", 1) for each in advice[1].split(" and "))
    plan = {key: value for key, value in case["plan"].items() if key in (*COMMON, "format")}
    plan |= {key: changes.pop(key) for key in COMMON if key in changes}
    defaults = {key: value for key, value in case["plan"].items() if key not in (*plan, "uts")}
    uts, alike = [], re.search(r"; for (.*?)(?: alike)?; try", message)
    for number, given in enumerate(case["plan"]["uts"], 1):
        entry = {canonical_key(key): value for key, value in (defaults | given).items()}
        name = entry.get("name", f"UT-{number}")
        if name in alike[1].split(" and ") if alike else f"{name}: " in message:
            for key in (advice[2] or "").split(", "):
                entry.pop(key, None)
            if changes.keys() & {"delay_bins", "doppler_bins", "doppler_period"}:
                entry.pop("pilot_grid", None)  # which fits one grid only
            entry |= changes
        uts.append(entry)
    return case | {"plan": plan | {"uts": uts}}


def warnings_of(plan, uts):
    """Those of `zakotfs plan` that foretell a loss for these UTs' groups or the whole plan."""
    others = set(plan.names).difference(*map(plan.group, uts))
    cautions = [
        text
        for text in map(str, plan.cautions)
        if uts and "no effect" not in text and text.split(": ")[0] not in others
    ]
    if any("; try " in text for text in cautions):
        # A large grid that still fails for another reason takes minutes to receive.
        return sorted(cautions, key=lambda text: "_bins: " in text)
    return [*cautions, *map(str, rehearsal_warnings(plan, uts))]


def warnings_of_tx(case, plan, uts):
    if case["recording"] not in ("cs8", "cu8"):
        return []
    senders = [ut for index, ut in enumerate(plan.names) if index != case["silent"]] or plan.names
    texts = coarse_samples(plan, senders, 8, PEAK, plan.sample_rate * case["rate"])
    return [text for text in texts if text.split(": ")[0] in uts]


def run(case, folder):
    """Follows the plan's refusals, and its warnings if the files are lost, until they arrive."""
    first, followed = None, []
    for attempt in range(MOST_REMEDIES):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                plan = zakotfs.Plan.from_dict(case["plan"]).with_beacon()
                plan.require_workable()
            except zakotfs.PlanError as error:
                verdict, fault, messages = "refused", Fault(f"refused: {error}", []), [str(error)]
            else:
                if cost(case, plan) > MOST_COST:
                    return Outcome("too long")
                if not (fault := send(case, plan, folder / str(attempt))):
                    return replace(first or Outcome("whole"), remedies=tuple(followed))
                verdict = "warned"
                messages = warnings_of_tx(case, plan, fault.uts) or warnings_of(plan, fault.uts)
        detail = f"{fault.text}\n{json.dumps(case)}"
        message = next((each for each in messages if remedied(case, each)), None)
        if not message:
            break
        first, case = first or Outcome(verdict, message), remedied(case, message)
        followed.append(message)
    return Outcome("no remedy" if messages else "lost", detail, tuple(followed))
