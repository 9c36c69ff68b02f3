"""Which figures a study has. The Snakefile imports this, so it stays free of numpy."""

import math
from typing import Any

from epiclaims.errors import InputError, suggest
from epiclaims.study.figure_schema import FigureSpec
from epiclaims.study.load import Study
from epiclaims.study.schema import RangeSpec

_FEW_PANELS = 6
_FEW_LINES = 5
_FEW_COMPARTMENTS = 10


def figures_of(study: Study) -> dict[str, FigureSpec]:
    """The declared figures or, if there are none, one for each scenario under its name."""
    if study.spec.figures:
        return dict(study.spec.figures)
    return {
        name: FigureSpec.model_validate({"scenario": name, **_default(study, name)})
        for name in study.spec.scenarios
    }


def diagrams_of(study: Study) -> dict[str, str]:
    """Each flow diagram's name, with a scenario that uses its model."""
    diagrams: dict[str, str] = {}
    for name, scenario in study.spec.scenarios.items():
        diagrams.setdefault(f"flows-{scenario.model}", name)
    return diagrams


def scenarios_of(study: Study, name: str) -> list[str]:
    """The scenarios whose tables a figure is drawn from. A flow diagram needs none."""
    figures, diagrams = figures_of(study), diagrams_of(study)
    if name not in figures and name not in diagrams:
        raise InputError(f"unknown figure '{name}'", hint=suggest(name, [*figures, *diagrams]))
    return figures[name].scenarios() if name in figures else []


def _default(study: Study, name: str) -> dict[str, Any]:
    spec, model = study.spec.scenarios[name], study.model_of(name)[0]
    counts = {n: s.count if isinstance(s, RangeSpec) else len(s) for n, s in spec.sweep.items()}
    free = sorted((n for n in counts if counts[n] > 1), key=lambda n: -counts[n])
    size = math.prod(counts.values())
    infected = [c for c in model.compartments if c in (model.infected or ["I"])]
    focus = infected or model.compartments[:1]
    total = " + ".join(focus[:_FEW_COMPARTMENTS])
    shown = model.compartments if len(model.compartments) <= _FEW_COMPARTMENTS else focus
    shown = shown[:_FEW_COMPARTMENTS]

    def first_of(names: list[str]) -> dict[str, list[str]]:
        sweeps = {n: spec.sweep[n] for n in names}
        return {n: [s.start if isinstance(s, RangeSpec) else s[0]] for n, s in sweeps.items()}

    if spec.fit:
        return {"kind": "fit", "where": first_of(free) if size * len(spec.fit.observe) > 3 else {}}
    if spec.snapshots and size * len(spec.snapshots) <= 16:
        return {"kind": "lattice"}
    if not free:
        return {"show": shown}
    if len(free) == 1 and size <= _FEW_PANELS:
        return {"show": shown, "panels": free[0]}
    if counts[free[0]] <= _FEW_PANELS and size <= counts[free[0]] * _FEW_LINES:
        return {"show": total, "panels": free[0]}
    if spec.traits.is_map and spec.keep_from != "0":
        return {"kind": "bifurcation", "x": free[0], "show": total, "where": first_of(free[1:])}
    if size <= counts[free[0]] * _FEW_LINES:
        measures = [f"max({total})", f"final({total})"]
        return {"kind": "sweep", "x": free[0], "show": measures, "panels": "show"}
    where = first_of(free[2:])
    return {"kind": "map", "x": free[0], "y": free[1], "show": f"max({total})", "where": where}
