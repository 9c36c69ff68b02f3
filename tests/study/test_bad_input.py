"""Every kind of slip is answered with its file, line and cause."""

import re
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from epiclaims.errors import InputError
from epiclaims.study.load import read_study

# What is replaced in the study, by what, the line that is blamed, and words of the message.
SLIPS = [
    ("    model: sir", "\tmodel: sir", 11, "use spaces"),
    ("    until: 20", "   until: 20", 14, "indentation"),
    ("[S, I, R]", "[S, I, R", 4, "left open"),
    ("Some fall ill.", "Note: some fall ill.", 18, "put quotes"),
    ("Some fall ill.", '"The rate \\beta"', 18, "single quotes"),
    ("Some fall ill.", '"The rate \\gamma"', 18, "single quotes"),
    ("Some fall ill.", "Some \x07 fall", 18, "control character"),
    ("Some fall ill.", "*Some* fall ill.", 18, "quotes"),
    ("Some fall ill.", "!!python/name:os.getcwd x", 18, "tags are not allowed"),
    ("claims:", "---\nclaims:", 17, "one YAML document"),
    ("until: 20", "until: 20\n    until: 30", 15, "also on line 14"),
    ("days: 4", "days: 0,5", 5, "write 0.5"),
    ("S: 999", "S: 1,000", 13, "1000 if the comma marks thousands"),
    ("until: 20", "until: 20,5", 14, "write 20.5"),
    ("[0.3, 0.5]", "[0,3, 0,5]", 15, "write 0.3"),
    ("[0.3, 0.5]", "[0,5]", 15, "write 0.5 for a decimal, or '0, 5'"),
    ("equals: 100", "equals: 100,5", 22, "write 100.5"),
    ("1 / days", "1, or so", 5, 'quotes: "1, or so"'),
    ("days: 4", "days:4", 5, "space after the colon"),
    ("{S: 999, I: 1}", "{S = 999}", 13, "write S: 999"),
    ("days: 4", "days: 4, R₀: 2", 5, "write R0"),
    ("until:", "untill:", 14, "did you mean 'until'"),
    ("    until: 20\n", "", 10, "'until' is missing"),
    ("until: 20", "until: [20]", 14, "a single value"),
    ("{S: 999, I: 1}", "999", 13, "keys with values"),
    ("method: ode", "method: gilespie", 12, "did you mean 'gillespie'"),
    ("method: ode", "method: rk2", 12, "needs a step"),
    ("until: 20", "until: 20\n    seed: 1", 15, "takes no 'seed'"),
    ("method: ode", "method: gillespie\n    samples: 10,000", 13, "write 10000"),
    ("method: ode", "method: tau-leap\n    epsilon: 0,03", 13, "such as 0.05"),
    ("model: sir", "model: sirr", 11, "did you mean 'sir'"),
    ("  outbreak:", "  ../outbreak:", 10, "file names"),
    ("[S, I, R]", "[S, I, R, S]", 4, "listed twice"),
    ("[S, I, R]", "[S, I, R, t]", 4, "has a meaning"),
    ("S -> I:", "S => I:", 7, "'A -> B'"),
    ("I -> R:", "I -> D:", 8, "unknown compartment 'D'"),
    ("S -> I: beta", "S -> I beta", 7, "- S -> I: rate"),
    ("gamma * I", "gama * I", 8, "did you mean 'gamma'"),
    ("beta * S * I", "betaSI", 7, "write beta * S * I"),
    ("days: 4", "days: 1 / gamma", 5, "circular"),
    ("days: 4", "days: 0", 5, "infinite"),
    ("days: 4", "days: 9^9^9", 5, "too large"),
    ("days: 4", "days: 4, S: 1", 5, "both a parameter and a compartment"),
    ("S: 999", "S: -1", 13, "negative"),
    ("S: 999", "s: 999", 13, "did you mean 'S'"),
    ("S: 999", "S: N - 1", 13, "declare N"),
    ("until: 20", "until: 0", 14, "more than 0"),
    ("until: 20", "until: 20\n    parameters: {bta: 1}", 15, "did you mean 'beta'"),
    ("until: 20", "until: 20\n    events: [{at: -1, set: {beta: 0}}]", 15, "before time 0"),
    ("until: 20", "until: 20\n    events: [{at: 1, set: {bet: 0}}]", 15, "did you mean 'beta'"),
    ("[0.3, 0.5]", "[0.5, 1/2]", 15, "twice"),
    ("scenario: outbreak", "scenario: outbrek", 19, "did you mean 'outbreak'"),
    ("where: {beta: 0.5}", "where: {beta: 0.45}", 20, "nearest is 0.5"),
    ("    where: {beta: 0.5}\n", "", 20, "pick a point"),
    ("max(I)", "peak(I)", 21, "unknown function 'peak'"),
    ("max(I)", "I", 21, "changes over time"),
    ("    equals: 100\n", "", 17, "exactly one of"),
]


@pytest.mark.parametrize(("old", "new", "line", "words"), SLIPS, ids=[s[1] or s[3] for s in SLIPS])
def test_a_slip_is_answered_with_its_line_and_cause(load, town, old, new, line, words):
    with pytest.raises(InputError) as caught:
        load(town.replace(old, new, 1))
    assert f"town.yaml:{line}: " in str(caught.value)
    assert words in str(caught.value)


def test_the_carets_stand_under_the_slip(load, town):
    with pytest.raises(InputError) as caught:
        load(town.replace("mu * I", "nu * I"))
    _, quote, carets = str(caught.value).split("\n")
    assert quote[carets.index("^") : carets.rindex("^") + 1] == "nu"


@pytest.mark.parametrize(
    ("content", "words"), [("", "empty"), ("# notes\n", "empty"), ("- a\n", "keys with values")]
)
def test_files_that_hold_no_study(load, content, words):
    with pytest.raises(InputError, match=f"town.yaml:1: .*{words}"):
        load(content)


def test_paths_that_are_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "absent.yaml"):
        with pytest.raises(InputError, match="neither a file nor"):
            read_study(path)


PIECES = [
    *"{}[],:-?&*!|>'\"#%@\n\t ",
    "",
    "~",
    "<<",
    "&a ",
    "*a",
    "0",
    "-1",
    "1e999",
    "t",
    "N",
    "{}",
]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(data=st.data())
def test_any_edit_gives_a_study_or_an_input_error(load, town, data):
    words = re.findall(r"[\w.]+|\W", town)
    for _ in range(data.draw(st.integers(1, 2))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(st.sampled_from(PIECES))
    with suppress(InputError):
        load("".join(words))
