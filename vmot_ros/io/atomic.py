"""Output files that are written whole or not at all."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TextIO

from vmot_ros.errors import InputError
from vmot_ros.text import FilePath

_WRITE_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)


@contextmanager
def atomic_path(path: FilePath) -> Iterator[Path]:
    """A place to make a file in, which becomes `path` if the block ends without an exception.

    The place has the same file name, and nothing is there yet. An output that cannot be written
    is refused on entry, before the work.
    """
    with _reported(path):
        if os.path.isdir(path):
            raise InputError(f"{path}: is a folder; give a file's name")
        # A device or a pipe, such as /dev/stdout, has to be filled and not replaced.
        special = os.path.exists(path) and not os.path.isfile(path)
        target = Path(path if special else os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"{path}: cannot be written: it is read-only")
        folder = tempfile.mkdtemp(prefix=".vmot-", dir=None if special else target.parent)
    draft = Path(folder, Path(path).name)
    try:
        try:
            yield draft
        except OSError as error:
            if error.errno in _WRITE_FAILURES:
                raise _unwritable(path, error) from error
            raise
        with _reported(path), draft.open("rb") as finished:
            if special:
                with target.open("wb") as device:
                    shutil.copyfileobj(finished, device)
            else:
                os.fsync(finished.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic_text(path: FilePath) -> Iterator[TextIO]:
    """A UTF-8 stream whose text reaches `path` if the block ends without an exception."""
    with atomic_path(path) as draft, draft.open("w", encoding="utf-8", newline="") as stream:
        yield stream


class _OnlyTrying(Exception):
    pass


def check_writable(path: FilePath) -> None:
    """Raise now if a file could not be written there later. It changes nothing."""
    with suppress(_OnlyTrying), atomic_path(path):
        raise _OnlyTrying


def make_folder(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made as a folder: {error.strerror}") from error
    return folder


def refuse_overwrite(output: FilePath, *inputs: FilePath | None) -> None:
    """Raise if `output` is one of the files that are being read."""
    for source in inputs if os.path.isfile(output) else ():
        if source and os.path.exists(source) and os.path.samefile(output, source):
            raise InputError(f"{output}: is also an input, and would be overwritten")


@contextmanager
def _reported(path: FilePath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _unwritable(path, error) from error


def _unwritable(path: FilePath, error: OSError) -> InputError:
    cause = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror
    return InputError(f"{path}: cannot be written: {cause}")
