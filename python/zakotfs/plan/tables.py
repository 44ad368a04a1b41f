# SPDX-License-Identifier: GPL-3.0-or-later
"""The keys `pulse` and `pilot`, each of which takes a word or a user's own table."""

import os
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import zakotfs_python as native
from .pilot_grids import grid_of
from .pulse_tables import shapes_of
from .table_files import names_a_file
from .values import Choice, Pairs, plain


class Tabulated(str):
    """A table that has been read. As text it is a label, such as a sweep's results show."""

    settings: dict[str, str]  # the keys that it stands for


@dataclass(frozen=True)
class WordOrTable(Choice):
    read_table: Callable[[object], dict[str, str]]

    def __call__(self, value: object) -> object:
        value = os.fspath(value) if isinstance(value, os.PathLike) else plain(value)
        if isinstance(value, Tabulated):
            return value
        is_file = isinstance(value, str) and names_a_file(value)
        if not (is_file or isinstance(value, np.ndarray | list | tuple | Mapping | Pairs)):
            return super().__call__(value)
        settings = self.read_table(value)
        table = Tabulated(value if is_file else f"table {zlib.crc32(str(settings).encode()):08x}")
        table.settings = settings
        return table


def expanded(settings: dict[str, Any]) -> dict[str, Any]:
    """With each table's own keys in its place."""
    for value in settings.values():
        if isinstance(value, Tabulated):
            settings = settings | value.settings
    return settings


def pulse_fields(text: str) -> dict[str, Any]:
    """The fields of UtConfig that `pulse_table` sets."""
    delay, doppler = shapes_of(text) if text else ((0.0, ()),) * 2
    return {"delay_table": native.PulseTable(*delay), "doppler_table": native.PulseTable(*doppler)}


def pilot_fields(text: str) -> dict[str, Any]:
    """The field of UtConfig that `pilot_grid` sets."""
    return {"pilot_grid": grid_of(text).ravel().tolist() if text else []}
