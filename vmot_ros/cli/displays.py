"""How vmot run shows its progress: as a board on a terminal, and as a line at times in a log."""

import json
import os
import select
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from vmot_ros.cli.board import Board
from vmot_ros.deployment.processes import Process
from vmot_ros.deployment.status import MAX_BYTES, SHOWN_VARIABLE, SOCKET_VARIABLE
from vmot_ros.text import shortened

PROGRESS_INTERVAL = 5.0  # s between two lines of progress in a log file
REDRAW_INTERVAL = 0.25  # s
USUAL_SIZE = (80, 24)  # of a terminal that does not tell its own

_UP, _ERASE_LINE, _ERASE_BELOW = "\x1b[{}A", "\x1b[K", "\x1b[J"
_NO_WRAP, _WRAP = "\x1b[?7l", "\x1b[?7h"  # a wide letter must not cost a line that is not counted


class LogDisplay:
    """Counts the evaluator's updates, of which `total` are expected."""

    def __init__(self, total: int | None) -> None:
        self.environment: dict[str, str] = {}  # what the processes need of it
        self.streams: dict[str, Any] = {}
        self.descriptors: list[int] = []
        self._total, self._due, self._unsaid = total, 0.0, ""

    def count(self, updates: int, figures: str) -> None:
        self._unsaid = _headline(updates, self._total, figures)
        if time.monotonic() >= self._due:
            self._say()

    def refresh(self) -> None:
        pass

    def clear(self) -> None:
        pass

    def close(self) -> None:
        self._say()

    def _say(self) -> None:
        if self._unsaid:
            with suppress(OSError):  # the log's reader has gone
                print(self._unsaid, file=sys.stderr, flush=True)
        self._due, self._unsaid = time.monotonic() + PROGRESS_INTERVAL, ""


class TerminalDisplay:
    """Keeps a Board below the processes' logs, which pass through here to stay clear of it."""

    def __init__(self, processes: Sequence[Process], total: int | None) -> None:
        self._total, self._board, self._headline = total, Board(), ""
        self._height, self._due, self._rest = 0, 0.0, b""
        self._files = files = ExitStack()
        self._statuses, inlet = map(files.enter_context, socket.socketpair(type=socket.SOCK_DGRAM))
        self._logs, log_inlet = os.pipe()
        for number in (self._logs, log_inlet):
            files.callback(os.close, number)
        shown = next((p.namespace for p in processes if p.executable.endswith("tracker")), "")
        self.environment = {SOCKET_VARIABLE: str(inlet.fileno()), SHOWN_VARIABLE: shown}
        self.streams: dict[str, Any] = {"stdout": log_inlet, "stderr": log_inlet}
        self.descriptors = [inlet.fileno()]

    def count(self, updates: int, figures: str) -> None:
        self._headline = _headline(updates, self._total, figures)

    def refresh(self) -> None:
        now, logs = time.monotonic(), self._read_logs()
        with suppress(BlockingIOError):
            while True:
                node, values = json.loads(self._statuses.recv(MAX_BYTES, socket.MSG_DONTWAIT))
                self._board.note(node, values, now)
        if logs or now >= self._due:
            self._due, (columns, rows) = now + REDRAW_INTERVAL, _size()
            self._write(logs, self._board.lines(self._headline, columns - 1, rows - 1, now))

    def clear(self) -> None:
        """Make room for a line of the caller's."""
        self._write(self._read_logs(), [])

    def close(self) -> None:
        with self._files:
            self.clear()

    def _read_logs(self) -> list[str]:
        if select.select([self._logs], [], [], 0)[0]:
            self._rest += os.read(self._logs, 1 << 20)
        *lines, self._rest = self._rest.split(b"\n")
        texts = (line.decode(errors="replace").expandtabs() for line in lines)
        return [shortened(text, len(text)) for text in texts]

    def _write(self, logs: list[str], board: list[str]) -> None:
        """In one piece and over the last board, so that it does not flicker."""
        back = "\r" + (_UP.format(self._height) if self._height else "")
        above = "".join(f"{_ERASE_BELOW}{line}\n" for line in logs)
        below = "".join(f"{line}{_ERASE_LINE}\n" for line in board)
        self._height = len(board)
        with suppress(OSError):  # the terminal has been closed, and SIGHUP ends the run
            sys.stderr.write(f"{back}{above}{_NO_WRAP}{below}{_WRAP}{_ERASE_BELOW}")
            sys.stderr.flush()


def display_for(processes: Sequence[Process], total: int | None) -> LogDisplay | TerminalDisplay:
    is_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    return TerminalDisplay(processes, total) if is_terminal else LogDisplay(total)


def _headline(updates: int, total: int | None, figures: str) -> str:
    of = f" of {total}" if total else ""
    return f"tracking: {updates}{of} updates, {figures}"


def _size() -> tuple[int, int]:
    with suppress(OSError):
        if all(size := os.get_terminal_size(sys.stderr.fileno())):
            return size.columns, size.lines
    return USUAL_SIZE
