"""Reading a written chapter into sections of pandoc's syntax tree.

No renderer sees the file itself, as it may come from a stranger. `prose` writes out again the
little that a chapter may hold.
"""

from __future__ import annotations

import json
import re
import subprocess
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from epiclaims import limits
from epiclaims.errors import InputError, Place
from epiclaims.files import read_text
from epiclaims.report.renderers import RenderError, read_with_pandoc

Node = dict[str, Any]

# While pandoc reads the text, each shortcode stands as its number between two private-use signs.
TOKEN = re.compile("\ue000([0-9]+)\ue001")
_SHORTCODE = re.compile(r"\{\{<[ \t]*(\w*)(.*?)(>\}\}|$)")
_CELL = re.compile(r"(```|~~~)[ \t]*\{[^.]")
_LEFT_OUT = (
    "auto_identifiers", "definition_lists", "example_lists", "grid_tables", "implicit_figures",
    "implicit_header_references", "latex_macros", "line_blocks", "multiline_tables", "native_divs",
    "native_spans", "pandoc_title_block", "raw_html", "raw_tex", "simple_tables", "task_lists",
    "yaml_metadata_block",
)  # fmt: skip


@dataclass(frozen=True)
class Shortcode:
    kind: str
    """`include` or `var`."""
    target: str
    place: Place


@dataclass
class Section:
    """A `#` or `##` heading and what follows it. The opening may lack its heading."""

    heading: Node | None
    blocks: list[Node] = field(default_factory=list)


class Chapter:
    def __init__(self, path: Path) -> None:
        self.file = str(path)
        text = unicodedata.normalize("NFC", read_text(path, limits.CHAPTER_BYTES))
        self.lines = _without_comments(re.sub("[\ue000\ue001]", "", text)).split("\n")
        self.shortcodes: list[Shortcode] = []
        self._refuse_front_matter()
        marked = "\n".join(self._mark(number) for number in range(len(self.lines)))
        self.sections = self._split(self._parse(marked))

    def find(self, *needles: str) -> Place:
        """The first line that shows a needle, trying each in turn: pandoc keeps no positions."""
        for needle in filter(None, needles):
            for number, line in enumerate(self.lines):
                if needle in line:
                    return Place(self.file, number + 1, line, line.index(needle), len(needle))
        return Place(self.file)

    def formula_at(self, latex: str) -> Place | None:
        """Where the chapter has this formula, however it is spaced."""
        trees = [[section.heading, section.blocks] for section in self.sections]
        for written in (node["c"][1] for node in nodes(trees) if node["t"] == "Math"):
            if "".join(written.split()) == "".join(latex.split()):
                return self.find(*map(str.strip, written.splitlines()))
        return None

    def shortcodes_in(self, tree: Any) -> list[Shortcode]:
        found = TOKEN.findall(json.dumps(tree, ensure_ascii=False))
        return [self.shortcodes[int(index)] for index in found]

    def include_in(self, block: Node) -> Shortcode | None:
        """The include that `block` stands for, if it is one."""
        match block:
            case {"t": "Para", "c": [{"t": "Str", "c": text}]} if token := TOKEN.fullmatch(text):
                shortcode = self.shortcodes[int(token[1])]
                return shortcode if shortcode.kind == "include" else None
        return None

    def _refuse_front_matter(self) -> None:
        if next((line.strip() for line in self.lines if line.strip()), "") == "---":
            hint = "start with '# Title'; the report sets its own options"
            raise InputError("a chapter can't have front matter", self.find("---"), hint)

    def _mark(self, number: int) -> str:
        line = self.lines[number]

        def place(match: re.Match[str]) -> Place:
            return Place(self.file, number + 1, line, match.start(), len(match[0]))

        def token(match: re.Match[str]) -> str:
            kind, target = match[1], match[2].strip().strip('"')
            if not match[3]:
                raise InputError("this shortcode is not closed", place(match), "end it with >}}")
            if kind not in ("include", "var"):
                hint = "a chapter may use 'include' and 'var'"
                raise InputError(f"the shortcode '{kind}' is not allowed", place(match), hint)
            if kind == "include" and match[0] != line.strip():
                raise InputError("an include needs a line of its own", place(match))
            self.shortcodes.append(Shortcode(kind, target, place(match)))
            gap = "\n" * (kind == "include")
            return f"{gap}\ue000{len(self.shortcodes) - 1}\ue001{gap}"

        if cell := _CELL.search(line):
            hint = "compute in the study, and bring numbers in with {{< var … >}}"
            raise InputError("a chapter can't hold executable or raw cells", place(cell), hint)
        return _SHORTCODE.sub(token, line)

    def _parse(self, text: str) -> list[Node]:
        try:
            tree = read_with_pandoc(text, "-".join(["markdown", *_LEFT_OUT]), "json")
        except (subprocess.TimeoutExpired, RenderError, RecursionError):
            tree = None
        if tree is None or _depth(tree) > limits.CHAPTER_DEPTH:
            hint = "look for deeply nested brackets, lists or quotations"
            raise InputError("the chapter is too tangled to read", Place(self.file), hint)
        return list(tree["blocks"])

    def _split(self, blocks: list[Node]) -> list[Section]:
        sections = [Section(None)]
        for index, block in enumerate(blocks):
            level = block["c"][0] if block["t"] == "Header" else 0
            if level == 1 and index:
                titles = [line for line in self.lines if line.startswith("# ")]
                place = self.find(*titles[-1:], *words(block))
                raise InputError("a chapter has one '#' heading, at its top", place, "use '##'")
            if level == 1:
                sections[0].heading = block
            elif level == 2:
                sections.append(Section(block))
            else:
                sections[-1].blocks.append(block)
        return sections


def nodes(tree: Any) -> Iterator[Node]:
    """Every node of a pandoc tree, in reading order."""
    if isinstance(tree, dict) and "t" in tree:
        yield tree
    if isinstance(tree, dict | list):
        for child in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes(child)


def words(tree: Any) -> list[str]:
    return [TOKEN.sub("", node["c"]) for node in nodes(tree) if node["t"] == "Str"]


def _depth(tree: Any) -> int:
    levels, level = 0, [tree]
    while level := [part for part in level if isinstance(part, dict | list)]:
        levels += 1
        level = [c for part in level for c in (part.values() if isinstance(part, dict) else part)]
    return levels


def _without_comments(text: str) -> str:
    """`text` without `<!-- … -->`, on as many lines."""
    kept, start = [], 0
    while (opening := text.find("<!--", start)) >= 0 and (end := text.find("-->", opening)) >= 0:
        kept += [text[start:opening], "\n" * text.count("\n", opening, end)]
        start = end + len("-->")
    return "".join([*kept, text[start:]])
