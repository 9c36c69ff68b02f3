"""A model's flows as arrows between boxes, and a column and row for each box."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from epiclaims.figures import wording
from epiclaims.model.expressions import names
from epiclaims.model.flows import Flow, Model

MOST_LABELS = 60
"""With more arrows than this, their rates are left to the equations."""

Grid = dict[str, tuple[int, int]]


@dataclass(eq=False)
class Arrow:
    source: str | None
    """`None` for births, as `target` is for deaths."""
    target: str | None
    lines: list[str] = field(default_factory=list)
    """Its label: the rate of each flow along it."""
    reads: set[str] = field(default_factory=set)


def is_junction(node: str | None) -> bool:
    """Whether a node is where a flow's several sources or targets meet, and no compartment."""
    return node is not None and node.isdigit()


def arrows_of(model: Model) -> list[Arrow]:
    arrows: dict[tuple[str | None, str | None], Arrow] = {}

    def between(source: str | None, target: str | None) -> Arrow:
        return arrows.setdefault((source, target), Arrow(source, target))

    for index, (flow, change) in enumerate(zip(model.flows, model.stoichiometry, strict=True)):
        moved = list(zip(model.compartments, change, strict=True))
        sources: list[str | None] = [name for name, count in moved if count < 0]
        targets: list[str | None] = [name for name, count in moved if count > 0]
        if not sources and not targets:
            continue
        sources, targets = sources or [None], targets or [None]
        if len(sources) == len(targets) == 1:
            labelled = between(sources[0], targets[0])
        else:
            into = [between(source, str(index)) for source in sources]
            out = [between(str(index), target) for target in targets]
            labelled = into[0] if len(into) == 1 else out[0]
        rate = wording.formula(flow.written)
        if max(*flow.takes.values(), *flow.gives.values(), len(flow.takes), len(flow.gives)) > 1:
            labelled.lines += [f"{_side(flow, 'takes')} → {_side(flow, 'gives')}:".strip(), rate]
        else:
            labelled.lines.append(f"+ {rate}" if labelled.lines else rate)
        labelled.reads |= _read(model, flow)
    return list(arrows.values())


def _side(flow: Flow, side: str) -> str:
    terms = getattr(flow, side).items()
    return " + ".join(f"{count} " * (count > 1) + wording.symbol(name) for name, count in terms)


def _read(model: Model, flow: Flow) -> set[str]:
    """The infected compartments that drive a flow, other than through the total N."""
    read, queue = set(), sorted(names(flow.written))
    while queue:
        name = queue.pop()
        if name not in read:
            read.add(name)
            if name in model.definitions and name != "N":
                queue += names(model.definitions[name].expr)
    return read & set(model.infected)


def components(model: Model, arrows: list[Arrow]) -> list[Grid]:
    """Each group of joined boxes, with flows running left to right as far as they can."""
    links = [(a.source, a.target) for a in arrows if a.source and a.target]
    nodes = list(dict.fromkeys([*model.compartments, *(n for link in links for n in link)]))
    after: dict[str, list[str]] = {node: [] for node in nodes}
    group = {node: {node} for node in nodes}
    for a, b in links:
        after[a].append(b)
        if group[a] is not group[b]:
            joined = group[a] | group[b]
            group |= dict.fromkeys(joined, joined)

    order = _forward_order(nodes, after)
    before = {n: [a for a in order[: order.index(n)] if n in after[a]] for n in order}
    depth: dict[str, int] = {}
    for node in order:
        depth[node] = max((depth[a] + 1 for a in before[node]), default=0)
    grids: dict[int, Grid] = {id(group[node]): {} for node in nodes}
    for node in order:
        grid = grids[id(group[node])]
        column = depth[node]
        if not before[node]:
            # A source stands just before the first box that it feeds.
            column = min((depth[b] - 1 for b in after[node] if node in before[b]), default=0)
        row = min((grid[a][1] for a in before[node] if grid[a][0] == column - 1), default=0)
        while (column, row) in grid.values():
            row += 1
        grid[node] = (column, row)
    return list(grids.values())


def _forward_order(nodes: list[str], after: dict[str, list[str]]) -> list[str]:
    """Nodes such that only the links that close a cycle point backwards, else as declared."""
    seen, forward = set(), {node: set[str]() for node in nodes}
    for root in nodes:
        path = [] if root in seen else [(root, iter(after[root]))]
        seen.add(root)
        while path:
            node, targets = path[-1]
            target = next(targets, None)
            if target is None:
                path.pop()
            elif all(target != step for step, _ in path):
                forward[target].add(node)
                if target not in seen:
                    seen.add(target)
                    path.append((target, iter(after[target])))
    order: dict[str, None] = {}
    while len(order) < len(nodes):
        order[next(n for n in nodes if n not in order and forward[n] <= order.keys())] = None
    return list(order)


def stack(grids: list[Grid], columns: int) -> Grid:
    """The groups below, and then beside, each other. A long one is folded back and forth."""
    placed, top, left, right = {}, 0, 0, 0
    tallest = max(6, math.isqrt(sum(map(len, grids))))
    for grid in grids:
        if top >= tallest:
            top, left = 0, right + 1
        rows = max(row for _, row in grid.values()) + 1
        length = max(column for column, _ in grid.values()) + 1
        for node, (column, row) in grid.items():
            fold, place = divmod(column, columns)
            place = columns - 1 - place if fold % 2 else place
            placed[node] = (left + place, top + fold * rows + row)
            right = max(right, left + place)
        top += rows * math.ceil(length / columns)
    return placed
