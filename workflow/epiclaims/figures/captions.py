"""Captions and alt text, as plain text. The generated ones describe and never conclude."""

from epiclaims.analysis.outcomes import Results
from epiclaims.figures import wording
from epiclaims.figures.catalogue import diagrams_of, figures_of
from epiclaims.figures.flow_graph import MOST_LABELS, arrows_of, components
from epiclaims.figures.layers import Layer, multiple_of, settings_text
from epiclaims.figures.needs import index_of, is_ensemble
from epiclaims.figures.plan import SPREAD_LINES, Plan, plan_figure
from epiclaims.figures.wording import INDICES, STATED, listed, symbol
from epiclaims.model.expressions import show
from epiclaims.model.flows import Flow, Model

_PICTURES = {
    "series": "Line chart",
    "sweep": "Line chart",
    "phase": "Phase portrait",
    "cobweb": "Cobweb diagram",
    "bifurcation": "Bifurcation diagram",
    "distribution": "Histogram",
    "lattice": "Grid of coloured sites",
    "map": "Colour map",
    "fit": "Points with a fitted curve",
    "tornado": "Horizontal bar chart",
    "equilibria": "Bifurcation diagram",
}
_LED_BY_SUBJECT = ("series", "sweep", "map", "equilibria")
_BANDS = {
    "sd": "Bands span one standard deviation either side of the mean.",
    "quantiles": "Lines are means, and bands hold the central 95% of the distribution.",
}


def caption(results: Results, name: str) -> str:
    if scenario := diagrams_of(results.study).get(name):
        return _diagram_caption(results.scenario(scenario).model)
    if written := _written(results, name, "caption"):
        return written
    plan = plan_figure(results, name)
    sources = "; ".join(dict.fromkeys(_source(layer) for layer in plan.layers))
    return " ".join(
        [
            f"{_subject(plan, opening=True)} ({sources}).",
            *_reading(plan),
            *_marks(plan),
            *_what_if(plan),
        ]
    )


def alt_text(results: Results, name: str) -> str:
    if scenario := diagrams_of(results.study).get(name):
        return _diagram_alt(results.scenario(scenario).model.compact)
    if written := _written(results, name, "alt"):
        return written
    plan = plan_figure(results, name)
    panels = f" in {len(plan.panels)} panels" if len(plan.panels) > 1 else ""
    return f"{_PICTURES[plan.spec.kind]}{panels}: {_subject(plan, opening=False)}."


def _written(results: Results, name: str, key: str) -> str:
    """The study's own text, unless an override has changed what the figure shows."""
    spec = figures_of(results.study)[name]
    return "" if results.study.changed_scenarios & set(spec.scenarios()) else getattr(spec, key)


def _subject(plan: Plan, opening: bool) -> str:
    first, kind = plan.layers[0], plan.spec.kind
    quantities = [quantity for layer in plan.layers for quantity in layer.quantities]
    words = list(dict.fromkeys(quantity.words for quantity in quantities))
    if opening and kind in _LED_BY_SUBJECT:
        words[0] = quantities[0].label
    shown, axes = listed(words), listed([symbol(name) for name in plan.axes] or [""])
    across = first.across.words if first.across else ""
    text = {
        "series": f"{shown} over time",
        "sweep": f"{shown} against {axes}",
        "map": f"{shown} over {axes}",
        "phase": f"orbits of {shown} against {across}",
        "cobweb": f"each value of {shown} against the one a step before",
        "bifurcation": f"the stored values of {shown} against {axes}",
        "distribution": f"the distribution of {shown}",
        "lattice": "the state of every site in one run",
        "fit": "the data and the model, with the residuals below",
        "tornado": f"the {INDICES[index_of(plan.spec, first.scenario)]} of {shown}, by parameter",
        "equilibria": f"{shown} at equilibrium as {axes} changes",
    }[kind]
    if opening and kind not in _LED_BY_SUBJECT:
        text = wording.capital(text)
    values: dict[str, dict[float, None]] = {}
    for trace in (trace for panel in plan.panels for trace in panel.traces):
        for swept, value in trace.point.items():
            values.setdefault(swept, {})[value] = None
    if plan.groups:
        del values["group"]
        text += ", by group"
    elif any(layer.scenario.model.groups for layer in plan.layers) and kind == "series":
        text += ", summed over the groups" * all("[" not in show(q.expr) for q in quantities)
    pinned = {change.name for change in plan.changes}
    ranges = "; ".join(_values(n, sorted(each)) for n, each in values.items() if n not in pinned)
    return f"{text}, for {ranges}" if ranges else text


