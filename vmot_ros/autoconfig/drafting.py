"""A short, commented scenario for what a survey has found."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import yaml

from vmot_ros.autoconfig.classes import lacked_classes, naming_advice, preset_for
from vmot_ros.autoconfig.keys import detector_view, input_keys, sensor_keys
from vmot_ros.autoconfig.places import Keys
from vmot_ros.autoconfig.sampling import survey_of
from vmot_ros.autoconfig.sensors import needs_view
from vmot_ros.autoconfig.survey import SensorSample, Survey
from vmot_ros.autoconfig.team import Member, Surveyed, in_bag, team_of
from vmot_ros.errors import InputError
from vmot_ros.io.bags.finding import Paths, find_bags, listed
from vmot_ros.io.bags.names import labels_of
from vmot_ros.io.bags.opening import opened
from vmot_ros.sensing.pose.naming import is_fixed_frame
from vmot_ros.sensing.settings import INPUT_KINDS
from vmot_ros.tracking.models import UNKNOWN

SHORTEST_PERIOD = 0.04  # s; a faster sensor has several scans in one update
_COMMENT_COLUMN = 32
_LISTED_TOPICS = 40
_VIEW_ADVICE = "view: {max_range: M, half_angle: RAD}  # where the cameras are to start no tracks"


def draft_for_bag(path: Paths, preset: str | None = None, *, quiet: bool = False) -> str:
    """The scenario's YAML, for one bag or several. With no `preset`, the classes choose one.

    `quiet` leaves their defects to whoever reads them next.
    """
    bags = find_bags(path)
    labels = labels_of([bag.path for bag in bags]) if len(bags) > 1 else [""]
    sources, unsaid = [], []
    for each, label in zip(bags, labels, strict=True):
        with opened(each.path, each.pieces, quiet=quiet) as (bag, problems):
            sources.append(Surveyed(survey_of(bag), label))
        unsaid += problems.since(-math.inf) if quiet else []
    try:
        return _draft(sources, preset, listed(path))
    except InputError as error:  # there will be no next reader
        raise InputError("; ".join([str(error), *unsaid])) from None


def draft(survey: Survey, preset: str | None, source: str) -> str:
    """The scenario's YAML. `source` says what was surveyed."""
    return _draft([Surveyed(survey)], preset, source)


def _draft(sources: Sequence[Surveyed], preset: str | None, where: str) -> str:
    members, world, left_out = team_of(sources)
    if not members:
        raise InputError(f"{where}: {_why_none(sources, left_out)}")
    interval = min(member.sensor.timing.interval for member in members)
    period = float(f"{interval * math.ceil(SHORTEST_PERIOD / interval):.2g}")
    suited, reason = preset_for(member.sensor.classes for member in members)
    preset, reason = (preset, "as asked") if preset else (suited, reason)

    lines = [_comment(f"Made by vmot init from {where}. docs/scenario.md explains the keys.")]
    if len(sources) > 1:
        lines.append("# Where bags share a topic, a sensor reads the one that it is named after.")
    lines += _lines(
        {
            "period": (period, "s between updates"),
            "preset": (preset, reason),
            "fusion": ("relay", ""),
            "frame": (world, "of the tracks"),
        }
    )
    lines.append("sensors:")
    for member in members:
        lines += _sensor_lines(member, members, world, preset)
    lines += [_comment(f"Left out: {topic}: {cause}.") for topic, cause in sorted(left_out.items())]
    if others := [topic for source in sources for topic in _unused_poses(source, members)]:
        lines.append(_comment(f"Not used as a pose_topic: {', '.join(others)}."))
    return "\n".join(lines) + "\n"


def _sensor_lines(member: Member, team: Sequence[Member], world: str, preset: str) -> list[str]:
    sensor, place, (survey, label) = member.sensor, member.place, member.source
    keys, inputs = sensor_keys(sensor, place, survey), input_keys(sensor, place, survey, preset)
    if member.has_own_frame:
        advice = "to be found from shared targets; or give its place as [x, y, yaw]"
        if place.poses or is_fixed_frame(sensor.frame):
            own = world if world in place.frames else place.world
            advice = f'of its "{own}"; remove this if they share one map, or give [x, y, yaw]'
        keys = {"origin": (UNKNOWN, advice), **keys}
    if member.is_restamped:
        inputs["stamps"] = ("arrival", "its own stamps are unset, or on another clock")
    summary = f"bag {label}: {_summary(sensor)}" if label else _summary(sensor)
    head = _line(f"  {_yaml(member.name)}:", summary)
    blanks = [naming_advice(sensor.classes)]
    if needs_view(sensor, (each.sensor for each in team)):
        keys |= detector_view(sensor, place)
        blanks += [] if "view" in keys else [_VIEW_ADVICE]
        cameras = (each.sensor.classes for each in team if each.sensor.is_camera)
        if not any(blanks) and (lacked := lacked_classes(sensor.classes, cameras)):
            note = f"all that it gave, so that a camera may start the tracks of {', '.join(lacked)}"
            keys["classes"] = (sorted(sensor.classes), note)
    hints = [f"    {_comment(text)}" for text in blanks if text]
    return [head, *hints, *_lines(keys, "    "), "    input:", *_lines(inputs, "      ")]


def _unused_poses(source: Surveyed, members: Sequence[Member]) -> list[str]:
    keys = [member.place.keys for member in members if member.source is source]
    used = {each["pose_topic"][0] for each in keys if "pose_topic" in each}
    others = set() if all("tf" in each for each in keys) else set(source.survey.poses) - used
    return [in_bag(topic, source) for topic in sorted(others)]


def _why_none(sources: Sequence[Surveyed], left_out: Mapping[str, str]) -> str:
    topics = sorted({f"{t} ({kind})" for each in sources for t, kind in each.survey.types.items()})
    causes = [f"{topic} is left out: {cause}" for topic, cause in sorted(left_out.items())]
    found = "; ".join(causes) or f"the topics are {', '.join(topics[:_LISTED_TOPICS]) or 'none'}"
    return f"no sensor was found, which is a topic of one of the types {INPUT_KINDS}; {found}"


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
