# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulation on arrays: scenarios, impairments, and the receivers by name."""
