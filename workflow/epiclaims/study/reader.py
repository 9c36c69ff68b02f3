"""YAML to plain data, remembering where each key and value stands.

Scalars stay text, as in YAML 1.2's failsafe schema, and the study schema gives them their
types. So `no` and `on` are names, `1e-3` is a number, and `0.50` keeps its last digit.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import yaml

from epiclaims import limits
from epiclaims.errors import InputError, Place

Key = str | int
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
# Spaces, invisible marks and a look-alike of mu that come with text pasted from a document.
_PASTED = {
    **dict.fromkeys([0x85, 0xA0, *range(0x2000, 0x200B), 0x2028, 0x2029, 0x202F, 0x3000], " "),
    **dict.fromkeys([0xAD, 0x200B, 0x2060, 0xFEFF], ""),
    ord("µ"): "μ",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")
_BACKSLASH = "a backslash is special between double quotes: use 'single quotes'"
_TOO_DEEP = f"nested deeper than the limit of {limits.YAML_DEPTH} levels"
_COLON = re.compile(r"\s*:")
_FENCE = re.compile(r"^```\w* *$", flags=re.MULTILINE)
_MASKS = "\ufdd0\ufdd1\ufdd2"  # Unicode keeps these for a program's own use
_MASK, _UNMASK = str.maketrans(",[]", _MASKS), str.maketrans(_MASKS, ",[]")


@dataclass
class _Node:
    start: tuple[int, int]
    end: tuple[int, int]
    value: Any = None
    keys: dict[Key, _Node] = field(default_factory=dict)
    children: dict[Key, _Node] = field(default_factory=dict)
    values: int = 1
    characters: int = 0
    depth: int = 0
    plain: bool = False


@dataclass(frozen=True)
class Source:
    """A parsed file. Paths into it are sequences of keys and list positions."""

    file: str
    lines: list[str]
    root: _Node

    @property
    def data(self) -> Any:
        return self.root.value

    def at(self, *path: Key) -> Place:
        """Where the value at `path` stands, or else the nearest key above it."""
        key, node, whole = self._descend(path)
        return self.place(node if whole and node.value and not node.children else key)

    def key(self, *path: Key) -> Place:
        return self.place(self._descend(path)[0])

    def _descend(self, path: tuple[Key, ...]) -> tuple[_Node, _Node, bool]:
        key = node = self.root
        for step in path:
            if step not in node.children:
                return key, node, False
            key, node = node.keys.get(step, node.children[step]), node.children[step]
        return key, node, True

    def place(self, node: _Node) -> Place:
        (line, column), (end_line, end_column) = node.start, node.end
        line = min(line, len(self.lines) - 1)
        text = self.lines[line]
        width = (end_column if end_line == line else len(text)) - column
        return Place(self.file, line + 1, text, column, width)


def parse(text: str, file: str) -> Source:
    text = _tidy(text, file)
    empty = Source(file, text.split("\n"), _Node((0, 0), (0, 0)))
    try:
        root = _Builder(yaml.parse(_masked(text), _Loader), empty).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, empty) from None
    except yaml.YAMLError:
        found = _CONTROL.search(text)
        line = text.count("\n", 0, found.start()) + 1 if found else 0
        raise InputError("a control character is not allowed here", Place(file, line)) from None
    return Source(file, empty.lines, root)


def _tidy(text: str, file: str) -> str:
    text = _FENCE.sub("", text.translate(_PASTED)).rstrip("\x1a")
    # Composing takes time that grows as the square of the accents on one letter.
    for run in re.finditer(r"[^\x00-\u02ff]{100}", text):
        if all(unicodedata.category(c).startswith("M") for c in run[0]):
            place = Place(file, text.count("\n", 0, run.start()) + 1)
            raise InputError("more than the limit of 100 accents on one letter", place)
    return unicodedata.normalize("NFC", text)


def _masked(text: str) -> str:
    """Inside `{…}` and `[…]`, YAML would end a value at the comma of `mod(t, 7)` and the `[` of
    `I[old]`. Those are hidden from it, and put back in each value."""

    def within_brackets(stretch: re.Match[str]) -> str:
        characters, commas = list(stretch[0]), list[list[int]]()
        for sign in re.finditer("[(),]", stretch[0]):
            if sign[0] == "(":
                commas.append([])
            elif commas and sign[0] == ",":
                commas[-1].append(sign.start())
            elif commas:
                for index in commas.pop():
                    characters[index] = _MASKS[0]
        return "".join(characters)

    text = re.sub(r"(?<=\w)(\[[\w ,.+<–-]{1,90}\])+", lambda m: m[0].translate(_MASK), text)
    return re.sub(r"\([^{}\[\]:\"#\n]+", within_brackets, text)


def _syntax_error(error: yaml.MarkedYAMLError, source: Source) -> InputError:
    problem = error.problem or "unreadable"
    unclosed = "end of stream" in problem or "expected ':'" in problem or "','" in problem
    mark = (error.context_mark if unclosed else None) or error.problem_mark
    position = (mark.line, mark.column) if mark else (0, 0)
    place = source.place(_Node(position, position))
    if "nesting depth" in problem:
        return InputError(_TOO_DEEP, place)
    if re.match(r"[ -]*\t", place.text) or re.search(r"\btab\b", problem):
        fixed = place.text.replace("\t", "  ")
        return InputError("YAML can't be indented with a tab", place, f"use spaces: '{fixed}'")
    hint = "check the indentation, and put quotes around text that holds ': ' or starts with a sign"
    if unclosed:
        hint = "a bracket or quote may be left open, or a space missing after a colon"
    elif "escape" in problem or "hexdecimal" in problem:
        hint = _BACKSLASH
    return InputError(f"this is not valid YAML: {problem}", place, hint)


class _Builder:
    def __init__(self, events: Iterator[Any], source: Source) -> None:
        self.events = events
        self.source = source
        self.anchors: dict[str, _Node] = {}

    def fail(self, cause: str, node: _Node, hint: str = "") -> InputError:
        return InputError(cause, self.source.place(node), hint)

    def document(self) -> _Node:
        root = self.source.root
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                node = self.node(next(self.events), 0)
                if root.value is None:
                    root = node
                elif node.value is not None:
                    raise self.fail("a file holds one YAML document", node, "remove the '---'")
        return root

    def node(self, event: Any, depth: int) -> _Node:
        start, end = event.start_mark, event.end_mark
        node = _Node((start.line, start.column), (end.line, end.column))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                hint = "put quotes around text that starts with *"
                raise self.fail(f"the alias *{event.anchor} has no anchor before it", node, hint)
            target = self.anchors[event.anchor]
            self.check_depth(depth + target.depth, node)
            return target
        self.check_depth(depth, node)
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool)", event.tag):
            raise self.fail("YAML tags are not allowed", node, "quote text that starts with !")
        if isinstance(event, yaml.ScalarEvent):
            node.plain = not event.style
            node.value = (
                None if node.plain and event.value in _NULLS else event.value.translate(_UNMASK)
            )
            node.characters = len(event.value)
            if not node.plain and _CONTROL.search(event.value):
                raise self.fail("a control character is not allowed here", node, _BACKSLASH)
        else:
            items = self.items(node, depth)
            if isinstance(event, yaml.SequenceStartEvent):
                self.sequence(node, items, bool(event.flow_style))
            else:
                self.mapping(node, items, bool(event.flow_style))
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def check_depth(self, depth: int, node: _Node) -> None:
        if depth > limits.YAML_DEPTH:
            raise self.fail(_TOO_DEEP, node)

    def items(self, parent: _Node, depth: int) -> list[_Node]:
        items = []
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            item = self.node(event, depth + 1)
            items.append(item)
            parent.values += item.values
            parent.characters += item.characters
            parent.depth = max(parent.depth, item.depth + 1)
            if parent.values > limits.YAML_VALUES or parent.characters > limits.YAML_CHARACTERS:
                raise self.fail(
                    f"with aliases expanded, the file passes the limit of {limits.YAML_VALUES:,} "
                    f"values or {limits.YAML_CHARACTERS:,} characters",
                    parent,
                )
        return items

    def sequence(self, node: _Node, items: list[_Node], inline: bool) -> None:
        if inline:
            pairs = list(pairwise(items))
            spaced = any(a.end[0] == b.start[0] and not _touching(a, b) for a, b in pairs)
            for left, right in pairs:
                if spaced or re.fullmatch(r"0\d+", str(right.value)) or ";" in str(right.value):
                    self.refuse_decimal_comma(left, right)
        node.children = dict(enumerate(items))
        node.value = [item.value for item in items]

    def mapping(self, node: _Node, items: list[_Node], inline: bool) -> None:
        merged: list[_Node] = []
        for index in range(0, len(items), 2):
            key, value = items[index : index + 2]
            if inline and index and value.value is None and value.start[1] <= key.end[1] + 1:
                self.refuse_fragment(items[index - 1], key)
            if key.value == "sweep":
                self.refuse_lone_decimals(value)
            if not isinstance(key.value, str):
                raise self.fail("a key must be a name", key, "quote text that starts with { or [")
            if key.value == "<<" and key.plain:
                merged += value.children.values() if isinstance(value.value, list) else [value]
            elif key.value in node.children:
                first = node.keys[key.value].start[0] + 1
                raise self.fail(f"duplicate key '{key.value}'", key, f"also on line {first}")
            else:
                node.keys[key.value], node.children[key.value] = key, value
        for other in merged:
            if not isinstance(other.value, dict):
                raise self.fail("'<<' merges mappings only", other)
        if merged:
            layers = [*reversed(merged), node]
            node.keys = {name: key for layer in layers for name, key in layer.keys.items()}
            node.children = {name: v for layer in layers for name, v in layer.children.items()}
        node.value = {name: child.value for name, child in node.children.items()}

    def refuse_fragment(self, before: _Node, key: _Node) -> None:
        """In `{a: First, second}` YAML sees a key, `second`, that has no value."""
        text = self.source.lines[key.end[0]]
        if before.plain and not _COLON.match(text, key.end[1]):
            self.refuse_decimal_comma(before, key)
            if ":" not in str(key.value):
                hint = f'put it in quotes: "{before.value}, {key.value}"'
                raise self.fail("a comma inside {…} splits this value in two", before, hint)

    def refuse_lone_decimals(self, sweep: _Node) -> None:
        """`[0,5]` is a fair pair of bounds, but as a sweep it may well be one value."""
        for values in sweep.children.values():
            if isinstance(values.value, list) and len(values.value) == 2 and values.value[0] == "0":
                self.refuse_decimal_comma(*values.children.values())

    def refuse_decimal_comma(self, left: _Node, right: _Node) -> None:
        if not _touching(left, right):
            return
        a, b = str(left.value)[-60:], str(right.value)[:60]
        if re.search(r"(?<![\w.])\d+$", a) and re.match(r"\d+(?![.\d])", b):
            hint = f"write {a}.{b} for a decimal"
            hint += f", {a}{b} if the comma marks thousands" if re.match(r"\d{3}\b", b) else ""
            hint += f", or '{a}, {b}' for two values"
            raise self.fail(f"the comma in '{a},{b}' splits it into two values", left, hint)


def _touching(left: _Node, right: _Node) -> bool:
    """Whether nothing but a comma stands between two plain scalars."""
    return left.plain and right.plain and right.start == (left.end[0], left.end[1] + 1)
