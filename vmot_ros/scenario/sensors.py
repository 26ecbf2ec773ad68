"""The `sensors` and `sensor_defaults` sections of a scenario."""

import logging
import math
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from vmot_ros.limits import MAX_ANGLE, MAX_SENSORS
from vmot_ros.scenario.presets import Preset
from vmot_ros.scenario.shapes import read_mask, read_point, read_view
from vmot_ros.scenario.yaml.entry import ANY, Entry, Range
from vmot_ros.scenario.yaml.fields import (
    COORDINATE,
    SIGMA,
    construct,
    keys_of,
    read_fields,
)
from vmot_ros.sensing.settings import DETECTOR_TYPES, InputSettings
from vmot_ros.text import ESCAPED_BYTE, NOT_UNICODE, quoted
from vmot_ros.tracking.measurement.views import Polygon
from vmot_ros.tracking.models import UNKNOWN, SensorModel, TargetResponse
from vmot_ros.types import CENTRE, FloatArray, Pose, class_defect

DEFAULT_NOISE_SIGMA = 0.1  # m
MAX_NAME_LENGTH = 100  # leaves room in ROS's 255 characters for a topic's name

_CARTESIAN = ("noise_sigma", "noise_covariance")
_POLAR = ("range_sigma", "bearing_sigma")
_SPECIAL = ("area", "view", "responses", "origin", "class_names")
_PLAIN = keys_of(
    SensorModel, ("noise", "polar_noise", "pose", "mask", "has_even_score", "is_camera", *_SPECIAL)
)
RESPONSE_KEYS = ("target_rate", *_CARTESIAN)
SENSOR_KEYS = ("position", "yaw", *_CARTESIAN, *_POLAR, *_PLAIN, *_SPECIAL, "input")
_NUMBER = re.compile(r"-?[0-9]{1,18}")
_YAW = Range(-MAX_ANGLE, MAX_ANGLE, hint="; angles are in radians")

_log = logging.getLogger(__name__)


def read_sensors(
    section: Entry,
    defaults: Entry | None,
    known_ids: Collection[int],
    responses: Mapping[int, TargetResponse],
    preset: Preset,
    *,
    has_scene: bool = False,
) -> tuple[dict[str, SensorModel], dict[str, InputSettings]]:
    """Each sensor's model, and its input if it has one. `responses` are the targets' own."""
    shared = _values(defaults.mapping(SENSOR_KEYS), known_ids) if defaults else {}
    models, inputs, guessed = {}, {}, []
    for name, entry in _named(section).items():
        entries = entry.mapping(SENSOR_KEYS)
        own = _values(entries, known_ids)
        values = _merged(shared, own)
        if values.get("input") is not None:
            place = entries.get("input", entry)
            if construct(InputSettings, place, values["input"]).type in DETECTOR_TYPES:
                values.setdefault("kind", "detector")
            suited = preset.inputs.get(values.get("kind", "points"), {})
            inputs[name] = construct(InputSettings, place, {**suited, **values["input"]})
            values["mask"] = inputs[name].mask
            values["is_camera"] = inputs[name].camera_info_topic is not None
        elif not values.keys() & {"noise", *_POLAR}:
            guessed.append(name)
        if values.get("kind") == "detector":
            if own.get("target_rate") is not None:
                raise entries["target_rate"].error(
                    "is for sensors of kind points; give a detector's detection_probability"
                )
            values["target_rate"] = None
        values["responses"] = _overlaid(responses, shared.get("responses"), own.get("responses"))
        models[name] = _model(entry, values)
        _check_origin(entry, models[name])
        if name in inputs and not has_scene:  # a scene starts the sensor at its position
            _report_unused_pose(entry, models[name], inputs[name], own)
    if guessed:
        _log.warning(
            "%s: no noise_sigma is given for %s; %g m is assumed",
            *(section.source, ", ".join(guessed), DEFAULT_NOISE_SIGMA),
        )
    return models, inputs


