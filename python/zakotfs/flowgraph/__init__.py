# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks, and the chains and stations made of them."""
