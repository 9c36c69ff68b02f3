"""A chapter's syntax tree back to Markdown. What is not listed here can't reach a renderer."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from textwrap import indent
from typing import Any, Protocol
from urllib.parse import quote

from epiclaims.errors import InputError
from epiclaims.report import markdown as md
from epiclaims.report.chapter import TOKEN, Chapter, Node, Shortcode, words

_MARKS = {"Emph": "*", "Strong": "**", "Strikeout": "~~", "Superscript": "^", "Subscript": "~"}
_QUOTES = {"SingleQuote": ("‘", "’"), "DoubleQuote": ("“", "”")}
_SIDES = {"AlignRight": "r", "AlignCenter": "c"}
_CROSS_REFERENCE = re.compile(r"(fig|tbl|sec)-", re.IGNORECASE)
_MACRO = re.compile(r"\\(g?def|let|(re)?new(command|environment)|providecommand|Declare\w*)\b")


class Targets(Protocol):
    """What a chapter can point at. Each method gives Markdown, or raises `InputError`."""

    def variable(self, shortcode: Shortcode) -> str: ...
    def reference(self, label: str) -> str: ...
    def link(self, content: str, label: str) -> str: ...
    def citation(self, key: str) -> str: ...
    def image(self, address: str, alt: str) -> str: ...


class Prose:
    def __init__(self, chapter: Chapter, targets: Targets, anchors: Mapping[int, str]) -> None:
        """`anchors` has the identifier of each heading, table and image, by its node's `id`."""
        self.chapter, self.targets, self.anchors = chapter, targets, anchors

    def blocks(self, nodes: list[Node]) -> str:
        return md.blocks(*map(self.block, nodes))

    def block(self, node: Node) -> str:
        content: Any = node.get("c")
        match node["t"]:
            case "Para" if len(content) == 1 and content[0]["t"] == "Image":
                return self._image(content[0])
            case "Para" | "Plain":
                return self.inlines(content).strip()
            case "Header":
                return md.heading(content[0], self.inlines(content[2]), self.anchors[id(node)])
            case "BulletList":
                return self._list(content, lambda _: "-")
            case "OrderedList":
                return self._list(content[1], lambda index: f"{content[0][0] + index}.")
            case "BlockQuote":
                return indent(self.blocks(content), "> ", lambda _: True)
            case "CodeBlock":
                lines = self._literal(content[1]).replace(" ", "\u00a0").split("\n")
                return md.div(["\\\n".join(md.escape(x or "\u00a0") for x in lines)], "listing")
            case "Div" if any(name.startswith("callout") for name in content[0][1]):
                title = md.escape(self._literal(dict(content[0][2]).get("title", ""))).strip()
                return md.div([f"**{title}**" * bool(title), self.blocks(content[1])], "note")
            case "Div":
                raise self._refusal("a ':::' block other than a callout", *content[0][1], ":::")
            case "Table":
                return self._table(node)
            case "HorizontalRule":
                return ""
        raise self._refusal("raw HTML or Typst", "{=")

    def inlines(self, nodes: list[Node]) -> str:
        return "".join(map(self._inline, nodes))

    def _inline(self, node: Node) -> str:
        content: Any = node.get("c")
        match node["t"]:
            case "Str":
                return self._text(content)
            case "Space" | "SoftBreak" | "LineBreak":
                return " "
            case kind if kind in _MARKS:
                return _MARKS[kind] + self.inlines(content) + _MARKS[kind]
            case "Quoted":
                opening, closing = _QUOTES[content[0]["t"]]
                return opening + self.inlines(content[1]) + closing
            case "Code":
                return md.span(md.escape(self._literal(content[1])), "code")
            case "Math":
                return self._maths(content[1], content[0]["t"] == "DisplayMath")
            case "Cite":
                return self._cite(content[0])
            case "Link":
                return self._link(self.inlines(content[1]), self._literal(content[2][0]))
            case "Note":
                if any(block["t"] != "Para" for block in content):
                    raise self._refusal("a footnote of more than paragraphs", *words(content))
                return "^[" + " ".join(map(self.block, content)) + "]"
            case "Span":
                return self.inlines(content[1])
            case "Underline" | "SmallCaps":
                return self.inlines(content)
            case "Image":
                hint = "give it a paragraph of its own"
                raise self._refusal("an image inside text", content[2][0], "![", hint=hint)
        raise self._refusal("raw HTML or Typst", "{=")

    def _text(self, text: str) -> str:
        if text.startswith("{#"):
            hint = "only headings, table captions and images take a label"
            raise self._refusal("a label here", text, hint=hint)
        parts = TOKEN.split(text)
        parts[0::2] = map(md.escape, parts[0::2])
        parts[1::2] = (self._variable(self.chapter.shortcodes[int(i)]) for i in parts[1::2])
        return "".join(parts)

    def _variable(self, shortcode: Shortcode) -> str:
        if shortcode.kind != "var":
            raise InputError("an include can't stand inside another block", shortcode.place)
        return self.targets.variable(shortcode)

    def _literal(self, text: str) -> str:
        for shortcode in self.chapter.shortcodes_in(text):
            cause = "a shortcode can't stand in mathematics, code or an address"
            raise InputError(cause, shortcode.place, "close the formula or code before it")
        return text

    def _maths(self, latex: str, display: bool) -> str:
        if macro := _MACRO.search(latex):
            raise self._refusal("a TeX macro", macro[0])
        return md.maths(re.sub(r"(?<!\\)%.*", "", self._literal(latex)), display)

    def _cite(self, citations: list[Node]) -> str:
        if any(_CROSS_REFERENCE.match(citation["citationId"]) for citation in citations):
            return ", ".join(map(self._cited, citations))
        first, *others = citations
        if first["citationMode"]["t"] != "AuthorInText":
            return f"[{'; '.join(map(self._cited, citations))}]"
        rest = [self.inlines(first["citationSuffix"]), *map(self._cited, others)]
        inside = "; ".join(filter(None, rest))
        return self.targets.citation(first["citationId"]) + f" [{inside}]" * bool(inside)

    def _cited(self, citation: Node) -> str:
        key = citation["citationId"]
        if _CROSS_REFERENCE.match(key):
            target = self.targets.reference(key[0].lower() + key[1:])
        else:
            nameless = citation["citationMode"]["t"] == "SuppressAuthor"
            target = "-" * nameless + self.targets.citation(key)
        before, after = (self.inlines(citation[f"citation{end}"]) for end in ("Prefix", "Suffix"))
        return f"{before} {target}{after}".strip()

    def _link(self, content: str, address: str) -> str:
        if address.startswith("#"):
            return self.targets.link(content, address[1:])
        if not re.match(r"https?://|mailto:", address):
            hint = "link to an https address, or to a #label in the report"
            raise self._refusal("this link", address, "](", hint=hint)
        return f"[{content}]({quote(address, safe=':/?#&=%+,@')})"

    def _image(self, node: Node) -> str:
        (_, _, attributes), caption, (address, _) = node["c"]
        alt = self._literal(dict(attributes).get("fig-alt", "")) or " ".join(words(caption))
        picture = self.targets.image(self._literal(address), alt)
        if not caption:
            return picture
        return md.captioned(picture, self.inlines(caption), self.anchors[id(node)])

    def _list(self, items: list[list[Node]], marker: Callable[[int], str]) -> str:
        loose = any(block["t"] == "Para" for item in items for block in item)
        written = []
        for index, item in enumerate(items):
            start = f"{marker(index)} "
            written.append(start + indent(self.blocks(item), " " * len(start)).lstrip())
        return ("\n\n" if loose else "\n").join(written)

    def _table(self, node: Node) -> str:
        _, (_, caption), columns, (_, head), bodies, _ = node["c"]
        rows = [*head, *(row for body in bodies for row in body[3])]
        cells = [[self.blocks(cell[4]) for cell in row[1]] for row in rows]
        header = cells.pop(0) if head else [""] * len(columns)
        align = "".join(_SIDES.get(column[0]["t"], "l") for column in columns)
        table = md.table(header, cells, align)
        if not caption:
            return table
        return md.captioned(table, self.blocks(caption), self.anchors[id(node)])

    def _refusal(self, what: str, *needles: str, hint: str = "") -> InputError:
        return InputError(f"a chapter can't hold {what}", self.chapter.find(*needles), hint)
