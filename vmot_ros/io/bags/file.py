"""A recording's topics and messages, whatever its format, and as far as it is sound."""

import mmap
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from rosbags.rosbag2.storage_mcap import McapReader

from vmot_ros.errors import InputError
from vmot_ros.io.bags.compression import is_packed, unpack_file
from vmot_ros.io.bags.db3 import open_db3, with_journal
from vmot_ros.io.bags.folder import METADATA, Listing, list_files
from vmot_ros.io.bags.message_types import decoder, type_of
from vmot_ros.io.bags.ros1 import open_ros1
from vmot_ros.io.bags.storage import Channel, Note, Record, Storage, cause_of
from vmot_ros.sensing.problems import Problems

_NEEDS_MCAP = "reading the sound parts of such a file needs `pip install mcap`"


class BagFile:
    """An open bag: its topics, and their messages.

    Only the definitions of the topics that are read are parsed, so no other can spoil a bag.
    """

    def __init__(self, path: Path, files: Sequence[Storage], note: Note) -> None:
        self.path, self._files, self._note = path, files, note
        self.types: dict[str, set[str]] = {}  # by topic, of those that have messages
        self.counts: Counter[str] = Counter()
        for file in files:
            for key, channel in file.channels.items():
                if count := file.counts.get(key):
                    self.types.setdefault(_topic(channel), set()).add(type_of(channel))
                    self.counts[_topic(channel)] += count

    @property
    def span(self) -> tuple[float, float]:
        """The first and the last time of recording, in seconds."""
        files = [file for file in self._files if any(file.counts.values())] or self._files
        return min(file.start for file in files) / 1e9, max(file.end for file in files) / 1e9

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, str, float, Any]]:
        """Topic, type, time of recording in seconds, and message, in the order of recording.

        The caller may take topics out of `topics` on the way, and is then spared their decoding.
        """
        decoder_of = cache(decoder)
        for file in self._files:
            wanted = {
                key: (_topic(channel), type_of(channel), decoder_of(channel))
                for key, channel in file.channels.items()
                if _topic(channel) in topics
            }
            for nanoseconds, key, data in file.records(wanted):
                (topic, type_name, decode), time = wanted[key], nanoseconds / 1e9
                if topic not in topics:
                    continue
                try:
                    message = decode(data)
                except InputError as error:
                    text = f"{topic}: the message of {time:.3f} s is left out: {error}"
                    self._note(f"{topic} undecodable", text)
                else:
                    yield topic, type_name, time, message


@contextmanager
def open_bag(path: Path, problems: Problems, pieces: Sequence[Path] = ()) -> Iterator[BagFile]:
    """Open a bag's folder, or one file of it, or else the `pieces` that `path` stands for.

    What is not sound goes to `problems`. Only a bag with no sound file is refused.
    """
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.name == METADATA:
        path = path.parent
    said: set[str] = set()  # a file with no index is read twice

    def note(place: str, kind: str, text: str) -> None:
        if place + text not in said:
            said.add(place + text)
            problems.report(place + kind, place + text, 0.0)

    listings = [
        list_files(piece, partial(note, "")) if piece.is_dir() else Listing([piece])
        for piece in pieces or [path]
    ]
    listing = listings[0]
    if pieces:
        listing = Listing([file for each in listings for file in each.files], is_ordered=False)
    with ExitStack() as stack:
        files, failures = [], []
        for file in listing.files:
            place = "" if file == path else f"{file.name}: "
            try:
                files.append(_open_file(file, partial(note, place), stack))
            except InputError:
                raise
            except Exception as error:  # a damaged file raises whatever its library happens to
                failures.append((place, cause_of(error)))
        if not files:
            raise InputError(f"{path}: cannot be read as a bag: {''.join(failures[0])}")
        for place, cause in failures:
            note(place, "file", f"is left out: {cause}")
        if not listing.is_ordered:
            files.sort(key=lambda file: file.start)
        _check_counts(files, listing, partial(note, ""))
        yield BagFile(path, files, partial(note, ""))


def _check_counts(files: Sequence[Storage], listing: Listing, note: Note) -> None:
    counts = [(key in file.channels, n) for file in files for key, n in file.counts.items()]
    if orphans := sum(count for is_described, count in counts if not is_described):
        note("orphans", f"{orphans:,} messages are left out: the record of their topic is lost")
    if listing.count not in (None, total := sum(count for _, count in counts)):
        note("count", f"holds {total:,} messages, though {METADATA} lists {listing.count:,}")


def _open_file(path: Path, note: Note, stack: ExitStack) -> Storage:
    """Open a file as the format that its first bytes show, since its name may be wrong."""

    def scratch() -> Path:
        return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="vmot-")), path.name)

    data = _mapped(path, stack)
    if is_packed(data[:4]):
        packed, path = path, scratch()
        if cause := unpack_file(packed, path):
            note("packed", f"can be unpacked only in part: {cause}")
        data = _mapped(path, stack)
    if data[:5] == b"\x89MCAP":
        return _open_mcap(path, data, note, stack)
    if data[:7] == b"#ROSBAG":
        return open_ros1(path, data, note)
    if data[:13] == b"SQLite format":
        path = with_journal(path, scratch)
        return open_db3(path, _mapped(path, stack), note, stack)
    raise ValueError("it does not begin as an MCAP, db3 or ROS 1 file does")


def _mapped(path: Path, stack: ExitStack) -> mmap.mmap:
    if not path.stat().st_size:
        raise ValueError("it is empty")
    with path.open("rb") as file:
        return stack.enter_context(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def _open_mcap(path: Path, data: mmap.mmap, note: Note, stack: ExitStack) -> Storage:
    try:
        from vmot_ros.io.bags.mcap import open_mcap
    except ImportError:  # beside a colcon install, rosbags may be there alone
        return _open_sound_mcap(path, stack)
    return open_mcap(data, note)


def _open_sound_mcap(path: Path, stack: ExitStack) -> Storage:
    @contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise InputError(f"{path}: {cause_of(error)}; {_NEEDS_MCAP}") from error

    reader = McapReader(path)
    with explained():
        reader.open()
    stack.callback(reader.close)

    def records(wanted: Collection[int]) -> Iterator[Record]:
        connections = [each for each in reader.connections if each.id in wanted]
        with explained():
            for connection, time, data in reader.messages(connections) if connections else ():
                yield Record(time, connection.id, bytes(data))

    channels = {c.id: Channel(c.topic, c.msgtype, "cdr", c.msgdef.data) for c in reader.connections}
    counts = {each.id: each.msgcount for each in reader.connections}
    return Storage(channels, counts, reader.metadata.start_time, reader.metadata.end_time, records)


def _topic(channel: Channel) -> str:
    """The topic's full name. ROS 1 records it as it was typed, with or without the slash."""
    return "/" + "/".join(filter(None, channel.topic.split("/")))
