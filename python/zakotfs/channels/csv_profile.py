# SPDX-License-Identifier: GPL-3.0-or-later
"""A profile or paths from a table, as spreadsheets, MATLAB and people save them."""

import cmath
import csv
import math
import re
import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..plan import PlanWarning
from ..plan.errors import shown, within
from ..plan.files import read_text
from ..plan.values import DECIBELS, HERTZ, SECONDS, Number, folded
from .replay import Replay

_PARTS = r"\b(real|re|im)\b|\bimag"
# What a heading names: the first kind that matches. The last two are weaker hints.
_KINDS = [
    ("doppler", r"doppler(?!.*spectrum)|frequency|ν|\bnu\b|hz\b"),
    ("phase", r"phase|φ|\bphi\b"),
    ("unsupported", r"\bk\b.*(factor|db)|rice|rician"),
    ("delay", r"delay|tau|τ"),
    ("power", rf"^(?!.*({_PARTS})).*(power|gain|level|amplitude|magnitude|pdp|loss|attenuation)"),
    ("real", r"\b(real|re)\b"),
    ("imaginary", r"\b(imag|im\b)"),
    ("frame", r"^(frame|snapshot)"),
    ("antenna", r"^(rx )?ant(enna)?\b"),
    ("index", r"^(#|n|nr|no|number|index|idx|id|row|unnamed.*|(tap|path|ray|cluster)s?\b.*)\.?$"),
    ("delay", r"time|^t\b|\b[mun]s\b"),
    ("power", r"db|^p\b"),
]
# A first cell such as #DIV/0!, #N/A or ####, which is a bad value and opens no comment.
_SPREADSHEET_ERROR = re.compile(r"#([A-Z][A-Z/0]+[!?]|N/A\b|NV\b|#{2,} *[,;\t])")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?![\de])")
_TIME_STAMP = r"time|^t\b|user|position|\b[rt]x\b"
_LOSS = re.compile("loss|attenuation")


class _Line(NamedTuple):
    place: str  # as a message names it
    cells: list[str]

    @property
    def is_data(self) -> bool:
        """More cells are numbers than words, or as many."""
        filled = list(filter(None, self.cells))
        numbers = sum(map(_is_number, filled))
        return 2 * numbers >= len(filled) or numbers >= 2


class _Column(NamedTuple):
    heading: str
    cells: dict[str, str]  # by place

    def numbers(self, reader: Number, unit: str = "") -> list[float]:
        values = []
        for place, cell in self.cells.items():
            with within(place):
                values.append(reader(cell + unit * (_is_number(cell) and cell[-1].isdigit())))
        return values


def _is_number(cell: str) -> bool:
    return bool(re.match(r"[-+]?\.?\d", cell))


def _kind(heading: str) -> tuple[int, str]:
    """How strong the hint is, with 0 the strongest, and what it names."""
    words = heading.replace("_", " ")
    found = ((rank, kind) for rank, (kind, hint) in enumerate(_KINDS) if re.search(hint, words))
    return next(found, (len(_KINDS), "other"))


def _names_paths(kinds: set[str]) -> bool:
    return "delay" in kinds and bool(kinds & {"power", "real"})


def _is_comment(line: str) -> bool:
    """A comment that names the columns is their heading, as NumPy writes it."""
    hints = map(_kind, re.findall(r"\w+", line.lower()))
    names_both = _names_paths({kind for rank, kind in hints if rank < len(_KINDS) - 2})
    if _SPREADSHEET_ERROR.match(line):
        return False
    return line.lower().startswith("sep=") or (line[0] in "#%" and not names_both)


