"""Write the reference pages and the JSON Schema from the code: `make docs`.

In a page, the text between `<!-- generated -->` and `<!-- end -->` is replaced.
"""

import inspect
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from epiclaims.analysis.measures import MEASURES
from epiclaims.study import claim_schema, figure_schema, fit_schema, model_schema, schema
from epiclaims.study.config import Config
from epiclaims.study.methods import methods_reading
from epiclaims.study.reference import json_schema

ROOT = Path(__file__).resolve().parents[1]
SECTIONS: dict[str, type[BaseModel]] = {
    "The study": schema.StudySpec,
    "A model": schema.ModelSpec,
    "A series, as a parameter": model_schema.SeriesSpec,
    "A file, as a parameter or initial value": model_schema.FileSpec,
    "A scenario": schema.ScenarioSpec,
    "A range, in `sweep`": schema.RangeSpec,
    "An event": schema.EventSpec,
    "A fit": fit_schema.FitSpec,
    "How a file is read, in a fit or a series": fit_schema.TableKeys,
    "A claim": claim_schema.ClaimSpec,
    "A value, in `values`": claim_schema.ValueSpec,
    "A figure": figure_schema.FigureSpec,
    "A layer": figure_schema.LayerSpec,
    "A mark": figure_schema.MarkSpec,
    "A slider": figure_schema.SliderSpec,
}
MEASURE_GROUPS = {
    "over_time": "Over time",
    "stochastic": "Of a distribution",
    "theory": "From the model",
    "sensitivity": "As a parameter changes",
    "draws": "Over the draws of `vary`",
    "fit": "From a fit",
}


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in lines)


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value: Any = field.default
    return "" if value in (None, "", [], {}) else f"`{str(value).lower()}`"


def keys(spec: type[BaseModel]) -> str:
    properties = spec.model_json_schema()["properties"]
    rows = []
    for name, field in spec.model_fields.items():
        if (
            spec is not fit_schema.TableKeys
            and issubclass(spec, fit_schema.TableKeys)
            and name in fit_schema.TableKeys.model_fields
        ):
            continue
        key, meaning = field.alias or name, field.description or ""
        options = properties[key].get("anyOf", [properties[key]])[0].get("enum")
        if options:
            meaning += " One of " + ", ".join(f"`{option}`" for option in options) + "."
        if spec is schema.ScenarioSpec and methods_reading(key):
            meaning += f" For {', '.join(methods_reading(key))}."
        rows.append([f"`{key}`", default(field), meaning])
    return table(["key", "default", "meaning"], rows)


def measures() -> str:
    groups: dict[str, list[list[str]]] = {title: [] for title in MEASURE_GROUPS.values()}
    for name, measure in MEASURES.items():
        names = list(inspect.signature(measure.function).parameters)[1:]
        arguments = ", ".join(n if i < measure.required else f"[{n}]" for i, n in enumerate(names))
        meaning = " ".join((inspect.getdoc(measure.function) or "").split())
        if isinstance(measure.methods, Collection) and len(measure.methods) == 1:
            meaning += f" Only for `{next(iter(measure.methods))}`."
        title = MEASURE_GROUPS[measure.function.__module__.rpartition(".")[2]]
        groups[title].append([f"`{name}({arguments})`", meaning])
    return "\n\n".join(
        f"## {t}\n\n{table(['measure', 'value'], r)}" for t, r in groups.items() if r
    )


def pages() -> dict[Path, str]:
    """Each generated file, with the text that it should have."""
    reference = "\n\n".join(f"### {title}\n\n{keys(spec)}" for title, spec in SECTIONS.items())
    blocks = {
        "docs/studies.md": reference,
        "docs/measures.md": measures(),
        "config/README.md": keys(Config),
    }
    texts = {ROOT / "docs/study.schema.json": json_schema()}
    for name, block in blocks.items():
        page = (ROOT / name).read_text(encoding="utf-8")
        before, _, after = re.split(r"(?s)<!-- generated -->(.*)<!-- end -->", page)
        texts[ROOT / name] = f"{before}<!-- generated -->\n\n{block}\n\n<!-- end -->{after}"
    return texts


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
