# SPDX-License-Identifier: GPL-3.0-or-later
"""zakotfs rx --channel"""

import argparse
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from gnuradio import gr

from ..flowgraph.alignment import Alignment
from ..flowgraph.stations import FileReceivers
from ..io.recordings import STANDARD_STREAM
from ..names import file_stem
from ..plan import Plan
from ..sounding import MOST_PATHS
from . import options
from .running import allow_time_to_stop
from .table import print_table

if TYPE_CHECKING:
    from ..flowgraph.sounding import Sounders
    from ..sounding.results import Sounding

_SUFFIXES = (".npz", ".mat", ".png")
_SECONDS_TO_WRITE = 10.0  # for each UT, on a slow computer
_OFTEN = 0.25  # of the frames; noise makes a few weak paths look like aliases
_HEADING = ["UT", "frames", "by pilot alone", "paths", "delay spread", "Doppler spread", "channel"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--channel",
        action="store_true",
        help="sound each UT's channel, and write DIR/NAME.channel.npz, .mat and .png",
    )
    parser.add_argument(
        "--channel-paths",
        type=options.count,
        default=MOST_PATHS,
        metavar="N",
        help=f"the most paths to fit in a frame (default: {MOST_PATHS})",
    )
    parser.add_argument(
        "--channel-frames",
        type=options.count,
        metavar="N",
        help="the most frames to keep for a UT, spread over the whole run (default: as many as "
        "fit in 64 MB for all UTs)",
    )


def check_options(arguments: argparse.Namespace) -> None:
    if not arguments.channel:
        options.refuse(arguments, "needs --channel", "--channel-paths", "--channel-frames")
    elif arguments.out == STANDARD_STREAM:
        raise ValueError("--channel writes several files, so --out must be a folder and not -")


def _path(folder: Path, ut: str, suffix: str) -> Path:
    return folder / f"{file_stem(ut)}.channel{suffix}"


def outputs(plan: Plan, arguments: argparse.Namespace) -> list[Path]:
    names = [plan.ut(name).name for name in arguments.ut or plan.names if arguments.channel]
    return [_path(arguments.out, name, suffix) for name in names for suffix in _SUFFIXES]


def connect(
    graph: gr.top_block, plan: Plan, alignment: Alignment, arguments: argparse.Namespace, live: bool
) -> "Sounders | None":
    if not arguments.channel:
        return None
    from ..flowgraph.sounding import Sounders  # SciPy is slow to load

    import_module("..sounding.figure", __package__)  # and so is Matplotlib, after Ctrl-C
    sounders = Sounders(plan, arguments.ut, arguments.channel_paths, arguments.channel_frames, live)
    sounders.connect(graph, alignment.sources)
    allow_time_to_stop(_SECONDS_TO_WRITE * len(sounders.names))
    return sounders


def finish(sounders: "Sounders") -> None:
    """Ctrl-C ends the wait for the last frames, and keeps the rest."""
    with suppress(KeyboardInterrupt):
        sounders.finish()


def _row(sounding: "Sounding", folder: Path) -> list[object]:
    return [
        sounding.ut,
        sounding.times.size,
        np.count_nonzero(~sounding.data_aided),
        f"{np.median(np.count_nonzero(sounding.powers[sounding.best_frames], axis=1)):g}",
        *sounding.spread_labels(),
        _path(folder, sounding.ut, _SUFFIXES[0]),
    ]


def report(sounders: "Sounders", receivers: FileReceivers, folder: Path) -> list[str]:
    """Writes the files and prints a table of them. Returns a line for each thing that is amiss."""
    soundings = sounders.results()
    for suffix in _SUFFIXES:  # the pictures last, since they can be drawn again
        for name, sounding in soundings.items():
            sounding.save(_path(folder, name, suffix))
    if soundings:
        print()
        print_table([_HEADING, *(_row(each, folder) for each in soundings.values())])
        print("\nThe strongest paths of a typical frame:")
        paths = ([name, *path] for name, each in soundings.items() for path in each.path_labels())
        print_table([["UT", "delay", "Doppler", "power"], *paths])
    for name, sounding in soundings.items():
        if np.mean(sounding.out_of_range[sounding.best_frames]) > _OFTEN:
            warnings.warn(
                f"{name}: an echo lies beyond the search in delay or Doppler, and is left out; a "
                "larger max_delay or max_doppler widens the search",
                stacklevel=1,
            )
        if skipped := sounders.skipped(name):
            print(f"{name}: {skipped} frames came too fast to be sounded; record first to have all")
        if (stride := sounders.stride(name)) > 1:
            print(f"{name}: one frame in {stride} was kept; see --channel-frames")
    return [
        f"{name}: none of its frames could be sounded, so its channel was not written"
        for name in sounders.names
        if name not in soundings and receivers.decoders[name].counts().delivered
    ] or ["no channel was written, because no frame could be sounded"] * (not soundings)
