"""The bags that some paths hold: one for each recorder, however many pieces it wrote."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from vmot_ros.errors import InputError
from vmot_ros.io.bags.folder import METADATA, are_one_series, bag_files, recording_name
from vmot_ros.io.bags.names import namesake
from vmot_ros.io.bags.opening import opened
from vmot_ros.io.bags.sources import data_topic
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.settings import INPUT_TYPES
from vmot_ros.sensing.sources import DETAILED_DETECTIONS, DETECTIONS
from vmot_ros.text import FilePath

Paths = FilePath | Sequence[FilePath]

DEPTH = 2  # of folders below the given one, as in bags/tb1/rosbag2_2024_05_01-10_00_00
LONGEST_SEAM = 2.0  # s between two pieces that a recorder wrote without a pause
MOST_OVERLAP = 0.2, 0.1  # of two pieces: s, or a share of the shorter
_SENSOR_TYPES = {*INPUT_TYPES, DETECTIONS, DETAILED_DETECTIONS}


@dataclass(frozen=True)
class Bag:
    """What one recorder wrote."""

    path: Path
    pieces: tuple[Path, ...] = ()  # in order; none if `path` holds all of it, and nothing else


class _Run(NamedTuple):
    """Pieces in the order of their times."""

    pieces: tuple[Path, ...]
    start: float = 0.0  # s
    end: float = 0.0
    topics: frozenset[str] | None = None  # of sensors; None if no message can be read


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]


def listed(paths: Paths) -> str:
    """For a message."""
    return ", ".join(map(str, as_paths(paths)))


def find_bags(paths: Paths, scenario: Scenario | None = None) -> list[Bag]:
    """The bags, in the order given. The scenario helps to tell robots from pieces."""
    given = [p.parent if p.name == METADATA and os.path.exists(p) else p for p in as_paths(paths)]
    if not given:
        raise InputError("no bag is given")
    found = [piece for path in given for piece in list(_pieces_in(path, DEPTH)) or [path]]
    pieces = list({os.path.realpath(piece): piece for piece in found}.values())
    if len(pieces) == 1:
        return [_bag(pieces, given)]
    families: dict[tuple[Path, str], list[_Run]] = {}
    for piece in pieces:
        key = (piece, "") if piece.is_dir() else (piece.parent, recording_name(piece.name))
        families.setdefault(key, []).append(_probe(piece))
    runs = []
    for family in families.values():
        runs += [_joined(family)] if _is_split(family, scenario) else family
    if _is_one_recording(runs, scenario):
        runs = [_joined(runs)]
    return [_bag(run.pieces, given) for run in runs]


def _pieces_in(path: Path, depth: int) -> Iterator[Path]:
    """The folders that have metadata, and the files that have none."""
    if not os.path.isdir(path) or os.path.exists(path / METADATA):
        yield path
        return
    yield from bag_files(path)
    for below in sorted(path.iterdir()) if depth else ():
        if os.path.isdir(below) and not below.name.startswith(".") and os.access(below, os.R_OK):
            yield from _pieces_in(below, depth - 1)


def _bag(pieces: Sequence[Path], given: Sequence[Path]) -> Bag:
    first = pieces[0]
    is_folders = not first.is_dir() and first not in given and are_one_series(pieces)
    if is_folders and set(_pieces_in(first.parent, DEPTH)) == set(pieces):
        return Bag(first.parent)
    return Bag(first, tuple(pieces) if len(pieces) > 1 else ())


def _probe(piece: Path) -> _Run:
    try:
        with opened(piece, quiet=True) as (bag, _):
            topics = frozenset(t for t, types in bag.types.items() if types & _SENSOR_TYPES)
            return _Run((piece,), *bag.span, topics if bag.types else None)
    except InputError:
        if not os.path.exists(piece):
            raise
        return _Run((piece,))  # whoever reads it says why


def _in_order(runs: Sequence[_Run]) -> list[_Run]:
    return sorted((run for run in runs if run.topics is not None), key=lambda run: run.start)


def _joined(runs: Sequence[_Run]) -> _Run:
    sound = _in_order(runs)
    ordered = [*sound, *(run for run in runs if run.topics is None)]
    pieces = tuple(piece for run in ordered for piece in run.pieces)
    if not sound:
        return _Run(pieces)
    topics = frozenset(topic for run in sound for topic in run.topics or ())
    return _Run(pieces, sound[0].start, sound[-1].end, topics)


def _is_split(files: Sequence[_Run], scenario: Scenario | None) -> bool:
    """Whether files whose names differ only in their last number or date are one recorder's."""
    if scenario and _shares_a_topic(scenario) and len(_namesakes(files, scenario)) > 1:
        return False
    return all(
        _follows(one, other) and (_abuts(one, other) or _has_same_sensor(one, other))
        for one, other in pairwise(_in_order(files))
    )


def _is_one_recording(runs: Sequence[_Run], scenario: Scenario | None) -> bool:
    """Whether bags with other names, such as part1 and part2, go on from each other."""
    if len(runs) == 1 or (scenario and (_shares_a_topic(scenario) or _namesakes(runs, scenario))):
        return False
    is_series = are_one_series([piece for run in runs for piece in run.pieces])
    if not is_series and any(run.topics is None for run in runs):
        return False
    # A scenario that tells no robots apart takes a folder's numbered files as they come.
    may_pause = is_series and scenario is not None
    return all(
        _follows(one, other) and (_abuts(one, other) or may_pause) and _has_same_sensor(one, other)
        for one, other in pairwise(_in_order(runs))
    )


def _follows(one: _Run, other: _Run) -> bool:
    seconds, share = MOST_OVERLAP
    shorter = min(one.end - one.start, other.end - other.start)
    return one.end - other.start <= max(seconds, share * shorter)


def _abuts(one: _Run, other: _Run) -> bool:
    return other.start - one.end <= LONGEST_SEAM


def _has_same_sensor(one: _Run, other: _Run) -> bool:
    return not (one.topics and other.topics and one.topics.isdisjoint(other.topics))


def _shares_a_topic(scenario: Scenario) -> bool:
    return len({data_topic(scenario, name) for name in scenario.sensors}) < len(scenario.sensors)


def _namesakes(runs: Sequence[_Run], scenario: Scenario) -> set[int | None]:
    paths = [run.pieces[0] for run in runs]
    return {namesake(name, paths) for name in scenario.sensors} - {None}
