# SPDX-License-Identifier: GPL-3.0-or-later
"""The compiled module's counts and reports pickle as plain namespaces with the same fields."""

import copyreg
from types import SimpleNamespace
from typing import Any

from . import zakotfs_python as native


def _as_namespace(report: Any) -> tuple[Any, ...]:
    names = [name for name in vars(type(report)) if not name.startswith("_")]
    return SimpleNamespace, (), {name: getattr(report, name) for name in names}


for _kind in (
    native.EncoderCounts,
    native.LinkReport,
    native.LinkTotals,
    native.PacketCounts,
    native.SyncStatus,
    native.TapWindow,
):
    copyreg.pickle(_kind, _as_namespace)
