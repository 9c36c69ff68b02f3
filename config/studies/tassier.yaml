title: From steady states to chaos
label: Tassier
document: Troy Tassier, Introduction to the Modelling of Epidemics - SIS Models (2005)

models:
  first:
    title: Geometric growth
    compartments: [I]
    time_unit: periods
    parameters: {alpha: 0.1, gamma: 5, I0: 1}
    flows:
      - I ->: I
      - -> I: alpha * gamma * I
  sis: &sis
    title: SIS in fractions
    compartments: [S, I]
    time_unit: periods
    unit: fraction of the population
    parameters: {beta: 0.8, kappa: 1, i0: 0.8}
    # In this order and with kappa = 1, the arithmetic is that of his equation 15 to the last bit.
    flows:
      - I -> S: kappa * I
      - S -> I: beta * (1 - I) * I
  reordered:
    <<: *sis
    title: The same, with the terms in another order
    flows:
      - S -> I: beta * (1 - I) * I
      - I -> S: kappa * I
  homework:
    title: His equations 8 and 9
    compartments: [S, I]
    time_unit: periods
    unit: fraction of the population
    parameters: {alpha: 0.1, gamma: 3, kappa: 0.2}
    flows:
      - I -> S: kappa * I
      - S -> I: alpha * gamma * S * I

scenarios:
  geometric:
    model: first
    method: difference
    initial: {I: I0}
    until: 1000
    sweep: {alpha: [0.1, 0.19, 0.2, 0.3], I0: [1, 1e6]}
  recovery: &recovery
    model: sis
    method: difference
    initial: {S: 1 - i0, I: i0}
    until: 300
    sweep: {kappa: [0.5, 0.6, 0.7, 0.8, 1], i0: [0.01, 0.8]}
  contacts:
    <<: *recovery
    until: 200
    sweep: {beta: [0.6, 0.8, 1.2, 1.5, 2, 2.5, 2.8, 3, 3.2, 3.5, 3.55, 4]}
  route:
    <<: *recovery
    until: 60
    sweep: {beta: {from: 1.5, to: 4, count: 101}}
  low-start:
    <<: *recovery
    parameters: {i0: 0.1}
    until: 60
    sweep: {beta: [2.8, 3.2, 4]}
  bifurcation:
    <<: *recovery
    until: 420
    keep_from: 300
    sweep: {beta: {from: 1, to: 4, count: 601}}
  chaos: &chaos
    <<: *recovery
    parameters: {beta: 4}
    until: 50
    sweep: {i0: [0.79, 0.8, 0.81]}
  chaos-reordered:
    <<: *chaos
    model: reordered
  chaos-exact:
    <<: *chaos
    digits: 60
  homework:
    <<: *recovery
    parameters: {i0: 0.25, beta: 0.5}
    sweep: {kappa: [0.2, 0.25]}
  homework-contacts:
    model: homework
    method: difference
    initial: {S: 0.75, I: 0.25}
    until: 300
    sweep: {alpha: [0.1, 0.2], gamma: [3, 6], kappa: [0.2, 0.4]}

figures:
  geometric:
    scenario: geometric
    where: {I0: 1}
    log_y: true
    x_range: [0, 30]
    y_range: [1e-6, 1e6]
    caption: The first model from one case, with γ = 5 contacts, on a logarithmic scale.
    alt: Four straight lines from one point; one rises, one is level and two fall.
  recovery:
    scenario: recovery
    show: I
    panels: i0
    x_range: [0, 60]
    caption: With β = 0.8, the recovery rate κ sets the steady state and the start does not.
    alt: Curves from a low and from a high start approach the same levels, lower for faster recovery.
  contacts:
    scenario: contacts
    where: {beta: [0.6, 0.8, 1.2, 1.5, 2, 2.5]}
    show: I
    x_range: [0, 25]
    caption: With κ = 1, the infection dies out below β = 1 and settles ever higher above it.
    alt: Two curves fall to zero and four settle at rising levels.
  cycles:
    scenario: contacts
    where: {beta: [2.8, 3, 3.5, 4]}
    show: I
    panels: beta
    x_range: [0, 60]
    slider: {scenario: route, over: beta}
    caption: A fading oscillation, a very slowly fading one, a cycle of four, and chaos.
    alt: Four zigzag curves, from one that flattens out to one with no pattern.
  cobwebs:
    kind: cobweb
    scenario: low-start
    show: I
    panels: beta
    caption: Cobwebs of the map, from 10% infected. The path winds in, settles on a cycle of two, or wanders.
    alt: Three parabolas with a diagonal; the path between them converges, loops, or fills the square.
  bifurcation:
    kind: bifurcation
    scenario: bifurcation
    x: beta
    show: I
    caption: The infected fraction in periods 300 to 420, for β from 1 to 4.
    alt: One curve that splits in two at β = 3, splits again and again, and dissolves into a cloud.
  lyapunov:
    kind: sweep
    scenario: route
    show: {Lyapunov exponent: lyapunov()}
    y_range: [-1.5, 1]
    y_label: Exponent (per period)
    marks: [{y: 0}]
    caption: Where the Lyapunov exponent is positive, nearby starts move apart.
    alt: The exponent is negative or zero up to about β = 3.55 and mostly positive beyond.
  divergence:
    scenario: chaos
    show: I
    caption: At β = 4, starts one percentage point apart soon have nothing in common.
    alt: Three zigzag lines that coincide for a few periods and then separate.

