"""How the nodes that `vmot run` has started tell it their state, for its view on a terminal.

They send datagrams of JSON through a socket that they inherit. That costs no DDS traffic and no
further process, and a node never waits for a slow terminal.
"""

import json
import os
import socket
from contextlib import suppress
from functools import cache
from typing import Any

SOCKET_VARIABLE = "VMOT_STATUS_FD"
SHOWN_VARIABLE = "VMOT_STATUS_NODE"  # the tracker whose tracks and neighbours are shown
MAX_BYTES = 2**17  # of one datagram


def is_shown(node: str) -> bool:
    return _socket() is not None and os.environ.get(SHOWN_VARIABLE) == node


def send_status(node: str, **values: Any) -> None:
    """Update these values of a node. It does nothing unless `vmot run` is on a terminal."""
    if (outlet := _socket()) is not None:
        data = json.dumps([node, values]).encode()
        with suppress(OSError):  # full or closed; the next one replaces it anyway
            if len(data) <= MAX_BYTES:
                outlet.send(data, socket.MSG_DONTWAIT)


@cache
def _socket() -> socket.socket | None:
    number = os.environ.get(SOCKET_VARIABLE)
    return socket.socket(fileno=int(number)) if number else None
