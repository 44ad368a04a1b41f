# SPDX-License-Identifier: GPL-3.0-or-later
"""Sizes that a plan may not exceed."""

MAX_FILE_BYTES = 2 << 20
MAX_NESTING = 16
MAX_UTS = 1024
MAX_ANTENNAS = 8
MAX_GROUP = 16
MAX_GRID_BINS = 1 << 24
MAX_FRAME_SAMPLES = 1 << 27
MAX_NAME_LENGTH = 64
MAX_PILOT_BINS = 1 << 15  # of a pilot that the plan holds as a grid
