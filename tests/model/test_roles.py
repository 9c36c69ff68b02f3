"""Which compartments are infected, which are counters, and what N sums."""

import pytest

from support import run_of

SIR = ["S -> I: 0.3 * S * I / N", "I -> R: 0.1 * I"]


def model_of(compartments, flows):
    return run_of(flows, dict.fromkeys(compartments.split(), 1), method="ode", until=1).model


@pytest.mark.parametrize(
    ("compartments", "flows", "infected"),
    [
        ("S I R", SIR, "I"),
        ("S I R", [*SIR, "R -> S: 0.01 * R"], "I"),
        ("S I R", [*SIR, "R -> I: 0.01 * R"], "I R"),
        ("S E A Y", ["S -> E: S * (A + Y)", "E -> A: E", "E -> Y: E", "A ->: A"], "E A Y"),
        ("S I H R", ["S -> I: S * I", "I -> H: I", "H -> R: H"], "I"),
        ("S V I", ["S -> I: S * I", "S -> V: S", "V -> I: 0.2 * V * I", "I -> S: I"], "I"),
        ("S I B", ["S -> I: S * B / (1 + B)", "-> B: I", "B ->: B", "I ->: I"], "I B"),
        ("H J M V", ["H -> J: H * V", "M -> V: M * J", "J -> H: J", "V ->: V"], "J V"),
        ("X Y", ["X ->: X * Y", "-> Y: X * Y", "Y ->: Y"], "Y"),
        ("S L A", ["S -> L: S * A", "L -> A: L * (1 + A)", "A -> S: A"], "L A"),
        ("S E A", ["S -> E: S * (A + 0.001)", "E -> A: E", "A ->: A"], "E A"),
        ("S I", ["-> S: N", "S -> I: 0 * S * I", "S ->: S", "I ->: I"], "I"),
        ("x y", ["-> x: y * (1 - x)", "-> y: x * (1 - y)", "x ->: x", "y ->: y"], "x y"),
        ("E I R", ["-> E: I * (1 - E - I - R)", "E -> I: E", "I -> R: I"], "E I"),
    ],
)  # fmt: skip
def test_the_infected_are_inferred(compartments, flows, infected):
    assert model_of(compartments, flows).infected == tuple(infected.split())


@pytest.mark.parametrize(
    ("compartments", "flows", "counters"),
    [
        ("S I R C", ["S -> I + C: S * I / N", SIR[1]], "C"),
        ("S I R Z", [*SIR, "-> Z: 0.3 * S * I / N"], "Z"),
        ("S I R Z", [*SIR, "-> Z: 0.2 * 0.1 * I"], "Z"),
        ("S I R", [*SIR, "-> S: 2"], ""),
        ("S I R B", [*SIR, "-> B: I", "B ->: B"], ""),
    ],
)
def test_a_counter_is_no_individual(compartments, flows, counters):
    model = model_of(compartments, flows)
    assert model.counters == tuple(counters.split())
    assert model.individuals == tuple(c for c in compartments.split() if c != counters)


@pytest.mark.parametrize(
    ("compartments", "flows", "example"),
    [
        ("S I R D", [*SIR, "I -> D: 0.01 * I"], "N: S + I + R"),
        ("S I R X Y", [*SIR, "X -> Y: X * I / N"], "N: S + I + R"),
        ("S I R", SIR, None),
        ("S I R V", [*SIR, "S -> V: 0.01 * S"], None),
        ("S I R D", ["S -> I: S * I / (S + I + R)", SIR[1], "I -> D: I"], None),
    ],
)
def test_a_note_says_what_n_sums_where_less_may_be_meant(compartments, flows, example):
    notes = model_of(compartments, flows).notes
    assert [example in note for note in notes] == [True] * bool(example)
