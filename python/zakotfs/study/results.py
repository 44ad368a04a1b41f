# SPDX-License-Identifier: GPL-3.0-or-later
"""A study's files: NAME.csv with its rows, and NAME.json with what made them."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..build_info import VERSION
from ..channels.profiles import PROFILES
from ..names import csv_text
from ..storage import replacing, write_text
from .fingerprint import code_fingerprint
from .settings import Settings

RESULTS_FORMAT = 1
Row = dict[str, Any]
_NAME_COLUMNS = ("ut", "source", "victim")
_TEXT_COLUMNS = (
    *_NAME_COLUMNS,
    "pulse",
    "channel",
    "users",
    "receiver",
    "case",
    "timing",
    "mode",
    "system",
)


def write_csv(path: Path, rows: list[Row]) -> None:
    def cell(column: str, value: Any) -> Any:
        if column in _NAME_COLUMNS:
            return csv_text(value)
        return f"{value:.6g}" if isinstance(value, float) else value

    with replacing(path) as new, new.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(
            {column: cell(column, value) for column, value in row.items()} for row in rows
        )


def save_results(
    folder: Path,
    name: str,
    rows: list[Row],
    settings: Settings,
    own: Mapping[str, Any] | None = None,
) -> None:
    """`own` replaces parts of the description, for a study with plans or channels of its own."""
    write_csv(folder / f"{name}.csv", rows)
    description = {
        "format": RESULTS_FORMAT,
        "study": name,
        "version": VERSION,
        "code": code_fingerprint(),
        "channel": {
            "profile": "veh-a",
            **PROFILES["veh-a"].stored(),
            "gains": "rayleigh",
            "fading": "per-frame",
        },
        "seed": settings.seed,
        "quick": settings.quick,
        "precision": settings.target,
        "max_frames": {pulse: settings.frame_cap(plan) for pulse, plan in settings.plans.items()},
        "plans": {pulse: plan.to_dict() for pulse, plan in settings.plans.items()},
    }
    write_text(folder / f"{name}.json", json.dumps(description | dict(own or {}), indent=1) + "\n")


def load_results(folder: str | Path, name: str) -> tuple[list[Row], dict[str, Any]]:
    """Reads the study `name` from `folder`.

    Returns:
        Its rows, as dictionaries in which an empty number is None, and its description.
    """
    description = json.loads(Path(folder, f"{name}.json").read_text(encoding="utf-8-sig"))
    if description["format"] > RESULTS_FORMAT:
        raise ValueError(f"{name} is in results format {description['format']}; upgrade gr-zakotfs")
    return read_csv(Path(folder, f"{name}.csv"), description), description


def read_csv(path: Path, description: Mapping[str, Any]) -> list[Row]:
    def value(column: str, text: str) -> Any:
        if column in (*_TEXT_COLUMNS, *description.get("text_columns", ())):
            return text.removeprefix("'") if column in _NAME_COLUMNS else text
        return float(text) if text else None

    with path.open(newline="", encoding="utf-8-sig") as file:
        return [
            {column: value(column, text) for column, text in row.items()}
            for row in csv.DictReader(file)
        ]
