# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel sounding: each frame's paths and taps, measured with its decoded data as the pilot."""

MOST_PATHS = 8  # in a frame, by default
