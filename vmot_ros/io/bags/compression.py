"""Compressed files, chunks and messages, known by their first bytes and not by any metadata."""

import bz2
import io
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import lz4.frame

from vmot_ros.errors import InputError
from vmot_ros.io.bags.storage import cause_of
from vmot_ros.limits import MAX_UNPACKED_BYTES, MAX_UNPACKING_RATIO, UNPACKING_ALLOWANCE

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_PIECE = 2**16  # bytes; damage loses up to this much of what lies before it
_OPENERS: dict[bytes, Callable[[BinaryIO], Any]] = {
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"\x04\x22\x4d\x18": lz4.frame.open,
    b"BZh": bz2.open,
}


class _Broken(Exception):
    """Compressed data that end early or are damaged."""


class TooLarge(ValueError):
    """Compressed data that unpack to more than any recording does."""


def check_size(packed: int, unpacked: int, *, is_file: bool = False) -> None:
    """Raise if so many bytes of a file, or else of a chunk or message, are beyond the limits."""
    if unpacked > UNPACKING_ALLOWANCE + MAX_UNPACKING_RATIO * packed:
        raise TooLarge(
            f"{packed:,} bytes unpack to more than the limit of {UNPACKING_ALLOWANCE // 2**20} MiB "
            f"plus {MAX_UNPACKING_RATIO:,} times their size"
            + ("; if the file is sound, unpack it yourself" if is_file else "")
        )
    if unpacked > MAX_UNPACKED_BYTES and not is_file:
        raise TooLarge(f"it unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")


def is_packed(head: bytes) -> bool:
    return head.startswith(tuple(_OPENERS))


def unpack(data: bytes) -> tuple[bytes, str | None]:
    """As much as can be unpacked, and why that is not all, if so."""
    unpacked = io.BytesIO()
    try:
        for piece in _pieces(io.BytesIO(data)):
            unpacked.write(piece)
            check_size(len(data), unpacked.tell())
    except TooLarge as error:
        return b"", str(error)
    except _Broken as error:
        return unpacked.getvalue(), str(error)
    return unpacked.getvalue(), None


def unpack_file(source: Path, target: Path) -> str | None:
    """Write as much as can be unpacked, and say why that is not all, if so. May raise TooLarge."""
    try:
        with source.open("rb") as packed, target.open("wb") as unpacked:
            for piece in _pieces(packed):
                unpacked.write(piece)
                # By the bytes read so far, so that a large file is refused as soon as a small one.
                check_size(packed.tell(), unpacked.tell(), is_file=True)
    except _Broken as error:
        return str(error)
    except OSError as error:
        raise InputError(
            f"{source}: cannot be unpacked into {target.parent}: {error.strerror}; set TMPDIR to "
            "a folder with room for it"
        ) from error
    return None


def _pieces(packed: BinaryIO) -> Iterator[bytes]:
    head = packed.read(4)
    packed.seek(0)
    opener = next((each for magic, each in _OPENERS.items() if head.startswith(magic)), None)
    if opener is None:
        raise _Broken("it is not zstd, lz4 or bz2")
    try:
        with opener(packed) as stream:
            while piece := stream.read1(_PIECE):
                yield piece
    except (EOFError, OSError, RuntimeError, zstd.ZstdError) as error:
        raise _Broken(cause_of(error)) from error
