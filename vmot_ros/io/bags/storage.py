"""What the readers of the three file formats have in common."""

import heapq
import itertools
import mmap
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

Bytes = bytes | mmap.mmap
Note = Callable[[str, str], None]  # takes the kind of a file's defect, and a sentence about it


@dataclass(frozen=True)
class Channel:
    """One topic as one file describes it."""

    topic: str
    type_name: str
    encoding: str  # of its messages: "cdr", "ros1", or one that cannot be read
    definition: str = ""  # in the syntax of a .msg file


class Record(NamedTuple):
    """One message as it is stored."""

    time: int  # ns, of its recording
    channel: int
    data: bytes


class Block(NamedTuple):
    """Records that are read together."""

    start: int  # ns, of the earliest
    end: int  # ns, of the latest
    channels: Collection[int]
    load: Callable[[], Iterable[Record]]


@dataclass(frozen=True)
class Storage:
    """One open file of a bag."""

    channels: Mapping[int, Channel]
    counts: Mapping[int, int]  # of records, by channel
    start: int  # ns, of the earliest record
    end: int  # ns, of the latest
    records: Callable[[Collection[int]], Iterator[Record]]  # of those channels, in time order


def of_blocks(
    channels: Mapping[int, Channel], counts: Mapping[int, int], blocks: Sequence[Block]
) -> Storage:
    """A file whose blocks may overlap in time. Only those that do are in memory together."""

    def records(wanted: Collection[int]) -> Iterator[Record]:
        held: list[tuple[int, int, Record]] = []
        order = itertools.count()
        for block in sorted(blocks, key=lambda block: block.start):
            while held and held[0][0] <= block.start:
                yield heapq.heappop(held)[2]
            if any(channel in wanted for channel in block.channels):
                for record in block.load():
                    if record.channel in wanted:
                        heapq.heappush(held, (record.time, next(order), record))
        yield from (record for *_, record in sorted(held))

    start = min((block.start for block in blocks), default=0)
    return Storage(channels, counts, start, max((b.end for b in blocks), default=0), records)


class Index:
    """The contents of a file that has no index of its own, gathered by reading it through."""

    def __init__(self) -> None:
        self.channels: dict[int, Channel] = {}
        self._counts: Counter[int] = Counter()
        self._blocks: list[Block] = []

    def add(self, load: Callable[[], Iterable[Record]]) -> None:
        """Take one block, which is read now and again when its turn comes."""
        if heads := [record[:2] for record in load()]:
            times, channels = zip(*heads, strict=True)
            self._counts.update(channels)
            self._blocks.append(Block(min(times), max(times), set(channels), load))

    def storage(self, note: Note, cut_at: int | None) -> Storage:
        """`cut_at` is the size of a file that was never finished."""
        storage = of_blocks(self.channels, self._counts, self._blocks)
        if cut_at is not None:
            note("cut", cut_off(cut_at, self._counts.total(), storage.start, storage.end))
        return storage


def cut_off(size: int, count: int, start: int, end: int) -> str:
    """Where a file ends. Its first and last messages are from `start` and `end`, in ns."""
    text = f"is cut off at byte {size:,}"
    if not count:
        return f"{text}, before its first whole message"
    return (
        f"{text}; {count:,} whole messages are read, which end {(end - start) / 1e9:.1f} s into "
        f"it, at {end / 1e9:.3f} s"
    )


def cause_of(error: Exception) -> str:
    """A library's complaint, fit for a message of one line."""
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
