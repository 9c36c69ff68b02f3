"""Random studies of textbook models, whose right answers come from formulas or from SciPy.

Nothing here imports the package. Each fact is claimed twice: truly, and off by a few tolerances.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import linalg, optimize, special, stats
from scipy.integrate import solve_ivp

INFECTION, RECOVERY = "S -> I: beta * S * I / N", "I -> R: gamma * I"


@dataclass
class Fact:
    kind: str
    measure: str
    value: float
    on_rows: float = math.nan
    """What the output times alone would give. A claim of that is not false."""


@dataclass
class Case:
    flows: list
    parameters: dict
    initial: dict
    until: float
    facts: list = field(default_factory=list)
    scenario: dict = field(default_factory=dict)
    model: dict = field(default_factory=dict)

    def add(self, kind, measure, value, on_rows=math.nan):
        self.facts.append(Fact(kind, measure, float(value), float(on_rows)))


class Draw:
    """A population, a unit of time and a disease."""

    def __init__(self, rng):
        self.rng = rng
        self.n = float(rng.choice([1, 100, 763, 1e4, 6e7]))
        self.i0 = self.n * self.log(1e-6, 1e-2) if self.n == 1 else float(rng.integers(1, 6))
        self.gamma = self.log(0.05, 1) * float(rng.choice([1 / 24, 1, 1, 7, 365]))
        self.r0 = self.log(1.3, 12)
        self.beta = self.r0 * self.gamma
        self.rates = {"beta": self.beta, "gamma": self.gamma}
        self.start = {"S": self.n - self.i0, "I": self.i0}
        self.end = (2 * math.log(self.n / self.i0) + 60) / min(self.beta - self.gamma, self.gamma)
        self.intervals = int(rng.choice([7, 20, 50, 200, 1000]))

    def log(self, low, high):
        return float(np.exp(self.rng.uniform(np.log(low), np.log(high))))

    def case(self, flows, parameters, initial, stretch=1.0, **more):
        until = float(f"{self.end * stretch:.3g}")
        scenario = {"method": "ode", "every": until / self.intervals} | more.pop("scenario", {})
        return Case(
            flows, self.rates | parameters, self.start | initial, until, [], scenario, **more
        )

    def rows(self, case):
        return np.linspace(0, case.until, self.intervals + 1)

    def add_curve(self, case, slope, name="I", switch=None):
        """The peak, its time, a crossing and a value on the way up, from a solve by SciPy."""
        index, state = list(case.initial).index(name), list(case.initial.values())
        pieces, edges = [], [0, *[switch] * bool(switch), case.until]
        for stage, span in enumerate(pairwise(edges)):
            piece = solve_ivp(
                lambda _, y, k=stage: slope(*y, *[k] * bool(switch)), span, state, "DOP853",
                rtol=1e-11, atol=1e-14 * self.i0, dense_output=True,
            )  # fmt: skip
            pieces.append(piece)
            state = piece.y[:, -1]

        def curve(t):
            return pieces[bool(switch and t > switch)].sol(t)[index]

        steps = np.concatenate([piece.t for piece in pieces])
        best = int(np.concatenate([piece.y[index] for piece in pieces]).argmax())

        def rise(t):
            stage = [int(t > switch)] if switch else []
            return slope(*pieces[sum(stage)].sol(t), *stage)[index]

        when = optimize.brentq(rise, steps[max(best - 2, 0)], steps[best + 2], xtol=1e-300)
        rows = self.rows(case)
        table = np.array([*map(curve, rows)])
        case.add("peak", f"max({name})", curve(when), table.max())
        case.add("peak time", f"argmax({name})", when, rows[table.argmax()])
        time = when * self.rng.uniform(0.5, 0.9)
        case.add("value", f"at({name}, {time!r})", level := float(curve(time)))
        if level > 1.01 * curve(0):
            rising = slice((table >= level).argmax() + 1)
            joined = np.interp(level, table[rising][-2:], rows[rising][-2:])
            case.add("crossing", f"crossing({name}, {level!r})", time, joined)

    def left(self, r0):
        """The susceptibles that an epidemic leaves."""
        s0 = 1 - self.i0 / self.n
        return -self.n / r0 * special.lambertw(-r0 * s0 * math.exp(-r0)).real


def si(d):
    case, odds = d.case([INFECTION], {}, {}), d.n / d.i0 - 1
    time = math.log(odds) / d.beta * d.rng.uniform(0.3, 1.5)
    case.add("value", f"at(I, {time!r})", d.n / (1 + odds * math.exp(-d.beta * time)))
    area = d.n / d.beta * math.log((math.exp(d.beta * time) + odds) / (1 + odds))
    case.add("total", f"at(integral(I), {time!r})", area)
    table = d.n / (1 + odds * np.exp(-d.beta * d.rows(case)))
    joined = np.interp(d.n / 2, table, d.rows(case))
    case.add("crossing", "crossing(I, N / 2)", math.log(odds) / d.beta, joined)
    case.add(
        "peak",
        "max(beta * S * I / N)",
        d.beta * d.n / 4,
        (d.beta * table * (1 - table / d.n)).max(),
    )
    return case


def sis(d):
    case, level = d.case([INFECTION, "I -> S: gamma * I"], {}, {}), d.n * (1 - 1 / d.r0)
    time = d.end * d.rng.uniform(0.02, 0.2)
    growth = math.exp(-(d.beta - d.gamma) * time)
    case.add("value", f"at(I, {time!r})", level / (1 + (level / d.i0 - 1) * growth))
    case.add("R0", "R0()", d.r0)
    for measure in ("endemic(I)", "equilibrium(I)", "max(I)"):
        case.add("equilibrium", measure, level)
    return case


def sir(d):
    case, s0 = d.case([INFECTION, RECOVERY], {}, {"R": 0}), d.n - d.i0
    d.add_curve(
        case, lambda s, i, r: [-d.beta * s * i / d.n, (d.beta * s / d.n - d.gamma) * i, d.gamma * i]
    )
    case.facts[0].value = d.n - d.n / d.r0 * (1 + math.log(d.r0 * s0 / d.n))
    case.add("final size", "final(S)", d.left(d.r0))
    case.add("total", "final(total(S -> I))", s0 - d.left(d.r0))
    case.add("R0", "at(Reff(), 0)", d.r0 * s0 / d.n)
    return case


def seir(d):
    sigma = d.gamma * d.log(0.4, 5)
    flows = ["S -> E: beta * S * I / N", "E -> I: sigma * E", RECOVERY]
    case = d.case(flows, {"sigma": sigma}, {"E": 0, "R": 0}, stretch=4)

    def slope(s, i, e, r):
        new = d.beta * s * i / d.n
        return [-new, sigma * e - d.gamma * i, new - sigma * e, d.gamma * i]

    d.add_curve(case, slope, "E")
    case.add("final size", "final(R)", d.n - d.left(d.r0))
    growth = (math.sqrt((sigma - d.gamma) ** 2 + 4 * sigma * d.beta) - sigma - d.gamma) / 2
    case.add("growth", "disease_free_growth()", growth)
    return case


def sirs(d):
    omega = d.gamma * d.log(0.02, 0.1)
    case = d.case([INFECTION, RECOVERY, "R -> S: omega * R"], {"omega": omega}, {"R": 0})

    def slope(s, i, r):
        new = d.beta * s * i / d.n
        return [omega * r - new, new - d.gamma * i, d.gamma * i - omega * r]

    d.add_curve(case, slope)
    case.add("equilibrium", "endemic(I)", d.n * (1 - 1 / d.r0) * omega / (omega + d.gamma))
    return case


def vaccination(d):
    mu, p = d.gamma * d.log(1e-3, 2e-2), d.rng.uniform(0, 0.15)
    births = ["-> S: (1 - p) * mu * N", "-> R: p * mu * N", *(f"{x} ->: mu * {x}" for x in "SIR")]
    case = d.case([INFECTION, RECOVERY, *births], {"mu": mu, "p": p}, {"R": 0})
    rv = (1 - p) * d.beta / (d.gamma + mu)
    case.add("R0", "R0()", rv)
    case.add("equilibrium", "disease_free(S)", (1 - p) * d.n)
    case.add("equilibrium", "endemic(I)", d.n * mu * (rv - 1) / d.beta)
    case.add("equilibrium", "endemic(S) / N", (d.gamma + mu) / d.beta)
    return case


def sird(d):
    mu = d.gamma * d.log(0.005, 0.1)
    flows = ["S -> I + C: beta * S * I / N", RECOVERY, "I -> D: mu * I"]
    case = d.case(flows, {"mu": mu}, {"R": 0, "D": 0, "C": 0}, stretch=2)
    left = d.left(r0 := d.beta / (d.gamma + mu))
    case.add("R0", "R0()", r0)
    case.add("final size", "final(D)", (d.n - left) * mu / (d.gamma + mu))
    case.add("final size", "final(C)", d.n - d.i0 - left)
    case.add("total", "final(integral(I))", (d.n - left) / (d.gamma + mu))
    return case


def ross_macdonald(d):
    m, g = d.log(1, 20), d.gamma * d.log(2, 20)
    a = math.sqrt(d.r0**2 * d.gamma * g / m)
    flows = ["S -> I: a * S * V / H", "I -> S: gamma * I", "U -> V: a * U * I / H", "V -> U: g * V"]
    case = d.case(flows, {"a": a, "g": g, "H": d.n}, {"U": m * d.n, "V": 0})
    case.add("R0", "R0()", d.r0)
    case.add("equilibrium", "endemic(I) / H", (d.r0**2 - 1) / (d.r0**2 + a / g))
    case.add("equilibrium", "final(I) / H", (d.r0**2 - 1) / (d.r0**2 + a / g))
    return case


def lockdown(d):
    switch = math.log(d.n / d.i0) / (d.beta - d.gamma) * d.rng.uniform(0.3, 0.7)
    after = d.gamma * d.rng.uniform(0.3, 0.9)
    events = [{"at": switch, "set": {"beta": after}}]
    case = d.case([INFECTION, RECOVERY], {}, {"R": 0}, scenario={"events": events})

    def slope(s, i, r, stage):
        new = (after if stage else d.beta) * s * i / d.n
        return [-new, new - d.gamma * i, d.gamma * i]

    d.add_curve(case, slope, switch=switch)
    case.add("R0", f"at(R0(), {1.5 * switch!r})", after / d.gamma)
    return case


def two_groups(d):
    contacts, sizes = d.rng.uniform(0.2, 3, (2, 2)), d.n * np.array([0.4, 0.6])
    q = d.beta / max(abs(np.linalg.eigvals(contacts)))
    start = {"S": (sizes - [d.i0, 0]).tolist(), "I": [d.i0, 0], "R": 0}
    flows = ["S -> I: q * S * (C @ (I / N))", RECOVERY]
    case = d.case(flows, {"q": q, "C": contacts.tolist()}, start, 3, model={"groups": ["a", "b"]})
    left = np.zeros(2)
    for _ in range(2000):
        left = start["S"] * np.exp(-q / d.gamma * contacts @ (1 - left / sizes))
    case.add("R0", "R0()", d.r0)
    case.add("final size", "final(R)", d.n - left.sum())
    case.add("final size", "final(S[b])", left[1])
    return case


def daily_steps(d):
    gamma, every = d.log(0.05, 0.3), int(d.rng.choice([1, 7, 30]))
    beta, states = gamma * d.log(1.5, 3), [(d.n - d.i0, d.i0)]
    for _ in range(1260):
        s, i = states[-1]
        states.append((s - beta * s * i / d.n, i + beta * s * i / d.n - gamma * i))
    scenario = {"method": "difference", "every": every}
    case = d.case(
        [INFECTION, RECOVERY], {"beta": beta, "gamma": gamma}, {"R": 0}, scenario=scenario
    )
    case.until, (s, i) = 1260, np.array(states).T
    case.add("peak", "max(I)", i.max(), i[::every].max())
    case.add("peak time", "argmax(I)", i.argmax(), i[::every].argmax() * every)
    case.add("value", "at(S, 53)", s[53])
    case.add("total", "final(total(S -> I))", s[0] - s[-1])
    return case


def incubation(d):
    sigma = d.gamma * d.log(1.2, 300)
    case = d.case(["S -> I: sigma * S", RECOVERY], {"sigma": sigma}, {"S": d.n, "I": 0, "R": 0})

    def curve(t):
        return d.n * sigma / (sigma - d.gamma) * (np.exp(-d.gamma * t) - np.exp(-sigma * t))

    when, rows = math.log(sigma / d.gamma) / (sigma - d.gamma), d.rows(case)
    case.add("peak", "max(I)", curve(when), curve(rows).max())
    case.add("peak time", "argmax(I)", when, rows[curve(rows).argmax()])
    case.add("value", f"min(during(I, {when!r}, {3 * when!r}))", curve(3 * when))
    return case


DETERMINISTIC = (
    si, sis, sir, seir, sirs, vaccination, sird, ross_macdonald, lockdown, two_groups, daily_steps,
    incubation,
)  # fmt: skip


def _add_distribution(case, rng, time, chances):
    """What can be said of I at a time, from the chance of each count."""
    counts, below = np.arange(len(chances)), np.cumsum(chances)
    mean, level = counts @ chances, float(rng.choice([0.025, 0.25, 0.5, 0.75, 0.975]))
    case.add("mean", f"at(I, {time!r})", mean)
    case.add("sd", f"at(sd(I), {time!r})", math.sqrt((counts - mean) ** 2 @ chances))
    case.add("quantile", f"at(quantile(I, {level}), {time!r})", below.searchsorted(level))
    limit = int(below.searchsorted(rng.uniform(0, 0.99)))
    case.add("probability", f"at(prob(I <= {limit}), {time!r})", below[limit])


def _clock(rng, until):
    """The spacing of the output, and one of its times."""
    intervals = int(rng.choice([8, 20, 40]))
    return {"every": until / intervals}, until * int(rng.integers(2, intervals + 1)) / intervals


def random_incubation(rng):
    n, gamma, sigma = int(rng.choice([10, 50, 200])), 0.25, float(rng.uniform(0.3, 1))
    scenario, time = _clock(rng, 20)
    flows, rates = ["S -> I: sigma * S", RECOVERY], {"sigma": sigma, "gamma": gamma}
    case = Case(flows, rates, {"S": n, "I": 0, "R": 0}, 20, [], scenario)

    def share(t):
        return sigma / (sigma - gamma) * (math.exp(-gamma * t) - math.exp(-sigma * t))

    _add_distribution(case, rng, time, stats.binom.pmf(np.arange(n + 1), n, share(time)))
    when = math.log(sigma / gamma) / (sigma - gamma)
    case.add("peak", "max(I)", n * share(when))
    case.add("peak", "argmax(I)", when)
    return case


def branching(rng):
    gamma, beta = (
        0.25,
        float(rng.uniform(0.1, 0.24) if rng.random() < 0.5 else rng.uniform(0.26, 0.5)),
    )
    scenario, time = _clock(rng, 10)
    flows = ["I -> 2 I: beta * I", "I ->: gamma * I"]
    case = Case(flows, {"beta": beta, "gamma": gamma}, {"I": 1}, 10, [], scenario)
    growth = math.exp((beta - gamma) * time)
    extinct = gamma * (growth - 1) / (beta * growth - gamma)
    _add_distribution(
        case,
        rng,
        time,
        np.append(
            extinct, (1 - extinct) * stats.geom.pmf(np.arange(1, 2000), 1 - extinct * beta / gamma)
        ),
    )
    case.add("probability", f"prob(ever(during(I, 0, {time!r}) == 0))", extinct)
    return case


def small_sir(rng):
    n, gamma, beta = 12, 0.25, float(rng.uniform(0.5, 1.2))
    scenario, time = _clock(rng, 20)
    case = Case(
        [INFECTION, RECOVERY],
        {"beta": beta, "gamma": gamma},
        {"S": n - 1, "I": 1, "R": 0},
        20,
        [],
        scenario,
    )
    states = [(s, i) for s in range(n) for i in range(n + 1 - s)]
    rates = np.zeros((len(states), len(states)))
    for row, (s, i) in enumerate(states):
        for target, rate in (((s - 1, i + 1), beta * s * i / n), ((s, i - 1), gamma * i)):
            if rate:
                rates[row, [states.index(target), row]] += rate, -rate
    infected, first = np.array(states)[:, 1], states.index((n - 1, 1))
    _add_distribution(case, rng, time, np.bincount(infected, linalg.expm(rates * time)[first]))
    peak = optimize.minimize_scalar(
        lambda t: -linalg.expm(rates * t)[first] @ infected, bounds=(0, 20), options={"xatol": 1e-7}
    )
    case.add("peak", "max(I)", -peak.fun)
    case.add("peak", "argmax(I)", peak.x)
    return case


STOCHASTIC = (random_incubation, branching, small_sir)


def statements(fact, rng, coarse=False):
    """Keys for a true claim and for a false one, or None where the truth lies on an edge."""
    size = 10.0 ** math.floor(math.log10(abs(fact.value))) if fact.value else 1.0
    digits = int(rng.integers(2, 4) if coarse else rng.integers(2, 7))
    unit, form = size / 10 ** (digits - 1), rng.choice(["digits", "digits", "within", "holds"])
    off = int(rng.choice([-3, -2, 2, 3])) * unit
    if form == "holds" and not coarse:
        bounds = [
            (fact.value + shift - unit / 2, fact.value + shift + unit / 2) for shift in (0, off)
        ]
        return [{"holds": f"{low!r} < {fact.measure} < {high!r}"} for low, high in bounds]
    true = round(fact.value / unit) * unit
    if abs(abs(true - fact.value) - unit / 2) < 3e-8 * size:
        return None
    off = -off if abs(true + off - fact.on_rows) <= 0.51 * unit else off
    if form == "within":
        return [
            {"measure": fact.measure, "equals": repr(x), "within": repr(unit / 2)}
            for x in (true, true + off)
        ]
    power = round(math.log10(unit))
    return [
        {"measure": fact.measure, "equals": f"{round(x / unit)}e{power}"}
        for x in (true, true + off)
    ]


def study(case, rng, **scenario):
    """A study as plain data, and for each of its claims the fact's kind and whether it is true."""
    claims, labels = [], []
    for fact in case.facts:
        for keys, true in zip(
            statements(fact, rng, "samples" in scenario) or (), (True, False), strict=False
        ):
            claims.append({"id": f"c{len(claims)}", "says": "So.", "scenario": "s"} | keys)
            labels.append((fact.kind, true))
    model = {
        "compartments": list(case.initial),
        "parameters": case.parameters,
        "flows": [dict([flow.split(": ")]) for flow in case.flows],
    }
    scenario = (
        {"model": "m", "initial": case.initial, "until": case.until} | case.scenario | scenario
    )
    return {
        "models": {"m": model | case.model},
        "scenarios": {"s": scenario},
        "claims": claims,
    }, labels