claims:
  - id: geometric-solution
    section: "2"
    says: After t periods, (αγ)ᵗ·I₀ people are infected.
    scenario: geometric
    across: max
    label: the largest relative gap
    measure: max(abs(I / ((alpha * gamma)^t * I0) - 1))
    equals: 0
    within: 1e-6

  - id: four-examples
    section: "2"
    says: In period 1,000 his four examples give next to nothing, a vast number, 1, and next to nothing.
    scenario: geometric
    values:
      a: {where: {alpha: 0.1, I0: 1}, measure: final(I), label: α = 0.1}
      b: {where: {alpha: 0.3, I0: 1}, measure: final(I), label: α = 0.3}
      c: {where: {alpha: 0.2, I0: 1}, measure: final(I), label: α = 0.2}
      d: {where: {alpha: 0.19, I0: 1e6}, measure: final(I), label: α = 0.19}
    holds: a < 1e-6 and b > 1e12 and c == 1 and d < 1e-6

  - id: threshold
    section: "2"
    says: The infected multiply if αγ is above 1, and dwindle if it is below.
    scenario: geometric
    label: this rule
    holds: always(t == 0 or (I > previous(I)) == (alpha * gamma > 1)
      and (I < previous(I)) == (alpha * gamma < 1))

  - id: growth-condition
    section: "3"
    says: The infected fraction rises exactly when βs/κ is above 1.
    scenario: contacts
    label: this rule
    holds: always(I == previous(I)
      or (I > previous(I)) == (beta * previous(S) / kappa > 1))

  - id: steady-state-formula
    section: "4"
    says: The steady state is i = 1 − κ/β.
    scenario: recovery
    where: {kappa: 0.5, i0: 0.01}
    measure: endemic(I)
    formula: 1 - kappa / beta

  - id: steady-three-eighths
    section: "5"
    says: With κ = 0.5 and β = 0.8 the infected settle at 3/8, from 0.01 and from 0.8.
    scenario: recovery
    where: {kappa: 0.5}
    values:
      low: {where: {i0: 0.01}, measure: final(I), label: the level from 0.01}
      high: {where: {i0: 0.8}, measure: final(I), label: that from 0.8}
    holds: low == 3/8 and high == 3/8

  - id: steady-fall
    section: "5"
    says: From 0.8 they fall to that level without turning back.
    scenario: recovery
    where: {kappa: 0.5, i0: 0.8}
    label: the changes of direction
    measure: turns(I)
    equals: 0

  - id: recovery-series
    section: "5"
    says: Raising κ to 0.6, 0.7, 0.8 and 1 gives steady states of 1/4, less, 0 and 0.
    scenario: recovery
    where: {i0: 0.8}
    values:
      a: {where: {kappa: 0.6}, measure: equilibrium(I), label: κ = 0.6}
      b: {where: {kappa: 0.7}, measure: equilibrium(I), label: κ = 0.7}
      c: {where: {kappa: 0.8}, measure: equilibrium(I), label: κ = 0.8}
      d: {where: {kappa: 1}, measure: equilibrium(I), label: κ = 1}
    holds: a == 1/4 and 0 < b < a and c == 0 and d == 0

  - id: fewer-contacts
    section: "5"
    says: With κ = 1, the disease dies out faster at β = 0.6 than at 0.8.
    scenario: contacts
    values:
      fewer: {where: {beta: 0.6}, measure: first(I < 0.001),
        label: the first period under 0.1% at β = 0.6}
      more: {where: {beta: 0.8}, measure: first(I < 0.001), label: that at 0.8}
    holds: fewer < more

  - id: one-sixth
    section: "5"
    says: With κ = 1 and β = 1.2 the infected settle at 1/6.
    scenario: contacts
    where: {beta: 1.2}
    label: the level of the infected
    measure: final(I)
    equals: 1/6

  - id: rising-levels
    section: "5"
    says: They settle higher at β = 1.5, 2 and 2.5.
    scenario: contacts
    values:
      a: {where: {beta: 1.5}, measure: final(I), label: β = 1.5}
      b: {where: {beta: 2}, measure: final(I), label: β = 2}
      c: {where: {beta: 2.5}, measure: final(I), label: β = 2.5}
    holds: 1/6 < a < b < c

  - id: cycle-at-2-8
    section: "5"
    says: At β = 2.8 the infected cycle between two values in place of a steady state.
    scenario: contacts
    where: {beta: 2.8}
    label: the length of the cycle
    holds: period(I) > 1
    expect: refuted
    reason: >
      The zigzag of the first periods fades, and the infected settle at {level}. Lasting cycles
      begin only above β = {onset}.
    correction:
      says: The oscillation dies away to 1 − 1/2.8, and cycles begin at β = 3.
      values:
        level: {measure: final(I), label: the final level}
        onset: {measure: "doubling(beta, 1)", label: β at the first cycle}
      holds: level == 1 - 1 / 2.8 and onset == 3

  - id: bounce-32-35
    section: "5"
    says: At β = 3 the infected bounce between 32% and 35%.
    scenario: contacts
    where: {beta: 3}
    values:
      low: {measure: "100 * min(at(I, 199), at(I, 200))", decimals: 0,
        label: the low percentage near period 200}
      high: {measure: "100 * max(at(I, 199), at(I, 200))", decimals: 0, label: the high one}
    holds: abs(low - 32) <= 0.5 and abs(high - 35) <= 0.5
    expect: refuted
    reason: The infected bounce between {low}% and {high}%. His figures fit the susceptible.
    correction:
      says: The susceptible bounce between 32% and 35%, and the swing slowly shrinks.
      values:
        s_low: {measure: "100 * min(at(S, 199), at(S, 200))", label: the low percentage of S}
        s_high: {measure: "100 * max(at(S, 199), at(S, 200))", label: the high one}
        shrink: {measure: "swing(S, 199, 200) / swing(S, 99, 100)",
          label: the share of its swing left since period 100}
      holds: abs(s_low - 32) <= 0.5 and abs(s_high - 35) <= 0.5 and shrink < 1

  - id: longer-cycles
    section: "5"
    says: A larger β brings longer cycles, and near 4 there is chaos.
    scenario: contacts
    values:
      two: {where: {beta: 3.2}, measure: period(I), label: the cycle's length at β = 3.2}
      four: {where: {beta: 3.5}, measure: period(I), label: that at 3.5}
      eight: {where: {beta: 3.55}, measure: period(I), label: that at 3.55}
      exponent: {where: {beta: 4}, measure: lyapunov(), label: the Lyapunov exponent at 4}
    holds: two < four < eight and exponent > 0

  - id: period-four-onset
    ours: true
    section: "5"
    says: Cycles of four begin at β = 1 + √6.
    scenario: contacts
    where: {beta: 2.8}
    label: β at the second doubling
    measure: doubling(beta, 2)
    equals: 1 + sqrt(6)

  - id: exponent-ln-2
    ours: true
    section: "5"
    says: At β = 4 the Lyapunov exponent is ln 2, so an error doubles each period.
    scenario: contacts
    where: {beta: 4}
    label: the Lyapunov exponent
    measure: lyapunov()
    equals: log(2)
    within: 1%

  - id: chaos-79
    section: "5"
    says: At β = 4, a start of 79% gives 16% in period 50.
    scenario: chaos
    where: {i0: 0.79}
    label: the infected in period 50
    measure: at(I, 50)
    equals: 16%

  - id: chaos-81
    section: "5"
    says: A start of 81% gives 38%.
    scenario: chaos
    where: {i0: 0.81}
    label: the infected in period 50
    measure: at(I, 50)
    equals: 38%

  - id: chaos-80
    remark_on: chaos-79
    section: "5"
    says: A start of 80% gives 50% by the same arithmetic, close to the 51% that he only supposes.
    scenario: chaos
    where: {i0: 0.8}
    label: the infected in period 50
    measure: at(I, 50)
    equals: 50%

  - id: rounding-decides
    ours: true
    section: "5"
    says: Rounding alone moves each of the three values for period 50 by over a percentage point.
    scenario: chaos
    values:
      exact: {scenario: chaos-exact, measure: "100 * at(I, 50)",
        label: the percentages with 60 digits}
      double: {measure: "100 * at(I, 50)", label: those in double precision}
      e79: {scenario: chaos-exact, where: {i0: 0.79}, measure: "100 * at(I, 50)", decimals: 1}
      e80: {scenario: chaos-exact, where: {i0: 0.8}, measure: "100 * at(I, 50)", decimals: 1}
      e81: {scenario: chaos-exact, where: {i0: 0.81}, measure: "100 * at(I, 50)", decimals: 1}
      d79: {where: {i0: 0.79}, measure: "100 * at(I, 50)", decimals: 1}
      d80: {where: {i0: 0.8}, measure: "100 * at(I, 50)", decimals: 1}
      d81: {where: {i0: 0.81}, measure: "100 * at(I, 50)", decimals: 1}
      r79: {scenario: chaos-reordered, where: {i0: 0.79}, measure: "100 * at(I, 50)", decimals: 1}
      r80: {scenario: chaos-reordered, where: {i0: 0.8}, measure: "100 * at(I, 50)", decimals: 1}
      r81: {scenario: chaos-reordered, where: {i0: 0.81}, measure: "100 * at(I, 50)", decimals: 1}
    holds: abs(exact - double) > 1
    headline: >
      Tassier's figures for chaos reproduce, but only with his rounding: from a start of 79%, period
      50 has {d79}% infected in double precision and {e79}% in exact arithmetic.

  - id: homework-1
    ours: true
    section: "6"
    says: "Homework 1: s₁ = 0.71875, the infected settle at 1/2, and slower recovery lowers s."
    scenario: homework
    where: {kappa: 0.25}
    values:
      next: {measure: "at(S, 1)", label: s₁}
      level: {measure: final(I), label: the steady i}
      slower: {where: {kappa: 0.2}, measure: final(S), label: the steady s at κ = 0.2}
    holds: next == 0.71875 and level == 1/2 and slower < 1 - level

  - id: homework-2
    ours: true
    section: "6"
    says: >
      Homework 2: doubling either the contacts γ or the risk α infects more. That the longer-lived
      strain raises one of them is our assumption, which no computation can check.
    scenario: homework-contacts
    where: {kappa: 0.2}
    values:
      brief: {where: {alpha: 0.1, gamma: 3}, measure: final(I), label: the steady i}
      contacts: {where: {alpha: 0.1, gamma: 6}, measure: final(I), label: that with 2γ}
      risk: {where: {alpha: 0.2, gamma: 3}, measure: final(I), label: that with 2α}
    holds: brief < min(contacts, risk)

  - id: homework-3a
    <<: &third {ours: true, section: "6", scenario: homework-contacts, where: {alpha: 0.1, gamma: 3, kappa: 0.2}}
    says: "Homework 3a: a period takes i to 0.8i + 0.3si, and s to s + 0.2i − 0.3si."
    label: the largest gap
    measure: >
      max((t > 0) * (abs(I - previous(0.8 * I + 0.3 * S * I))
      + abs(S - previous(S + 0.2 * I - 0.3 * S * I))))
    equals: 0
    within: 1e-12

  - id: homework-3
    <<: *third
    says: "Homework 3b: the susceptible settle at 2/3."
    label: the steady s
    measure: final(S)
    equals: 2/3

  - id: homework-3c
    <<: *third
    says: "Homework 3c: the infected settle at 1/3."
    label: the steady i
    measure: final(I)
    equals: 1/3

  - id: homework-4a
    <<: &fourth {<<: *third, where: {alpha: 0.1, gamma: 3, kappa: 0.4}}
    says: "Homework 4a: a period takes i to 0.6i + 0.3si, and s to s + 0.4i − 0.3si."
    label: the largest gap
    measure: >
      max((t > 0) * (abs(I - previous(0.6 * I + 0.3 * S * I))
      + abs(S - previous(S + 0.4 * I - 0.3 * S * I))))
    equals: 0
    within: 1e-12

  - id: homework-4
    <<: *fourth
    says: "Homework 4b: κ/αγ is above 1, so the susceptible settle at 1."
    label: the steady s
    measure: final(S)
    equals: 1.000000

  - id: homework-4c
    <<: *fourth
    says: "Homework 4c: the infected settle at 0."
    label: the steady i
    measure: final(I)
    equals: 0.000000
