# SPDX-License-Identifier: GPL-3.0-or-later
"""UT names are any text. These keep them text in file names, CSV and plots."""

import hashlib
import re


def file_stem(name: str) -> str:
    """A file name for any system: whatever is not a letter, digit, space, - or _ becomes %XX."""
    stem = re.sub(
        r"[^\w\- ]|^-", lambda match: "".join(f"%{byte:02X}" for byte in match[0].encode()), name
    )
    if len(stem.encode()) > 200:
        stem = stem[:40] + "%%" + hashlib.sha256(name.encode()).hexdigest()[:16]
    return stem


def csv_text(name: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running a name as a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@", "'")) else name


def plot_text(name: str) -> str:
    """Matplotlib reads $...$ as mathematics, and leaves a leading _ out of legends."""
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")
