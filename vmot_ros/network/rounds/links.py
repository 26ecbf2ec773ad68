"""One node's links: what each neighbour has sent, and whether to wait for it."""

import math
from collections.abc import Sequence

from vmot_ros.network.graph import lot
from vmot_ros.network.rounds.message import Message

REMEMBERED_UPDATES = 2  # for which a silent neighbour is still waited for
LOSS_MEMORY, RECENT_MEMORY = 300, 20  # messages over which loss is averaged
QUEUED_SCANS = 4  # scans' worth of one neighbour's messages that may wait


class Neighbour:
    def __init__(self, name: str, rounds_per_scan: int) -> None:
        self.name = name
        self.silent_updates = REMEMBERED_UPDATES - 1  # so that the first update waits for it
        self.heard = False  # since the update under way began
        self.late = False  # whether its last message missed its round
        self.last: Message | None = None  # the newest that was read
        self.newest = (-math.inf, 0)  # (scan, round) received
        self._queue: dict[tuple[int, int], Message] = {}
        self._capacity = QUEUED_SCANS * rounds_per_scan

    @property
    def is_remembered(self) -> bool:
        return self.silent_updates < REMEMBERED_UPDATES

    def put(self, message: Message) -> None:
        key = (message.scan, message.round)
        if self.last is None or key > (self.last.scan, self.last.round):
            self._queue[key] = message
            self.newest = max(self.newest, key)
            if len(self._queue) > self._capacity:
                del self._queue[min(self._queue)]

    def take(self, scan: int, round_: int) -> Message | None:
        """Its newest unread message of this scan, up to this round. Older ones are superseded."""
        now = (scan, round_)
        message = self._queue.pop(now, None)
        if self._queue:
            older = [self._queue.pop(key) for key in sorted(self._queue) if key < now]
            message = message or (older[-1] if older else None)
        if message is None or message.scan != scan:
            return None
        self.last, self.late = message, message.round < round_
        return message


class Links:
    def __init__(
        self, node: str, names: Sequence[str], rounds_per_scan: int, uptime: float
    ) -> None:
        self._node = node
        self._uptime = uptime
        self.neighbours = {name: Neighbour(name, rounds_per_scan) for name in names}
        self.loss = self.recent_loss = 0.0  # of live neighbours' messages that missed their round
        self.is_slow = False  # whether the last word of some neighbour came after its round
        self._clean_rounds = self.rounds_per_scan = rounds_per_scan  # since one was missed
        self._expected = 0  # messages so far
        self._has_begun = False

    @property
    def is_clean(self) -> bool:
        """Whether a whole scan's rounds have passed with no message missing."""
        return self._clean_rounds >= self.rounds_per_scan

    def begin(self, scan: int) -> None:
        for neighbour in self.neighbours.values():
            if self._has_begun:
                neighbour.silent_updates = 0 if neighbour.heard else neighbour.silent_updates + 1
            neighbour.heard = neighbour.newest >= (scan, 0)
        self._has_begun = True

    def in_use(self, scan: int, round_: int) -> list[Neighbour]:
        """The neighbours with whom this round is to be shared."""
        live = [each for each in self.neighbours.values() if each.heard or each.is_remembered]
        if self._uptime >= 1:
            return live
        return [each for each in live if is_up(self._node, each.name, scan, round_, self._uptime)]

    def collect(self, scan: int, round_: int) -> list[Message]:
        """What each neighbour has for this round."""
        messages, expected, missed = [], 0, 0
        self.is_slow = False
        partners = self.in_use(scan, round_)
        for neighbour in partners:
            if message := neighbour.take(scan, round_):
                messages.append(message)
            # One that has not spoken in this scan may be dead, which is no sign of a lossy link.
            if neighbour.heard:
                expected += 1
                missed += message is None or neighbour.late
                self.is_slow |= neighbour.late
        if missed or self.loss:
            memory = min(self._expected + RECENT_MEMORY, LOSS_MEMORY) + expected
            self.loss += (missed - expected * self.loss) / memory
            self.recent_loss += (missed - expected * self.recent_loss) / (RECENT_MEMORY + expected)
        self._expected += expected
        self._clean_rounds = 0 if missed or expected < len(partners) else self._clean_rounds + 1
        return messages


def is_up(one: str, other: str, scan: int, round_: int, uptime: float) -> bool:
    """Whether a link is used in a round. Both ends draw the same lot without a word."""
    return lot(f"{min(one, other)} {max(one, other)} {scan} {round_}") < uptime
