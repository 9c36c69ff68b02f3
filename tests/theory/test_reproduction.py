"""R0 however a model is written, over time, and under other conventions; and Reff."""

import math

import numpy as np
import pytest
from pytest import approx

from epiclaims.errors import Undefined
from epiclaims.model.scenario import Scenario
from support import run_of, study_of
from theory.models import HOST_VECTOR, SEIR, SIR, SIRS, VITAL, judged, make, value, verdicts

ODE = {"method": "ode", "until": 10}
RELAPSE = {
    "flows": [
        "-> S: mu * N",
        "S -> I: 0.3 * S * I / N",
        "I -> R: 0.5 * I",
        "R -> I: rho * R",
        *(f"{name} ->: mu * {name}" for name in "SIR"),
    ],
    "initial": {"S": 999, "I": 1, "R": 0},
    "parameters": {"mu": 0.02, "rho": 0.1},
}
VIRUS = {
    "flows": [
        "-> T: 1e4", "T ->: 0.01 * T", "T -> I: 2.4e-8 * T * V", "I ->: I", "-> V: 3000 * I",
        "V ->: 23 * V",
    ],
    "initial": {"T": 1e6, "I": 0, "V": 1e-3},
}  # fmt: skip
CAMPAIGN = {
    "flows": [
        "S -> V: 0.005 * S", "S -> I: 0.5 * S * I / N", "V -> I: 0.1 * V * I / N",
        "I -> R: 0.2 * I",
    ],
    "initial": {"S": 999, "V": 0, "I": 1, "R": 0},
}  # fmt: skip
ROSS = {
    "flows": [
        "-> x: 0.75 * z * (1 - x)",
        "x ->: x / 20",
        "-> z: 0.12 * x * (1 - z)",
        "z ->: z / 10",
    ],
    "initial": {"x": 0.01, "z": 0},
}
AT_BIRTH = {
    "flows": ["-> S: 0.4", "-> V: 0.6", "S -> I: 8 * S * I", "S ->: S", "V ->: V", "I ->: 2 * I"],
    "initial": {"S": 0.39, "V": 0.6, "I": 0.01},
}
SEASONAL = SIR | {"flows": ["S -> I: beta * (1 + 0.6 * cos(t)) * S * I / N", "I -> R: gamma * I"]}
LOCKDOWN = [{"at": 4, "set": {"beta": 0.2}}]


@pytest.mark.parametrize(
    ("flows", "names"),
    [
        (["-> S: 0.05 - 0.5 * S * I - 0.05 * S", "-> I: 0.5 * S * I - I / 5", "I ->: I / 20"], ""),
        (["-> S: 0.05 - S * (0.5 * I + 0.05)", "-> I: I * (0.5 * S - 0.25)"], ""),
        (["S -> I: 0.5 * S * I - 0.2 * I", "I -> S: 0.05 * I"], ""),
        (["S ->: S * I", "-> E: S * I", "E ->: 0.2 * E", "-> I: 0.2 * E", "I ->: 0.5 * I"], "E"),
        (["S -> I + C: 0.5 * S * I / N", "I -> R: 0.25 * I"], "CR"),
    ],
)  # fmt: skip
def test_r0_does_not_depend_on_how_the_terms_are_written(flows, names):
    start = {"S": 0.999, "I": 0.001} | dict.fromkeys(names, 0)
    assert value(run_of(flows, start, **ODE), "R0()") == approx(2, rel=1e-12)


def test_relapse_is_inferred_and_a_list_without_it_gives_no_verdict():
    assert value(make(RELAPSE), "R0()") == approx(0.3 * 0.12 / (0.02 * 0.62))
    (claim,) = judged(RELAPSE | {"infected": ["I"]}, "R0() < 1")
    assert claim.verdict == "inconclusive"
    assert "R feeds infection" in claim.note
    with pytest.raises(Undefined, match="missing from 'infected'"):
        value(make(SEIR | {"infected": ["I"]}), "R0()")


def test_a_way_of_infection_that_starts_closed_is_found_when_it_opens():
    rho = value(make(RELAPSE, rho=0), "threshold(rho, R0() > 1, 0, 1)")
    assert rho == approx((0.02 * 0.52 - 0.3 * 0.02) / 0.28)


