# SPDX-License-Identifier: GPL-3.0-or-later
"""The ZeroMQ link that carries the closed loop's reports. docs/control-link.md describes it."""
