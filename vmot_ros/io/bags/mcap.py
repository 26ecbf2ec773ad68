"""An MCAP file, by its summary where that is sound, and otherwise record by record."""

import io
import re
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import IO, cast

from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.stream_reader import get_chunk_data_stream

from vmot_ros.io.bags.compression import check_size, unpack
from vmot_ros.io.bags.storage import (
    Block,
    Bytes,
    Channel,
    Index,
    Note,
    Record,
    Storage,
    cause_of,
    of_blocks,
)

_MAGIC = b"\x89MCAP0\r\n"
_FRAME = struct.Struct("<BQ")  # of every record: its opcode, and the length of the rest
_MESSAGE = struct.Struct("<H4xQ8x")  # channel and time of recording
_FOOTER_END = struct.Struct("<Q8xI8s")  # where the summary starts, its CRC, and the magic
_BLOCK_BYTES = 2**20  # of messages outside chunks that are read together
# What a record looks like from outside. After damage, reading goes on from the next of these.
_CHUNK_START = re.compile(
    rb"\x06(.{8}).{28}(?:\x04\0\0\0zstd|\x03\0\0\0lz4|\0\0\0\0)(.{8})", re.DOTALL
)
_RECORD_START = re.compile(rb"[\x05\x06](?=.{4}\0{4})", re.DOTALL)


def open_mcap(data: Bytes, note: Note) -> Storage:
    file = _McapFile(data, note)
    # A damaged summary raises whatever the library happens to. The records do without it.
    with suppress(Exception):
        if storage := file.by_summary():
            return storage
    return file.by_reading()


