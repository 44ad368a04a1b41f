# SPDX-License-Identifier: GPL-3.0-or-later
import inspect
import pydoc

import pytest
from gnuradio import zakotfs

CLASSES = [name for name in zakotfs.__all__ if inspect.isclass(getattr(zakotfs, name))]


@pytest.mark.parametrize(
    "name", sorted(set(filter(str.islower, CLASSES)) - {"uplink_sum", "radio_sink", "radio_source"})
)
def test_help_shows_a_blocks_arguments(name):
    block = getattr(zakotfs, name)
    arguments = inspect.signature(block).parameters.values()
    assert not any(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in arguments)
    assert f"{name}({next(iter(arguments)).name}: " in pydoc.plain(pydoc.render_doc(block))