def read_response(entries: Mapping[str, Entry]) -> TargetResponse:
    rate = read_fields(TargetResponse, entries).get("target_rate")
    return TargetResponse(rate, _noise(entries))


def _named(section: Entry) -> dict[str, Entry]:
    entries = section.mapping()
    if not entries:
        raise section.error("must name at least one sensor")
    if len(entries) > MAX_SENSORS:
        raise section.error(f"has {len(entries)} sensors, more than the limit of {MAX_SENSORS}")
    for name, entry in entries.items():
        if name == CENTRE:
            raise entry.error("is the name of the centralised tracker; choose another")
        if len(name) > MAX_NAME_LENGTH:
            raise entry.error(f"is a name longer than the limit of {MAX_NAME_LENGTH} characters")
        if not re.fullmatch(r"(?!.*__)[A-Za-z_][A-Za-z0-9_]*", name):
            raise entry.error(
                "is a name that ROS forbids: use letters, digits and single underscores, "
                "and no digit first"
            )
    return entries


def _values(entries: Mapping[str, Entry], known_ids: Collection[int]) -> dict[str, Any]:
    """What one mapping of sensor keys says, checked but not yet joined with the defaults."""
    values = read_fields(SensorModel, {key: entries[key] for key in _PLAIN if key in entries})
    if (noise := _noise(entries)) is not None:
        values["noise"] = noise
    for key, entry in entries.items():
        if key == "position":
            values[key] = read_point(entry)
        elif key == "yaw":
            values[key] = entry.number(_YAW)
        elif key in _POLAR:
            if noise is not None:
                raise entry.error("cannot stand beside noise_sigma or noise_covariance")
            values[key] = entry.number(SIGMA)
        elif key in ("area", "view"):
            values[key] = None if entry.is_null else read_view(entry)
        elif key == "origin":
            values[key] = None if entry.is_null else _origin(entry)
        elif key == "class_names":
            values[key] = {} if entry.is_null else _class_names(entry)
        elif key == "responses":
            values[key] = _responses(entry, known_ids)
        elif key == "input":
            values[key] = None if entry.is_null else _input(entry)
    return values


def _class_names(entry: Entry) -> dict[str, str]:
    """By the detector's number or word: from a mapping, or from a list that counts from 0."""
    if not (entry.is_list or entry.is_mapping):
        raise entry.expected("names by number, such as {0: person, 2: car}, or a list of names")
    items = {str(n): e for n, e in enumerate(entry.items())} if entry.is_list else entry.mapping()
    names = {}
    for key, item in items.items():
        name = names[str(int(key)) if _NUMBER.fullmatch(key) else key] = item.text().strip()
        if _NUMBER.fullmatch(name):
            raise item.error("is a number, which is no name; write it first, as in {0: person}")
        # Naming twice must change nothing: a scan is named by its sensor and by its tracker.
        if cause := class_defect(name) or (name != key and name in items and "it is renamed too"):
            raise item.error(f"cannot be used: {cause}")
    return names


def _origin(entry: Entry) -> Pose | str:
    forms = f"[x, y, yaw], or {UNKNOWN}"
    if entry.is_list:
        x, y, yaw = entry.items(3, forms)
        return Pose(x.number(COORDINATE), y.number(COORDINATE), yaw.number(_YAW))
    if entry.is_mapping or entry.text() != UNKNOWN:
        raise entry.expected(forms)
    return UNKNOWN


def _check_origin(entry: Entry, model: SensorModel) -> None:
    shapes = {"input.mask": next(iter(model.mask), None), "view": model.view, "area": model.area}
    for key, shape in shapes.items() if model.origin == UNKNOWN else ():
        if isinstance(shape, Polygon):
            other = "remove the mask" if key == "input.mask" else f"give `{key}` as {{max_range}}"
            raise entry.error(
                f"has `origin: {UNKNOWN}`, so its `{key}`, which is in the world frame, cannot be "
                f"placed; give the origin as [x, y, yaw], or {other}"
            )


