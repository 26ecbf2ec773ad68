"""A neighbour's message, read straight from its serialized form.

This is the hottest path of a live network. rclpy would build a Python message and copy each array
into it; here the arrays are views of the bytes received. In the paper's scene, whose 20 nodes read
4,800 messages an update, that saves about 9% of their processor time from scan to tracks.
"""

import struct
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.msg import OmegaStatistics
from vmot_ros.network.rounds.message import Message
from vmot_ros.network.settings import Terms

_CODES = {
    "boolean": "?",
    "uint8": "B",
    "uint16": "H",
    "uint32": "I",
    "int64": "q",
    "double": "d",
    "string": "B",
}
_ORDERS = {b"\0\0": ">", b"\0\1": "<"}  # by the header: plain CDR's two byte orders
_FIELDS = OmegaStatistics.get_fields_and_field_types()
_MOST_LAYOUTS = 64


class _Layout:
    """Where the fields of one message lie, and so of all whose strings and arrays are as long."""

    def __init__(self, header: bytes, data: bytes) -> None:
        order = _ORDERS[header]
        self._names: list[str] = []  # of the scalars and strings
        self._arrays: list[tuple[str, np.dtype, int, int]] = []
        self._empty: dict[str, Any] = {}
        scalars = counts = order  # two formats, each of which skips what the other reads
        for name, kind in _FIELDS.items():
            element = kind.removeprefix("sequence<").removesuffix(">")
            code, at = _CODES[element], struct.calcsize(scalars)
            size = struct.calcsize(order + code)
            if element == kind != "string":
                scalars += f"{-at % size}x{code}"  # CDR aligns each number to its size
                self._names.append(name)
                continue
            at += -at % 4
            (count,) = struct.unpack_from(order + "I", data, at)
            counts += f"{at - struct.calcsize(counts)}xI"
            at += 4 + (-(at + 4) % size if count else 0)
            scalars += f"{at - struct.calcsize(scalars)}x"
            if kind == "string":
                scalars += f"{count - 1}sx"
                self._names.append(name)
            elif count:
                scalars += f"{count * size}x"
                self._arrays.append((name, np.dtype(order + code), count, at))
            else:
                self._empty[name] = np.empty(0, code)
        self._read_scalars = struct.Struct(scalars).unpack_from
        self._read_counts = struct.Struct(counts).unpack_from
        self._counts = self._read_counts(data)

    def fits(self, data: bytes) -> bool:
        return self._read_counts(data) == self._counts

    def read(self, data: bytes) -> Message:
        values: dict[str, Any] = dict(zip(self._names, self._read_scalars(data), strict=True))
        values["sender"], values["fusion"] = values["sender"].decode(), values["fusion"].decode()
        for name, dtype, count, at in self._arrays:
            array = np.frombuffer(data, dtype, count, at)
            values[name] = array if dtype.isnative else array.astype(dtype.char)
        return Message(protocol=Terms(*map(values.pop, Terms._fields)), **values, **self._empty)


_layouts: dict[tuple[bytes, int], _Layout] = {}


def read_omega(serialized: bytes) -> Message:
    """The message in these bytes. Only its layout is checked: the Agent judges the content."""
    header, data = serialized[:2], serialized[4:]
    try:
        layout = _layouts.get((header, len(data)))
        if layout is None or not layout.fits(data):
            if len(_layouts) >= _MOST_LAYOUTS:
                _layouts.clear()
            layout = _layouts[header, len(data)] = _Layout(header, data)
        return layout.read(data)
    except (KeyError, ValueError, struct.error) as error:
        raise InputError("the message is not an OmegaStatistics of this version") from error
