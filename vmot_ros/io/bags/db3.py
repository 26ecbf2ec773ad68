"""A db3 file, through SQLite where that can read it, and otherwise page by page."""

import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import numpy as np

from vmot_ros.io.bags.db3_pages import Pages
from vmot_ros.io.bags.storage import Bytes, Channel, Note, Record, Storage, cut_off

_JOURNALS = ("-wal", "-journal")
_ROW = np.dtype([("time", np.int64), ("channel", np.int64), ("key", np.int64)])
_ROWS = (
    "SELECT timestamp, topic_id, id FROM messages NOT INDEXED "
    "WHERE typeof(timestamp) = 'integer' AND typeof(topic_id) = 'integer'"
)


def with_journal(path: Path, scratch: Callable[[], Path]) -> Path:
    """The file, or a copy with the messages that a killed recorder has left in its journal."""
    journals = {end: path.with_name(path.name + end) for end in _JOURNALS}
    journals = {end: file for end, file in journals.items() if _has_content(file)}
    if not journals:
        return path
    copy = scratch()
    for end, file in {"": path, **journals}.items():
        shutil.copyfile(file, copy.with_name(copy.name + end))
    with suppress(sqlite3.Error), closing(sqlite3.connect(copy)) as database:
        database.execute("PRAGMA journal_mode = DELETE")  # moves the journal into the file
    return copy


def _has_content(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def open_db3(path: Path, data: Bytes, note: Note, stack: ExitStack) -> Storage:
    address = f"{path.resolve().as_uri()}?immutable=1"
    database = sqlite3.connect(address, uri=True, check_same_thread=False)
    stack.callback(database.close)
    database.text_factory = lambda text: text.decode(errors="replace")
    database.execute("PRAGMA writable_schema = ON")  # or a file that is cut off is refused whole
    channels, pages = _channels(database), Pages(data)
    fetch: Callable[[int], bytes | None] = partial(_fetch, database)
    rows = None
    if not pages.is_cut:
        with suppress(sqlite3.DatabaseError):
            rows = _in_time_order(database.execute(_ROWS))
    if rows is None:
        rows, fetch = _in_time_order(pages.messages()), pages.message_at
        times = rows["time"].tolist() or [0]
        if pages.is_cut:
            note("cut", cut_off(len(data), len(rows), times[0], times[-1]))
        else:
            note("pages", f"has damaged pages; {len(rows):,} messages are read from the others")

    def records(wanted: Collection[int]) -> Iterator[Record]:
        for row in rows[np.isin(rows["channel"], list(wanted))]:
            time, channel, key = row.item()
            if (content := fetch(key)) is None:
                note("row", f"the message of {time / 1e9:.3f} s is damaged, and left out")
            else:
                yield Record(time, channel, content)

    start, end = rows["time"][[0, -1]].tolist() if len(rows) else (0, 0)
    return Storage(channels, Counter(rows["channel"].tolist()), start, end, records)


def _in_time_order(rows: Iterable[tuple[int, int, int]]) -> np.ndarray:
    table = np.fromiter(rows, _ROW)
    return table[np.argsort(table["time"], kind="stable")]


def _fetch(database: sqlite3.Connection, key: int) -> bytes | None:
    with suppress(sqlite3.DatabaseError):
        for (content,) in database.execute("SELECT data FROM messages WHERE id = ?", (key,)):
            return content if isinstance(content, bytes) else None
    return None


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions: dict[str, str] = {}
    with suppress(sqlite3.DatabaseError):  # the table came with Iron
        definitions.update(
            database.execute(
                "SELECT topic_type, CAST(encoded_message_definition AS TEXT) "
                "FROM message_definitions WHERE encoding = 'ros2msg'"
            )
        )
    channels = {}
    query = "SELECT id, name, type, serialization_format FROM topics"
    try:
        for key, topic, type_name, encoding in database.execute(query):
            definition = definitions.get(type_name) or ""
            channels[key] = Channel(str(topic), str(type_name), str(encoding), definition)
    except sqlite3.DatabaseError:
        if not channels:
            raise
    return channels
