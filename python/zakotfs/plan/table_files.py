# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays of numbers that a plan is given: from Python, in its own text, or in files beside it."""

import cmath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..array_files import ARRAY_SUFFIXES, load_arrays
from .errors import shown, within
from .values import folded

Numbers = NDArray[Any]
_folder = ContextVar("folder", default=Path())
_MOST_LISTED = 1 << 20
_OPTION = re.compile(r",\s*(?=[\w-]+\s*=)")


@contextmanager
def beside(plan_file: Path) -> Iterator[None]:
    """Within it, a file that the plan names is looked for in the plan's own folder."""
    token = _folder.set(plan_file.parent)
    try:
        yield
    finally:
        _folder.reset(token)


def name_and_options(text: str) -> tuple[str, list[tuple[object, object]]]:
    """From "NAME, KEY=VALUE, KEY=VALUE"."""
    name, *rest = _OPTION.split(text)
    return name, [(each.partition("=")[0], each.partition("=")[2]) for each in rest]


def located(name: str) -> Path:
    return _folder.get() / Path(name.strip()).expanduser()


def names_a_file(text: str) -> bool:
    name = name_and_options(text)[0].strip()
    return bool(re.search(r"\.[A-Za-z]\w*$|/", name))


def _number(cell: object) -> complex:
    """MATLAB writes 1+2i, and NumPy (1+2j)."""
    text = re.sub(r"(?<=[\d.])i\b", "j", folded(str(cell)).replace(" ", "").replace("+-", "-"))
    try:
        if text.startswith("(") and "j" not in text:  # a spreadsheet writes -1 as (1)
            raise ValueError
        return complex(text)
    except ValueError:
        raise ValueError(f"needs a number, not {shown(str(cell))}") from None


def as_numbers(value: object) -> Numbers:
    """Finite values, and real ones if none has an imaginary part. A plan file gives text."""
    if isinstance(value, list | tuple) and _count(value) > _MOST_LISTED:
        raise ValueError(f"has more than the limit of {_MOST_LISTED} numbers")
    try:
        array = np.asarray(value if isinstance(value, np.ndarray) else np.array(value, object))
    except ValueError:
        raise ValueError("needs rows of numbers, all of one length") from None
    if array.dtype.kind not in "biufc":
        if any(isinstance(each, list | tuple | np.ndarray) for each in array.flat):
            raise ValueError("needs rows of numbers, all of one length")
        array = np.array([_number(each) for each in array.flat], complex).reshape(array.shape)
    if not np.isfinite(array).all():
        raise ValueError("has a value that is not a finite number")
    return array.astype(complex) if np.any(array.imag) else array.real.astype(float)


def _count(value: object, depth: int = 0) -> int:
    """YAML's aliases can make a few lines stand for any number of values."""
    if not isinstance(value, list | tuple):
        return 1
    total = 0
    for each in value:
        total += _count(each, depth + 1) if depth < 3 else _MOST_LISTED
        if total > _MOST_LISTED:
            break
    return total


class Sheet(NamedTuple):
    """A text file's numbers, with a row for each line."""

    headings: list[list[str]]  # the lines above them that have a cell for each column
    rows: Numbers


def _cells(line: str, separator: str | None) -> list[str]:
    if separator:
        cells = line.rstrip(separator + " \t").split(separator)
        return [cell.strip("\"' \t").replace(",", ".") for cell in cells]
    return [cell.strip("\"'") for cell in re.split(r"\s+(?!\s|[(\[][A-Za-z])", line)]


def _begins_with_number(text: str) -> bool:
    return bool(re.match(r"[\"'(]?[-+]?(\.?\d|nan\b|inf\b)", folded(text)))


def _is_comment(line: str) -> bool:
    """An empty row counts as one. A spreadsheet's error, such as #DIV/0!, does not."""
    return not line.strip(",;") or bool(re.match(r"%|#(?!N/A|[A-Z/0]+[!?])", line))


def _is_damaged_row(line: str, separator: str | None, width: int) -> bool:
    """Whether it is a row of numbers but for its first cell, and so no heading."""
    others = _cells(line, separator)[1:]
    return len(others) == width - 1 > 0 and all(map(_begins_with_number, others))


def read_sheet(path: Path) -> Sheet:
    """Comments open with # or %. Lines of words above the numbers may be their headings."""
    from .files import read_text  # it needs the table of keys, which needs this module

    lines = [each.strip() for each in re.split("\r*\n|\r", read_text(path).replace("\ufeff", ""))]
    first = next((index for index, line in enumerate(lines) if _begins_with_number(line)), None)
    if first is None:
        raise ValueError("holds no rows of numbers")
    separator = next((each for each in ";\t," if each in lines[first]), None)
    width = len(_cells(lines[first], separator))
    if first and not _is_comment(lines[first - 1]):
        first -= _is_damaged_row(lines[first - 1], separator, width)
    rows: list[list[complex]] = []
    for number, line in enumerate(lines[first:], first + 1):
        if not _is_comment(line):
            with within(f"line {number}"):
                rows.append([_number(cell) for cell in _cells(line, separator)])
                if len(rows[-1]) != width:
                    raise ValueError(f"has {len(rows[-1])} numbers, and the first {width}")
                if not all(map(cmath.isfinite, rows[-1])):
                    raise ValueError("has a value that is not a finite number")
    above = (_cells(folded(each.lstrip("#% ")), separator) for each in lines[:first] if each)
    return Sheet([cells for cells in above if len(cells) == width], as_numbers(np.array(rows)))


def read_arrays(path: Path) -> dict[str, Numbers] | Sheet:
    """By name, if it is a NumPy or MATLAB file."""
    if path.suffix.lower() not in ARRAY_SUFFIXES:
        return read_sheet(path)
    arrays = {}
    for name, array in load_arrays(path):
        with within(name):
            arrays[name] = as_numbers(array)
    if not arrays:
        raise ValueError("holds no array of numbers")
    return arrays
