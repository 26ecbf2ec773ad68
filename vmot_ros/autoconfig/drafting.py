"""A short, commented scenario for what a survey has found."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from itertools import combinations, islice
from typing import TYPE_CHECKING, Any

import numpy as np
import yaml

from vmot_ros.autoconfig.keys import input_keys, sensor_keys
from vmot_ros.autoconfig.places import Keys, Place, by_scans, place_of
from vmot_ros.autoconfig.sensors import choose_sensors, on_own_clocks
from vmot_ros.autoconfig.survey import SensorSample, Survey
from vmot_ros.errors import InputError
from vmot_ros.io.bags.reader import opened
from vmot_ros.sensing.readers.messages import stamp_of
from vmot_ros.sensing.settings import INPUT_KINDS, INPUT_TYPES
from vmot_ros.text import FilePath
from vmot_ros.types import CENTRE

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile

WATCHED_MESSAGES = 20_000
SHORTEST_PERIOD = 0.04  # s; a faster sensor has several scans in one update
_COMMENT_COLUMN = 32
_LISTED_TOPICS = 40


def draft_for_bag(path: FilePath, preset: str, *, quiet: bool = False) -> str:
    """The scenario's YAML. `quiet` leaves the bag's defects to whoever reads it next."""
    survey = Survey()
    with opened(path, quiet=quiet) as (bag, problems):
        for topic, types in bag.types.items():
            survey.offer(topic, min(types))
        left = Counter(bag.counts)
        for topic, type_name, arrival, message in bag.messages(survey.wanted):
            survey.add(topic, type_name, arrival, message)
            left[topic] -= 1
            if not any(left[each] for each in survey.wanted):
                break
        _watch_for_motion(bag, survey)
    try:
        return draft(survey, preset, str(path))
    except InputError as error:  # there will be no next reader
        unsaid = problems.since(-math.inf) if quiet else []
        raise InputError("; ".join([str(error), *unsaid])) from None


def _watch_for_motion(bag: "BagFile", survey: Survey) -> None:
    """Read on in the topics of the sensors that have no pose, since a robot may set off late."""
    watched = {
        sensor.topic: sensor
        for sensor in choose_sensors(survey)[0]
        if sensor.lies_on_beams
        and not sensor.stillness.moves
        and not place_of(sensor, survey).is_posed
    }
    if not watched:
        return
    for topic, _, arrival, message in islice(bag.messages(watched), WATCHED_MESSAGES):
        sensor = watched[topic]
        if arrival > sensor.timing.arrivals[-1] and sensor.stillness.is_due(
            stamp_of(message) or arrival
        ):
            with suppress(InputError):
                sensor.watch(message, arrival)
        if all(each.stillness.moves for each in watched.values()):
            break


def draft(survey: Survey, preset: str, source: str) -> str:
    """The scenario's YAML. `source` says what was surveyed."""
    sensors, left_out = choose_sensors(survey)
    left_out |= {t: cause for t, cause in survey.unusable.items() if survey.types[t] in INPUT_TYPES}
    if not sensors:
        raise InputError(f"{source}: {_why_none(survey, left_out)}")
    places = {sensor.topic: place_of(sensor, survey) for sensor in sensors}
    for sensor in sensors:
        if sensor.stillness.moves and not places[sensor.topic].is_posed:
            places[sensor.topic] = by_scans(sensor, places[sensor.topic], len(sensors) == 1)
    world = max(places.values(), key=lambda place: (bool(place.poses), "tf" in place.keys)).world
    for topic, place in list(places.items()):
        if "tf" in place.keys and world not in place.frames:
            left_out[topic] = f'tf does not connect it to the frame "{world}"'
            del places[topic]
    names, restamped = _names(places), on_own_clocks(places, survey)
    interval = min(survey.sensors[topic].timing.interval for topic in places)
    period = float(f"{interval * math.ceil(SHORTEST_PERIOD / interval):.2g}")

    lines = [_comment(f"Made by vmot init from {source}. docs/scenario.md explains the keys.")]
    lines += _lines(
        {
            "period": (period, "s between updates"),
            "preset": (preset, "people or vehicles"),
            "fusion": ("relay", ""),
            "frame": (world, "of the tracks"),
        }
    )
    lines.append("sensors:")
    links = _links(places, names)
    for topic, place in places.items():
        sensor = survey.sensors[topic]
        keys, inputs = sensor_keys(sensor, place), input_keys(sensor, place, survey, preset)
        if links is not None and not place.keys.keys() & {"tf", "pose_topic"}:
            keys |= {"position": ([0, 0], "not found: measure it"), "yaw": (0, "")}
        if topic in restamped:
            inputs["stamps"] = ("arrival", "its own stamps are unset, or on another clock")
        lines.append(_line(f"  {_yaml(names[topic])}:", _summary(sensor)))
        lines += [*_lines(keys, "    "), "    input:", *_lines(inputs, "      ")]
    if links is not None:
        lines.append(
            "# Sensors with no known place among the others track alone, each in its own frame."
        )
        lines.append("# Give them their position and yaw, and then remove the links.")
        lines += _lines({"links": (links, "")})
    lines += [_comment(f"Left out: {topic}: {cause}.") for topic, cause in sorted(left_out.items())]
    used = {place.keys["pose_topic"][0] for place in places.values() if "pose_topic" in place.keys}
    if not all("tf" in p.keys for p in places.values()) and (others := set(survey.poses) - used):
        lines.append(_comment(f"Not used as a pose_topic: {', '.join(sorted(others))}."))
    return "\n".join(lines) + "\n"


