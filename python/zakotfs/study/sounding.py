# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel sounding from Python: a recording in, each UT's paths out."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from numpy.typing import ArrayLike

from ..checks import hertz
from ..flowgraph.alignment import Alignment
from ..flowgraph.chains import SAMPLE
from ..flowgraph.playback import Playback
from ..flowgraph.sounding import Sounders
from ..io.arrays import open_array
from ..io.recordings import Recording, open_recording
from ..io.streaming import releasing_blocks
from ..plan import Plan
from ..plan.antennas import with_antennas
from ..plan.sync import carrier_search
from ..sounding import MOST_PATHS
from ..sounding.results import Sounding
from ..storage import PathLike


def _sources(
    graph: gr.top_block, recording: Recording, plan: Plan, rate: float | None, search: float
) -> tuple[Plan, dict[str, Any], list[Exception]]:
    """The plan for the recording's antennas, each UT's synchroniser, and the reader's errors."""
    playback = Playback(graph, recording, plan, search, rate)
    for finding in playback.findings:
        warnings.warn(f"{recording.data}: {finding}", stacklevel=3)
    sources = Alignment(graph, playback.plan, playback.outputs, search).sources
    for source in set(sources.values()):  # not every UT need be sounded
        for antenna in range(playback.plan.antennas):
            graph.connect((source, antenna), blocks.null_sink(SAMPLE))
    return playback.plan, sources, playback.errors


def sound(
    recording: PathLike | ArrayLike,
    plan: Plan | PathLike | None = None,
    uts: Iterable[str] | str | None = None,
    *,
    sample_rate: float | None = None,
    max_carrier_offset: float | None = None,
    synchronize: bool = True,
    most_paths: int = MOST_PATHS,
    most_frames: int | None = None,
) -> dict[str, Sounding]:
    """Measures each UT's channel in every frame, as `zakotfs rx --channel` does.

    Args:
        recording: A file in any format that `rx` reads, or complex samples with a row or a column
            for each antenna.
        plan: A `Plan`, its file or its name; by default the one in a SigMF recording.
        uts: The names of the UTs to sound; by default all.
        sample_rate: In samples per second; by default the recording's own, or else the plan's.
        max_carrier_offset: The largest carrier offset to allow for, in Hz on either side; by
            default as for `rx`.
        synchronize: False takes the samples to be on the plan's timeline already, as a simulation's
            are. No beacon is then needed, and delays and Doppler shifts are absolute.
        most_paths: The most paths to fit in a frame.
        most_frames: The most frames to keep for a UT, spread over the whole recording; by default
            as many as fit in 64 MB for all UTs.

    Returns:
        A `Sounding` for each UT that was heard, by name.

    Raises:
        ValueError: If no UT is heard, or a UT's frame has too few bins.
    """
    if isinstance(recording, str | os.PathLike):
        opened = open_recording(Path(recording))
    else:
        opened = open_array(Path("recording"), np.asarray(recording))
    plan = Plan.load(plan) if isinstance(plan, str | os.PathLike) else plan or opened.plan
    if plan is None:
        raise ValueError("give a plan: only a SigMF recording made by `zakotfs tx` holds its own")
    if not opened.samples:
        raise ValueError(f"{opened.data}: it holds no samples")
    rate = None if sample_rate is None else hertz("sample_rate", sample_rate)
    if not synchronize and (
        max_carrier_offset is not None
        or (rate or opened.sample_rate) not in (None, plan.sample_rate)
    ):
        raise ValueError(
            "with synchronize=False the samples must be at the plan's rate, with no carrier offset"
        )
    search = carrier_search(opened.frequency)
    if max_carrier_offset is not None:
        search = hertz("max_carrier_offset", max_carrier_offset)

    graph = gr.top_block()
    with releasing_blocks(lambda: True):
        if synchronize:
            plan, sources, errors = _sources(graph, opened, plan.with_beacon(), rate, search)
        else:
            plan, reader = with_antennas(plan, opened.channels), opened.source(graph)
            sources, errors = dict.fromkeys(plan.names, reader), reader.errors
        sounders = Sounders(plan, [uts] if isinstance(uts, str) else uts, most_paths, most_frames)
        sounders.connect(graph, sources)
        with sounders:
            try:
                graph.start()
                graph.wait()
            finally:
                graph.stop()
                graph.wait()
            sounders.finish()
    for error in errors:
        raise error
    if not (soundings := sounders.results()):
        raise ValueError(
            f"{opened.data}: no frame of {' or '.join(sounders.names)} was heard; `zakotfs rx` "
            "says why"
        )
    return soundings
