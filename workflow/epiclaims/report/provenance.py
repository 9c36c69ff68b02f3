"""The parts of the method section that depend on the build."""

import json
from collections.abc import Sequence

from epiclaims.report import markdown as md
from epiclaims.report.renderers import version
from epiclaims.study.load import Study
from epiclaims.study.methods import METHODS
from epiclaims.tables.layout import Layout


def methods(studies: Sequence[Study]) -> str:
    used = {spec.method for study in studies for spec in study.spec.scenarios.values()}
    sentences = [method.description for name, method in METHODS.items() if name in used]
    if any(spec.vary for study in studies for spec in study.spec.scenarios.values()):
        sentences.append("A scenario with draws is solved once for each draw of its parameters.")
    return " ".join(sentences)


def renderer_name(renderer: str) -> str:
    if renderer == "quarto":
        return f"Quarto {version(renderer)}"
    return f"the embedded renderer ({version(renderer)})"


def build_table(studies: Sequence[Study], layout: Layout, renderer: str) -> str:
    record = json.loads(layout.provenance.read_text(encoding="utf-8"))
    packages = (f"{name}\u00a0{number}" for name, number in record["packages"].items())
    seeds: dict[str, dict[int, None]] = {}
    for study in studies:
        for name in study.spec.scenarios:
            if (seed := record["seeds"].get(f"{study.name}/{name}")) is not None:
                seeds.setdefault(study.label, {})[seed] = None
    rows = {
        "Program": f"epiclaims {record['epiclaims']}, on Python {record['python']}",
        "Rendered by": renderer_name(renderer),
        "Packages": ", ".join(packages),
        "Random seeds": "; ".join(f"{s}: {', '.join(map(str, x))}" for s, x in seeds.items()),
        "Tables": f"{len(record['tables']):,}, each with its SHA-256 hash in provenance.json",
    }
    return md.table(["", ""], [[key, md.escape(text)] for key, text in rows.items() if text])
