"""The values of a YAML document, each of which knows its key and line, and is read as one type.

Scalars stay text until the reader says which type it wants. So `1e2` is a number where one is
meant, and a sensor may be called `no` or `on`.
"""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from vmot_ros.errors import InputError
from vmot_ros.scenario.yaml.tree import Node, compose
from vmot_ros.text import quoted, suggestion

_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


class Range(NamedTuple):
    """The numbers that a key accepts."""

    low: float
    high: float
    excludes_low: bool = False
    hint: str = ""

    def violation(self, value: float) -> str | None:
        if value < self.low or (self.excludes_low and value == self.low):
            if self.excludes_low:
                return f"must be above {self.low:g}"
            return f"must be at least {self.low:g}" if self.low else "must be 0 or more"
        return f"must be at most {self.high:g}" if value > self.high else None


ANY = Range(-math.inf, math.inf)


@dataclass(frozen=True)
class Entry:
    """One value of a document. Each method reads it as one type, or raises an InputError."""

    source: str
    key: str  # the whole way from the root, as in sensors.s00.position[1]
    node: Node

    @property
    def is_null(self) -> bool:
        return self.node.value is None

    @property
    def is_list(self) -> bool:
        return isinstance(self.node.value, list)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node.value, dict)

    @property
    def place(self) -> str:
        return f"{self.source}, line {self.node.line}"

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {self.key or 'the file'} {cause}")

    def expected(self, what: str, hint: str = "") -> InputError:
        value = self.node.value
        if isinstance(value, str):
            found = quoted(value)
        elif self.is_list:
            found = f"a list of {len(value)}"
        else:
            found = "empty" if value is None else "a mapping"
        return self.error(f"must be {what}, not {found}{hint}")

    def mapping(
        self, allowed: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, "Entry"]:
        """The entries under each key. A key with nothing after it is an empty mapping."""
        if not (self.is_mapping or self.is_null):
            raise self.expected("a mapping of keys to values")
        prefix = f"{self.key}." if self.key else ""
        entries = {}
        for key, node in (self.node.value or {}).items():
            shown = key if re.fullmatch(r"[\w-]{1,40}", key) else quoted(key)
            entries[key] = entry = Entry(self.source, prefix + shown, node)
            if allowed is not None and key not in allowed:
                hint = suggestion(key, allowed) or f"; the keys here are {', '.join(allowed)}"
                raise entry.error(f"is not a known key{hint}")
        for key in required:
            if key not in entries:
                raise self.error(f'lacks the key "{key}"')
        return entries

    def items(self, length: int | None = None, what: str = "a list") -> list["Entry"]:
        nodes = [] if self.is_null else self.node.value
        if not isinstance(nodes, list) or length not in (None, len(nodes)):
            raise self.expected(what)
        return [Entry(self.source, f"{self.key}[{i}]", node) for i, node in enumerate(nodes)]

    def text(self) -> str:
        if not isinstance(self.node.value, str):
            raise self.expected("text")
        return self.node.value

    def choice(self, options: Collection[str]) -> str:
        word = self.node.value if isinstance(self.node.value, str) else ""
        if word not in options:
            raise self.expected(f"one of {', '.join(options)}", suggestion(word, options))
        return word

    def flag(self) -> bool:
        word = self.node.value.lower() if isinstance(self.node.value, str) else ""
        if word not in _FLAGS:
            raise self.expected("true or false")
        return _FLAGS[word]

    def number(self, within: Range = ANY) -> float:
        word = self.node.value if isinstance(self.node.value, str) else ""
        try:
            value = float(word.lower().replace(".inf", "inf").replace("−", "-"))
        except ValueError:
            value = math.nan
        if math.isnan(value):
            comma = re.fullmatch(r"-?\d+,\d+", word)
            raise self.expected("a number", "; write a decimal point" if comma else "")
        if cause := within.violation(value):
            raise self.error(f"{cause}, not {word.strip()}{within.hint}")
        return value

    def integer(self, within: Range = ANY) -> int:
        if not (value := self.number(within)).is_integer():
            raise self.expected("a whole number")
        return int(value)


def root_entry(text: str, source: str) -> Entry:
    """The one document in `text`. `source` stands for the file's name in messages."""
    return Entry(source, "", compose(text, source))
