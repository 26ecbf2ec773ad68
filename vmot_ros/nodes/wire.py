"""A neighbour's message, read straight from its serialized form.

This is the hottest path of a live network. rclpy would build a Python message and copy each array
into it; here the arrays are views of the bytes received.
"""

import struct
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.msg import OmegaStatistics
from vmot_ros.network.message import Message, Protocol

_CODES = {
    "boolean": "?",
    "uint8": "B",
    "uint16": "H",
    "uint32": "I",
    "int64": "q",
    "double": "d",
    "string": "B",
}
_SCALAR, _TEXT, _ARRAY = range(3)


def _layout(order: str) -> list[tuple]:
    """For each field: its name, form, element size, reader, and value when it has no element."""
    fields = []
    for name, kind in OmegaStatistics.get_fields_and_field_types().items():
        element = kind.removeprefix("sequence<").removesuffix(">")
        form = _TEXT if kind == "string" else _SCALAR if kind == element else _ARRAY
        code = order + _CODES[element]
        read = struct.Struct(code if form == _SCALAR else order + "I").unpack_from
        fields.append((name, form, struct.calcsize(code), read, np.empty(0, code)))
    return fields


_LAYOUTS = {b"\0\0": _layout(">"), b"\0\1": _layout("<")}  # by the header: plain CDR's two orders


def read_omega(serialized: bytes) -> Message:
    """Checks only that the fields are all there: the Agent judges the content."""
    data, at = serialized[4:], 0  # CDR aligns each number to its size, counted from here
    values: dict[str, Any] = {}
    try:
        for name, form, size, read, empty in _LAYOUTS[serialized[:2]]:
            if form == _SCALAR:
                at += -at % size
                (values[name],) = read(data, at)
                at += size
                continue
            at += -at % 4 + 4
            (count,) = read(data, at - 4)
            if form == _TEXT:
                values[name] = data[at : at + count - 1].decode()
            elif count:
                at += -at % size
                array = np.frombuffer(data, empty.dtype, count, at)
                values[name] = array if array.dtype.isnative else array.astype(empty.dtype.char)
            else:
                values[name] = empty
            at += count * size
    except (KeyError, ValueError, struct.error) as error:
        raise InputError("the message is not an OmegaStatistics of this version") from error
    return Message(protocol=Protocol._make(map(values.pop, Protocol._fields)), **values)