class _McapFile:
    """Opens one MCAP file, by its summary or by reading it through."""

    def __init__(self, data: Bytes, note: Note) -> None:
        self._data, self._note = data, note
        self._schemas: dict[int, records.Schema] = {}
        self._index = Index()

    def by_summary(self) -> Storage | None:
        data = self._data
        start, crc, magic = _FOOTER_END.unpack(data[-_FOOTER_END.size :])
        if magic != _MAGIC or not start or crc not in (0, zlib.crc32(data[start:-12])):
            return None
        summary = SeekingReader(cast(IO[bytes], data)).get_summary()
        if not (summary and summary.statistics and summary.chunk_indexes):
            return None
        counts = summary.statistics.channel_message_counts
        described = {key: summary.channels[key] for key in counts}
        if not counts or {c.schema_id for c in described.values()} - {0, *summary.schemas}:
            return None
        channels = {k: _channel(c, summary.schemas.get(c.schema_id)) for k, c in described.items()}
        blocks = [
            Block(
                chunk.message_start_time,
                chunk.message_end_time,
                chunk.message_index_offsets or channels,
                partial(self._chunk, chunk.chunk_start_offset, chunk.chunk_length),
            )
            for chunk in summary.chunk_indexes
        ]
        return of_blocks(channels, counts, blocks)

    def by_reading(self) -> Storage:
        data, offset = self._data, len(_MAGIC)
        while True:
            offset = self._read_from(offset)
            if data[offset : offset + len(_MAGIC)] == _MAGIC:
                return self._index.storage(self._note, None)
            is_chunk = data[offset : offset + 1] == bytes([Opcode.CHUNK])
            resumed = self._next_record(offset + 1, chunks_only=is_chunk)
            if resumed is None:
                break
            self._note("bytes", f"bytes {offset:,} to {resumed:,} are damaged, and left out")
            offset = resumed
        if is_chunk:
            self._index.add(partial(self._last_chunk, offset))
        if is_finished := data[-len(_MAGIC) :] == _MAGIC and len(data) > len(_MAGIC):
            self._note("bytes", f"is damaged from byte {offset:,} on")
        return self._index.storage(self._note, None if is_finished else len(data))

    def _read_from(self, offset: int) -> int:
        """Index the whole records from here on, and give the place where they end."""
        loose = end = offset
        for opcode, start, end in _frames(self._data, offset, len(self._data)):
            if opcode == Opcode.CHUNK or end - loose > _BLOCK_BYTES:
                self._index.add(partial(self._messages, self._data, loose, start))
                loose = start
            if opcode == Opcode.CHUNK:
                self._index.add(partial(self._chunk, start, end - start))
                loose = end
        self._index.add(partial(self._messages, self._data, loose, end))
        return end

    def _next_record(self, offset: int, *, chunks_only: bool) -> int | None:
        data = self._data
        for start in (match.start() for match in _RECORD_START.finditer(data, offset)):
            if chunk := _CHUNK_START.match(data, start):
                length, packed = (int.from_bytes(each, "little") for each in chunk.groups())
                if start + _FRAME.size + length == chunk.end() + packed:
                    return start
            elif data[start] == Opcode.MESSAGE and not chunks_only:
                frames = _frames(data, start, len(data))
                body = start + _FRAME.size
                channel = int.from_bytes(data[body : body + 2], "little")
                if channel in self._index.channels and next(frames, None) and next(frames, None):
                    return start
        return None

    def _chunk(self, start: int, size: int) -> Iterator[Record]:
        place = f"the chunk at byte {start:,}"
        try:
            chunk = records.Chunk.read(_stream(self._data[start + _FRAME.size : start + size]))
            check_size(len(chunk.data), chunk.uncompressed_size)
            stream, length = get_chunk_data_stream(chunk, validate_crc=True)
            content = stream.read(length)
        except Exception as error:  # each decompressor has errors of its own
            self._note("chunk", f"{place} is damaged, and left out: {cause_of(error)}")
            return
        yield from self._messages(content, 0, length)
        if max((end for *_, end in _frames(content, 0, length)), default=0) < length:
            self._note("chunk", f"{place} is damaged, and read only in part")

    def _last_chunk(self, start: int) -> Iterator[Record]:
        """The whole messages of the chunk within which the file ends."""
        if header := _CHUNK_START.match(self._data, start):
            content = self._data[header.end() :]
            if header[0][:-8].endswith((b"zstd", b"lz4")):
                content = unpack(content)[0]
            yield from self._messages(content, 0, len(content))

    def _messages(self, data: Bytes, offset: int, limit: int) -> Iterator[Record]:
        """Schemas and channels among them are noted on the way."""
        for opcode, start, end in _frames(data, offset, limit):
            body = start + _FRAME.size
            if opcode == Opcode.MESSAGE and end - body >= _MESSAGE.size:
                channel, time = _MESSAGE.unpack_from(data, body)
                yield Record(time, channel, data[body + _MESSAGE.size : end])
            elif opcode in (Opcode.SCHEMA, Opcode.CHANNEL):
                # Messages that are left with no channel are counted and reported.
                with suppress(Exception):
                    self._describe(opcode, _stream(data[body:end]))

    def _describe(self, opcode: int, stream: ReadDataStream) -> None:
        if opcode == Opcode.SCHEMA:
            schema = records.Schema.read(stream)
            self._schemas.setdefault(schema.id, schema)
            return
        channel = records.Channel.read(stream)
        schema_of = self._schemas[channel.schema_id] if channel.schema_id else None
        self._index.channels.setdefault(channel.id, _channel(channel, schema_of))


def _frames(data: Bytes, offset: int, limit: int) -> Iterator[tuple[int, int, int]]:
    """Each record's opcode, start and end, up to the first that is not whole."""
    while offset + _FRAME.size <= limit:
        opcode, length = _FRAME.unpack_from(data, offset)
        end = offset + _FRAME.size + length
        if not opcode or end > limit:
            return
        yield opcode, offset, end
        offset = end


def _stream(data: bytes) -> ReadDataStream:
    return ReadDataStream(io.BytesIO(data))


def _channel(channel: records.Channel, schema: records.Schema | None) -> Channel:
    if schema is None:
        return Channel(channel.topic, "", channel.message_encoding)
    text = schema.data.decode(errors="replace") if schema.encoding.endswith("msg") else ""
    return Channel(channel.topic, schema.name, channel.message_encoding, text)
