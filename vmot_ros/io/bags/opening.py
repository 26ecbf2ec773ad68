"""Opens a bag, and logs what is wrong with it."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from vmot_ros.errors import InputError
from vmot_ros.sensing.problems import Problems
from vmot_ros.text import FilePath

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile

_log = logging.getLogger(__name__)


@contextmanager
def opened(
    path: FilePath, pieces: Sequence[Path] = (), *, quiet: bool = False
) -> Iterator[tuple["BagFile", Problems]]:
    """A bag and its problems, each of which is logged at once and, if it recurs, with its count.

    With `pieces`, those are read one after the other, and `path` only names them.
    """
    try:
        from vmot_ros.io.bags.file import open_bag  # is_bag must work without rosbags
    except ImportError as error:
        raise InputError(
            f"{path}: reading a bag needs `pip install rosbags mcap` ({error})"
        ) from error

    level = logging.DEBUG if quiet else logging.WARNING
    problems = Problems(lambda text: _log.log(level, "%s: %s", path, text))
    with open_bag(Path(path), problems, pieces) as bag:
        yield bag, problems
    for problem in problems.by_kind.values():
        if problem.count > 1:
            _log.log(level, "%s: %d times in all: %s", path, problem.count, problem.text)