def _values(name: str, values: list[float]) -> str:
    if len(values) <= 6:
        return f"{symbol(name)} = {listed([wording.exact(value) for value in values])}"
    low, high = (wording.exact(end(values)) for end in (min, max))
    return f"{len(values):,} values of {symbol(name)} from {low} to {high}"


def _source(layer: Layer) -> str:
    spec = layer.scenario.spec
    runs = f", {spec.samples:,} run{'s' * (spec.samples > 1)}" if spec.traits.sampled else ""
    runs += f", {spec.draws:,} draws" if spec.vary else ""
    methods = {each.traits for each in layer.scenario.study.spec.scenarios.values()}
    return layer.title + f", by {spec.traits.phrase}" * (len(methods) > 1) + runs


def _reading(plan: Plan) -> list[str]:
    """How to read what the legend does not explain."""
    kind, specs = plan.spec.kind, [layer.scenario.spec for layer in plan.layers]
    if kind in ("sweep", "tornado") and any(spec.traits.sampled or spec.vary for spec in specs):
        return ["Error bars span one standard error either side."]
    if kind == "phase":
        return ["Each orbit starts at a dot and runs with its arrows."]
    if kind != "series" or plan.spec.band == "none":
        return []
    for panel in plan.panels:
        random = [trace for trace in panel.traces if is_ensemble(trace.layer.scenario)]
        few = len({tuple(trace.point.items()) for trace in random}) <= SPREAD_LINES
        asked = "band" in plan.spec.model_fields_set
        if few and any(asked or multiple_of(t.expr, t.layer.scenario) for t in random):
            return [_BANDS[plan.spec.band_of(random[0].layer.scenario.spec.vary)]]
    return []


def _marks(plan: Plan) -> list[str]:
    stated = any(mark.legend == STATED for panel in plan.panels for mark in panel.marks)
    return ["The marks are the values that the claims state."] * stated


def _what_if(plan: Plan) -> list[str]:
    if not plan.changes:
        return []
    behind = (
        ", and then the baseline" if plan.has_cells else "; the baseline is drawn faintly behind"
    )
    return [f"With {settings_text(plan.changes)}{behind}."]


def _diagram_caption(model: Model) -> str:
    title = model.spec.title or model.name
    subject = f"the {title} model" if " " not in title else f"the model “{title}”"
    each = f", in each of its {len(model.groups)} groups" * (len(model.groups) > 1)
    model = model.compact
    arrows = arrows_of(model)
    text = f"The flows of {subject}{each}."
    if any("Σ" in line for arrow in arrows for line in arrow.lines) and each:
        text += " Σ sums over the groups."
    if model.equations:
        text += " They are the terms of its equations, paired."
    if len(arrows) <= MOST_LABELS:
        text += " Each arrow carries its total rate."
    groups = components(model, arrows)
    if len(groups) == 2 and any(
        a.source in group and a.target and a.reads - group.keys()
        for a in arrows
        for group in groups
    ):
        text += " Dashed arrows show infection from the other population."
    return text


def _diagram_alt(model: Model) -> str:
    flows = [_flow_words(flow) for flow in model.flows[:12]]
    more = f"; and {len(model.flows) - 12} more" if len(model.flows) > 12 else ""
    return f"Flow diagram with a box for each compartment. Arrows lead {'; '.join(flows)}{more}."


def _flow_words(flow: Flow) -> str:
    takes, gives = (" and ".join(map(symbol, side)) for side in (flow.takes, flow.gives))
    ends = f"from {takes} to {gives}" if takes and gives else f"out of {takes}"
    return f"{ends if takes else f'into {gives}'} at rate {wording.formula(flow.written)}"
