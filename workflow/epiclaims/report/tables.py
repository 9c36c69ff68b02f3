"""A study's tables of theory and fitted estimates, and its methods' notes."""

import math

from epiclaims.figures import wording
from epiclaims.model.latex import symbol
from epiclaims.report import markdown as md
from epiclaims.report.study_report import StudyReport

_FEW_PARAMETERS = 12
_FEW_NOTES = 5
_SHORT, _LONG_FORMULA = 60, 300  # characters, past which a value and a formula need the whole width


def scenario_name(report: StudyReport, name: str) -> str:
    return md.escape(report.scenario_title(name))


def theory_table(report: StudyReport, model: str, anchor: str) -> str:
    entries = report.theory.get(model, [])
    if not entries:
        return ""
    rows = []
    for entry in entries:
        formula = md.span(md.maths(entry["latex"]), "formula") if entry["latex"] else ""
        value = md.lines(_named(entry["value"]), md.span(_named(entry["note"]), "remark"))
        rows.append([md.escape(entry["quantity"]), formula, value])
    table = md.table(["Quantity", "Formula", "Value"], rows)
    if any(
        len(entry["value"]) > _SHORT or len(entry["latex"]) > _LONG_FORMULA for entry in entries
    ):
        table = md.table(
            ["Quantity", "Result"], [[q, value + formula] for q, formula, value in rows]
        )
    caption = f"What follows from the model *{md.escape(report.model_title(model))}*\\."
    if values := _theory_point(report, entries[0]["scenario"]):
        caption += f" Values are for {values}\\."
    return md.captioned(table, caption, anchor)


def _named(text: str) -> str:
    """Text whose names stand in backticks."""
    parts = enumerate(text.split("`"))
    return "".join(md.maths(symbol(part)) if n % 2 else md.escape(part) for n, part in parts)


def _theory_point(report: StudyReport, scenario: str) -> str:
    """The parameters of the scenario's first run, at which its theory is evaluated."""
    run = report.results.outcomes(scenario)[0].run
    used = set(run.model.rate_program.inputs)
    point = {name: value for name, value in run.parameters.items() if name in used}
    if len(point) > _FEW_PARAMETERS:
        return f"the start of *{scenario_name(report, scenario)}*" + md.escape(
            f", at {wording.point_text(run.point)}" * bool(run.point)
        )
    return md.escape(wording.point_text(point).replace(" = ", "\u00a0=\u00a0"))


def fit_table(report: StudyReport, name: str, anchor: str) -> str:
    fit, outcomes = report.study.spec.scenarios[name].fit, report.results.outcomes(name)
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
    if len(report.pieces("fit")) > 1:
        caption = f"*{scenario_name(report, name)}*\\. {caption}"
    estimates = md.captioned(md.table(header, rows, "l" * swept + "lrrr"), caption, anchor)
    warnings = [md.escape(md.sentence(note)) for note in notes]
    return md.blocks(estimates, md.div(warnings, "note") if warnings else "")


def _figure(value: float) -> str:
    if math.isfinite(value):
        return wording.number(value)
    return "unknown" if math.isnan(value) else "∞" if value > 0 else "−∞"


def notes_list(report: StudyReport) -> str:
    shared: dict[tuple[str, ...], list[str]] = {}
    for note, scenarios in report.notes.items():
        shared.setdefault(tuple(scenarios), []).append(md.sentence(note))
    items = []
    for names, notes in shared.items():
        shown = notes[:_FEW_NOTES]
        if len(notes) > _FEW_NOTES:
            file = f"{report.study.name}/details/{names[0]}/notes.csv"
            shown.append(f"There are {len(notes) - _FEW_NOTES:,} more in {file}.")
        titles = md.listed([f"*{scenario_name(report, name)}*" for name in names])
        everywhere = len(names) == len(report.study.spec.scenarios)
        items.append(f"{titles}\\. " * (not everywhere) + md.escape(" ".join(shown)))
    return md.div([md.bullets(items)], "small") if items else ""