def _lines(text: str) -> list[_Line]:
    numbered = enumerate(re.split("\r*\n|\r", text.replace("\ufeff", "")), 1)
    kept = {
        number: re.sub(r"^[#%]+ *(?![,;\t])", "", line.strip(" "))
        for number, line in numbered
        if line.strip() and not _is_comment(line.strip())
    }
    # Decimal commas may stand beside another separator, which then is on nearly every line.
    separators = (each for each in ";\t," if 2 * sum(each in x for x in kept.values()) > len(kept))
    separator, lines = next(separators, None), []
    for number, line in kept.items():
        try:
            cells = next(csv.reader([line], delimiter=separator)) if separator else _words(line)
        except csv.Error as error:
            raise ValueError(f"it is no table: {error}") from None
        if any(cells := [folded(cell.strip("\"' ")) for cell in cells]):
            lines.append(_Line(f"line {number}", cells))
    _refuse_grouped(lines)
    return [_Line(place, [cell.replace(",", ".") for cell in cells]) for place, cells in lines]


def _refuse_grouped(lines: list[_Line]) -> None:
    """Where 0.5 has a decimal point, 1,200 is no fraction; and the other way round."""
    cells = [(line.place, cell) for line in lines if line.is_data for cell in line.cells]
    plain = [cell for _, cell in cells if not _GROUPED.match(cell)]
    marks = {found[1] for cell in plain if (found := re.match(r"[-+]?\d+([.,])\d", cell))}
    for place, cell in cells:
        if (found := _GROUPED.match(cell)) and marks and found[1] not in marks:
            raise ValueError(f"{place}: {shown(cell)} has a thousands separator; write it without")


def _words(line: str) -> list[str]:
    """A unit stays with the word or the number before it."""
    return re.split(r"\s+(?![\s(\[]|(?i:[munµμ]?s|db|k?hz)\b)", line.strip())


def _upright(lines: list[_Line]) -> list[_Line]:
    """With a line for each path, if the file has a line for each quantity."""
    named = [each for each in lines if each.is_data and _kind(each.cells[0])[1] != "other"]
    named = [each for each in named if not _is_number(each.cells[0])]
    bare = len(lines) == 2 and len(lines[0].cells) > 2 and _is_number(lines[0].cells[0])
    if not (bare or {"delay", "power"} & {_kind(each.cells[0])[1] for each in named}):
        return lines
    rows = [each.cells for each in (lines if bare else named)]
    return [
        _Line(f"column {index + 1}", cells)
        for index in range(max(map(len, rows)))
        if any(cells := [row[index] if index < len(row) else "" for row in rows])
    ]


def _headings_and_body(lines: list[_Line]) -> tuple[list[str], list[_Line]]:
    """Titles above the headings and notes below the numbers are passed over."""
    naming = [
        index
        for index, line in enumerate(lines)
        if not any(map(_is_number, line.cells))
        and _names_paths({_kind(cell)[1] for cell in line.cells})
    ]
    start = naming[0] + 1 if naming else 0
    data = [index for index, line in enumerate(lines) if index >= start and line.is_data]
    if not data:
        return [], []
    body = lines[data[0] : data[-1] + 1]
    if not data[0]:
        return [], body
    above = lines[start - 1 if naming else data[0] - 1].cells
    units = lines[start].cells if naming and start < data[0] else []
    units = units + [""] * (len(above) - len(units))
    return [f"{name} {unit}".strip() for name, unit in zip(above, units, strict=False)], body


