# The start is read as t = 0, and "after day n" as t = n.
title: COVID-19 in Italy, and the SIDARTHE model
label: Giordano et al.
document: >-
  Giordano et al., Modelling the COVID-19 epidemic and implementation of population-wide
  interventions in Italy, Nature Medicine 26:855, 2020, doi:10.1038/s41591-020-0883-7

models:
  sidarthe:
    title: SIDARTHE
    time_unit: days
    unit: fraction of the population
    equations:
      S': -S * (alpha * I + beta * D + gamma * A + delta * R)
      I': S * (alpha * I + beta * D + gamma * A + delta * R) - (epsilon + zeta + lambda) * I
      D': epsilon * I - (eta + rho) * D
      A': zeta * I - (theta + mu + kappa) * A
      R': eta * D + theta * A - (nu + xi) * R
      T': mu * A + nu * R - (sigma + tau) * T
      H': lambda * I + rho * D + kappa * A + xi * R + sigma * T
      E': tau * T
    parameters:
      alpha: 0.570
      beta: 0.011
      gamma: 0.456
      delta: 0.011
      epsilon: 0.171
      theta: 0.371
      zeta: 0.125
      eta: 0.125
      mu: 0.017
      nu: 0.027
      tau: 0.01
      lambda: 0.034
      rho: 0.034
      kappa: 0.017
      xi: 0.017
      sigma: 0.017

scenarios:
  italy:
    title: Italy
    model: sidarthe
    method: ode
    initial: {S: 1 - 223 / 60e6, I: 200 / 60e6, D: 20 / 60e6, A: 1 / 60e6, R: 2 / 60e6}
    until: 350
    events:
      - {at: 4, set: {alpha: 0.422, beta: 0.0057, delta: 0.0057, gamma: 0.285}}
      - {at: 12, set: {epsilon: 0.143}}
      - at: 22
        set:
          {alpha: 0.360, beta: 0.005, delta: 0.005, gamma: 0.200, zeta: 0.034, eta: 0.034,
           mu: 0.008, nu: 0.015, lambda: 0.08, rho: 0.017, kappa: 0.017, xi: 0.017, sigma: 0.017}
      - {at: 28, set: {alpha: 0.210, gamma: 0.110}}
      - at: 38
        set:
          {epsilon: 0.200, rho: 0.020, kappa: 0.020, xi: 0.020, sigma: 0.010, zeta: 0.025,
           eta: 0.025}

claims:
  - id: r0-formula
    says: R₀ is the sum of what a case transmits in each of the four infectious stages.
    scenario: italy
    measure: R0()
    formula: >-
      (alpha + beta * epsilon / (eta + rho) + gamma * zeta / (theta + mu + kappa)
      + delta * (eta * epsilon / (eta + rho) + zeta * theta / (theta + mu + kappa)) / (nu + xi))
      / (epsilon + zeta + lambda)

  - id: r0-start
    says: At the start, R₀ is 2.38.
    scenario: italy
    label: reproduction number
    measure: R0()
    equals: 2.38

  - id: r0-day-4
    says: After day 4, R₀ is 1.66.
    scenario: italy
    label: reproduction number
    measure: at(R0(), 4)
    equals: 1.66

  - id: r0-day-12
    says: After day 12, R₀ is 1.80.
    scenario: italy
    label: reproduction number
    measure: at(R0(), 12)
    equals: 1.80

  - id: r0-day-22
    says: After day 22, R₀ is 1.60.
    scenario: italy
    label: reproduction number
    measure: at(R0(), 22)
    equals: 1.60

  - id: r0-day-28
    says: After day 28, R₀ is 0.99.
    scenario: italy
    label: reproduction number
    measure: at(R0(), 28)
    equals: 0.99

  - id: r0-day-38
    says: After day 38, R₀ is 0.85.
    scenario: italy
    label: reproduction number
    measure: at(R0(), 38)
    equals: 0.85

  - id: ever-infected
    says: Over 350 days, 0.61% of the population is infected.
    scenario: italy
    label: share ever infected
    measure: 1 - final(S)
    equals: 0.61%
    expect: refuted
    correction:
      says: Over 350 days, 0.62% of the population is infected.
      equals: 0.62%
    reason: >-
      The model gives {computed}, which the paper may have cut short and not rounded. Our reading
      of the days on which the rates change may also be the cause.

  - id: ever-diagnosed
    says: Over 350 days, 0.45% of the population is diagnosed.
    scenario: italy
    label: share ever diagnosed
    measure: 22 / 60e6 + final(integral(epsilon * I + (theta + mu) * A))
    equals: 0.45%

  - id: dead
    says: Over 350 days, 0.06% of the population dies of the infection.
    scenario: italy
    label: share who die
    measure: final(E)
    equals: 0.06%

  - id: peak
    says: At the peak, 0.19% of the population is infected at once.
    scenario: italy
    label: share infected at the peak
    measure: max(I + D + A + R + T)
    equals: 0.19%

  - id: peak-day
    says: The peak comes at about day 50.
    scenario: italy
    label: day of the peak
    measure: argmax(I + D + A + R + T)
    equals: 50
    within: 10%
