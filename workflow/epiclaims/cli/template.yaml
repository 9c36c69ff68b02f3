# yaml-language-server: $schema=study.schema.json
title: An outbreak in a town of 1,000

models:
  sir:
    compartments: [S, I, R]
    time_unit: days
    parameters: {beta: 0.5, gamma: 1 / days, days: 4}
    flows:                          # a rate is the total per unit of time
      - S -> I: beta * S * I / N    # N is the sum of the compartments
      - I -> R: gamma * I

scenarios:
  outbreak:
    model: sir                      # as above, or built in: see `epiclaims list`
    method: ode                     # or difference, gillespie, master, …
    initial: {S: 999, I: 1}         # the rest start at 0
    until: 160
    sweep: {beta: [0.3, 0.5]}       # one run for each value
  lockdown:
    model: sir
    method: ode
    initial: {S: 999, I: 1}
    until: 160
    events:
      - {at: 15, set: {beta: 0.2}}

claims:
  - id: peak
    says: About 154 people are ill at the peak.
    scenario: outbreak
    where: {beta: 0.5}              # picks one run of the sweep
    measure: max(I)
    equals: 154                     # held to its last digit, unless you add `within: 10%`

  - id: lockdown-helps
    says: The lockdown at least halves the peak.
    values:
      free: {scenario: outbreak, where: {beta: 0.5}, measure: max(I)}
      held: {scenario: lockdown, measure: max(I)}
    holds: held < free / 2

  - id: everyone
    says: Without a lockdown, everyone falls ill.
    scenario: outbreak
    where: {beta: 0.5}
    measure: final(R)
    equals: 1000
    expect: refuted                 # a known mistake, so the build stays green
    reason: The outbreak runs out of cases first, once {computed} people have been ill.
    correction:                     # checked like any claim
      says: About four people in five fall ill.
      equals: 800
      within: 1%