def _columns(lines: list[_Line]) -> dict[str, _Column]:
    """By kind."""
    headings, body = _headings_and_body(_upright(lines))
    filled = sorted({index for line in body for index, cell in enumerate(line.cells) if cell})
    places: dict[str, int] = {}
    if len(list(filter(None, headings))) > 1:
        if filled[-1] >= len(headings):
            raise ValueError("a row has more cells than there are headings")
        for index in sorted(filled, key=lambda index: _kind(headings[index])):
            kind = _kind(headings[index])[1]
            places[kind if kind not in places and kind != "other" else f"other {index}"] = index
    if all(kind.startswith("other") for kind in places):
        if len(filled) != 2:
            raise ValueError("it needs two columns, or headings that name the delay and the power")
        places, headings = dict(zip(("delay", "power"), filled, strict=True)), [" ".join(headings)]
        headings *= filled[-1] + 1
    is_cartesian = places.keys() & {"real", "imaginary"}
    needed = ("delay", "real", "imaginary") if is_cartesian else ("delay", "power")
    if missing := [kind for kind in needed if kind not in places]:
        raise ValueError(
            f"no column of numbers has a heading that names the {missing[0]}"
            + " part" * (missing[0] in ("real", "imaginary"))
            + "; the headings are "
            + ", ".join(map(shown, filter(None, headings)))
        )
    return {
        kind: _Column(
            headings[index],
            {
                f"{line.place}, {kind}": line.cells[index] if index < len(line.cells) else ""
                for line in body
            },
        )
        for kind, index in places.items()
    }


def _refuse_thousands(cells: list[str], what: str) -> None:
    """1.090 among whole numbers such as 710 may well be 1090."""
    whole = max((int(cell) for cell in cells if cell.isdecimal()), default=0)
    for cell in cells:
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) and 10 * float(cell) < whole:
            raise ValueError(f"the {what} {cell} may have a thousands separator; write it without")


def _delays(column: _Column, given_unit: str | None, scaled: bool, signed: bool) -> list[float]:
    cells = list(column.cells.values())
    _refuse_thousands(cells, "delay")
    words = re.findall("[a-z]+", " ".join([column.heading, *cells]))
    stated = [word for word in words if word in SECONDS]
    if given_unit and any(SECONDS[each] != SECONDS[given_unit] for each in stated):
        raise ValueError(
            f"delay_unit is {given_unit}, but the file gives its delays in {stated[0]}"
        )
    in_heading = [word for word in re.findall("[a-z]+", column.heading) if word in SECONDS]
    unit = given_unit or next(iter(in_heading), "")
    delays = column.numbers(Number(SECONDS) if signed else Number(SECONDS, low=0), unit)
    if not unit and not scaled and max(delays) > 0.01:
        raise ValueError("its delays have no unit; name it in the heading, or add delay_unit=ns")
    return delays


def _powers_db(column: _Column) -> list[float]:
    reader, heading = Number(DECIBELS), column.heading
    powers = column.numbers(reader)
    is_amplitude = bool(re.search("amplitude|magnitude", heading))
    is_linear = is_amplitude or "lin" in heading
    if "db" in heading + "".join(column.cells.values()) or (min(powers) <= 0 and not is_linear):
        if _LOSS.search(heading) and min(powers) >= 0:
            return [-power for power in powers]
        return powers
    if not is_linear or _LOSS.search(heading):
        raise ValueError("its powers could be in dB or linear; name that in the heading")
    positive = column.numbers(replace(reader, low=1e-30))
    return [(20 if is_amplitude else 10) * math.log10(power) for power in positive]


def _phases(column: _Column) -> list[float]:
    """In radians."""
    text = " ".join([column.heading, *column.cells.values()])
    in_degrees, in_radians = (bool(re.search(each, text)) for each in (r"deg|°|º", r"rad"))
    bare = {place: re.sub(r" *(°|º|deg\w*|rad\w*)$", "", x) for place, x in column.cells.items()}
    phases = _Column(column.heading, bare).numbers(Number())
    if in_degrees == in_radians and any(phases):
        raise ValueError("its phases could be in degrees or radians; name one in the heading")
    return [math.radians(phase) if in_degrees else phase for phase in phases]


