# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a serialised PMT dictionary from a peer that is not trusted.

GNU Radio's own parser allocates whatever a length asks for, recurses without a bound, and keeps
every symbol for ever. This one takes time and memory in proportion to the message.
"""

import struct
from typing import Any

MAX_MESSAGE_BYTES = 8192
MAX_NESTING = 8

# The type tags of pmt_serial_tags.h.
_SYMBOL, _NIL, _PAIR, _VECTOR, _DICT, _UNIFORM_VECTOR, _TUPLE = 2, 6, 7, 8, 9, 10, 12
_NUMBERS = {3: "i", 4: "d", 13: "q"}
_UNUSED_BYTES = {0: 0, 1: 0, 5: 16, 11: 8}  # true, false, complex and uint64, which no report holds
_U32 = 4
_ELEMENT_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # of uniform vectors, from u8 to c64


class _Reader:
    def __init__(self, message: bytes) -> None:
        self._message, self._position = message, 0

    @property
    def is_done(self) -> bool:
        return self._position == len(self._message)

    def _bytes(self, count: int) -> bytes:
        start, self._position = self._position, self._position + count
        if self._position > len(self._message):
            raise ValueError("it is cut short")
        return self._message[start : self._position]

    def _number(self, code: str) -> Any:
        return struct.unpack(f">{code}", self._bytes(struct.calcsize(f">{code}")))[0]

    def dictionary(self) -> dict[str, Any]:
        """A list of pairs, newest first, so the first of two equal keys holds."""
        entries: dict[str, Any] = {}
        while (tag := self._number("B")) != _NIL:
            if tag not in (_PAIR, _DICT) or self._number("B") not in (_PAIR, _DICT):
                raise ValueError("it is no PMT dictionary")
            key, value = self._value(1), self._value(1)
            if isinstance(key, str) and value is not None:
                entries.setdefault(key, value)
        return entries

    def _value(self, depth: int) -> Any:
        """None for a value of a type that no report holds."""
        if depth > MAX_NESTING:
            raise ValueError(f"it is nested more than {MAX_NESTING} deep")
        tag = self._number("B")
        if tag not in (_PAIR, _DICT):
            return self._atom(tag, depth)
        while tag in (_PAIR, _DICT):
            self._value(depth + 1)
            tag = self._number("B")
        self._atom(tag, depth)
        return None

    def _atom(self, tag: int, depth: int) -> Any:
        if tag in _NUMBERS:
            return self._number(_NUMBERS[tag])
        if tag == _SYMBOL:
            try:
                return self._bytes(self._number("H")).decode()
            except UnicodeDecodeError:
                raise ValueError("a symbol is not UTF-8") from None
        if tag == _UNIFORM_VECTOR:
            return self._uniform_vector()
        if tag in (_VECTOR, _TUPLE):
            for _ in range(self._number("I")):  # each takes a byte, so the message bounds this
                self._value(depth + 1)
        elif tag in _UNUSED_BYTES:
            self._bytes(_UNUSED_BYTES[tag])
        elif tag != _NIL:
            raise ValueError(f"it has the unknown PMT type {tag}")
        return None

    def _uniform_vector(self) -> tuple[int, ...] | None:
        kind, count = self._number("B"), self._number("I")
        if kind >= len(_ELEMENT_BYTES):
            raise ValueError(f"it has the unknown vector type {kind}")
        self._bytes(self._number("B"))  # padding
        elements = self._bytes(count * _ELEMENT_BYTES[kind])
        return struct.unpack(f">{count}I", elements) if kind == _U32 else None


def read_dictionary(message: bytes) -> dict[str, Any]:
    """The entries that are symbols, integers, reals or u32 vectors. Raises only ValueError.

    Entries of other types are skipped, for later releases' sake.
    """
    if len(message) > MAX_MESSAGE_BYTES:
        raise ValueError(f"it is longer than {MAX_MESSAGE_BYTES} bytes")
    reader = _Reader(message)
    entries = reader.dictionary()
    if not reader.is_done:
        raise ValueError("bytes follow its end")
    return entries
