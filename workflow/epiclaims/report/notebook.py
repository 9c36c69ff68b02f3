"""A study and its verdicts as tables, for a notebook."""

from html import escape

import pandas as pd

from epiclaims.claims.verdicts import Checked
from epiclaims.report.evidence import outcome
from epiclaims.study.load import Study
from epiclaims.study.overrides import as_text


class Verdicts(list[Checked]):
    """Checked claims: a list that a notebook displays as a table."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each claim and correction, with the columns that any of them fills."""
        rows = [
            {
                "id": claim.id,
                "says": claim.says,
                "stated": claim.stated,
                "baseline": claim.baseline.computed if claim.baseline else None,
                "computed": claim.computed,
                "miss": claim.miss,
                "verdict": claim.verdict,
                "what-if": outcome(claim) if claim.what_if else None,
                "note": claim.note or None,
                "hint": claim.hint or None,
            }
            for claim in self
        ]
        return pd.DataFrame(rows).dropna(axis="columns", how="all")

    def _repr_html_(self) -> str:
        return _html(self.to_frame()) if self else "<p>There are no claims.</p>"


def study_html(study: Study) -> str:
    """A study's scenarios, overrides and claims."""
    scenarios = [
        {
            "scenario": name,
            "model": spec.model,
            "method": spec.method,
            "parameters": _settings(spec.model_dump(exclude_unset=True).get("parameters", {})),
            "start": _settings(spec.model_dump(exclude_unset=True)["initial"]),
            "until": spec.until,
            "sweeps": ", ".join(spec.sweep) or None,
            "varies": ", ".join(spec.vary) or None,
            "fits": ", ".join(spec.fit.parameters) if spec.fit else None,
        }
        for name, spec in study.spec.scenarios.items()
    ]
    changes = [
        {"scenario": c.scenario, "override": c.name, "before": c.before, "after": c.after}
        for c in study.changes
    ]
    claims = [
        {"claim": claim.id, "section": claim.section or None, "says": claim.says}
        for claim in study.spec.claims
    ]
    tables = (pd.DataFrame(rows) for rows in (scenarios, changes, claims) if rows)
    title = f"<p><strong>{escape(study.title)}</strong><br>{escape(study.spec.document)}</p>"
    return title + "".join(_html(table.dropna(axis="columns", how="all")) for table in tables)


def _settings(values: dict[str, object]) -> str | None:
    return ", ".join(f"{name} = {as_text(value)}" for name, value in values.items()) or None


def _html(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(value)

    cells = table.map(cell, na_action="ignore").fillna("")
    return str(cells.to_html(index=False, justify="left"))
