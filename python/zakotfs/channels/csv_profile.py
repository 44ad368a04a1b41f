# SPDX-License-Identifier: GPL-3.0-or-later
"""A power-delay profile from a table, as spreadsheets, MATLAB and people save them."""

import csv
import math
import re
from pathlib import Path

from ..plan.files import read_text
from ..plan.values import DECIBELS, SECONDS, Number, folded

_DELAY = re.compile(r"delay|tau|τ|time")
_POWER = re.compile(r"power|gain|db|level|amplitude|pdp")


def _cells(text: str) -> list[list[str]]:
    lines = [line.strip() for line in re.split("[\r\n]+", text.replace("\ufeff", ""))]
    # A comment just before the numbers is their heading, as NumPy writes it.
    lines = [
        line.lstrip("#% ")
        for line in lines
        if line
        and not line.lower().startswith("sep=")
        and (line[0] not in "#%" or (_DELAY.search(line.lower()) and _POWER.search(line.lower())))
    ]
    separator = next((each for each in ";\t," if lines and each in lines[-1]), None)
    cut = csv.reader(lines, delimiter=separator) if separator else map(str.split, lines)
    try:
        rows = [[folded(cell.strip("\"' ")) for cell in row] for row in cut]
    except csv.Error as error:
        raise ValueError(f"it is no table: {error}") from None
    return [[cell.replace(",", ".") for cell in row] for row in rows if any(row)]


def _is_number(cell: str) -> bool:
    return bool(re.match(r"[-+]?\.?\d", cell))


def _columns(rows: list[list[str]]) -> tuple[tuple[str, list[str]], tuple[str, list[str]]]:
    """The heading and the cells of the delays, and of the powers."""
    named_rows = len(rows) >= 2 and all(
        row[0] and not _is_number(row[0]) and any(map(_is_number, row)) for row in rows[-2:]
    )
    if named_rows or (len(rows) == 2 and len(rows[0]) > 2 and _is_number(rows[0][0])):
        rows = [list(column) for column in zip(*rows[-2:], strict=False)]
    body = [
        row for row in rows if any(map(_is_number, row[:2])) and _is_number(next(filter(None, row)))
    ]
    headings = next((row for row in reversed(rows) if row not in body), [])
    width = max((len(list(filter(None, row))) for row in body), default=0)
    delay = next((index for index, name in enumerate(headings) if _DELAY.search(name)), None)
    power = next(
        (index for index, name in enumerate(headings) if _POWER.search(name) and index != delay),
        None,
    )
    if delay is None or power is None or len(headings) > max(map(len, body), default=0):
        if width != 2:
            raise ValueError("it needs two columns, or headings that name the delay and the power")
        delay, power, headings = 0, 1, [" ".join(headings)] * 2
    if width > len(headings):
        raise ValueError("a row has more cells than there are headings")
    if any(len(row) <= max(delay, power) for row in body):
        raise ValueError("a row lacks its delay or its power")
    return (headings[delay], [row[delay] for row in body]), (
        headings[power],
        [row[power] for row in body],
    )


def _refuse_thousands(cells: list[str]) -> None:
    """1.090 among whole numbers such as 710 may well be 1090."""
    whole = max((int(cell) for cell in cells if cell.isdecimal()), default=0)
    for cell in cells:
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", cell) and 10 * float(cell) < whole:
            raise ValueError(f"the delay {cell} may have a thousands separator; write it without")


def read_profile(
    path: Path, delay_unit: str | None, scaled: bool
) -> tuple[list[float], list[float]]:
    """Delays in seconds and powers in dB. If they will be `scaled`, the delays need no unit."""
    (delay_heading, delay_cells), (power_heading, power_cells) = _columns(_cells(read_text(path)))
    _refuse_thousands(delay_cells)
    named = [word for word in re.findall("[a-z]+", delay_heading) if word in SECONDS]
    unit = delay_unit or (named[0] if named else "")
    delays = [Number(SECONDS, low=0)(cell + unit * cell[-1:].isdigit()) for cell in delay_cells]
    if not unit and not scaled and max(delays) > 0.01:
        raise ValueError("its delays have no unit; name it in the heading, or add delay_unit=ns")
    powers = [Number(DECIBELS)(cell) for cell in power_cells]
    in_db = "db" in power_heading + "".join(power_cells) or min(powers) <= 0
    if not in_db and not re.search("lin|amplitude", power_heading):
        raise ValueError("its powers could be in dB or linear; name that in the heading")
    per_decade = 20 if "amplitude" in power_heading else 10
    return delays, powers if in_db else [per_decade * math.log10(power) for power in powers]
