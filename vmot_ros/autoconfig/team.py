"""The sensors of one or more surveys as a team: what each is called, and which share a frame."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from vmot_ros.autoconfig.places import Place, by_scans, place_of
from vmot_ros.autoconfig.sensors import choose_sensors, on_own_clocks
from vmot_ros.autoconfig.survey import SensorSample, Survey, words_of
from vmot_ros.sensing.pose.naming import MAP, SITE_WORDS
from vmot_ros.sensing.settings import INPUT_TYPES
from vmot_ros.types import CENTRE

LONGEST_STEM = 90  # characters of a sensor's name, before any number


class Surveyed(NamedTuple):
    """The survey of one bag, or of the live topics."""

    survey: Survey
    label: str = ""  # the bag's, if there are several


@dataclass(frozen=True, eq=False)
class Member:
    """One sensor of the scenario."""

    source: Surveyed
    sensor: SensorSample
    place: Place
    is_restamped: bool
    name: str = ""
    has_own_frame: bool = False  # whether its place in the scenario's frame is unknown


class Team(NamedTuple):
    """The sensors, the scenario's frame, and why each other topic is left out."""

    members: list[Member]
    world: str
    left_out: dict[str, str]


def team_of(sources: Sequence[Surveyed]) -> Team:
    chosen, left_out = [], dict[str, str]()
    for source in sources:
        sensors, causes = _sensors_of(source, sources)
        chosen.append(sensors)
        left_out |= {in_bag(topic, source): cause for topic, cause in causes.items()}
    members = [
        member
        for source, sensors in zip(sources, chosen, strict=True)
        for member in (_placed(source, sensors) if sensors else ())
    ]
    if not members:
        return Team([], "", left_out)
    first = max(members, key=lambda each: (bool(each.place.poses), "tf" in each.place.keys))
    members = [
        replace(member, name=name, has_own_frame=not _share_a_frame(member, first))
        for member, name in zip(members, _names(members, sources), strict=True)
    ]
    return Team(members, first.place.world, left_out)


def in_bag(topic: str, source: Surveyed) -> str:
    """For a comment."""
    return f"{topic} of {source.label}" if source.label else topic


def _sensors_of(
    source: Surveyed, sources: Sequence[Surveyed]
) -> tuple[list[SensorSample], dict[str, str]]:
    survey = source.survey
    sensors, left_out = choose_sensors(survey)
    left_out |= {t: cause for t, cause in survey.unusable.items() if survey.types[t] in INPUT_TYPES}
    for sensor in sensors:  # each robot may have recorded the others' topics too
        spaces = sensor.topic.split("/")[1:-1]
        homes = [s.label for s in sources if s.label in spaces and sensor.topic in s.survey.sensors]
        if homes and source.label not in homes:
            left_out[sensor.topic] = f"it is read from {homes[0]}"
    return [sensor for sensor in sensors if sensor.topic not in left_out], left_out


def _placed(source: Surveyed, sensors: Sequence[SensorSample]) -> list[Member]:
    places = {sensor.topic: place_of(sensor, source.survey) for sensor in sensors}
    for sensor in sensors:
        if sensor.stillness.moves and not places[sensor.topic].is_posed:
            places[sensor.topic] = by_scans(sensor, places[sensor.topic], len(sensors) == 1)
    restamped = on_own_clocks(places, source.survey)
    return [Member(source, each, places[each.topic], each.topic in restamped) for each in sensors]


def _share_a_frame(member: Member, first: Member) -> bool:
    """Robots call their own frames `map` and `odom` alike, so such a name proves nothing."""
    own, other = member.place, first.place
    if other.world not in (own.world, *own.frames):
        return member.source is first.source and own.is_on_tree_of(other)
    if words_of(other.world) & SITE_WORDS:
        return True
    if member.source is not first.source:
        return False
    return own.owner == other.owner or (MAP in words_of(other.world) and not own.owner)


def _names(members: Sequence[Member], sources: Sequence[Surveyed]) -> list[str]:
    """A sensor whose topic is in several bags is named after its own, which binds it to that."""
    holders = Counter(topic for source in sources for topic in source.survey.types)
    plain = _stems([each.sensor.topic for each in members if holders[each.sensor.topic] == 1])
    names: list[str] = []
    for member in members:
        topic, label = member.sensor.topic, member.source.label
        beside = [each.sensor.topic for each in members if each.source is member.source]
        stem = plain.get(topic, label)
        if topic not in plain and len(beside) > 1:
            stem = f"{label}_{_stems(beside)[topic].removeprefix(f'{label}_')}"
        name = stem = re.sub("_+", "_", stem)[:LONGEST_STEM]
        number = 1
        while name == CENTRE or name in names:
            number += 1
            name = f"{stem.rstrip('_')}_{number}"
        names.append(name)
    return names


def _stems(topics: Collection[str]) -> dict[str, str]:
    """As little of each topic's name as tells it from the others."""
    parts = {topic: topic.strip("/").split("/") for topic in topics}
    are_distinct = len({each[0] for each in parts.values()}) == len(parts)
    return {topic: each[0] if are_distinct else "_".join(each) for topic, each in parts.items()}
