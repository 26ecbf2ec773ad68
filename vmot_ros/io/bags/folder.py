"""Which files make up a bag. They describe themselves, so metadata.yaml is only a hint."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import yaml

from vmot_ros.errors import InputError
from vmot_ros.io.bags.storage import Note
from vmot_ros.text import open_text

METADATA = "metadata.yaml"
MAX_METADATA_BYTES = 2**24
# `rosbag record` calls a file .active until it has closed it.
_NAME = re.compile(r"(.+)\.(bag|db3|mcap)(\.(?:zstd?|lz4|bz2|active))?", re.IGNORECASE)
_DATE = re.compile(r"[-_]?\d{4}([-_]\d\d){5}")  # as either recorder puts it in a name


@dataclass(frozen=True)
class Listing:
    """The files of one bag."""

    files: list[Path]
    is_ordered: bool = True  # if not, the files' own times give their order
    count: int | None = None  # of messages, as the metadata has it


def is_bag_file(path: Path) -> bool:
    return _NAME.fullmatch(path.name) is not None


def bag_files(folder: Path) -> list[Path]:
    return list(_present(folder, set()).values())


def are_one_series(paths: Sequence[Path]) -> bool:
    """Whether they are files of one folder, whose names differ only in their numbers."""
    series = {(path.parent, _series(_plain_name(path.name))) for path in paths}
    return len(series) == 1 and all(map(is_bag_file, paths))


def without_ending(name: str) -> str:
    return match[1] if (match := _NAME.fullmatch(name)) else name


def without_date(name: str) -> str:
    return _DATE.sub("", name)


def recording_name(name: str) -> str:
    """A file's name without what a recorder adds: the date, the piece's number and the ending."""
    return re.sub(r"_\d+$", "", without_date(without_ending(name)))


def list_files(folder: Path, note: Note) -> Listing:
    names, count = _metadata(folder)
    present = _present(folder, set(names))
    if not present:
        raise InputError(f"{folder}: is not a bag: it has no .mcap, .db3 or .bag file")
    listed = [name for name in dict.fromkeys(map(_plain_name, names)) if name in present]
    missing = [name for name in names if _plain_name(name) not in present]
    if listed:
        series = set(map(_series, listed))
        added = [name for name in present if name not in listed and _series(name) in series]
    elif len(set(map(_series, present))) == 1 or len(present) == len(names):
        added = list(present)
    else:
        raise InputError(f"{folder}: holds several recordings; name one of {_some(list(present))}")
    if missing:
        note("missing", f"{METADATA} lists {_some(missing)}, which the folder lacks")
    if added:
        files = _some([present[name].name for name in added])
        if names:
            note("added", f"{METADATA} does not list {files}, which are read too")
        elif not all(map(_is_of_ros_1, added)):
            note("added", f"has no usable {METADATA}; its files are read in order: {files}")
    return Listing([present[name] for name in listed + added], not added, count)


def _is_of_ros_1(name: str) -> bool:
    """Such a file never has metadata beside it."""
    return bool((match := _NAME.fullmatch(name)) and match[2].lower() == "bag")


def _present(folder: Path, listed: set[str]) -> dict[str, Path]:
    """In the order of their numbers. Of a file and its compressed copy, the plain one serves."""
    try:
        files = [path for path in folder.iterdir() if is_bag_file(path) or path.name in listed]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from error
    present: dict[str, Path] = {}
    for path in sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name)):
        if path.is_file() and not path.name.startswith("._"):  # macOS leaves one beside each
            present.setdefault(_plain_name(path.name), path)
    return present


def _metadata(folder: Path) -> tuple[list[str], int | None]:
    """The names of the files, and the number of messages."""
    if not (folder / METADATA).exists():
        return [], None
    names, count = [], None
    with suppress(InputError, yaml.YAMLError, RecursionError, KeyError, TypeError, ValueError):
        with open_text(folder / METADATA, MAX_METADATA_BYTES) as stream:
            listing = yaml.safe_load(stream)["rosbag2_bagfile_information"]
        # Before version 4 a name had the folder's before it, with either kind of slash.
        names = [PureWindowsPath(name).name for name in listing["relative_file_paths"]]
        count = int(listing["message_count"])
    return names, count


def _plain_name(name: str) -> str:
    match = _NAME.fullmatch(name)
    return f"{match[1]}.{match[2]}" if match else name


def _series(name: str) -> str:
    """What the names of a split's files share: all but their numbers and dates."""
    return re.sub(r"\d+", "0", name)


def _some(names: list[str]) -> str:
    return ", ".join(names if len(names) <= 6 else [*names[:3], "…", names[-1]])
