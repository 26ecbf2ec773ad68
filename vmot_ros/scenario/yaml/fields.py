"""Settings classes filled from YAML: a field's name is its key, and its type says how to read."""

import dataclasses
import functools
import math
import types
from collections.abc import Collection, Mapping
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_COORDINATE, MAX_POINTS, MAX_TIME, MAX_TRACKS
from vmot_ros.scenario.yaml.entry import ANY, Entry, Range
from vmot_ros.text import quoted, suggestion

T = TypeVar("T")

COORDINATE = Range(-MAX_COORDINATE, MAX_COORDINATE)
SIGMA = Range(1e-6, 1e6)
TIME = Range(-MAX_TIME, MAX_TIME)
INTERVAL = Range(1e-4, 1e6)
IDENTIFIER = Range(0, 2**53 - 1)
AMOUNT = Range(0, 1e9)
_SHARE = Range(0, 1, hint="; it is a share, where 1 is 100%")
_OPEN_SHARE = Range(0, 1 - 1e-6, excludes_low=True)
_SPAN = Range(0, math.inf)

# By key. A number whose key is not here is an AMOUNT.
_RANGES = {
    **dict.fromkeys(("position", "velocity", "waypoints", "area", "start_area"), COORDINATE),
    **dict.fromkeys(("loss", "repeat", "outage", "min_score"), _SHARE),
    **dict.fromkeys(("confirm_probability", "even_score"), _OPEN_SHARE),
    **dict.fromkeys(("detection_probability", "link_uptime"), _SHARE._replace(excludes_low=True)),
    **dict.fromkeys(
        ("deadline", "lag", "birth_rate", "max_range"), AMOUNT._replace(excludes_low=True)
    ),
    **dict.fromkeys(("duration", "lifetime"), _SPAN._replace(excludes_low=True)),
    **dict.fromkeys(("coast_time", "memory_time", "exit_time"), _SPAN),
    **dict.fromkeys(("target_rate", "clutter_rate"), Range(0, MAX_POINTS)),
    "start": TIME,
    "end": ANY,
    "half_angle": Range(0, 3.15, excludes_low=True, hint="; angles are in radians"),
    **dict.fromkeys(("position_sigma", "position_drift", "body_radius"), Range(0, 1e6)),
    **dict.fromkeys(("yaw_sigma", "yaw_drift"), Range(0, 3.15, hint="; angles are in radians")),
    **dict.fromkeys(("pose_error", "by"), COORDINATE),
    "time": TIME,
    "min_quality": Range(-AMOUNT.high, AMOUNT.high),
    "burst": Range(1, AMOUNT.high),
    "interval": INTERVAL,
    **dict.fromkeys(("phase", "offset"), TIME),
    "seed": IDENTIFIER,
    "targets": Range(0, MAX_TRACKS),
}

_hints = functools.cache(get_type_hints)


def keys_of(cls: type, without: Collection[str] = ()) -> list[str]:
    return [f.name for f in dataclasses.fields(cls) if f.init and f.name not in without]


def read_fields(
    cls: type, entries: Mapping[str, Entry], within: Range | None = None
) -> dict[str, Any]:
    """The values of those entries that are fields of `cls`. `within` overrides each key's range."""
    hints = _hints(cls)
    return {
        key: _convert(entry, hints[key], within or _RANGES.get(key, AMOUNT))
        for key, entry in entries.items()
        if key in hints
    }


def construct(cls: type[T], entry: Entry, values: Mapping[str, Any]) -> T:
    """`cls(**values)`, with its own complaints placed at `entry`."""
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        optional = field.default is not field.default_factory  # else both are MISSING
        if field.init and not optional and field.name not in values:
            raise entry.error(f'lacks the key "{field.name}"')
    if values.get("start") is not None and values.get("end", math.inf) <= values["start"]:
        raise entry.error("must have its end after its start")
    try:
        return cls(**values)
    except InputError as error:
        raise InputError(f"{entry.place}: {entry.key}: {error}") from error


def read_settings(cls: type[T], entry: Entry) -> T:
    return construct(cls, entry, read_fields(cls, entry.mapping(keys_of(cls))))


def check_sensor(entry: Entry, name: str, sensors: Collection[str]) -> str:
    if name not in sensors:
        hint = suggestion(name, sensors)
        raise entry.error(f"names sensor {quoted(name)}, which is not under sensors{hint}")
    return name


def _convert(entry: Entry, hint: Any, within: Range) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        return _convert_union(entry, arguments, within)
    if origin is Literal:
        return entry.choice(arguments)
    if origin is tuple and arguments[-1] is ...:
        return tuple(_convert(item, arguments[0], within) for item in entry.items())
    if origin is tuple:
        items = entry.items(len(arguments), f"a list of {len(arguments)}")
        return tuple(_convert(*pair, within) for pair in zip(items, arguments, strict=True))
    if dataclasses.is_dataclass(hint):
        return read_settings(hint, entry)  # type: ignore[arg-type]
    if hint in (float, int):
        return entry.number(within) if hint is float else entry.integer(within)
    return {bool: entry.flag, str: entry.text}[hint]()


def _convert_union(entry: Entry, options: tuple[Any, ...], within: Range) -> Any:
    if entry.is_null and type(None) in options:
        return None
    errors = []
    # Any scalar reads as text, so text is tried last.
    for option in sorted(options, key=lambda option: option is str):
        if option is not type(None):
            try:
                return _convert(entry, option, within)
            except InputError as error:
                errors.append(error)
    raise errors[0]
