"""Models whose theory is known in closed form."""

import epiclaims
from epiclaims.analysis.measures import Context, parse_measure
from epiclaims.analysis.outcomes import Unstored
from support import run_of, single

SIS = {
    "flows": ["S -> I: beta * S * I / N", "I -> S: gamma * I"],
    "initial": {"S": 97, "I": 3},
    "parameters": {"beta": 0.02, "gamma": 0.01},
}
SIR = {
    "flows": ["S -> I: beta * S * I / N", "I -> R: gamma * I"],
    "initial": {"S": 999, "I": 1, "R": 0},
    "parameters": {"beta": 0.5, "gamma": "1 / days", "days": 4},
}
SIRS = {
    "flows": ["S -> I: a * S * I / N", "I -> R: b * I", "R -> S: c * R"],
    "initial": {"S": 300, "I": 100, "R": 0},
    "parameters": {"a": 4, "b": 1, "c": 0.5},
}
VITAL = SIRS | {
    "flows": [*SIRS["flows"], "-> S: e * N", "S ->: d * S", "I ->: (d + dI) * I", "R ->: d * R"],
    "parameters": SIRS["parameters"] | {"e": 0.3, "d": 0.1, "dI": 0.2},
}
SEIR = {
    "flows": [
        "-> S: mu * N",
        "S -> E: beta * S * I / N",
        "E -> I: lambda * E",
        "I -> R: gamma * I",
        *(f"{name} ->: mu * {name}" for name in "SEIR"),
    ],
    "initial": {"S": 140_000, "E": 100, "I": 100, "R": 859_800},
    "parameters": {"beta": 1.5, "lambda": "1 / 8", "gamma": 0.2, "mu": "1 / 25550"},
    "infected": ["E", "I"],
}
HOST_VECTOR = {
    "flows": [
        "Sh -> Ih: a * b * Iv * Sh / (Sh + Ih)",
        "Ih -> Sh: r * Ih",
        "-> Sv: g * (Sv + Iv)",
        "Sv -> Iv: a * c * Sv * Ih / (Sh + Ih)",
        "Sv ->: g * Sv",
        "Iv ->: g * Iv",
    ],
    "initial": {"Sh": "H - 1", "Ih": 1, "Sv": "m * H", "Iv": 0},
    "parameters": {"a": 0.3, "b": 0.5, "c": 0.4, "r": 0.05, "g": 0.1, "m": 5, "H": 1000},
    "infected": ["Ih", "Iv"],
}
TWO_GROUPS = {
    "flows": [
        "S1 -> I1: S1 * (b11 * I1 / N1 + b12 * I2 / N2)",
        "S2 -> I2: S2 * (b21 * I1 / N1 + b22 * I2 / N2)",
        "I1 -> S1: gamma * I1",
        "I2 -> S2: gamma * I2",
    ],
    "initial": {"S1": "N1 - 1", "I1": 1, "S2": "N2", "I2": 0},
    "parameters": {
        "b11": 0.6, "b12": 0.1, "b21": 0.2, "b22": 0.3, "gamma": 0.25, "N1": 400, "N2": 600,
    },
    "infected": ["I1", "I2"],
}  # fmt: skip
LOGISTIC = {
    "flows": ["i -> s: kappa * i", "s -> i: beta * s * i"],
    "initial": {"s": 0.21, "i": 0.79},
    "parameters": {"beta": 2.5, "kappa": 1},
    "infected": ["i"],
}


def make(model, method="ode", **parameters):
    changed = model | {"parameters": model["parameters"] | parameters}
    return run_of(**changed, method=method, until=10)


def estimate(run, text):
    return Context(Unstored(run)).single(parse_measure(text, run.origin, None))


def value(run, text):
    return estimate(run, text).value


def judged(model, *claims, new_infections=None, **scenario):
    """The checked claims. Each is a condition, or a measure with what it should equal."""
    tests = [
        {"holds": c} if isinstance(c, str) else {"measure": c[0], "equals": c[1]} for c in claims
    ]
    listed = [{"id": f"c{i}", "says": "x", "scenario": "main"} | t for i, t in enumerate(tests)]
    study = single(**model, claims=listed, **{"method": "ode", "until": 10} | scenario)
    study.spec.models["m"] = study.spec.models["m"].model_copy(
        update={"new_infections": new_infections}
    )
    return list(epiclaims.check(study))


def verdicts(model, *claims, **keys):
    return [claim.verdict for claim in judged(model, *claims, **keys)]
