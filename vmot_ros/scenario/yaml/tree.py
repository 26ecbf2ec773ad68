"""YAML text as a tree of nodes, with the limits on its size kept while it is read.

`yaml.compose` builds the whole tree before anything can be checked: 4 MB of values take it 600 MB,
and deep nesting crashes its C version in PyYAML 6.0. It also leaves aliases uncounted, `<<`
unmerged and repeated keys unnoticed. So only PyYAML's parser is used.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from vmot_ros.errors import InputError
from vmot_ros.text import quoted

MAX_VALUES = 1_000_000  # with every alias expanded
MAX_DEPTH = 32

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


class Node(NamedTuple):
    """One value of a YAML document, and the line on which it stands."""

    value: Any  # None, text, a list of nodes, or a dict of nodes
    line: int
    size: int = 1  # its values, with every alias expanded


def compose(text: str, source: str) -> Node:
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
    return documents[0]


class _Builder:
    """Joins a parser's events into nodes. An alias is counted, and never copied."""

    def __init__(self, source: str, events: Iterator[Any]) -> None:
        self._source = source
        self._events = events
        self._anchors: dict[str, Node] = {}
        self._values = 0

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._source}, line {line}: {cause}")

    def documents(self) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                yield self._node(event, 0)

    def _node(self, event: Any, depth: int) -> Node:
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
        node = Node(value, line, self._values - before)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self.error(line, f"the YAML expands beyond the limit of {MAX_VALUES:,} values")

    def _mapping(self, children: list[Node]) -> dict[str, Node]:
        own: dict[str, Node] = {}
        merged: dict[str, Node] = {}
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
