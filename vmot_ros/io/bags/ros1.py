"""A ROS 1 bag, by its index where that is sound, and otherwise chunk by chunk."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rosbags import rosbag1

from vmot_ros.io.bags.compression import unpack
from vmot_ros.io.bags.storage import Block, Bytes, Channel, Index, Note, Record, Storage, of_blocks

_MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"
_LENGTH = struct.Struct("<I")
_TIME = struct.Struct("<II")
_MAX_HEADER = 2**16  # bytes
# A chunk's header has three fields in any order, and 40 or 41 bytes in all.
_CHUNK_START = re.compile(rb"[\x28\x29]\0\0\0(?=.{4,37}op=\x05)", re.DOTALL)


class _Frame(NamedTuple):
    """One record. Its data may reach beyond the end of a file that is cut off."""

    fields: dict[bytes, bytes]
    start: int  # of its data
    end: int


def open_ros1(path: Path, data: Bytes, note: Note) -> Storage:
    if data[: len(_MAGIC)] != _MAGIC:
        raise ValueError("only version 2.0 of ROS 1's format is read; `rosbag fix` converts others")
    if (header := _frame_at(data, len(_MAGIC))) and header.fields.get(b"encryptor"):
        raise ValueError("it is encrypted; `rosbag decrypt` makes a plain copy")
    file = _Ros1File(data, note)
    # A damaged index raises whatever the library happens to. The chunks do without it.
    with suppress(Exception), rosbag1.Reader(path) as reader:
        if reader.connections:
            return file.by_index(reader)
    return file.by_reading()


class _Ros1File:
    """Opens one ROS 1 file, by its index or by reading it through."""

    def __init__(self, data: Bytes, note: Note) -> None:
        self._data, self._note = data, note
        self._index = Index()

    def by_index(self, reader: rosbag1.Reader) -> Storage:
        channels = {
            each.id: Channel(each.topic, each.msgtype, "ros1", each.msgdef.data)
            for each in reader.connections
        }
        blocks = [
            Block(c.start_time, c.end_time, c.connection_counts, partial(self._chunk, c.pos))
            for c in reader.chunk_infos
        ]
        return of_blocks(channels, {each.id: each.msgcount for each in reader.connections}, blocks)

    def by_reading(self) -> Storage:
        data, offset, is_cut = self._data, len(_MAGIC), False
        while offset < len(data) and not is_cut:
            frame = _frame_at(data, offset)
            is_chunk = frame is not None and frame.fields[b"op"] == _CHUNK
            # A recorder gives a chunk its length only on closing it.
            if frame and frame.end <= len(data) and not (is_chunk and frame.start == frame.end):
                if is_chunk:
                    self._index.add(partial(self._chunk, offset))
                self._describe(data, frame)
                offset = frame.end
            elif later := _CHUNK_START.search(data, offset + 1):
                place = f"bytes {offset:,} to {later.start():,}"
                self._note("bytes", f"{place} are damaged, and left out")
                offset = later.start()
            else:
                is_cut = True
                if frame and is_chunk:
                    self._index.add(partial(self._last_chunk, frame))
        if not is_cut:
            self._note("index", "has no sound index, so it may be cut off; all of it is read")
        return self._index.storage(self._note, len(data) if is_cut else None)

    def _chunk(self, offset: int) -> Iterator[Record]:
        place, frame = f"the chunk at byte {offset:,}", _frame_at(self._data, offset)
        content, cause = self._content(frame, frame.end) if frame else (b"", "it has no header")
        if cause:
            self._note("chunk", f"{place} is damaged, and left out: {cause}")
            return
        yield from self._messages(content, f"{place} is damaged, and read only in part")

    def _last_chunk(self, frame: _Frame) -> Iterator[Record]:
        """The whole messages of the chunk within which the file ends."""
        return self._messages(self._content(frame, len(self._data))[0], None)

    def _content(self, frame: _Frame, end: int) -> tuple[bytes, str | None]:
        stored = self._data[frame.start : end]
        return (stored, None) if frame.fields.get(b"compression") == b"none" else unpack(stored)

    def _messages(self, content: bytes, complaint: str | None) -> Iterator[Record]:
        """Connections among them are noted on the way."""
        offset = 0
        while (frame := _frame_at(content, offset)) and frame.end <= len(content):
            if frame.fields[b"op"] == _MESSAGE:
                try:
                    (channel,) = _LENGTH.unpack(frame.fields[b"conn"])
                    seconds, nanoseconds = _TIME.unpack(frame.fields[b"time"])
                except (KeyError, struct.error):
                    break
                time = seconds * 10**9 + nanoseconds
                yield Record(time, channel, content[frame.start : frame.end])
            self._describe(content, frame)
            offset = frame.end
        if complaint and offset < len(content):
            self._note("chunk", complaint)

    def _describe(self, data: Bytes, frame: _Frame) -> None:
        if frame.fields[b"op"] != _CONNECTION:
            return
        # Messages that are left with no connection are counted and reported.
        with suppress(KeyError, ValueError, struct.error):
            (key,) = _LENGTH.unpack(frame.fields[b"conn"])
            details = _fields(data[frame.start : frame.end])
            topic, type_name = frame.fields[b"topic"].decode(), details[b"type"].decode()
            definition = details[b"message_definition"].decode(errors="replace")
            self._index.channels.setdefault(key, Channel(topic, type_name, "ros1", definition))


def _frame_at(data: Bytes, offset: int) -> _Frame | None:
    """None where no record's header is."""
    with suppress(ValueError, struct.error):
        (size,) = _LENGTH.unpack_from(data, offset)
        end = offset + _LENGTH.size + size
        if size <= _MAX_HEADER and b"op" in (fields := _fields(data[end - size : end])):
            start = end + _LENGTH.size
            return _Frame(fields, start, start + _LENGTH.unpack_from(data, end)[0])
    return None


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, offset = {}, 0
    while offset < len(header):
        start = offset + _LENGTH.size
        offset = start + _LENGTH.unpack_from(header, offset)[0]
        name, value = header[start:offset].split(b"=", 1)
        fields[name] = value
    return fields