def _dopplers(column: _Column) -> list[float]:
    if re.search(r"norm|bin|index|tap|m/s|km/h|rad|spread|max|rate", column.heading):
        raise ValueError(f"a path needs its Doppler shift in Hz, not {shown(column.heading)}")
    if "frequency" in column.heading and not re.search("doppler|shift|offset", column.heading):
        raise ValueError(
            f"the column {shown(column.heading)} may not be a Doppler shift; rename it"
        )
    unit = next((word for word in re.findall("[a-z]+", column.heading) if word in HERTZ), "")
    dopplers = column.numbers(Number(HERTZ), unit)
    _refuse_thousands([cell.lstrip("+-") for cell in column.cells.values()], "Doppler shift")
    return dopplers


def _gains(columns: dict[str, _Column]) -> list[complex]:
    if "real" in columns:
        parts = (columns[kind].numbers(Number()) for kind in ("real", "imaginary"))
        return [complex(*pair) for pair in zip(*parts, strict=True)]
    polar = zip(_powers_db(columns["power"]), _phases(columns["phase"]), strict=True)
    return [cmath.rect(10 ** (min(power, 3000) / 20), phase) for power, phase in polar]


def _replay(columns: dict[str, _Column], delays: list[float]) -> Replay:
    """A row is a path to one antenna in one frame."""
    if not columns.keys() & {"phase", "real"}:
        raise ValueError(
            "with Dopplers it is replayed as it stands, so it needs a column of phases too; for "
            "random paths, remove the Dopplers and give the option max_doppler"
        )
    if "doppler" not in columns:
        raise ValueError(
            "with phases it is replayed as it stands, so it needs a column of Dopplers too; give "
            "zeros if nothing moves"
        )
    frames, antennas = (
        np.unique(columns[kind].numbers(Number()), return_inverse=True)[1]
        if kind in columns
        else np.zeros(len(delays), int)
        for kind in ("frame", "antenna")
    )
    # Antennas that have a path's delay and Doppler in common share its place.
    places: list[dict[tuple[float, float, int], int]] = [{} for _ in range(frames.max() + 1)]
    repeats: Counter[tuple[object, ...]] = Counter()
    dopplers, paths = _dopplers(columns["doppler"]), []
    for frame, antenna, delay, doppler in zip(frames, antennas, delays, dopplers, strict=True):
        repeats[frame, antenna, delay, doppler] += 1
        key = (delay, doppler, repeats[frame, antenna, delay, doppler])
        paths.append(places[frame].setdefault(key, len(places[frame])))
    gains = np.zeros((len(places), antennas.max() + 1, max(paths) + 1), complex)
    rays = np.zeros((2, len(places), max(paths) + 1))
    gains[frames, antennas, paths], rays[:, frames, paths] = _gains(columns), (delays, dopplers)
    return Replay(gains, rays[0], rays[1])


def read_table(
    path: Path, delay_unit: str | None, scaled: bool
) -> tuple[list[float], list[float]] | Replay:
    """Delays in seconds and powers in dB, or paths to replay if it has their Dopplers and phases.

    If the delays will be `scaled`, they need no unit.
    """
    columns = _columns(_lines(read_text(path)))
    is_replay = bool(columns.keys() & {"doppler", "phase", "real"})
    used = {"delay", "index", "doppler"} | ({"frame", "antenna"} if is_replay else set())
    used |= {"real", "imaginary"} if "real" in columns else {"power", "phase"}
    for kind, column in columns.items():
        if kind == "unsupported":
            raise ValueError(
                f"the column {shown(column.heading)} cannot be used; remove it, and give the "
                "option k_db"
            )
        is_unused = is_replay and kind not in used and "frame" not in columns
        if is_unused and re.search(_TIME_STAMP, column.heading):
            raise ValueError(
                f"the column {shown(column.heading)} may tell frames apart; head it 'frame' if it "
                "does, and remove it if not"
            )
        if kind not in used and column.heading:
            unused = f"{path}: the column {shown(column.heading)} is not used"
            warnings.warn(unused, PlanWarning, stacklevel=1)
    delays = _delays(columns["delay"], delay_unit, scaled, is_replay)
    return _replay(columns, delays) if is_replay else (delays, _powers_db(columns["power"]))
