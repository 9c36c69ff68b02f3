"""A study's tables of scenarios, theory and fitted estimates, and its methods' notes."""

import math

from epiclaims.figures import wording
from epiclaims.model.expressions import names
from epiclaims.model.latex import symbol
from epiclaims.model.parser import parse
from epiclaims.model.scenario import Scenario
from epiclaims.report import markdown as md
from epiclaims.report.dossier import Dossier

_FEW_VALUES = 6
_FEW_PARAMETERS = 12
_FEW_NOTES = 5


def scenario_name(dossier: Dossier, name: str) -> str:
    return md.escape(dossier.study.spec.scenarios[name].title or name)


def model_name(dossier: Dossier, model: str) -> str:
    spec, _ = dossier.study.model_of(dossier.scenarios_using(model)[0])
    return md.escape(spec.title or model)


def scenarios_table(dossier: Dossier, anchor: str) -> str:
    rows, several = [], len(dossier.pieces("model")) > 1
    for name, spec in dossier.study.spec.scenarios.items():
        method = [model_name(dossier, spec.model)] * several
        method.append(spec.traits.label)
        if spec.dt:
            method.append(md.escape(f"step {_shown(spec.dt)}"))
        if spec.traits.sampled:
            method.append(md.plural(spec.samples, "sample"))
        start = (f"{wording.symbol(n)}\u00a0=\u00a0{_shown(x)}" for n, x in spec.initial.items())
        rows.append(
            [
                scenario_name(dossier, name),
                ", ".join(method),
                md.escape("; ".join(_settings(dossier.results.scenario(name)))),
                md.escape("; ".join(start)),
                md.escape(_shown(spec.until)),
            ]
        )
    table = md.table(["Scenario", "Method", "Parameters", "Start", "Until"], rows, "llllr")
    return md.captioned(table, "The scenarios\\.", anchor)


def _shown(text: str) -> str:
    return wording.formula(parse(text))


def _settings(scenario: Scenario) -> list[str]:
    spec, settings = scenario.spec, []
    for name, definition in scenario.model.definitions.items():
        value = f"\u00a0=\u00a0{wording.formula(definition.expr)}"
        if spec.fit and name in spec.fit.parameters:
            value = " fitted"
        elif name in scenario.sweep:
            swept = [wording.exact(x) for x in scenario.sweep[name]]
            value = f"\u00a0=\u00a0{', '.join(swept)}"
            if len(swept) > _FEW_VALUES:
                value = f" at {len(swept):,} values from {swept[0]} to {swept[-1]}"
        settings.append(wording.symbol(name) + value)
    for event in spec.events:
        changes = (f"{wording.symbol(n)} becomes {_shown(x)}" for n, x in event.set.items())
        settings.append(f"at t\u00a0=\u00a0{_shown(event.at)}, {wording.listed(changes)}")
    return settings


def theory_table(dossier: Dossier, model: str, anchor: str) -> str:
    entries = dossier.theory.get(model, [])
    if not entries:
        return ""
    rows = []
    for entry in entries:
        formula = md.span(md.maths(entry["latex"]), "formula") if entry["latex"] else ""
        value = md.lines(md.escape(entry["value"]), md.span(md.escape(entry["note"]), "remark"))
        rows.append([md.escape(entry["quantity"]), formula, value])
    caption = f"What follows from the flows of the model *{model_name(dossier, model)}*\\."
    if values := _theory_point(dossier, entries[0]["scenario"]):
        caption += f" Values are for {values}\\."
    return md.captioned(md.table(["Quantity", "Formula", "Value"], rows), caption, anchor)


def _theory_point(dossier: Dossier, scenario: str) -> str:
    """The parameters of the scenario's first run, at which its theory is evaluated."""
    run = dossier.results.outcomes(scenario)[0].run
    used = set().union(*map(names, run.model.rates))
    point = {name: value for name, value in run.parameters.items() if name in used}
    if len(point) > _FEW_PARAMETERS:
        return f"the first run of the scenario *{scenario_name(dossier, scenario)}*"
    return md.escape(wording.point_text(point).replace(" = ", "\u00a0=\u00a0"))


def fit_table(dossier: Dossier, name: str, anchor: str) -> str:
    fit, outcomes = dossier.study.spec.scenarios[name].fit, dossier.results.outcomes(name)
    assert fit is not None
    rows, notes, swept = [], [], len(outcomes) > 1
    for outcome in outcomes:
        point, table = wording.point_text(outcome.point), outcome.detail("estimates")
        for index, parameter in enumerate(table.get("parameter", [])):
            estimate, error, low, high = (
                _figure(float(table[column][index]))
                for column in ("estimate", "standard_error", "low", "high")
            )
            interval = "unknown" if "unknown" in (low, high) else f"{low} to {high}"
            cells = [md.maths(symbol(str(parameter))), *map(md.escape, (estimate, error, interval))]
            rows.append([md.escape(point)] * swept + cells)
        notes += [f"{point}: {note}" if swept else note for note in outcome.notes]
    rows = rows or [["–"] * swept + ["none: overrides hold them all", "–", "–", "–"]]
    header = ["At"] * swept + ["Parameter", "Estimate", "Standard error", "95% interval"]
    loss = {"least-squares": "least squares", "poisson": "Poisson likelihood"}.get(
        fit.loss, f"{fit.loss} likelihood"
    )
    data = md.span(md.escape(fit.data), "code")
    caption = f"Estimates from {data} by {loss}\\."
    if len(dossier.pieces("fit")) > 1:
        caption = f"*{scenario_name(dossier, name)}*\\. {caption}"
    estimates = md.captioned(md.table(header, rows, "l" * swept + "lrrr"), caption, anchor)
    warnings = [md.escape(md.sentence(note)) for note in notes]
    return md.blocks(estimates, md.div(warnings, "note") if warnings else "")


def _figure(value: float) -> str:
    if math.isfinite(value):
        return wording.number(value)
    return "unknown" if math.isnan(value) else "∞" if value > 0 else "−∞"


def notes_list(dossier: Dossier) -> str:
    items = []
    for name, notes in dossier.notes.items():
        shown = [md.sentence(note) for note in notes[:_FEW_NOTES]]
        if len(notes) > _FEW_NOTES:
            file = f"{dossier.study.name}/details/{name}/notes.csv"
            shown.append(f"There are {len(notes) - _FEW_NOTES:,} more in {file}.")
        items.append(f"*{scenario_name(dossier, name)}*\\. {md.escape(' '.join(shown))}")
    return md.div([md.bullets(items)], "small") if items else ""
