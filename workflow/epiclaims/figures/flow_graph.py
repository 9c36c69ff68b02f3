"""A model's flows as arrows between boxes, and a column and row for each box."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from epiclaims.figures import wording
from epiclaims.model.expressions import names
from epiclaims.model.flows import Flow, Model, group_of, plain_name

MOST_LABELS = 60
"""With more arrows than this, their rates are left to the equations."""
_MOST_MOVES = 3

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
    """Here and below, the model is the compact one: a box stands for all groups and stages."""
    arrows: dict[tuple[str | None, str | None], Arrow] = {}

    def between(source: str | None, target: str | None) -> Arrow:
        return arrows.setdefault((source, target), Arrow(source, target))

    for index, flow in enumerate(model.flows):
        moved = _moved(model, flow).items()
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
        rate = _rate(flow)
        if only := dict.fromkeys(filter(None, map(group_of, flow.net))):
            rate = f"{' → '.join(only)}: {rate}"
        if len(sources) + len(targets) > 2 or any(abs(count) > 1 for _, count in moved):
            labelled.lines += [f"{_label(flow)}:", rate]
        else:
            labelled.lines.append(f"+ {rate}" if labelled.lines else rate)
        labelled.reads |= _read(model, flow)
    return list(arrows.values())


def boxed(model: Model) -> tuple[str, ...]:
    """The compartments that get a box. A counter is told of in a note."""
    return model.individuals or model.compartments


def notes_of(model: Model) -> list[str]:
    """What no arrow shows: counters, and moves between groups."""
    notes = []
    for counter in (name for name in model.compartments if name not in boxed(model)):
        feeding = [flow for flow in model.flows if counter in map(plain_name, flow.net)]
        parts = [
            _label(flow, without=model.counters) if _moved(model, flow) else _rate(flow)
            for flow in feeding
        ]
        notes.append(f"{wording.symbol(counter)} counts {wording.listed(dict.fromkeys(parts))}")
    moves = [flow for flow in model.flows if _is_between_groups(flow) and not _moved(model, flow)]
    if len(moves) > _MOST_MOVES:
        movers = dict.fromkeys(wording.symbol(plain_name(n)) for flow in moves for n in flow.net)
        return [*notes, f"{wording.listed(movers)}: {len(moves)} flows between groups"]
    return notes + [f"{_label(flow)}: {_rate(flow)}" for flow in moves]


def _rate(flow: Flow) -> str:
    return wording.formula(flow.written)


def _is_between_groups(flow: Flow) -> bool:
    return len(set(map(group_of, flow.net))) > 1


def _moved(model: Model, flow: Flow) -> dict[str, int]:
    """What a flow adds to each box."""
    moved: Counter[str] = Counter()
    for name, count in flow.net.items():
        moved[plain_name(name)] += count
    return {name: moved[name] for name in boxed(model) if moved[name]}


def _label(flow: Flow, without: Collection[str] = ()) -> str:
    takes, gives = (
        " + ".join(
            f"{count} " * (count > 1) + wording.symbol(name)
            for name, count in side.items()
            if plain_name(name) not in without
        )
        for side in (flow.takes, flow.gives)
    )
    return f"{takes} → {gives}".strip()


def _read(model: Model, flow: Flow) -> set[str]:
    """The infected compartments that drive a flow, other than as part of a population's size."""
    read, queue = set(), sorted(names(flow.written))
    healthy = set(model.compartments) - set(model.infected)
    while queue:
        name = queue.pop()
        if name not in read:
            read.add(name)
            inner = names(model.definitions[name].expr) if name in model.definitions else set()
            queue += () if inner & healthy and inner <= set(model.compartments) else inner
    return read & set(model.infected)


def components(model: Model, arrows: list[Arrow]) -> list[Grid]:
    """Each group of joined boxes, with flows running left to right as far as they can."""
    links = [(a.source, a.target) for a in arrows if a.source and a.target]
    nodes = list(dict.fromkeys([*boxed(model), *(n for link in links for n in link)]))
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
    ahead: dict[str, int] = {}
    for node in reversed(order):
        ahead[node] = max((ahead[b] + 1 for b in after[node] if node in before[b]), default=0)
    for node in sorted(order, key=lambda node: (depth[node], -ahead[node])):  # longest way on top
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
