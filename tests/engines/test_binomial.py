import numpy as np
import pytest
from scipy import stats

from epiclaims.engines import solve
from epiclaims.engines.sampled import draws
from epiclaims.errors import InputError
from support import run_of

SAMPLES = 100_000


def chain(flows, initial, **scenario):
    return solve(run_of(flows, initial, method="binomial", **{"samples": SAMPLES} | scenario))


def shares(solution, compartment):
    table = solution.details["distributions"]
    rows = table["compartment"] == compartment
    return table["count"][rows], table["probability"][rows]


def fits(observed, expected):
    common = expected * SAMPLES > 10
    observed, expected = (np.append(x[common], 1 - x[common].sum()) for x in (observed, expected))
    gaps = (observed - expected) ** 2 / np.maximum(expected, 1e-9)
    return stats.chi2.sf(SAMPLES * gaps.sum(), common.sum()) > 1e-3


def test_reed_frost_has_its_known_final_sizes():
    flows = ["S -> I: -log(1 - 0.23) * S * I", "I -> R: 1000 * I"]
    solution = chain(flows, {"S": 3, "I": 1, "R": 0}, dt=1, until=5, distributions=[5])
    counts, found = shares(solution, "R")
    assert counts.tolist() == [1, 2, 3, 4]
    assert fits(found, np.array([0.4565330, 0.2425560, 0.1840275, 0.1168835]))


def test_leavers_are_shared_among_flows_and_births_are_poisson():
    flows = ["A -> B: 0.3 * A", "A -> C: 0.9 * A", "-> D: 5", "B ->: 100 * B"]
    solution = chain(
        flows, {"A": 40, "B": 0, "C": 0, "D": 0}, dt=0.5, until=0.5, distributions=[0.5]
    )
    leaves = 1 - np.exp(-0.6)
    laws = [stats.binom(40, p) for p in (1 - leaves, leaves / 4, leaves * 3 / 4)]
    for name, law in zip("ABCD", [*laws, stats.poisson(2.5)], strict=True):
        counts, found = shares(solution, name)
        assert fits(found, law.pmf(counts))


@pytest.mark.parametrize(
    "trials, chance",
    [(1, 0.3), (19, 0.5), (21, 0.5), (200, 0.97), (1e4, 0.2), (1e12, 3e-12), (1e14, 0.4)],
)
def test_binomial_counts_have_the_right_distribution(trials, chance):
    found = draws.binomials(draws.streams(1, 0, SAMPLES), np.arange(SAMPLES), trials, chance)
    law = stats.binom(int(trials), chance)
    law = law if law.var() < 1e9 else stats.norm(law.mean(), law.std())
    edges = np.unique(law.ppf([1e-3, *np.linspace(0.01, 0.99, 30)]))
    observed = np.bincount(np.searchsorted(edges, found), minlength=len(edges) + 1) / SAMPLES
    assert fits(observed, np.diff([0, *law.cdf(edges), 1]))


@pytest.mark.parametrize(
    "flow, cause",
    [("2 A -> B: A", "takes several individuals"), ("A -> B: A - 9", "becomes negative, -4")],
)
def test_what_has_no_binomial_count_is_refused(flow, cause):
    with pytest.raises(InputError, match=cause):
        chain(["B -> A: B / B", flow], {"A": 5, "B": 0}, dt=1, until=2, samples=2)
