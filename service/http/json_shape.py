"""Measures a JSON body piece by piece, so that an oversized one is refused before it is parsed."""

import numpy as np

_QUOTE, _COMMA = b'",'
_STEPS = np.zeros(256, np.int8)
_STEPS[list(b"[{")], _STEPS[list(b"]}")] = 1, -1
_OTHER_BYTES = bytes(set(range(256)) - set(b'[]{}",'))


class JsonShape:
    def __init__(self) -> None:
        self.deepest = 0
        self.longest_list = 0  # of those that are members of the outermost object
        self._depth = self._items = self._in_string = 0
        self._escape = b""

    def add(self, chunk: bytes) -> None:
        chunk = (self._escape + chunk).replace(b"\\\\", b"").replace(b'\\"', b"")
        self._escape = b"\\" * chunk.endswith(b"\\")
        marks = np.frombuffer(chunk.translate(None, _OTHER_BYTES), np.uint8)
        if not len(marks):
            return
        in_string = (np.cumsum(marks == _QUOTE, dtype=np.int32) + self._in_string) % 2
        self._in_string, marks = int(in_string[-1]), marks[in_string == 0]
        depths = np.append(self._depth, _STEPS[marks]).cumsum()
        self._depth, self.deepest = int(depths[-1]), max(self.deepest, int(depths.max()))
        members = np.cumsum(depths[1:] < 2)
        items = np.bincount(members, (marks == _COMMA) & (depths[1:] == 2), 1)
        items[0] += self._items
        self._items, self.longest_list = (
            int(items[-1]),
            max(self.longest_list, int(items.max()) + 1),
        )