def _why_none(survey: Survey, left_out: Mapping[str, str]) -> str:
    topics = [f"{topic} ({survey.types[topic]})" for topic in sorted(survey.types)]
    causes = [f"{topic} is left out: {cause}" for topic, cause in sorted(left_out.items())]
    found = "; ".join(causes) or f"the topics are {', '.join(topics[:_LISTED_TOPICS]) or 'none'}"
    return f"no sensor was found, which is a topic of one of the types {INPUT_KINDS}; {found}"


def _names(topics: Collection[str]) -> dict[str, str]:
    """Each topic's sensor: as little of the topic's name as tells it from the others."""
    parts = {topic: topic.strip("/").split("/") for topic in topics}
    are_distinct = len({each[0] for each in parts.values()}) == len(parts)
    names: dict[str, str] = {}
    for topic, each in parts.items():
        stem = name = re.sub("_+", "_", each[0] if are_distinct else "_".join(each))[:80]
        number = 1
        while name == CENTRE or name in names.values():
            number += 1
            name = f"{stem.rstrip('_')}_{number}"
        names[topic] = name
    return names


def _links(places: Mapping[str, Place], names: Mapping[str, str]) -> list[list[str]] | None:
    """The pairs of sensors that share a frame. None if all do."""
    pairs = list(combinations(places, 2))
    home = {topic: (place.world, place.owner) for topic, place in places.items()}
    links = [[names[a], names[b]] for a, b in pairs if home[a] == home[b]]
    return None if len(links) == len(pairs) else links


def _summary(sensor: SensorSample) -> str:
    frames = " and ".join(f'"{frame}"' for frame in sensor.frames)
    text = f"{1 / sensor.timing.interval:.3g} Hz in {frames}"
    if len(ranges := np.linalg.norm(np.hstack(sensor.points), axis=0)):
        text += f", seen from {ranges.min():.1f} to {ranges.max():.1f} m"
    return text


def _lines(keys: Keys, indent: str = "") -> list[str]:
    return [_line(f"{indent}{key}: {_yaml(value)}", note) for key, (value, note) in keys.items()]


def _line(text: str, comment: str) -> str:
    return f"{text:<{_COMMENT_COLUMN - 2}}  {_comment(comment)}" if comment else text


def _comment(text: str) -> str:
    """Names from a bag may hold anything, a line's end included."""
    return "# " + "".join(c if c.isprintable() else " " for c in text)


def _yaml(value: Any) -> str:
    if isinstance(value, str):
        is_plain = re.fullmatch(r"[/A-Za-z_][\w/]*", value) and yaml.safe_load(value) == value
        return value if is_plain else json.dumps(value)
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key}: {_yaml(each)}" for key, each in value.items()) + "}"
    if isinstance(value, Sequence):
        return "[" + ", ".join(map(_yaml, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return np.format_float_positional(float(value), trim="-")
