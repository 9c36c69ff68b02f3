"""Names, numbers and expressions as plain Unicode text for labels and captions."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from epiclaims.model.expressions import (
    COMPARISONS,
    PRECEDENCE,
    Call,
    Expr,
    Name,
    Number,
    Op,
    walk,
)
from epiclaims.model.flows import Model, plain_name
from epiclaims.model.scenario import Scenario

PROBABILITY = "probability"
STATED = "Stated"
INDICES = {
    "elasticity": "elasticity",
    "prcc": "partial rank correlation",
    "sobol": "first-order Sobol index",
    "sobol_total": "total Sobol index",
}
NUMBER = "number"
SHARE = "share of the population"

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho "
    "sigma tau upsilon phi chi psi omega"
)
_GREEK = dict(zip(_LETTERS.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
_GREEK |= {name.title(): letter.upper() for name, letter in _GREEK.items()} | {"dt": "Δt"}
_LOWERED = dict(zip("0123456789aehijklmnoprstuvx", "₀₁₂₃₄₅₆₇₈₉ₐₑₕᵢⱼₖₗₘₙₒₚᵣₛₜᵤᵥₓ", strict=True))
_RAISED = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_SIGNS = {"-": "−", "==": "=", "!=": "≠", "<=": "≤", ">=": "≥"}
_THIN = "\u202f"

_PHRASES = {
    ("max", 1): "peak {}",
    ("min", 1): "lowest {}",
    ("final", 1): "final {}",
    ("at", 2): "{} at t = {}",
    ("argmax", 1): "time of peak {}",
    ("argmin", 1): "time of lowest {}",
    ("first", 1): "time until {}",
    ("crossing", 2): "time until {} = {}",
    ("average", 1): "time-averaged {}",
    ("average", 2): "average {} from t = {}",
    ("average", 3): "average {}, t = {} to {}",
    ("swing", 1): "swing of {}",
    ("swing", 2): "swing of {} from t = {}",
    ("swing", 3): "swing of {}, t = {} to {}",
    ("sd", 1): "SD of {}",
    ("step_sd", 1): "time-averaged SD of {}",
    ("mean", 1): "mean {}",
    ("mean", 2): "mean {} given {}",
    ("quantile", 2): "{1} quantile of {0}",
    ("equilibrium", 1): "equilibrium {}",
    ("spiral_frequency", 0): "spiral frequency",
    ("turns", 1): "turning points of {}",
    ("extinction_time", 0): "mean time to extinction",
    ("period", 1): "period of {}",
    ("lyapunov", 0): "Lyapunov exponent",
    ("fitted", 1): "fitted {}",
    ("total", 1): "cumulative {}",
    ("endemic", 1): "endemic {}",
    ("endemic_count", 0): "number of endemic equilibria",
    ("elasticity", 2): "elasticity of {} to {}",
    ("prcc", 2): "PRCC of {} with {}",
    ("sobol", 2): "first-order Sobol index of {1} for {0}",
    ("sobol_total", 2): "total Sobol index of {1} for {0}",
}
_TIMES = ("argmax", "argmin", "first", "crossing", "extinction_time", "period")
_KEEP_UNIT = (
    "max", "min", "abs", "final", "at", "average", "swing", "sd", "step_sd", "step_partial_sd",
    "mean", "quantile", "equilibrium", "previous", "endemic", "during", "given",
)  # fmt: skip


def symbol(name: str) -> str:
    """`beta` as β, `I0` as I₀ and `mu_h` as μₕ, where Unicode has the subscript."""
    if "->" in name:
        return re.sub(r"[^\W\d]\w*(?![^\[]*\])", lambda m: symbol(m[0]), name).replace("->", "→")
    if "[" in name[1:]:
        return symbol(name[: name.index("[")]) + name[name.index("[") :]
    match = re.fullmatch(r"([^\W\d_]+)(?:_?(\d+)|_(\w+))?", name)
    if not match or not (len(match[1]) == 1 or match[1] in _GREEK):
        return name
    stem, index = _GREEK.get(match[1], match[1]), match[2] or match[3] or ""
    if len(index) <= 3 and all(letter in _LOWERED for letter in index):
        return stem + "".join(_LOWERED[letter] for letter in index)
    return f"{stem}_{index}"


def number(value: float, digits: int = 4) -> str:
    """A number with thousands marked, a true minus sign, and powers of ten written out."""
    if not 1e-4 <= abs(value) < 1e9 and value:
        return scientific(value, digits)
    places = max(digits - 1 - math.floor(math.log10(abs(value) or 1)), 0)
    text = f"{value + 0.0:,.{places}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if places else text


def scientific(value: float, digits: int = 4) -> str:
    """As in 2.5×10⁶."""
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    mantissa = mantissa.rstrip("0").rstrip(".").replace("-", "−") if "." in mantissa else mantissa
    scale = "10" + str(int(power)).translate(_RAISED)
    return mantissa[:-1] + scale if mantissa in ("1", "−1") else f"{mantissa}×{scale}"


def point_text(point: Mapping[str, float], groups: Sequence[str] = ()) -> str:
    """As in `β = 0.02, I₀ = 3`. Given `groups`, the point's `group` is a position in them."""

    def part(name: str, value: float) -> str:
        if groups and name == "group":
            return "Group " * groups[int(value)].isdigit() + groups[int(value)]
        return f"{symbol(name)} = {exact(value)}"

    return ", ".join(part(name, value) for name, value in point.items())