def test_traced_contacts_are_susceptible_before_the_first_case():
    flows = [*SIR["flows"], "S -> Q: S * I / N", "Q -> R: 0.1 * Q"]
    assert value(
        make(SIR | {"flows": flows, "initial": SIR["initial"] | {"Q": 200}}), "R0()"
    ) == approx(2)


def test_a_dead_end_among_the_infected_changes_nothing():
    assert value(make(SIR | {"infected": ["I", "R"]}), "R0()") == approx(2)


def test_an_r0_against_the_stability_is_refused():
    flows = ["S -> I: 2 * S * I", "S -> J: S * J", "I ->: I + 5 * J", "J ->: 2 * J"]
    with pytest.raises(Undefined):
        value(run_of([*flows, "S -> J: S * I"], {"S": 1, "I": 0, "J": 0}, **ODE), "R0()")


def test_growth_is_across_the_line_of_disease_free_states():
    assert value(make(SIR, beta=0.1), "disease_free_growth()") == approx(-0.15)
    assert value(make(SIR, "difference", beta=0.1), "disease_free_multiplier()") == approx(0.85)
    assert value(make(SIR, beta=0.25), "disease_free_growth()") == 0


def test_rounding_decides_nothing_and_a_true_gap_does():
    sir = SIR | {"parameters": {"beta": 0.3, "gamma": 0.1}}
    found = verdicts(sir, "R0() >= 3", "R0() == 3", "R0() < 3", "R0() >= 3 + 1e-10")
    assert found == ["confirmed", "confirmed", "refuted", "refuted"]


def test_theory_follows_events():
    claims = [
        ("R0()", "2.000"),
        ("at(R0(), 10)", "0.800"),
        ("min(disease_free_growth())", "-0.050"),
    ]
    found = verdicts(
        SIR, *claims, "always(R0() > 1)", ("crossing(R0(), 1)", "4.000"), events=LOCKDOWN
    )
    assert found == ["confirmed"] * 3 + ["refuted", "confirmed"]


def test_an_event_at_time_0_leaves_r0_open():
    events = [{"at": 0, "set": {"beta": 0.2}}]
    found = verdicts(SIR, ("R0()", "2.0"), ("R0()", "0.8"), ("at(R0(), 1)", "2.0"), events=events)
    assert found == ["confirmed", "inconclusive", "refuted"]


def test_theory_follows_a_trigger():
    run = run_of(**SIR, method="ode", until=60, events=[{"when": "I > 50", "set": {"beta": 0.2}}])
    assert (value(run, "max(R0())"), value(run, "final(R0())")) == approx((2, 0.8))


def test_theory_follows_a_rate_that_reads_time():
    run = make(SEASONAL)
    found = [value(run, text) for text in ("R0()", "at(R0(), 2)", "min(R0())", "argmin(R0())")]
    assert found[:3] == approx([3.2, 2 + 1.2 * math.cos(2), 0.8])
    assert found[3] % math.tau == approx(math.pi, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "ours", "theirs", "fix"),
    [
        (VIRUS, "1.769", "3.130", "new_infections: [T -> I]"),
        (HOST_VECTOR, "4.243", "18.00", "new_infections: [Sh -> Ih]"),
        (CAMPAIGN, "0.500", "2.500", "at(Reff(), 0)"),
        (ROSS, "4.243", "18.00", "new_infections: [-> x]"),
        (AT_BIRTH, "1.600", "4.000", "without vaccination"),
        (VITAL, "3.077", "2.667", "in shares"),
        (SEASONAL, "3.200", "2.000", "averaged"),
    ],
)
def test_another_convention_is_inconclusive_and_a_wrong_number_is_refuted(model, ours, theirs, fix):
    found = judged(model, ("R0()", ours), ("R0()", theirs), ("R0()", "7.777"))
    assert [claim.verdict for claim in found] == ["confirmed", "inconclusive", "refuted"]
    assert fix in found[1].note


def test_a_declared_convention_is_the_only_one():
    found = verdicts(VIRUS, ("R0()", "3.130"), ("R0()", "1.769"), new_infections=["T -> I"])
    assert found == ["confirmed", "refuted"]


