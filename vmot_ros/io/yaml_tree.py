"""YAML as a tree of entries that know their key and line.

Scalars stay text until the reader says which type it wants. So `1e2` is a number where one is
meant, and a sensor may be called `no` or `on`.
"""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import yaml

from vmot_ros.errors import InputError
from vmot_ros.io.text import quoted, suggestion

MAX_VALUES = 1_000_000  # with every alias expanded
MAX_DEPTH = 32

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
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


class _Node(NamedTuple):
    value: Any  # None, text, a list of nodes, or a dict of nodes
    line: int
    size: int = 1


@dataclass(frozen=True)
class Entry:
    """One value of a document. Each method reads it as one type, or raises an InputError."""

    source: str
    key: str  # the whole way from the root, as in sensors.s00.position[1]
    node: _Node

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


def parse(text: str, source: str) -> Entry:
    """The root of the one document in `text`."""
    text = text.replace("\xa0", " ")  # pasted from a web page, and looks the same
    builder = _Builder(source, yaml.parse(text, Loader=_PARSER))
    try:
        documents = [node for node in builder.documents() if node.value is not None]
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = error.problem or "unreadable"
        if error.context and error.context_mark and error.context_mark.line + 1 != line:
            cause += f" {error.context} from line {error.context_mark.line + 1}"
        if re.match(r" *\t", "".join(text.split("\n")[line - 1 : line])):
            cause = "it is indented with a tab; use spaces"
        raise InputError(f"{source}, line {line}: is not valid YAML: {cause}") from error
    except yaml.YAMLError as error:
        raise InputError(f"{source}: is not valid YAML: {str(error).splitlines()[0]}") from error
    if not documents:
        raise InputError(f"{source}: is empty")
    if len(documents) > 1:
        raise builder.error(documents[1].line, "a second YAML document begins; give one")
    return Entry(source, "", documents[0])


class _Builder:
    """Joins a parser's events into nodes. An alias is counted, and never copied."""

    def __init__(self, source: str, events: Iterator[Any]) -> None:
        self._source = source
        self._events = events
        self._anchors: dict[str, _Node] = {}
        self._values = 0

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._source}, line {line}: {cause}")

    def documents(self) -> Iterator[_Node]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                yield self._node(event, 0)

    def _node(self, event: Any, depth: int) -> _Node:
        line, before = event.start_mark.line + 1, self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self.error(line, f"*{event.anchor} refers to no anchor that ends before it")
            node = self._anchors[event.anchor]
            self._count(node.size, line)
            return node
        self._count(1, line)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", event.tag):
            raise self.error(line, f"the tag {quoted(event.tag)} is not supported")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif depth >= MAX_DEPTH:
            raise self.error(line, f"values are nested deeper than the limit of {MAX_DEPTH}")
        else:
            value = []
            while not isinstance(child := next(self._events), yaml.CollectionEndEvent):
                value.append(self._node(child, depth + 1))
            if isinstance(event, yaml.MappingStartEvent):
                value = self._mapping(value)
        node = _Node(value, line, self._values - before)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self.error(line, f"the YAML expands beyond the limit of {MAX_VALUES:,} values")

    def _mapping(self, children: list[_Node]) -> dict[str, _Node]:
        own: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        for key, node in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self.error(key.line, "a key must be a word")
            if key.value == "<<":
                for other in node.value if isinstance(node.value, list) else [node]:
                    if not isinstance(other.value, dict):
                        raise self.error(key.line, "<< merges only mappings")
                    merged = other.value | merged
            elif key.value in own:
                first = own[key.value].line
                raise self.error(key.line, f"the key {quoted(key.value)} repeats line {first}")
            else:
                own[key.value] = node._replace(line=key.line)
        return merged | own
