# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds an encoder from a source that may keep it waiting."""

import threading
from collections.abc import Iterable

from .packets import packet_encoder

_RETRY = 1e-3  # s, while the encoder's queue is full


class Feeder:
    """A thread that offers `packets` to `encoder`, and ends its stream with them.

    An encoder that read them itself would send nothing while it waited for the next. None among
    them is skipped. If they raise, the encoder's `errors` holds the exception.
    """

    def __init__(self, encoder: packet_encoder, packets: Iterable[bytes | None]) -> None:
        self._encoder, self._packets, self._closed = encoder, packets, threading.Event()
        self._thread = threading.Thread(target=self._feed, daemon=True)

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._closed.set()
        self._thread.join()

    def _feed(self) -> None:
        try:
            for packet in self._packets:
                while packet and not self._encoder.offer(packet) and not self._closed.wait(_RETRY):
                    pass
                if self._closed.is_set():
                    break
        except (OSError, RuntimeError) as error:
            self._encoder.errors.append(error)
        self._encoder.finish()
