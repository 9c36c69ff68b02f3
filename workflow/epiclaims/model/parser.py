"""Text to expression trees. Only what this grammar lists can be written."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from epiclaims import limits
from epiclaims.errors import InputError, Place, suggest
from epiclaims.model.expressions import (
    COMPARISONS,
    FUNCTIONS,
    PRECEDENCE,
    Call,
    Expr,
    Name,
    Number,
    Op,
    depth,
    show,
    substitute,
    walk,
)

NUMBER = r"(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][+−–-]?[0-9]+)?"
ARROW = re.compile(r"[-−–—]+>|→|⟶")
INDEX = r"\[[^\[\]]*\]"
_TOKEN = re.compile(
    rf"(?<![^(,])(?P<flow>[^(),>→⟶]*(?:[-−–—]>|→|⟶)[^(),]*)(?![^),])|(?P<number>{NUMBER})"
    rf"|(?P<name>[^\W\d²³][^\W²³]*(?:{INDEX})*)|(?P<sign>\*\*|[<>=!]=|\S)",
)
_SPELLINGS = {
    "−": "-", "–": "-", "‐": "-", "‑": "-", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/",
    "**": "^", "≤": "<=", "≥": ">=", "≠": "!=",
}  # fmt: skip
_HINTS = {
    "=": "write == to compare",
    "%": "write a fraction, such as 0.05 for 5%",
    "²": "write ^2",
    "³": "write ^3",
    "&": "write 'and'",
    "|": "write 'or'",
    "√": "write sqrt(…)",
    ",": "a comma only separates a function's arguments",
    **dict.fromkeys("[]{}", "use round brackets"),
    **dict.fromkeys("“”‘’", 'use straight quotes, ", or none'),
}
_KEYWORDS = ("and", "or", "not", "if", "else")


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    offset: int


def without_gaps(name: str) -> str:
    """`C[a][b]`, from `C[ a, b ]`."""
    return (
        re.sub(r"\s*([\[\]])\s*", r"\1", name.strip().replace(",", "][")) if "[" in name else name
    )


class _Mistake(Exception):
    def __init__(self, cause: str, token: _Token, hint: str = "") -> None:
        self.cause, self.token, self.hint = cause, token, hint


class _Parser:
    """Precedence climbing, with Python's precedences."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = []
        for match in _TOKEN.finditer(text):
            word = _SPELLINGS.get(match[0], match[0])
            kind = "sign" if word in _KEYWORDS else str(match.lastgroup)
            if kind == "flow":
                kind, word = "name", " -> ".join(map(str.strip, ARROW.split(word))).strip()
            elif kind == "name":
                word = without_gaps(word)
            self.tokens.append(_Token(kind, word, match.start()))
        self.tokens.append(_Token("end", "", len(text)))
        self.index = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.index]

    def accept(self, *signs: str) -> bool:
        found = self.next.kind == "sign" and self.next.text in signs
        self.index += found
        return found

    def expect(self, sign: str) -> None:
        if not self.accept(sign):
            raise self.unexpected(f"'{sign}'")

    def whole(self) -> Expr:
        expr = self.expression(0, 0)
        if self.next.kind != "end":
            raise self.unexpected("an operator")
        return expr

    def expression(self, least: int, level: int) -> Expr:
        if level > limits.EXPRESSION_DEPTH:
            raise _Mistake(f"nesting past the limit of {limits.EXPRESSION_DEPTH} levels", self.next)
        left = self.operand(level + 1)
        compared: Expr | None = None
        while self.next.kind == "sign" and self.next.text != "not":
            op = self.next.text
            rank = PRECEDENCE.get(op, -1)
            if rank < least:
                break
            self.index += 1
            right = self.expression(rank if op == "^" else rank + 1, level + 1)
            if op == "if":
                self.expect("else")
                left = Op(op, (right, left, self.expression(rank, level + 1)))
            elif op in COMPARISONS and compared is not None:
                left = Op("and", (left, Op(op, (compared, right))))
            else:
                left = Op(op, (left, right))
            compared = right if op in COMPARISONS else None
        return left

    def operand(self, level: int) -> Expr:
        token = self.next
        if self.accept("-", "not"):
            op = "neg" if token.text == "-" else "not"
            return Op(op, (self.expression(PRECEDENCE[op], level),))
        if self.accept("+"):
            return self.expression(PRECEDENCE["neg"], level)
        if self.accept("("):
            inner = self.expression(0, level)
            self.expect(")")
            return inner
        if token.kind not in ("number", "name"):
            raise self.unexpected("a number or a name")
        self.index += 1
        if token.kind == "number":
            value = float(re.sub("[−–]", "-", token.text))
            if not math.isfinite(value):
                raise _Mistake(f"the number {token.text[:30]} is too large", token)
            return Number(value)
        if not self.accept("("):
            return Name(token.text, token.offset)
        args: list[Expr] = []
        while not self.accept(")"):
            if args and not self.accept(","):
                raise self.unexpected("')'")
            args.append(self.expression(0, level))
        return Call(token.text, tuple(args), token.offset)

    def product(self) -> str:
        """The text with `*` wherever two operands meet."""
        text = self.text
        for left, right in reversed(list(pairwise(self.tokens))):
            ends = left.kind in ("number", "name") or left.text == ")"
            opens = right.text == "(" and left.text not in FUNCTIONS
            if ends and (right.kind in ("number", "name") or opens):
                text = f"{text[: right.offset].rstrip()} * {text[right.offset :]}"
        return text[:100]

    def unexpected(self, wanted: str) -> _Mistake:
        token, before = self.next, self.tokens[self.index - 1]
        if token.kind == "end":
            return _Mistake(f"{wanted} is missing at the end", token)
        after = self.tokens[self.index + 1]
        if token.text == "," and before.kind == after.kind == "number":
            a, b = before.text, after.text
            if "." in a + b:
                hint = "write a decimal point and no thousands marks"
                return _Mistake(f"a comma in the number '{a},{b}'", token, hint)
            hint = f"write {a}.{b} for a decimal"
            hint += f", or {a}{b} if the comma marks thousands" if len(b) == 3 else ""
            return _Mistake(f"a comma in the number '{a},{b}'", token, hint)
        if token.text == "%" and (after.kind in ("number", "name") or after.text == "("):
            pair = before.kind != "sign" and after.kind != "sign"
            example = f"{before.text}, {after.text}" if pair else "a, b"
            return _Mistake("unexpected '%'", token, f"for a remainder, write mod({example})")
        if token.kind == before.kind == "number" and self.index:
            if token.text.startswith("."):
                return _Mistake("a second point in a number", token, "write no thousands marks")
            return _Mistake("a gap in a number", token, f"write {before.text}{token.text}")
        if (token.kind != "sign" or token.text == "(") and self.index:
            return _Mistake("an operator is missing", token, f"to multiply, write {self.product()}")
        return _Mistake(f"unexpected '{token.text}'", token, _HINTS.get(token.text, ""))


