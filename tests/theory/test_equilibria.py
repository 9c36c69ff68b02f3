"""R0, equilibria and eigenvalues against closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import lambertw

from epiclaims.analysis.theory.disease_free import disease_free
from epiclaims.analysis.theory.equilibria import endemic
from epiclaims.analysis.theory.stability import stability
from epiclaims.analysis.theory.system import first_system
from epiclaims.errors import Undefined
from support import run_of
from theory.models import HOST_VECTOR, SEIR, SIR, SIRS, SIS, TWO_GROUPS, VITAL, make, value

ODE = {"method": "ode", "until": 10}


def kind(run, find):
    system = first_system(run)
    return stability(system, find(system).state).kind


@pytest.mark.parametrize("declared", [{}, {"N": 1e6}])
def test_seir_with_births_and_deaths(declared):
    beta, latent, gamma, mu = 1.5, 1 / 8, 1 / 5, 1 / 25550
    run = make(SEIR, **declared)
    r0 = beta * latent / ((latent + mu) * (gamma + mu))
    assert value(run, "R0()") == approx(r0, rel=1e-12)
    assert value(run, "disease_free(S)") == approx(1e6)
    for find in ("endemic", "equilibrium"):
        assert value(run, f"{find}(S)") == approx(1e6 / r0, rel=1e-9)
        assert value(run, f"{find}(I)") == approx(1e6 * mu * (r0 - 1) / beta, rel=1e-9)
    assert [law.tolist() for law in first_system(run).reduction.laws.values()] == [[1, 1, 1, 1]]
    assert kind(run, endemic) == "stable, oscillating"
    # Anderson and May's approximation of the time between epidemics.
    between = 2 * math.pi * math.sqrt((1 / latent + 1 / gamma) / (mu * (r0 - 1)))
    assert 2 * math.pi / value(run, "spiral_frequency()") == approx(between, rel=0.01)


def test_host_and_vector():
    run = make(HOST_VECTOR)
    a, b, c, r, g, m = 0.3, 0.5, 0.4, 0.05, 0.1, 5
    squared = m * a * a * b * c / (r * g)
    assert value(run, "R0()") == approx(math.sqrt(squared), rel=1e-12)
    assert value(run, "equilibrium(Ih)") == approx(1000 * (squared - 1) / (squared + a * c / g))
    assert len(first_system(run).reduction.laws) == 2


def test_two_groups():
    run = make(TWO_GROUPS)
    matrix = np.array([[0.6, 0.1 * 400 / 600], [0.2 * 600 / 400, 0.3]]) / 0.25
    assert value(run, "R0()") == approx(max(np.linalg.eigvals(matrix)))
    assert value(run, "disease_free(S1)") == 400
    assert value(run, "endemic(I2)") == approx(value(run, "equilibrium(I2)"))


@pytest.mark.parametrize("beta", [0.2, 0.25, 0.5, 3])
def test_sir_ends_at_its_final_size(beta):
    run, r0 = make(SIR, beta=beta), beta / 0.25
    left = -lambertw(-r0 * 0.999 * math.exp(-r0)).real / r0
    assert value(run, "equilibrium(S)") == approx(1000 * left, rel=1e-6)
    assert value(run, "equilibrium(I)") == 0
    assert value(run, "R0()") == approx(r0)
    with pytest.raises(Undefined, match="no endemic"):
        value(run, "endemic(I)")


def test_r0_is_for_a_wholly_susceptible_population():
    run = run_of(SIR["flows"], {"S": 500, "I": 1, "R": 499}, SIR["parameters"], **ODE)
    assert value(run, "R0()") == approx(2)


@pytest.mark.parametrize("method", ["ode", "difference", "gillespie"])
@pytest.mark.parametrize("gamma", [0.001, 0.0194, 0.0199, 0.02, 0.0201, 0.04])
def test_sis_across_its_threshold(method, gamma):
    run = make(SIS, method, gamma=gamma)
    assert value(run, "equilibrium(I)") == approx(max(0, 100 * (1 - gamma / 0.02)), abs=1e-9)
    assert value(run, "disease_free_growth()") == approx(0.02 - gamma, abs=1e-15)
    expected = "marginal" if gamma == 0.02 else "stable node" if gamma > 0.02 else "unstable node"
    assert kind(run, disease_free) == expected


@pytest.mark.parametrize("b", [1, 2, 3])
def test_sirs_spirals(b):
    run, i = make(SIRS, b=b), (1 - b / 4) / (1 + b / 0.5)
    trace, determinant = -(0.5 + 4 * i), 4 * i * (b + 0.5)
    assert value(run, "equilibrium(I)") == approx(400 * i, rel=1e-12)
    assert value(run, "endemic_growth()") == approx(trace / 2)
    assert value(run, "spiral_frequency()") == approx(math.sqrt(determinant - trace**2 / 4))
    assert kind(run, disease_free) == "saddle"


def test_sirs_at_its_threshold():
    run = make(SIRS, b=4)
    assert (value(run, "equilibrium(S)"), value(run, "spiral_frequency()")) == (
        approx(400, abs=1e-9),
        0,
    )


def test_a_map_and_its_ode_have_different_rules():
    ode, steps = (make(SIS, method, beta=3.2, gamma=1) for method in ("ode", "difference"))
    assert value(steps, "endemic(I)") == approx(value(ode, "equilibrium(I)"))
    assert value(steps, "endemic_multiplier()") == approx(1.2)
    assert kind(ode, endemic) == "stable node"
    assert kind(steps, endemic) == "unstable node, alternating"
    with pytest.raises(Undefined, match="does not settle"):
        value(steps, "equilibrium(I)")


@pytest.mark.parametrize("e", [0.05, 0.1, 0.3])
def test_r0_in_a_population_of_changing_size(e):
    run = make(VITAL, e=e)
    assert value(run, "R0()") == approx(4 / (1 + 0.1 + 0.2))
    if e == 0.3:
        with pytest.raises(Undefined, match="without bound"):
            value(run, "equilibrium(I)")
        with pytest.raises(Undefined, match="grows, shrinks"):
            value(run, "disease_free(S)")
    else:
        assert value(run, "equilibrium(S)") == 0


def test_vaccination_moves_the_disease_free_state():
    flows = [*SIRS["flows"], "S -> R: v * S"]
    run = run_of(flows, SIRS["initial"], SIRS["parameters"] | {"v": 0.3}, **ODE)
    assert value(run, "disease_free(S)") == approx(400 * 0.5 / 0.8, rel=1e-12)
    assert value(run, "R0()") == approx(4 * 0.5 / 0.8, rel=1e-12)


def test_recruitment_sets_the_population():
    flows = ["-> S: 20", "S -> I: 0.001 * S * I", "S ->: 0.02 * S", "I ->: 0.25 * I"]
    run = run_of(flows, {"S": 10, "I": 1}, **ODE)
    assert value(run, "R0()") == approx(4, rel=1e-12)
    assert value(run, "endemic(I)") == approx(60) == value(run, "equilibrium(I)")


def test_a_counter_does_not_hide_the_equilibrium():
    flows = ["S -> I + C: 0.5 * S * I / 100", "I -> S: 0.25 * I"]
    run = run_of(flows, {"S": 99, "I": 1, "C": 1}, **ODE)
    assert (value(run, "R0()"), value(run, "equilibrium(I)")) == approx((2, 50))
    assert value(run, "endemic_growth()") == approx(-0.25)
    with pytest.raises(Undefined, match="keeps changing"):
        value(run, "equilibrium(C)")


@pytest.mark.parametrize(("start", "end"), [(0.2, 0), (0.3, 0.75)])
def test_the_start_chooses_between_two_stable_states(start, end):
    run = run_of(["S -> I: 16 * S * I^2", "I -> S: 3 * I"], {"S": 1 - start, "I": start}, **ODE)
    assert value(run, "equilibrium(I)") == approx(end)
    assert value(run, "endemic(I)") == approx(0.75)
    assert [value(run, f"endemic(I, {k})") for k in (1, 2)] == approx([0.75, 0.25])


def test_events_are_followed():
    events = [{"at": 5, "set": {"gamma": 0.005, "S": "S + 100"}}]
    run = run_of(SIS["flows"], SIS["initial"], SIS["parameters"], events=events, **ODE)
    assert (value(run, "R0()"), value(run, "equilibrium(I)")) == approx((2, 150))


def test_a_capped_rate():
    run = run_of(["S -> I: min(0.02 * I, S)"], {"S": 97, "I": 3}, method="difference", until=9)
    assert value(run, "equilibrium(I)") == approx(100) == value(run, "endemic(I)")


@pytest.mark.parametrize(
    ("infection", "recovery", "reason"),
    [
        ("2 * S * I / N", "0 * I", "never ends"),
        ("2 * S * I / N + 0.01 * S", "I", "no disease-free"),
        ("2 * S * sqrt(I) / N", "I", "no derivative"),
    ],
)
def test_undefined_r0(infection, recovery, reason):
    run = run_of([f"S -> I: {infection}", f"I -> S: {recovery}"], {"S": 99, "I": 1}, **ODE)
    with pytest.raises(Undefined, match=reason):
        value(run, "R0()")


def test_forcing_of_no_amplitude_is_no_forcing():
    flows = ["S -> I: (2 + A * cos(t)) * S * I / N", "I -> S: I"]
    assert value(run_of(flows, {"S": 99, "I": 1}, {"A": 0}, **ODE), "R0()") == approx(2)


def test_an_unstable_rest_is_no_equilibrium():
    run = run_of(SIS["flows"], {"S": 100, "I": 0}, SIS["parameters"], **ODE)
    with pytest.raises(Undefined, match="unstable"):
        value(run, "equilibrium(I)")


def test_a_tiny_seed_still_spreads():
    run = run_of(SIS["flows"], {"S": 100, "I": 1e-20}, SIS["parameters"], **ODE)
    assert value(run, "equilibrium(I)") == approx(50)


def test_derivatives_match_differences():
    rate = "exp(-I / 9) * sqrt(S) + log(N + I) * sin(I) / cos(S / 99) + S^(I / 7) + abs(I - S)"
    flows = [f"S -> I: {rate}", "I -> S: max(I, S / 2, 1) + (I^2 if S > I else min(S, I))"]
    system = first_system(run_of(flows, {"S": 9, "I": 3}, **ODE))
    for state in np.array([[9.0, 3.0], [2.0, 5.0]]):
        steps = 1e-6 * np.eye(2)
        slopes = (system.rates(state + steps) - system.rates(state - steps)).T / 2e-6
        assert system.gradients(state) == approx(slopes, rel=1e-6, abs=1e-8)


def test_no_r0_where_everyone_ends_up_vaccinated():
    run = run_of([*SIR["flows"], "S -> R: 0.01 * S"], SIR["initial"], SIR["parameters"], **ODE)
    with pytest.raises(Undefined, match="susceptible run out"):
        value(run, "R0()")
