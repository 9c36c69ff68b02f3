"""A study means the same however an editor saved it or a person typed it."""

import re
import unicodedata

import pytest

from epiclaims import engines
from epiclaims.errors import InputError
from epiclaims.study import reader

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0"),
    "invisible marks": lambda text: text.replace("gamma *", "gam\u00adma\u200b *"),
    "trailing blanks": lambda text: text.replace("\n", " \t\n"),
    "document markers": lambda text: f"---\n{text}...\n",
    "code fence": lambda text: f"```yaml\n{text}```\n",
    "exponent": lambda text: text.replace("0.001", "1e-3"),
    "typographic exponent": lambda text: text.replace("0.001", "1E−3"),
    "fraction": lambda text: text.replace("0.5", "1/2"),
    "quoted numbers": lambda text: text.replace("20", '"20"').replace("0.3", "'0.3'"),
    "arrow": lambda text: text.replace(" -> ", "→"),
    "typographic signs": lambda text: text.replace("I - mu *", "I − mu ×"),
    "greek": lambda text: text.replace("beta", "β").replace("gamma", "γ"),
    "micro for mu": lambda text: text.replace("mu:", "µ:").replace("mu *", "μ *"),
    "names that YAML 1.1 reads as false": lambda t: re.sub(r"\bmu\b", "no", t.replace("R", "off")),
    "capital method": lambda text: text.replace(": ode", ": ODE"),
    "full-width method": lambda text: text.replace(": ode", ": ｏｄｅ"),
    "tight lists": lambda text: text.replace("0.3, 0.5", "0.3,0.5").replace("S, I, R", "S,I,R"),
    "merge": lambda text: text.replace("until: 20", "<<: [{until: 20, model: x}, {until: 9}]"),
}


def meaning(results):
    runs = results.scenario("outbreak").runs
    return results.study.title, [engines.solve(run).columns["value"].tolist() for run in runs]


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_same_result(load, town, form):
    saved = FORMS[form](town)
    assert saved not in (town, town.encode())
    assert meaning(load(saved)) == meaning(load(town))


@pytest.mark.parametrize("title", ["Größe — „Übung“", "« Été »", "Ação”…", "¿Él?", "ääää"])
def test_western_text_passes_as_windows_1252(load, town, title):
    saved = town.replace("Épidémie à l’école", title).encode("cp1252")
    assert load(saved).study.title == title


@pytest.mark.parametrize(
    "line",
    [
        "Эпидемия".encode("cp1251"),
        "感染症の流行".encode("cp932"),
        "传染病".encode("gbk"),
        "café ".encode("cp1252") + "café".encode(),
        "café ".encode() + "café".encode("cp1252"),
    ],
)
def test_other_code_pages_are_not_passed_off_as_windows_1252(load, line):
    with pytest.raises(InputError, match=r"town.yaml:2: .*encoding.*\n.*save as UTF-8"):
        load(b"label: x\ntitle: " + line)


def test_commas_and_groups_need_no_quotes_inside_braces():
    text = "{a: max(x, min(y,1)) * 2, b: [S[0-4] -> I: C[i, j] * f(u, v), 'g(1, 2)'], c: (d, e: f)}"
    assert reader.parse(text, "s.yaml").data == {
        "a": "max(x, min(y,1)) * 2",
        "b": [{"S[0-4] -> I": "C[i, j] * f(u, v)"}, "g(1, 2)"],
        "c": "(d",
        "e": "f)",
    }


def test_a_list_of_whole_numbers_may_be_tight_over_several_lines(load, town):
    sweep = "{beta: [0.5], days: [1,2,3,\n      4,5]}"
    results = load(town.replace("{beta: [0.3, 0.5]}", sweep).replace("0.5}", "0.5, days: 4}"))
    assert results.scenario("outbreak").sweep["days"] == [1, 2, 3, 4, 5]