@lru_cache(maxsize=4096)
def _tree(text: str) -> Expr:
    start = _Token("end", "", 0)
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise _Mistake(f"more than the limit of {limits.EXPRESSION_CHARACTERS:,} characters", start)
    expr = _Parser(text).whole()
    if excess := too_large(expr):
        raise _Mistake(excess, start)
    return expr


def too_large(expr: Expr) -> str:
    """The limit that a tree passes, if any."""
    if any(count >= limits.EXPRESSION_NODES for count, _ in enumerate(walk(expr))):
        return f"more than the limit of {limits.EXPRESSION_NODES:,} terms"
    if depth(expr) > limits.EXPRESSION_DEPTH:
        return f"nesting past the limit of {limits.EXPRESSION_DEPTH} levels"
    return ""


def parse(
    text: str,
    known: Collection[str] | None = None,
    place: Place | None = None,
    context: str = "the expression",
    functions: Mapping[str, tuple[int, int]] = FUNCTIONS,
) -> Expr:
    """Parse `text`. With `known`, also check its names and calls, and put in the value of pi."""

    def fail(cause: str, offset: int, word: str, hint: str) -> InputError:
        spot = place.narrow(text, offset, len(word)) if place else None
        return InputError(f"{cause} in {context}", spot, hint)

    try:
        expr = _tree(text)
    except _Mistake as mistake:
        token = mistake.token
        raise fail(mistake.cause, token.offset, token.text, mistake.hint) from None
    if known is None:
        return expr
    for node in walk(expr):
        if isinstance(node, Name) and node.name not in known and node.name not in ("pi", "π"):
            factors = _factors(node.name, known)
            hint = f"write {' * '.join(factors)}" if factors else suggest(node.name, known)
            if node.name in functions:
                hint = f"a function is always called: write {node.name}(…)"
            if "->" in node.name:
                hint = "a flow can be named only in a claim, as in total(S -> I)"
            elif re.search(r"\[.*[*/]", node.name):
                hint = "use round brackets, and * to multiply"
            raise fail(f"unknown name '{node.name}'", node.offset, node.name, hint)
        if isinstance(node, Call) and node.name not in functions:
            hint = suggest(node.name, functions)
            if node.name in known and len(node.args) == 1 and _is_shifted_time(node.args[0]):
                cause = f"delays such as {show(node)} are not supported,"
                hint = (
                    "a rate reads only the present; for a stay of nearly fixed length, use 'stages'"
                )
                raise fail(cause, node.offset, node.name, hint)
            if node.name in known and node.args == (Name("t"),):
                hint = f"write {node.name}, without (t)"
                raise fail(f"unknown function '{node.name}'", node.offset, node.name, hint)
            if node.name in ("sum", "radius", "transpose"):
                hint = f"{node.name}() is for a model with 'groups'"
            if node.name in known or _factors(node.name, known):
                hint = f"to multiply, write {' * '.join(_factors(node.name, known))} * (…)"
            raise fail(f"unknown function '{node.name}'", node.offset, node.name, hint)
        if isinstance(node, Call):
            least, most = functions[node.name]
            if not least <= len(node.args) <= most:
                count = str(least) if least == most else f"{least} to {most}"
                hint = f"it takes {count}, not {len(node.args)}"
                cause = f"the wrong number of arguments for '{node.name}'"
                raise fail(cause, node.offset, node.name, hint)
    return substitute(expr, {name: Number(math.pi) for name in ("pi", "π") if name not in known})


def _is_shifted_time(expr: Expr) -> bool:
    while isinstance(expr, Op) and expr.op in ("-", "+"):
        if (expr := expr.args[0]) == Name("t"):
            return True
    return False


def _factors(word: str, known: Collection[str]) -> list[str]:
    """Known names that spell `word` when run together, as in βSI."""
    splits: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(word), 64) + 1):
        for start in list(splits):
            if word[start:end] in known:
                splits.setdefault(end, [*splits[start], word[start:end]])
    return splits.get(len(word), [])
