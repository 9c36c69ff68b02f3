title: The best time for a single lockdown
label: Frost
document: Simon Frost, the tutorial on lockdown optimisation in epirecipes/sir-julia, 2023

models:
  sir:
    title: SIR
    time_unit: days
    unit: fraction of the population
    equations:
      dS/dt: -beta * S * I
      dI/dt: beta * S * I - gamma * I
      dR/dt: gamma * I
    parameters: {beta: 0.5, gamma: 0.25}

scenarios:
  none: &none
    title: No lockdown
    model: sir
    method: ode
    initial: {S: 0.99, I: 0.01}
    until: 120
    every: 0.5
  lockdown:
    <<: *none
    title: A lockdown from the peak
    parameters: {t_1: 17.5}
    until: t_1 + 120
    events:
      - {at: t_1, set: {beta: beta / 2}}
      - {at: t_1 + 20, set: {beta: 2 * beta}}

claims:
  - id: no-lockdown
    says: With no lockdown, 79% of the population is infected.
    scenario: none
    label: share infected
    measure: final(total(S -> I))
    equals: 79%

  - id: at-the-peak
    says: A lockdown that starts at the peak brings this down to 63%.
    scenario: lockdown
    label: share infected
    measure: final(total(S -> I))
    equals: 63%

  - id: peak-day
    remark_on: at-the-peak
    says: With no lockdown, the peak is at day 17.5.
    scenario: none
    label: day of the peak
    measure: argmax(I)
    equals: 17.5

  - id: best-start
    says: The lockdown prevents most infections if it starts at day 14.3421.
    scenario: lockdown
    label: best start
    measure: optimum(t_1, final(total(S -> I)), 0, 100)
    equals: 14.3421
    expect: refuted
    correction:
      says: The best start is at day 14.3420.
      equals: 14.3420
    reason: >-
      The best start is {computed}, some five seconds earlier. The size of the epidemic is so flat
      there that an optimiser's tolerance is enough to explain the last digit.

  - id: best-size
    says: With the best start, 59.8% of the population is infected.
    scenario: lockdown
    label: share infected
    measure: given(final(total(S -> I)), t_1, optimum(t_1, final(total(S -> I)), 0, 100))
    equals: 59.8%
