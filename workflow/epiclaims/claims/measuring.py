"""Evaluating a planned check's expressions on the stored tables."""

from collections.abc import Sequence

import numpy as np

from epiclaims.analysis.measures import Context
from epiclaims.analysis.outcomes import Outcome
from epiclaims.claims.plan import Check, Probe
from epiclaims.errors import Undefined
from epiclaims.model.run import Floats


def contexts(check: Check) -> list[Context]:
    """A context for each sweep point that the check covers, holding its named values."""
    shared = {
        name: reduce_points(probe, [Context(o, in_time=probe.series) for o in probe.outcomes])
        for name, probe in check.values.items()
        if probe.across or len(probe.outcomes) == 1
    }
    paired = {name: probe for name, probe in check.values.items() if name not in shared}
    keys = {name: probe.open_names for name, probe in paired.items()}
    partners = {
        name: {_point(outcome, keys[name]): outcome for outcome in probe.outcomes}
        for name, probe in paired.items()
    }
    result = []
    covered: Sequence[Outcome | None] = check.main.outcomes or [None]
    for outcome in covered:
        named, sources = dict(shared), {name: check.values[name].outcomes[0] for name in shared}
        for name, probe in paired.items():
            assert outcome is not None
            partner = partners[name].get(_point(outcome, keys[name]))
            if partner is None:
                raise Undefined(f"'{name}' has no sweep point to match {outcome.run.label}")
            named[name] = Context(partner, in_time=probe.series).value(probe.expr)
            sources[name] = partner
        grids = [source.run.times for name, source in sources.items() if check.values[name].series]
        if grids and outcome is not None:
            grids.append(outcome.run.times)
        if not all(np.array_equal(grid, grids[0]) for grid in grids):
            raise Undefined("the series that this claim compares have different output times")
        result.append(Context(outcome, named, grids[0] if grids else None, in_time=False))
    return result


def reduce_points(probe: Probe, points: list[Context]) -> Floats:
    """The probe's value at its one point, or as `across` reduces it over several."""
    values = [context.value(probe.expr) for context in points]
    if probe.across is None:
        return values[0]
    table = np.hstack(np.broadcast_arrays(*values))
    if np.isnan(table[0]).any():
        raise Undefined(f"{probe.label} has no value at some points of the sweep")
    if probe.across in ("min", "max"):
        return np.asarray(getattr(table, probe.across)(axis=1, keepdims=True))
    names = probe.open_names or list(probe.outcomes[0].point)
    if not names:
        raise Undefined(f"'across: {probe.across}' needs a sweep")
    swept = np.array([outcome.point[names[0]] for outcome in probe.outcomes])
    if probe.across == "first":
        return np.where(table.any(axis=1), swept[(table != 0).argmax(axis=1)], np.nan)[:, None]
    return np.asarray(swept[getattr(table, probe.across)(axis=1)][:, None])


def _point(outcome: Outcome, names: list[str]) -> tuple[float, ...]:
    return tuple(outcome.point[name] for name in names)
