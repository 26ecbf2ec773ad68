"""Scenario files. docs/scenario.md describes the keys."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_TRACKS
from vmot_ros.network.faults import Faults
from vmot_ros.network.graph import Link, components
from vmot_ros.network.settings import FUSIONS, FusionSettings
from vmot_ros.scenario.description import Scenario, Scene, SceneSensor
from vmot_ros.scenario.presets import NO_PRESET, PRESETS
from vmot_ros.scenario.sensors import (
    RESPONSE_KEYS,
    read_response,
    read_sensors,
)
from vmot_ros.scenario.shapes import check_box, read_point
from vmot_ros.scenario.yaml.entry import Entry, root_entry
from vmot_ros.scenario.yaml.fields import (
    AMOUNT,
    IDENTIFIER,
    INTERVAL,
    SIGMA,
    TIME,
    check_sensor,
    construct,
    keys_of,
    read_fields,
    read_settings,
)
from vmot_ros.scenario.yaml.tree import Node
from vmot_ros.text import FilePath, open_text, quoted
from vmot_ros.tracking.models import KnownTargets, Sort, TargetModel, TargetResponse
from vmot_ros.types import CENTRE

MAX_SCENARIO_BYTES = 8 * 2**20
MANY_LINKED = 30  # sensors that all hear each other, beyond which fusion.range saves little

SECTIONS = (
    "period", "preset", "frame", "motion", "targets", "fusion", "faults", "sensor_defaults",
    "sensors", "links", "known_targets", "scene",
)  # fmt: skip
_PRIOR_SIGMAS = ("position_sigma", "velocity_sigma")
TARGET_KEYS = keys_of(TargetModel, ("sorts",))
KNOWN_TARGET_KEYS = (
    "id", "position", "velocity", *_PRIOR_SIGMAS, "acceleration_sigma", *RESPONSE_KEYS,
)  # fmt: skip

_log = logging.getLogger(__name__)


def load_scenario(path: FilePath, *, joining: str = "") -> Scenario:
    """Read and check a scenario file. `joining` is as for `parse_scenario`."""
    return parse_scenario(read_scenario_text(path), str(path), joining=joining)


def read_scenario_text(path: FilePath) -> str:
    with open_text(path, MAX_SCENARIO_BYTES) as stream:
        return stream.read(MAX_SCENARIO_BYTES + 1)  # a pipe has no size to check beforehand


def parse_scenario(text: str, source: str = "scenario", *, joining: str = "") -> Scenario:
    """Read and check a scenario's YAML. `source` stands for the file's name in messages.

    With `links: open`, the sensor `joining` need not be listed, and then has `sensor_defaults`.
    """
    if len(text) > MAX_SCENARIO_BYTES:
        raise InputError(f"{source}: is longer than the limit of {MAX_SCENARIO_BYTES:,} bytes")
    root = root_entry(text, source)
    entries = root.mapping(SECTIONS, required=["period"])
    given = {key: entry for key, entry in entries.items() if not entry.is_null}
    is_open = "links" in given and not given["links"].is_list and _is_open(given["links"])
    listed = entries["sensors"].mapping() if "sensors" in entries else {}
    unlisted = joining if is_open and joining not in (*listed, CENTRE, "") else None
    if unlisted:
        entries["sensors"] = _with_sensor(entries.get("sensors"), unlisted, given["links"])
    elif is_open and not listed:
        raise root.error(
            "lists no sensors, so it serves only to start one robot by its name, as with "
            '"vmot run --sensor NAME" or "sensor:=NAME"'
        )
    elif "sensors" not in entries:
        raise root.error('lacks the key "sensors"')
    name = given["preset"].choice(tuple(PRESETS)) if "preset" in given else None
    preset = PRESETS[name] if name else NO_PRESET
    known, responses = None, dict[int, TargetResponse]()
    if "known_targets" in given:
        motion = _targets(None, given.get("motion"), preset.targets)
        known, responses = _known_targets(given["known_targets"], motion)
    known_ids = set(known.ids.tolist()) if known else set()
    sensors, inputs = read_sensors(
        *(entries["sensors"], given.get("sensor_defaults"), known_ids, responses, preset),
        has_scene="scene" in given,
    )
    period = entries["period"].number(INTERVAL)
    suited = preset.targets_for(period, sensors.values())
    targets = _targets(given.get("targets"), given.get("motion"), suited)
    links = _links(None if is_open else entries.get("links"), sensors)
    faults = _faults(given["faults"], sensors) if "faults" in given else Faults()
    frame = _frame(given["frame"]) if "frame" in given else Scenario.frame
    scene = _scene(given["scene"], sensors) if "scene" in given else None
    fusion = _fusion(given["fusion"]) if "fusion" in given else FusionSettings()
    try:
        scenario = Scenario(
            *(period, sensors, links, targets, known, fusion, faults, frame, inputs, scene, name),
            is_open=is_open,
            unlisted=unlisted,
        )
    except InputError as error:
        raise InputError(f"{given.get('fusion', entries['sensors']).place}: {error}") from error
    if "links" in entries and scenario.fusion.method != "centralised":
        _report_parts(entries["links"], scenario)
    if "links" not in entries and scenario.fusion.range is not None and len(sensors) > MANY_LINKED:
        _log.warning(
            "%s: with no links, each node still reads all %d others, whatever its range; "
            "list links between the sensors that are near each other",
            *(given["fusion"].place, len(sensors) - 1),
        )
    return scenario


def _frame(entry: Entry) -> str:
    frame = entry.text().lstrip("/")  # tf2 takes no leading slash
    if frame.split() != [frame]:
        raise entry.expected("a frame's name, with no spaces")
    return frame


def _targets(section: Entry | None, motion: Entry | None, defaults: TargetModel) -> TargetModel:
    entries = motion.mapping(["acceleration_sigma"]) if motion else {}
    for key, entry in section.mapping(TARGET_KEYS).items() if section else ():
        if key == "acceleration_sigma":
            raise entry.error("belongs under motion")
        entries[key] = entry
    given = read_fields(TargetModel, entries)
    shared = {key: given[key] for key in keys_of(Sort) if given.get(key) is not None}
    return replace(defaults, **given, sorts=tuple(replace(s, **shared) for s in defaults.sorts))


def _fusion(entry: Entry) -> FusionSettings:
    if entry.is_mapping:
        return read_settings(FusionSettings, entry)
    return construct(FusionSettings, entry, {"method": entry.choice(FUSIONS)})


def _is_open(entry: Entry) -> bool:
    return not entry.is_mapping and entry.text() == "open"


def _with_sensor(section: Entry | None, name: str, links: Entry) -> Entry:
    """The section `sensors` with one more, which has no keys and stands on the line of `links`."""
    line = links.node.line
    listed = section.node.value if section and section.is_mapping else {}
    node = Node({**listed, name: Node(None, line)}, section.node.line if section else line)
    return Entry(links.source, "sensors", node)


def _links(section: Entry | None, sensors: Collection[str]) -> tuple[Link, ...]:
    if section is None:
        return tuple(combinations(sensors, 2))
    links: dict[frozenset[str], Link] = {}
    for entry in section.items(what="a list of [sensor, sensor] pairs, or open"):
        ends = entry.items(2, "a pair [sensor, sensor]")
        first, second = (check_sensor(entry, end.text(), sensors) for end in ends)
        if first == second:
            raise entry.error(f"links sensor {quoted(first)} to itself")
        links.setdefault(frozenset((first, second)), (first, second))
    return tuple(links.values())


def _report_parts(entry: Entry, scenario: Scenario) -> None:
    parts = components(list(scenario.sensors), scenario.links)
    if len(parts) > 1:
        _log.warning(
            "%s: the graph of links is disconnected, and each of its %d parts will track alone: %s",
            *(entry.place, len(parts), " | ".join(", ".join(part) for part in parts)),
        )


def _faults(section: Entry, sensors: Collection[str]) -> Faults:
    faults, entries = read_settings(Faults, section), section.mapping()
    for key in ("crashes", "clocks", "late"):
        for i, fault in enumerate(getattr(faults, key)):
            check_sensor(entries[key].items()[i], fault.sensor, sensors)
    for i, split in enumerate(faults.splits):
        for name in split.sensors:
            check_sensor(entries["splits"].items()[i], name, sensors)
    return faults


def _known_targets(
    section: Entry, model: TargetModel
) -> tuple[KnownTargets, dict[int, TargetResponse]]:
    shared = section.mapping(("time", *_PRIOR_SIGMAS, "targets"), required=["targets"])
    items = shared["targets"].items()
    if not 1 <= len(items) <= MAX_TRACKS:
        raise shared["targets"].expected(f"a list of 1 to {MAX_TRACKS} targets")
    rows, responses = {}, {}
    for item in items:
        entries = shared | item.mapping(KNOWN_TARGET_KEYS, required=("id", "position"))
        if (target := entries["id"].integer(IDENTIFIER)) in rows:
            raise entries["id"].error(f"repeats the id {target}")
        rows[target] = _prior(item, entries, model)
        if entries.keys() & RESPONSE_KEYS:
            responses[target] = read_response(entries)
    ids = sorted(rows)
    means, variances, sigmas = np.hsplit(np.array([rows[target] for target in ids]), [4, 8])
    time = shared["time"].number(TIME) if "time" in shared else 0.0
    covariances = variances[:, :, None] * np.eye(4)
    known = KnownTargets(time, np.array(ids, np.int64), means.copy(), covariances, sigmas.flatten())
    return known, responses


def _prior(item: Entry, entries: Mapping[str, Entry], model: TargetModel) -> list[float]:
    """The mean (4), the variances (4) and the acceleration's σ of one known target."""
    row = read_point(entries["position"])
    row += read_point(entries["velocity"]) if "velocity" in entries else [0.0, 0.0]
    for key in _PRIOR_SIGMAS:
        if key not in entries:
            raise item.error(f'needs a "{key}", of its own or under known_targets')
        row += 2 * [max(entries[key].number(SIGMA._replace(low=0)), SIGMA.low) ** 2]
    own = entries.get("acceleration_sigma")
    return [*row, own.number(AMOUNT) if own else model.acceleration_sigma]


def _scene(section: Entry, sensors: Collection[str]) -> Scene:
    entries = section.mapping([*keys_of(Scene), "sensor_defaults"])
    defaults, named = entries.pop("sensor_defaults", None), entries.pop("sensors", None)
    values = read_fields(Scene, entries)
    for key in ("area", "start_area"):
        if values.get(key):
            check_box(entries[key], values[key])
    keys = keys_of(SceneSensor)
    shared = SceneSensor(**read_fields(SceneSensor, defaults.mapping(keys) if defaults else {}))
    behaviours = dict.fromkeys(sensors, shared)
    for name, entry in named.mapping().items() if named else ():
        own = read_fields(SceneSensor, entry.mapping(keys))
        behaviours[check_sensor(entry, name, sensors)] = replace(shared, **own)
    return Scene(**values, sensors=behaviours)