def exact(value: float) -> str:
    """A value that the user chose: in full if it is short, and otherwise rounded."""
    full = number(value, 12)
    return full if len(full) <= 12 else number(value)


def formula(expr: Expr, within: int = 0) -> str:
    """An expression as it would be printed: β S I / N."""
    match expr:
        case Number(value):
            return "π" if f"{value:.12f}" == "3.141592653590" else exact(value)
        case Name(name):
            return symbol(name)
        case Call("R0", ()):
            return "R₀"
        case Call("Reff", ()):
            return "Rₜ"
        case Call("list", args):
            return f"[{', '.join(map(formula, args))}]" if len(list(walk(expr))) < 12 else "[…]"
        case Call(name, args):
            return f"{'P' if name == 'prob' else name}({', '.join(map(formula, args))})"
    rank = PRECEDENCE[expr.op]
    match expr.op, expr.args:
        case "if", (test, then, otherwise):
            parts = (formula(part, rank + 1) for part in (then, test, otherwise))
            text = "{} if {}, else {}".format(*parts)
        case "neg" | "not", (operand,):
            text = ("−" if expr.op == "neg" else "not ") + formula(operand, rank)
        case "^", (base, Number(power)) if power.is_integer() and power < 100:
            text = formula(base, rank + 1) + f"{power:.0f}".translate(_RAISED)
        case "^", (base, power):
            text = f"{formula(base, rank + 1)}^{formula(power, rank + 1)}"
        case "*", (left, right):
            fraction = isinstance(left, Op) and left.op == "/"
            text = formula(left, rank + fraction) + _times(left, right) + formula(right, rank + 1)
        case "@", (left, right):
            text = f"Σ{_THIN}{formula(left, rank)}{_THIN}{formula(right, rank)}"
            return f"({text})" if within else text
        case "/", (left, right):
            text = f"{formula(left, rank)}{_THIN}/{_THIN}{formula(right, rank + 1)}"
        case op, (left, right):
            before = formula(left, rank + (op in COMPARISONS))
            text = f"{before} {_SIGNS.get(op, op)} {formula(right, rank + 1)}"
    return f"({text})" if rank < within else text


def _times(left: Expr, right: Expr) -> str:
    """A product needs a sign only where setting its factors side by side would mislead."""
    if formula(right, PRECEDENCE["*"] + 1)[0] in "0123456789−":
        return " × "
    last = left.args[1] if isinstance(left, Op) and left.op == "*" else left
    words = any(isinstance(e, Name) and len(symbol(e.name)) > 3 for e in (last, right))
    return " · " if words else _THIN


