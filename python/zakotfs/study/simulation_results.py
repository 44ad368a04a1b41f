# SPDX-License-Identifier: GPL-3.0-or-later
"""What `simulate` returns."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..checks import one_of
from ..names import plot_text
from ..sim.figures import COLOURS, new_figure
from ..sim.receivers import RECEIVERS
from ..storage import PathLike, replacing, save_figure, write_text
from .plots import draw_curve
from .results import Row, write_csv
from .simulation_rows import SUM

_MEASURES = {
    "ber": "BER",
    "bler": "block error rate",
    "nmse": "NMSE (dB)",
    "throughput": "throughput (bit/s)",
}
_STYLES = ("-", "--", ":", "-.")


@dataclass(frozen=True)
class SimulationResults:
    """`rows` has one dictionary for each point and receiver; `results["ber"]` is a column."""

    rows: list[Row]
    description: dict[str, Any]

    def __repr__(self) -> str:
        columns = ", ".join(self.rows[0] if self.rows else ())
        return f"<SimulationResults: {len(self.rows)} rows of {columns}>"

    def __getitem__(self, column: str) -> NDArray[Any]:
        return np.array([np.nan if row[column] is None else row[column] for row in self.rows])

    def select(self, **values: object) -> "SimulationResults":
        """The rows with these values, such as receiver="turbo"."""
        return SimulationResults(
            [row for row in self.rows if all(row[key] == value for key, value in values.items())],
            self.description,
        )

    def _label(self, row: Row, others: list[str]) -> str:
        name = row["receiver"]
        label = (
            RECEIVERS[name].label
            if name in RECEIVERS
            else name + " (genie-aided)" * row["uses_truth"]
        )
        values = [f"{key} {row[key]}" for key in others]
        return plot_text(", ".join([label, *values]))

    def plot(self, *measures: str) -> Figure:
        """Any of ber, bler, nmse and throughput, against the key with the most values; default:
        all. Of several UTs it shows the sum, and `select` picks others."""
        uts = list(dict.fromkeys(row["ut"] for row in self.rows))
        if len(uts) > 1:
            return self.select(ut=uts[-1]).plot(*measures)
        measures = tuple(one_of("a measure", each, *_MEASURES) for each in measures)
        swept = {key: list(dict.fromkeys(self[key].tolist())) for key in self.description["swept"]}
        across = max(swept, key=lambda key: len(swept[key]))
        others = [key for key in swept if key != across and len(swept[key]) > 1]
        curves: dict[tuple[Any, ...], list[Row]] = {}
        for row in self.rows:
            curves.setdefault(tuple(row[key] for key in ("receiver", *others)), []).append(row)
        receivers, cases = (
            list(dict.fromkeys(key[part] for key in curves)) for part in (0, slice(1, None))
        )
        has_nmse = any(row["nmse_db"] is not None for row in self.rows)
        shown = measures or tuple(each for each in _MEASURES if has_nmse or each != "nmse")
        is_text = isinstance(swept[across][0], str)
        columns, lines = min(2, len(shown)), (len(shown) + 1) // 2
        figure = new_figure(1.6 + 3.8 * columns, 0.8 + 3.2 * lines)
        for index, measure in enumerate(shown):
            axes = figure.add_subplot(lines, columns, index + 1)
            suffix = "_db" * (measure == "nmse")
            for key, curve in curves.items():
                if curve[0][measure + suffix] is not None:
                    places = [
                        swept[across].index(row[across]) if is_text else row[across]
                        for row in curve
                    ]
                    draw_curve(
                        axes,
                        places,
                        curve,
                        measure,
                        suffix,
                        color=COLOURS[receivers.index(key[0]) % len(COLOURS)],
                        linestyle=_STYLES[cases.index(key[1:]) % 4],
                        marker="o",
                        markersize=3,
                        label=self._label(curve[0], others),
                    )
            if is_text:
                axes.set_xticks(range(len(swept[across])), swept[across])
            snr = "total SNR (dB)" if self.description["total_snr"] else "SNR (dB)"
            axes.set(
                xlabel={"snr_db": snr, "max_doppler": "max Doppler (Hz)"}.get(across, across),
                ylabel=_MEASURES[measure],
                yscale="log" if measure in ("ber", "bler") else "linear",
            )
            axes.grid(alpha=0.25)
        figure.axes[0].legend(fontsize=8)
        figure.suptitle(
            plot_text("The sum over the UTs" if uts == [SUM] else uts[0])
            + ", with 95% intervals; a triangle is a bound where no error was seen",
            fontsize=9,
        )
        return figure

    def save(self, folder: PathLike, name: str = "simulate") -> None:
        """Writes NAME.csv, .json, .mat, .png and .pdf."""
        from scipy.io import savemat

        Path(folder).mkdir(parents=True, exist_ok=True)
        stem = Path(folder) / f"{name}.csv"  # a dot in the name is no suffix
        write_csv(stem.with_suffix(".csv"), self.rows)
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
