"""What an event does to compartments that count whole individuals."""

import numpy as np

from epiclaims.errors import InputError
from epiclaims.model.evaluate import evaluate
from epiclaims.model.run import Event, Floats, Run

LARGEST_COUNT = 2.0**52


def counts_after(run: Run, event: Event, states: Floats) -> Floats:
    """The states, by (state, compartment), that an event leaves.

    The new values are rounded together, so that moving a share of one compartment to another
    loses no one: their sum goes to the nearest whole number, and the largest fractions go up.
    """
    if not event.assignments:
        return states
    compartments, indices = run.model.compartments, sorted(event.assignments)
    before = dict(zip(compartments, states.T, strict=True))
    values = np.empty((len(states), len(indices)))
    for column, index in zip(values.T, indices, strict=True):
        column[:] = evaluate(event.assignments[index], before)
        for value in column[~((column > -1e-9) & (column <= LARGEST_COUNT))][:1]:
            cause = f"this event sets {compartments[index]} to {value:g} in {run.label}"
            raise InputError(cause, event.place, "a compartment must be from 0 to 2^52")
    whole = np.floor(np.maximum(values, 0.0)) + 0.0
    fractions = values - whole
    ranks = np.argsort(np.argsort(-fractions, axis=1, kind="stable"), axis=1)
    after = states.copy()
    after[:, indices] = whole + (ranks < np.floor(fractions.sum(axis=1, keepdims=True) + 0.5))
    return after
