# The paper's case of exponential waning, which is a system of ODEs.
title: A leaky vaccine, and a backward bifurcation
label: Arino et al.
document: >-
  Arino, Cooke, van den Driessche and Velasco-Hernández, An epidemiology model that includes a leaky
  vaccine with a general waning function, Discrete and Continuous Dynamical Systems B 4:479, 2004

models:
  sivs:
    title: SIS with a leaky vaccine that wanes
    time_unit: days
    unit: fraction of the population
    compartments: [S, I, V]
    parameters:
      beta: 0.4
      gamma: 0.04762  # three weeks
      d: 3.6530e-5  # 75 years
      alpha: 0.9
      sigma: 0.1
      theta: 5.4794e-4  # five years
      phi: 0.1
    rounded: [gamma, d, theta]
    flows:
      - -> S: (1 - alpha) * d
      - -> V: alpha * d
      - S -> I: beta * S * I
      - V -> I: sigma * beta * V * I
      - I -> S: gamma * I
      - S -> V: phi * S
      - V -> S: theta * V
      - S ->: d * S
      - I ->: d * I
      - V ->: d * V

scenarios:
  vaccine: &vaccine
    title: With the vaccine
    model: sivs
    method: ode
    initial: {S: 0.9, I: 0.1}  # our choice: no printed number depends on it
    until: 365
  no-vaccine:
    <<: *vaccine
    title: Without the vaccine
    parameters: {alpha: 0, phi: 0}
  no-waning:
    <<: *vaccine
    title: With a vaccine that lasts
    parameters: {theta: 0}
  unrounded:
    <<: *vaccine
    title: With the periods in place of their rounded rates
    parameters: {gamma: 1 / 21, d: 1 / (75 * 365), theta: 1 / (5 * 365)}

claims:
  - id: r0
    says: Without the vaccine, the reproduction number is 8.3936.
    scenario: no-vaccine
    label: reproduction number
    measure: R0()
    equals: 8.3936

  - id: r-vaccine
    says: With the vaccine, the reproduction number is 0.8807.
    scenario: vaccine
    label: reproduction number
    measure: R0()
    equals: 0.8807

  - id: r-vaccine-unrounded
    remark_on: r-vaccine
    says: With periods of exactly three weeks, five years and 75 years, it rounds to 0.8808.
    scenario: unrounded
    label: reproduction number
    measure: R0()
    equals: 0.8808

  - id: r-no-waning
    says: If the vaccine does not wane, the reproduction number is 0.8396.
    scenario: no-waning
    label: reproduction number
    measure: R0()
    equals: 0.8396

  - id: two-equilibria-from
    says: Two endemic equilibria exist from a vaccination rate of 0.0254.
    scenario: vaccine
    label: vaccination rate φ
    measure: threshold(phi, endemic_count() == 2, 0, 0.1)
    equals: 0.0254

  - id: two-equilibria-to
    says: Two endemic equilibria exist up to a vaccination rate of 0.1506.
    scenario: vaccine
    label: vaccination rate φ
    measure: threshold(phi, endemic_count() == 2, 0.1, 1)
    equals: 0.1506

  - id: r-at-fold
    says: The two equilibria meet where the reproduction number is 0.8669.
    scenario: vaccine
    label: reproduction number
    measure: given(R0(), phi, threshold(phi, endemic_count() == 2, 0.1, 1))
    equals: 0.8669

  - id: upper-equilibrium
    ours: true
    says: At φ = 0.1, the higher endemic equilibrium has 0.5515 of the population infected.
    scenario: vaccine
    label: share infected
    measure: endemic(I, 1)
    equals: 0.5515

  - id: lower-equilibrium
    ours: true
    says: At φ = 0.1, the lower endemic equilibrium has 0.0648 of the population infected.
    scenario: vaccine
    label: share infected
    measure: endemic(I, 2)
    equals: 0.0648

  - id: bistable
    ours: true
    says: >-
      At φ = 0.1, the higher endemic equilibrium and the disease-free one are stable, and the lower
      endemic one is not.
    scenario: vaccine
    values:
      higher: {measure: endemic_growth(1), label: growth rate at the higher equilibrium}
      lower: {measure: endemic_growth(2), label: growth rate at the lower equilibrium}
      free: {measure: disease_free_growth(), label: growth rate at the disease-free equilibrium}
    holds: higher < 0 and free < 0 and lower > 0
