# A study as release 0.1.0 took it. Its `results` were written by that release: change neither.
format: 1
title: A town
models:
  waning:
    compartments: [S, I, R]
    # Names that later became functions or keys.
    parameters: {beta: 0.6, gamma: 1 / total, total: 4, floor: 0.01, mod: 1, group: 1}
    flows:
      - S -> I: mod * group * beta * S * I / N
      - I -> R: gamma * I
      - R -> S: floor * R
scenarios:
  smooth: &town
    model: waning
    method: ode
    initial: {S: 95, I: 5}
    until: 20
    every: 5
    sweep: {group: [1, 1.5]}
    events: [{at: 10, set: {beta: 0.3, S: S - 5, R: R + 5}}]
  daily: {<<: *town, method: difference}
  chance: {<<: *town, method: gillespie, samples: 50, seed: 3, sweep: {}}
claims:
  - {id: r0, says: R0 is 2.4., scenario: smooth, where: {group: 1}, measure: R0(), equals: 2.4}
  - id: everyone
    says: Everyone is immune by day 20.
    scenario: daily
    where: {group: 1.5}
    measure: final(R)
    equals: 100
    expect: refuted
    correction: {says: Most are., holds: final(R) > 50}
  - {id: spread, says: Runs differ., scenario: chance, holds: final(sd(R)) > total}
