"""The messages of a db3 file, straight from its pages.

SQLite finds a row through a tree whose inner pages may lie far behind it in the file. If those are
lost, it cannot reach hundreds of sound rows, so the leaves are read here without the tree. The
layout is that of https://www.sqlite.org/fileformat2.html.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress

from vmot_ros.io.bags.storage import Bytes

_TABLE_LEAF = 0x0D
_LEAF_HEADER = 8  # bytes, before the places of the cells
_INTEGER_SIZES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}  # by serial type
_FIRST_BLOB = 12  # the serial type of a blob of no bytes
_DAMAGE = (IndexError, KeyError, ValueError, struct.error)


class Pages:
    """The pages of an SQLite file, of which any may be damaged or missing."""

    def __init__(self, data: Bytes) -> None:
        self._data = data
        size, reserved, count = struct.unpack_from(">H2xB7xI", data, 16)
        self._size = 2**16 if size == 1 else size
        self._usable = self._size - reserved
        self.is_cut = len(data) < count * self._size

    def messages(self) -> Iterator[tuple[int, int, int]]:
        """Each whole message's time, topic and place in the file, in the order of the rows."""
        found = {}
        for cell in self._cells():
            with suppress(*_DAMAGE):
                row, payload = self._row_at(cell)
                topic, time, _ = _message(payload)
                found[row] = time, topic, cell
        return (found[row] for row in sorted(found))

    def message_at(self, cell: int) -> bytes:
        return _message(self._row_at(cell)[1])[2]

    def _cells(self) -> Iterator[int]:
        for page in range(self._size, len(self._data), self._size):
            if self._data[page] == _TABLE_LEAF:
                with suppress(struct.error):
                    (count,) = struct.unpack_from(">H", self._data, page + 3)
                    places = struct.unpack_from(f">{count}H", self._data, page + _LEAF_HEADER)
                    yield from (page + place for place in places if place < self._usable)

    def _row_at(self, cell: int) -> tuple[int, bytes]:
        """A row's id and its record, which may go on through a chain of other pages."""
        data, usable = self._data, self._usable
        size, offset = _varint(data, cell)
        row, offset = _varint(data, offset)
        if size > len(data):
            raise ValueError("the row is larger than the file")
        most, least = usable - 35, (usable - 12) * 32 // 255 - 23
        local = size if size <= most else least + (size - least) % (usable - 4)
        local = local if local <= most else least
        parts, link = [data[offset : offset + local]], offset + local
        for done in range(local, size, usable - 4):
            (page,) = struct.unpack_from(">I", data, link)
            if not page:
                break
            link = (page - 1) * self._size
            parts.append(data[link + 4 : link + 4 + min(size - done, usable - 4)])
        if sum(map(len, parts)) != size:
            raise ValueError("the row is not whole")
        return row, b"".join(parts)


def _message(record: bytes) -> tuple[int, int, bytes]:
    """The topic, time and data of a row of `messages`. Another table's row raises."""
    start, offset = _varint(record, 0)
    kinds = []
    for _ in range(4):
        kind, offset = _varint(record, offset)
        kinds.append(kind)
    row_id, *integers, blob = kinds
    if offset != start or row_id != 0:
        raise ValueError("the row has other columns")
    values = []
    for kind in integers:
        end = start + _INTEGER_SIZES[kind]
        values.append(1 if kind == 9 else int.from_bytes(record[start:end], "big", signed=True))
        start = end
    if blob != _FIRST_BLOB + 2 * (len(record) - start):
        raise ValueError("the row does not end with a blob")
    return values[0], values[1], record[start:]


def _varint(data: Bytes, offset: int) -> tuple[int, int]:
    """The number, and the place after it."""
    value = 0
    for place in range(offset, offset + 8):
        value = value << 7 | data[place] & 0x7F
        if data[place] < 0x80:
            return value, place + 1
    return value << 8 | data[offset + 8], offset + 9
