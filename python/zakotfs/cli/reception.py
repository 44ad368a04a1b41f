# SPDX-License-Identifier: GPL-3.0-or-later
"""What each UT's files and packets came to."""

import sys
import warnings
from collections.abc import Collection

from ..flowgraph.stations import FileReceivers
from ..plan import PlanWarning
from ..plan.values import with_prefix
from .table import print_table


def report_files(receivers: FileReceivers, expected: Collection[str] = ()) -> list[str]:
    """Prints a table of every UT. Returns one line for each thing that is amiss."""
    rows = [
        ["UT", "file", "bytes", "packets", "damaged", "SNR, dB", "timing", "frequency", "missing"]
    ]
    faults = []
    receivers.raise_errors()
    for name, decoder in receivers.decoders.items():
        counts, link, assembler = decoder.counts(), decoder.report(), receivers.assemblers[name]
        if not assembler.files:
            rows.append(
                [
                    name,
                    "none",
                    "",
                    str(counts.delivered),
                    str(counts.damaged),
                    "",
                    "",
                    "",
                    str(counts.missing),
                ]
            )
        for file in assembler.files:
            held = file.size - sum(map(len, file.gaps))
            errors = [
                with_prefix(round(link.timing_error, 9), "s"),
                with_prefix(round(link.frequency_error), "Hz"),
            ]
            rows.append(
                [
                    name,
                    str(file.path),
                    f"{held} of {file.size}",
                    str(counts.delivered),
                    str(counts.damaged),
                    f"{link.snr_db:.1f}",
                    *errors,
                    str(counts.missing),
                ]
            )
            if file.gaps:
                gaps = ", ".join(f"{gap.start}-{gap.stop - 1}" for gap in file.gaps)
                faults.append(f"{name}: {file.path} has gaps, left as zeros, at bytes {gaps}")
            elif not file.intact:
                faults.append(
                    f"{name}: {file.path} fails the sender's CRC; did it change while it was sent?"
                )
        if counts.foreign > 1 and not counts.delivered:
            faults.append(
                f"{name}: its packets are in a later over-the-air format; upgrade gr-zakotfs"
            )
        elif assembler.stray_packets:
            faults.append(f"{name}: {assembler.stray_packets} packets are no part of a file")
        elif not assembler.files and (name in expected or counts.damaged):
            faults.append(f"{name}: none of its packets came through ({counts.damaged} damaged)")
    if len(rows) > 1:
        print_table(rows)
    for line in receivers.advice():
        warnings.warn(line, PlanWarning, stacklevel=1)
    return faults


def exit_status(faults: list[str]) -> int:
    sys.stdout.flush()
    for fault in faults:
        print(f"zakotfs: {fault}", file=sys.stderr)
    return 1 if faults else 0
