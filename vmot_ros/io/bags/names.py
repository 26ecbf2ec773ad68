"""What several bags are called, and which of them a sensor is named after."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from vmot_ros.io.bags.folder import recording_name, without_date, without_ending

LONGEST_LABEL = 60  # characters, which leaves room for a topic in a sensor's name
_UNTOLD = ("", "rosbag2")  # what the recorders put before the date by default


def labels_of(paths: Sequence[Path]) -> list[str]:
    """For each bag a name that a sensor may have: its own, or a folder's that tells it apart."""
    parts = [_parts(path) for path in paths]
    depths = range(1, max(map(len, parts)))
    choices = [[_stem(path) for path in paths]]
    if not any(stem in _UNTOLD for stem in choices[0]):
        choices.append([own[-1] for own in parts])
    choices += [[own[max(-1 - depth, -len(own))] for own in parts] for depth in depths]
    choices += [["_".join(own[-depth:]) for own in parts] for depth in depths]
    for choice in choices:
        labels = [_as_name(each) for each in choice]
        if len(set(labels)) == len(paths) and not any(each in _UNTOLD for each in choice):
            return labels
    return [_as_name(own[-1]) for own in parts]


def namesake(sensor: str, paths: Sequence[Path]) -> int | None:
    """The index of the one bag that the sensor is named after, if there is one."""
    labels = labels_of(paths)
    names = [
        {label, *map(_as_name, [_stem(path), *_parts(path)[-2 if len(paths) > 1 else -1 :]])}
        for label, path in zip(labels, paths, strict=True)
    ]
    counts = Counter(name for own in names for name in own)
    likeness = [
        (sensor == label, max((_likeness(sensor, n) for n in own if counts[n] == 1), default=0))
        for label, own in zip(labels, names, strict=True)
    ]
    best = max(likeness)
    return likeness.index(best) if any(best) and likeness.count(best) == 1 else None


def _likeness(sensor: str, bag: str) -> int:
    """0 unless the words of one lie in the other. Greater for more of the sensor's first words."""
    sensor, bag = f"_{sensor.lower()}_", f"_{bag.lower()}_"
    if sensor.startswith(bag):
        return 1 + len(bag)
    return int(bag in sensor or sensor in bag)


def _parts(path: Path) -> list[str]:
    *folders, last = Path(os.path.abspath(path)).parts
    return [*folders, without_ending(last)]


def _stem(path: Path) -> str:
    return without_date(_parts(path)[-1]) if path.is_dir() else recording_name(path.name)


def _as_name(text: str) -> str:
    name = "_".join(re.findall(r"[A-Za-z0-9]+", text))[:LONGEST_LABEL].rstrip("_")
    return name if name[:1].isalpha() else f"bag_{name}".rstrip("_")
