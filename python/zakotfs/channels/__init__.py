# SPDX-License-Identifier: GPL-3.0-or-later
"""Descriptions of channels, as the kernels take them."""
