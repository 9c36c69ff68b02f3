"""Names and expression trees as LaTeX, in the subset that pandoc turns into MathML and Typst."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from epiclaims.model.expressions import COMPARISONS, PRECEDENCE, Call, Expr, Name, Number, Op
from epiclaims.model.operators import OPERATORS

_GREEK = {
    "α": "alpha", "β": "beta", "γ": "gamma", "δ": "delta", "ε": "epsilon", "ζ": "zeta",
    "η": "eta", "θ": "theta", "ι": "iota", "κ": "kappa", "λ": "lambda", "μ": "mu", "ν": "nu",
    "ξ": "xi", "π": "pi", "ρ": "rho", "σ": "sigma", "τ": "tau", "υ": "upsilon", "φ": "phi",
    "χ": "chi", "ψ": "psi", "ω": "omega", "Γ": "Gamma", "Δ": "Delta", "Θ": "Theta",
    "Λ": "Lambda", "Ξ": "Xi", "Π": "Pi", "Σ": "Sigma", "Φ": "Phi", "Ψ": "Psi", "Ω": "Omega",
}  # fmt: skip
_ATOM = max(PRECEDENCE.values()) + 1

Namer = Callable[[str], str]


def symbol(name: str, time: str = "") -> str:
    """`beta` as β, `I0` as I₀, `beta_h` with a subscript, and a longer word upright.

    Groups join the subscript: `S[old]` as a word, `C[#i][#j]` as indices. So does `time`.
    """
    if "->" in name:
        sides = [
            re.sub(r"[^\W\d]\w*(\[[^\]]*\])?", lambda m: symbol(m[0]), s) for s in name.split("->")
        ]
        return r" \to ".join(sides)
    plain, _, groups = name.partition("[")
    stem, lower = _word(plain), []
    parts = re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_(\w+))", plain)
    if parts and _is_letter(parts[1]):
        stem, lower = _word(parts[1]), [parts[2] or _subscript(parts[3])]
    labels = groups.removesuffix("]").split("][") if groups else []
    if labels and all(re.fullmatch("#[a-z]", label) for label in labels):
        lower.append("".join(label[1] for label in labels))
    else:
        lower += map(_group, labels)
    lower += [time] if time else []
    return f"{stem}_{{{','.join(lower)}}}" if lower else stem


def _subscript(text: str) -> str:
    """`hv` and `1h` stay letters and digits, and a word is set upright."""
    words = filter(None, text.split("_"))
    letters = ",".join(
        w if re.fullmatch("[0-9]*[a-zA-Z]{0,2}", w) and not _is_letter(w) else _word(w)
        for w in words
    )
    return letters or r"\_"


def _group(label: str) -> str:
    if re.fullmatch("#[a-z]", label):
        return label[1]
    return r"\text{" + re.sub(r"[^\w +<>.-]|_", " ", label) + "}"


def _is_letter(word: str) -> bool:
    return word in _GREEK or word in _GREEK.values() or (len(word) == 1 and word.isascii())


def _word(word: str) -> str:
    if word in _GREEK or word in _GREEK.values():
        return "\\" + _GREEK.get(word, word)
    if len(word) == 1 and word.isascii() and word.isalpha():
        return word
    letters = "".join(c for c in word if f"a{c}".isidentifier()).replace("_", r"\_")
    return rf"\text{{{letters}}}"


def number(value: float) -> str:
    if value == math.pi:
        return r"\pi"
    mantissa, _, exponent = f"{value:.12g}".partition("e")
    if not exponent:
        return mantissa.replace("inf", r"\infty")
    power = f"10^{{{int(exponent)}}}"
    return power if mantissa == "1" else rf"{mantissa} \times {power}"


def latex(expr: Expr, name: Namer = symbol, within: int = 0) -> str:
    """`expr` typeset, in brackets if it binds less tightly than the precedence `within`."""
    text, rank = _typeset(expr, name)
    return rf"\left({text}\right)" if rank < within else text


def _typeset(expr: Expr, name: Namer) -> tuple[str, int]:
    match expr:
        case Number(value):
            text = number(value)
            if value < 0:
                return text, PRECEDENCE["+"]
            return text, PRECEDENCE["*"] if "^" in text else _ATOM
        case Name():
            return name(expr.name), _ATOM
        case Call("sum", (term, Name(index))):
            rank = PRECEDENCE["*"]
            return rf"\sum_{{{_group(index)}}} {latex(term, name, rank)}", rank
        case Call():
            return _call(expr, name), _ATOM
    rank = PRECEDENCE[expr.op]
    match expr.op, expr.args:
        case "if", _:
            return _cases(expr, name), rank
        case "not", (operand,):
            return OPERATORS["not"].latex + latex(operand, name, rank), rank
        case "neg", (operand,):
            return f"-{latex(operand, name, PRECEDENCE['*'])}", PRECEDENCE["+"]
        case "^", (base, power):
            return f"{{{latex(base, name, _ATOM)}}}^{{{latex(power, name)}}}", rank
        case "/", (top, bottom):
            return rf"\frac{{{latex(top, name)}}}{{{latex(bottom, name)}}}", rank
        case "*" | "@", (left, right):
            first, second = latex(left, name, rank), latex(right, name, rank)
            # Side by side, 2 and 3 would read as 23, and 2 and a fraction as a mixed number.
            ambiguous = re.match(r"\{*[0-9]", second) or (
                first[-1].isdigit() and second.startswith(r"\frac")
            )
            return first + (r" \cdot " if ambiguous else r"\,") + second, rank
    left, right = expr.args
    first = latex(left, name, rank + (expr.op in COMPARISONS))
    return f"{first} {OPERATORS[expr.op].latex} {latex(right, name, rank + 1)}", rank


def _call(call: Call, name: Namer) -> str:
    args = ", ".join(latex(arg, name) for arg in call.args)
    if call.name in OPERATORS:
        return OPERATORS[call.name].latex.replace("#", args)
    if call.name == "transpose":
        return rf"{{{latex(call.args[0], name, _ATOM)}}}^{{\top}}"
    function = r"\sum" if call.name == "sum" else symbol(call.name)
    return rf"{function}\left({args}\right)" if args else function


def _cases(expr: Expr, name: Namer) -> str:
    rows = []
    while isinstance(expr, Op) and expr.op == "if":
        test, then, expr = expr.args
        rows.append(rf"{latex(then, name)} & \text{{if}}\;{latex(test, name)}")
    rows.append(rf"{latex(expr, name)} & \text{{otherwise}}")
    return r"\begin{cases}" + r" \\ ".join(rows) + r"\end{cases}"