def test_a_seed_on_top_of_the_population_may_be_left_out():
    flows = ["S -> I: 0.0005 * S * I", "I -> R: 0.25 * I"]
    on_top, inside = ({"flows": flows, "initial": {"S": s, "I": 1, "R": 0}} for s in (1000, 999))
    assert verdicts(on_top, ("R0()", "2.000"), ("R0()", "2.002")) == ["confirmed"] * 2
    assert verdicts(inside, ("R0()", "2.000"), ("R0()", "1.998")) == ["confirmed", "refuted"]


def test_reff_is_r0_times_the_share_susceptible_and_1_at_the_peak():
    run = run_of(**SIR, method="ode", until=60)
    assert value(run, "max(abs(Reff() - 2 * S / N))") < 1e-9
    assert value(run, "crossing(Reff(), 1)") == approx(value(run, "argmax(I)"), rel=1e-6)


def test_reff_before_anyone_is_infectious():
    flows = ["S -> E: 0.5 * S * I / N", "E -> I: 0.2 * E", "I -> R: 0.25 * I"]
    run = run_of(flows, {"S": 900, "E": 100, "I": 0, "R": 0}, method="ode", until=500, every=50)
    assert value(run, "max(abs(Reff() - 2 * S / N))") < 1e-8


@pytest.mark.parametrize(
    "model",
    [
        SIRS,
        HOST_VECTOR,
        SIRS | {"flows": ["S -> I: a * S * I / N / (1 + I / 50)", *SIRS["flows"][1:]]},
        SIRS | {"flows": ["S -> I: a * S * (1 - exp(-I / N))", *SIRS["flows"][1:]]},
    ],
)
def test_reff_is_1_at_an_endemic_equilibrium(model):
    assert value(run_of(**model, method="ode", until=2000), "final(Reff())") == approx(1)


def test_reff_of_a_sampled_method_has_its_error():
    keys = {"method": "gillespie", "samples": 200}
    found = verdicts(SIRS, "final(Reff()) < 1.5", "final(Reff()) > 2", "final(Reff()) > 1", **keys)
    assert found == ["confirmed", "refuted", "inconclusive"]


def grouped(contacts, susceptible, stages, *more):
    model = {
        "compartments": ["S", "E", "I", "R", "C"],
        "groups": len(contacts),
        "stages": {"I": stages},
        "parameters": {"M": contacts.tolist(), "q": 0.02},
        "flows": [
            {"S -> E + C": "q * S * (M @ (I / N))"}, {"E -> I": "E / 3"}, {"I -> R": "I / 5"},
            *more,
        ],
    }  # fmt: skip
    start = {"S": susceptible.tolist(), "I": 1}
    scenario = {"model": "m", "method": "ode", "initial": start, "until": 60, "every": 30}
    return Scenario(study_of({"models": {"m": model}, "scenarios": {"a": scenario}}), "a").runs[0]


def test_groups_stages_and_a_counter():
    rng = np.random.default_rng(1)
    contacts, sizes = rng.uniform(1, 9, (6, 6)).round(2), rng.integers(500, 5000, 6)
    run = grouped(contacts, sizes - 1, 3)
    assert value(run, "R0()") == approx(max(abs(np.linalg.eigvals(0.1 * contacts))), rel=1e-11)
    left = np.array([value(run, f"final(S[{group}])") for group in range(1, 7)]) / sizes
    expected = max(abs(np.linalg.eigvals(0.1 * left[:, None] * contacts)))
    assert value(run, "final(Reff())") == approx(expected, rel=1e-8)
    assert value(run, "disease_free(S)") == approx(sizes.sum())


def test_a_population_that_only_ages_is_taken_as_it_starts():
    contacts = np.array([[9.0, 3.0], [1.0, 5.0]])
    run = grouped(contacts, np.array([999, 2999]), 1, {"S[1] -> S[2]": "S[1] / 7300"})
    assert value(run, "R0()") == approx(max(np.linalg.eigvals(0.1 * contacts)))


def test_r0_of_a_chain_binomial():
    keys = {"method": "binomial", "samples": 2}
    own = f"{0.5 / -math.expm1(-0.25):.3f}"
    found = verdicts(SIR, ("R0()", "2.000"), ("R0()", own), ("R0()", "2.500"), dt=1, **keys)
    assert found == ["confirmed", "inconclusive", "refuted"]
    assert verdicts(SIR, ("R0()", "2.500"), dt=5, **keys) == ["inconclusive"]
