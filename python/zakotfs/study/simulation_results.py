# SPDX-License-Identifier: GPL-3.0-or-later
"""What `simulate` returns."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..checks import one_of
from ..storage import PathLike, replacing, save_figure, write_text
from .results import Row, load_results, read_csv, write_csv
from .simulation_plots import MEASURES, simulation_figure


@dataclass(frozen=True)
class SimulationResults:
    """The results of `simulate`. `results["ber"]` is a column, as an array.

    Args:
        rows: A dictionary for each combination of the swept values, UT, waveform and receiver.
        description: What made them: the plan, the channels, the seed and the version.
        papr: The PAPR's distributions, if they were measured. Each row has a level, `papr_db`, and
            `ccdf`, the share of the frames that exceed it.
    """

    rows: list[Row]
    description: dict[str, Any]
    papr: list[Row] = field(default_factory=list)

    def __repr__(self) -> str:
        columns = ", ".join(self.rows[0] if self.rows else ())
        return f"<SimulationResults: {len(self.rows)} rows of {columns}>"

    def __getitem__(self, column: str) -> NDArray[Any]:
        return np.array([np.nan if row[column] is None else row[column] for row in self.rows])

    @staticmethod
    def load(folder: PathLike, name: str = "simulate") -> "SimulationResults":
        """Results that this or an earlier version saved.

        Args:
            folder: Where they are.
            name: Their files' name, without the suffix.
        """
        rows, description = load_results(Path(folder), name)
        papr_file = Path(folder, f"{name}_papr.csv")
        papr = (
            read_csv(papr_file, description) if "papr_db" in rows[0] and papr_file.exists() else []
        )
        return SimulationResults(rows, description, papr)

    def select(self, **values: object) -> "SimulationResults":
        """The rows that match.

        Args:
            **values: Columns and their values, such as receiver="turbo".
        """
        return SimulationResults(
            [row for row in self.rows if all(row[key] == value for key, value in values.items())],
            self.description,
            [row for row in self.papr if all(row.get(key, x) == x for key, x in values.items())],
        )

    def plot(self, *measures: str) -> Figure:
        """A Matplotlib figure, against the swept quantity that has the most values.

        Of several UTs it shows the sum, and `select` picks others.

        Args:
            *measures: Any of "ber", "payload_ber", "bler", "nmse", "throughput" and "papr"; by
                default, those that apply.
        """
        measures = tuple(one_of("a measure", each, *MEASURES) for each in measures)
        if not self.rows:
            raise ValueError("there are no rows to plot")
        if "papr" in measures and not self.papr:
            raise ValueError("these rows have no PAPR; simulate with papr=True, and select a UT")
        if "payload_ber" in measures and "payload_ber" not in self.rows[0]:
            raise ValueError("the version that saved these results did not measure payload_ber")
        rows = self.select(ut=list(dict.fromkeys(row["ut"] for row in self.rows))[-1]).rows
        return simulation_figure(rows, self.papr, self.description, measures)

    def save(self, folder: PathLike, name: str = "simulate") -> None:
        """Writes NAME.csv, .json, .mat, .png and .pdf, and NAME_papr.csv if the PAPR was measured.

        Args:
            folder: It is made if need be.
            name: The files' name, without the suffix.
        """
        from scipy.io import savemat

        Path(folder).mkdir(parents=True, exist_ok=True)
        stem = Path(folder) / f"{name}.csv"  # a dot in the name is no suffix
        write_csv(stem.with_suffix(".csv"), self.rows)
        if self.papr:
            write_csv(Path(folder, f"{name}_papr.csv"), self.papr)
        write_text(stem.with_suffix(".json"), json.dumps(self.description, indent=1) + "\n")
        columns = {
            key: self[key].astype(object if self[key].dtype.kind == "U" else float)
            for key in self.rows[0]
        }
        with replacing(stem.with_suffix(".mat")) as new:
            savemat(str(new), columns, oned_as="column")
            with new.open("r+b") as file:  # without its date, the same results make the same file
                file.write(b"MATLAB 5.0 MAT-file".ljust(116))
        figure = self.plot()
        for suffix in (".png", ".pdf"):
            save_figure(figure, stem.with_suffix(suffix))