def _report_unused_pose(
    entry: Entry, model: SensorModel, settings: InputSettings, own: Collection[str]
) -> None:
    is_set = {"position": any(model.pose[:2]), "yaw": bool(model.pose.yaw)}
    keys = [f"`{key}`" for key in is_set if is_set[key] or key in own]
    if keys and (settings.tf or settings.pose_topic):
        _log.warning(
            "%s: %s takes its pose from `%s`, and ignores %s; to say where the frame of those "
            "poses lies in the world, give `origin: [x, y, yaw]` or `origin: %s`",
            *(entry.place, entry.key, "tf" if settings.tf else "pose_topic"),
            *(" and ".join(keys), UNKNOWN),
        )


def _input(entry: Entry) -> dict[str, Any]:
    entries = entry.mapping(keys_of(InputSettings))
    mask = entries.pop("mask", None)
    return read_fields(InputSettings, entries, ANY) | ({"mask": read_mask(mask)} if mask else {})


def _merged(shared: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    values = {key: shared[key] for key in shared if not (key in _POLAR and "noise" in own)}
    values.update(own)
    if shared.get("input") and own.get("input") is not None:
        values["input"] = shared["input"] | own["input"]
    return values


def _model(entry: Entry, values: Mapping[str, Any]) -> SensorModel:
    fields = {key: values[key] for key in keys_of(SensorModel) if key in values}
    names = fields.get("class_names", {})
    for name in filter(
        ESCAPED_BYTE.search, (*(fields.get("classes") or ()), *names, *names.values())
    ):
        _log.warning("%s: the class %s %s", entry.place, quoted(name), NOT_UNICODE)
    fields["has_even_score"] = "even_score" in values
    fields.setdefault("noise", DEFAULT_NOISE_SIGMA**2 * np.eye(2))
    if polar := tuple(values[key] for key in _POLAR if key in values):
        if len(polar) == 1:
            raise entry.error("needs both range_sigma and bearing_sigma")
        fields.update(polar_noise=polar, noise=polar[0] ** 2 * np.eye(2))
    x, y = values.get("position", (0.0, 0.0))
    return construct(SensorModel, entry, fields | {"pose": Pose(x, y, values.get("yaw", 0.0))})


def _noise(entries: Mapping[str, Entry]) -> FloatArray | None:
    sigma, covariance = (entries.get(key) for key in _CARTESIAN)
    if covariance is None:
        return None if sigma is None else sigma.number(SIGMA) ** 2 * np.eye(2)
    if sigma is not None:
        raise covariance.error("cannot stand beside noise_sigma")
    form, within = "[[xx, xy], [xy, yy]]", Range(-(SIGMA.high**2), SIGMA.high**2)
    rows = [row.items(2, f"a row of {form}") for row in covariance.items(2, form)]
    matrix = np.array([[item.number(within) for item in row] for row in rows])
    if not math.isclose(matrix[0, 1], matrix[1, 0], rel_tol=1e-6):
        raise covariance.error("must be symmetric")
    least, most = np.linalg.eigvalsh(matrix)
    if least < max(SIGMA.low**2, 1e-12 * most):
        raise covariance.error("must be positive definite")
    return (matrix + matrix.T) / 2


def _responses(entry: Entry, known_ids: Collection[int]) -> dict[int, TargetResponse]:
    responses = {}
    for key, item in entry.mapping().items():
        if not re.fullmatch(r"[0-9]{1,16}", key) or int(key) not in known_ids:
            raise item.error(f"names target {quoted(key)}, which is not under known_targets")
        responses[int(key)] = read_response(item.mapping(RESPONSE_KEYS))
    return responses


def _overlaid(
    base: Mapping[int, TargetResponse], *layers: Mapping[int, TargetResponse] | None
) -> Mapping[int, TargetResponse]:
    for layer in filter(None, layers):
        base = dict(base)
        for target, response in layer.items():
            given = {key: value for key, value in vars(response).items() if value is not None}
            base[target] = replace(base.get(target, response), **given)
    return base
