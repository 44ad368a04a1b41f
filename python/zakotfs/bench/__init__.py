# SPDX-License-Identifier: GPL-3.0-or-later
"""`zakotfs bench`: CPU time in real flowgraphs, beside GNU Radio's own blocks."""
