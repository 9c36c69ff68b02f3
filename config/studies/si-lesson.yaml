title: The SI model in continuous time
label: SI lesson
document: The Susceptible - Infected model, a lesson with no named author

models:
  derived:
    title: SI, as derived
    time_unit: days
    parameters: {beta: 0.4}
    equations:
      dS/dt: -beta * S * I / N
      dI/dt: beta * S * I / N
  printed:
    title: SI, as printed
    time_unit: days
    parameters: {beta: 0.4}
    equations:
      dS/dt: -beta * S * I
      dI/dt: beta * S * I

scenarios:
  outbreak:
    model: derived
    method: ode
    initial: {S: 99, I: 1}
    until: 120
    every: 0.1
    sweep: {beta: [0.1, 0.4, 1.5]}
  printed-counts:
    model: printed
    method: ode
    initial: {S: 99, I: 1}
    until: 0.3
    every: 0.001
  printed-fractions:
    model: printed
    method: ode
    initial: {S: 0.99, I: 0.01}
    until: 120
    every: 0.1

figures:
  curves:
    scenario: outbreak
    where: {beta: 0.4}
    x_range: [0, 30]
    caption: One case among 100 people, with β = 0.4. Each infection moves one person from S to I.
    alt: The infected rise along an S-shaped curve to 100 while the susceptible fall to zero.
  rates:
    scenario: outbreak
    show: I
    caption: The infected at the lesson's three transmission rates.
    alt: Three S-shaped curves that all reach 100, the one with the highest rate first.

claims:
  - id: all-infected
    says: The number infected keeps rising until everyone is infected.
    scenario: outbreak
    label: the rise of I
    values:
      left: {across: max, measure: final(S), label: the most people left at the end}
    holds: always(I >= previous(I)) and left < 0.5

  - id: constant-total
    says: In the two printed equations, those who leave S are those who enter I.
    scenario: printed-counts
    label: the largest departure of S + I from 100
    measure: max(abs(S + I - 100))
    equals: 0
    within: 1e-6

  - id: faster-with-beta
    says: The higher β is, the faster the infection spreads.
    scenario: outbreak
    values:
      slow: {where: {beta: 0.1}, measure: "crossing(I, 50)",
        label: the time until half are infected at β = 0.1}
      middle: {where: {beta: 0.4}, measure: "crossing(I, 50)", label: that at 0.4}
      fast: {where: {beta: 1.5}, measure: "crossing(I, 50)", label: that at 1.5}
    holds: fast < middle < slow

  - id: printed-equation
    says: The printed infection term βSI is the cνS·I/N derived just before it.
    values:
      printed: {scenario: printed-counts, measure: "crossing(I, 50)", label: half infected as printed}
      derived:
        {scenario: outbreak, where: {beta: 0.4}, measure: "crossing(I, 50)", label: as derived}
    label: the time until half are infected as printed
    measure: printed
    equals: derived
    within: 1%
    expect: refuted
    reason: >
      The factor 1/N is lost between two lines. With S and I as counts, the printed equation has
      half the people infected at t = {printed} and the derived one at t = {derived}.
    correction:
      says: With counts, the printed equation runs N = 100 times too fast.
      label: the ratio of the times
      measure: derived / printed
      equals: 100
      within: 1%

  - id: printed-for-fractions
    ours: true
    says: With S and I as fractions of the population, the two forms agree.
    values:
      printed: {scenario: printed-fractions, measure: I}
      derived: {scenario: outbreak, where: {beta: 0.4}, measure: I / N}
    label: the largest gap
    measure: max(abs(printed - derived))
    equals: 0
    within: 1e-6

  - id: logistic
    ours: true
    says: The solution is the logistic curve, to one part in a million.
    scenario: outbreak
    across: max
    label: the largest relative gap
    measure: max(abs(I * (1 + 99 * exp(-beta * t)) / 100 - 1))
    equals: 0
    within: 1e-6