def phrase(expr: Expr) -> str:
    """A measure in words where there are some, as in `peak I`."""
    if isinstance(expr, Call) and (words := _PHRASES.get((expr.name, len(expr.args)))):
        return words.format(*map(phrase, expr.args))
    if isinstance(expr, Op) and expr.op == "/" and isinstance(expr.args[1], Name):
        top = expr.args[0]
        if isinstance(top, Call):
            return f"{phrase(top)}{_THIN}/{_THIN}{formula(expr.args[1])}"
    return formula(expr)


def heading(expr: Expr) -> str:
    """`phrase`, with a capital unless it starts with one of the model's names."""
    text = phrase(expr)
    if any(isinstance(e, Name) and text.split()[0] == symbol(e.name) for e in walk(expr)):
        return text
    return text if text == formula(expr) else capital(text)


def capital(text: str) -> str:
    return text[0].upper() + text[1:] if text[:1].isascii() and text else text


def time_unit(scenario: Scenario) -> str:
    stepped = scenario.spec.traits.clock == "unit"
    return scenario.model.spec.time_unit or ("steps" if stepped else "")


def unit_of(expr: Expr, scenario: Scenario) -> str:
    """What an expression counts, or nothing where that can't be told."""
    model = scenario.model
    match expr:
        case Name("t"):
            return time_unit(scenario)
        case Name(name) if plain_name(name) in (*model.compact.compartments, "N"):
            return count_unit(scenario, name)
        case Call("total", (Name(flow),)):
            return count_unit(scenario, [*re.findall(r"[^\W\d]\w*", flow), "N"][0])
        case Name(name) if name in model.derived:
            return unit_of(model.derived[name], scenario)
        case Call("prob", _):
            return PROBABILITY
        case Call(name, _) if name in _TIMES:
            return time_unit(scenario)
        case Call(name, (first, *_)) if name in _KEEP_UNIT:
            return unit_of(first, scenario)
        case Op("+" | "-", args):
            units = {unit_of(arg, scenario) for arg in args if not isinstance(arg, Number)}
            return units.pop() if len(units) == 1 else ""
        case Op("/", (top, Name(name))) if plain_name(name) == "N":
            if unit_of(top, scenario) == count_unit(scenario):
                return SHARE if name == "N" else "share of the group"
    return ""


def count_unit(scenario: Scenario, name: str = "N") -> str:
    """What a compartment counts: people, unless the study or the model says otherwise."""
    spec, sets = scenario.model.spec, populations(scenario.model)
    if not isinstance(spec.unit, str):
        own = next((members for members in sets if plain_name(name) in members), set().union(*sets))
        units = {unit for compartment, unit in spec.unit.items() if compartment in own}
        return spec.unit.get(plain_name(name)) or (units.pop() if len(units) == 1 else NUMBER)
    if "unit" in spec.model_fields_set:
        return spec.unit
    if len(sets) > 1:
        return NUMBER
    start = scenario.runs[0].initial
    return SHARE if abs(sum(start) - 1) < 0.02 and any(n % 1 for n in start) else spec.unit


def populations(model: Model) -> list[set[str]]:
    """The sets of compartments that flows join, such as hosts and vectors. Counters are in none."""
    compact = model.compact
    joined = {name: {name} for name in compact.individuals}
    for flow in compact.flows:
        union = set().union(*(joined.get(plain_name(name), ()) for name in flow.net))
        joined |= dict.fromkeys(union, union)
    left = {plain_name(name) for flow in compact.flows for name in flow.takes}
    distinct = list({id(members): members for members in joined.values()}.values())
    return [members for members in distinct if members & left] or distinct


def with_unit(label: str, unit: str) -> str:
    return (
        f"{label} ({unit})"
        if unit not in ("", NUMBER) and unit.lower() not in label.lower()
        else label
    )


def listed(items: Iterable[str]) -> str:
    """As in `S, I and R`."""
    *most, last = items
    return f"{', '.join(most)} and {last}" if most else last
