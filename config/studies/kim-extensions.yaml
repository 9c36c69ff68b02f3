# Kim's section VI proposes these four models and runs none. Every result here is ours, and so is
# every value that her Table 1 does not give.
title: Four extensions of SIRS
label: Extensions

models:
  vital:
    title: SIRS with births and deaths
    compartments: [S, I, R]
    parameters: {a: 4, b: 1, c: 0.5, e: 0.2, d: 0.1, d_I: 1}
    flows:
      - S -> I: a * S * I / N
      - I -> R: b * I
      - R -> S: c * R
      - -> S: e * N
      - S ->: d * S
      - I ->: (d + d_I) * I
      - R ->: d * R
  seasonal:
    title: SIRS with seasons
    compartments: [S, I, R]
    parameters: {N: 400, a0: 4, A: 0.4, omega: 1, b: 2, c: 0.5}
    flows:
      - S -> I: (A * cos(omega * t) + a0) * S * I / N
      - I -> R: b * I
      - R -> S: c * R
  printed:
    title: Vaccination as printed
    compartments: [S, I, R]
    parameters: {N: 400, a: 4, b: 1, c: 0.5, f: 100}
    flows:
      - S -> I: a * S * I / N
      - I -> R: b * I
      - R -> S: c * R
      - S -> R: f
  vaccination:
    title: Vaccination of each susceptible
    compartments: [S, I, R]
    parameters:
      {N: 400, a: 4, b: 1, c: 0.5, v: 1, plan: 1, year: 5,
       # Plan 1 is constant, plan 2 oscillates, and plan 3 is a campaign.
       effort: "1 if plan == 1 else 1 + cos(2 * pi * t / year) if plan == 2 else 10 <= t < 20"}
    flows:
      - S -> I: a * S * I / N
      - I -> R: b * I
      - R -> S: c * R
      - S -> R: v * effort * S
  sirs:
    title: SIRS
    compartments: [S, I, R]
    parameters: {N: 400, a: 4, b: 1, c: 0.5}
    flows:  # in the order of her step rule
      - I -> R: b * I
      - S -> I: a * S * I / N
      - R -> S: c * R
  sis:
    title: SIS
    compartments: [S, I]
    parameters: {N: 400, a: 4, b: 1}
    flows:
      - S -> I: a * S * I / N
      - I -> S: b * I

scenarios:
  vital: &vital
    model: vital
    method: ode
    initial: {S: 300, I: 100}
    until: 300
    every: 10
    sweep: {d_I: {from: 0, to: 3.2, count: 65}}
  vital-chance:
    <<: *vital
    method: gillespie
    until: 20
    samples: 400
    sweep: {d_I: [0, 0.2, 0.6, 1, 1.4, 1.8, 2.2, 2.6, 3]}

  # The last full cycle, once the start is forgotten.
  seasonal: &seasonal
    model: seasonal
    method: ode
    initial: {S: N / 2, I: N / 10, R: 2 * N / 5}
    keep_from: 12
    until: 12 + 2 * pi / omega
    every: 2 * pi / omega / 48
    sweep: {A: [0, 0.4], omega: {from: 0.2, to: 3, count: 57}}
  seasonal-chance:
    <<: *seasonal
    method: gillespie
    samples: 1000
    sweep: {omega: [0.3, 0.6, 0.9, 1.2, 1.5, 2, 3]}

  printed:
    model: printed
    method: ode
    initial: &start {S: 3 * N / 4, I: N / 4}
    until: 30
    every: 0.1
    allow_negative: true
    sweep: {f: {from: 0, to: 250, count: 26}}
  vaccination: &vaccination
    model: vaccination
    method: ode
    initial: *start
    until: 100
    every: 0.5
    sweep: {plan: [1, 2, 3], v: {from: 0, to: 3, count: 16}}
  vaccination-chance:
    <<: *vaccination
    method: gillespie
    until: 40
    samples: 200
    sweep: {plan: [1, 2, 3], v: [0.6, 1.2, 1.6, 2, 3]}

  step-rule:
    model: sirs
    method: lattice-step
    initial: *start
    until: 6000
    every: 50
    samples: 200
    snapshots: [0, 1000, 2000, 3000]
    sweep: {b: [1, 2, 3, 4]}
  # With a = 4, the ratios 4, 2, 4/3 and 1 are her populations A to D.
  lattice:
    model: sirs
    method: lattice
    parameters: {N: 64^2, b: a / ratio}
    initial: *start
    until: 100
    samples: 16
    snapshots: [0, 2, 10, 100]
    sweep: {ratio: [1, 4/3, 2, 2.5, 3, 3.25, 3.5, 4]}
  contact-process:
    model: sis
    method: lattice
    parameters: {N: 64^2, a: ratio}
    initial: *start
    until: 1000 if ratio < 1.75 else 30  # near the threshold it takes long to settle
    every: 10
    samples: 16
    sweep: {ratio: [1, 4/3, 1.6, 1.7, 2, 2.5, 3, 4]}

figures:
  growth:
    kind: sweep
    scenario: vital
    label: ODE
    show: {Growth: "log(at(N, 20) / at(N, 10)) / 10"}
    layers: [{scenario: vital-chance, label: Mean of exact runs, style: points}]
    marks: [{y: 0}]
    x_label: Death rate from the disease
    y_label: Growth rate of the population
    caption: >
      The population's growth rate from t = 10 to 20, by the ODE and from 400 exact runs at each
      point.
    alt: Growth dips below zero at middling death rates. Chance runs recover sooner than the ODE.
  resonance:
    kind: sweep
    scenario: seasonal
    where: {A: 0.4}
    x: omega
    label: ODE
    show: swing(I)
    layers: [{scenario: seasonal-chance, label: Mean of exact runs, style: points}]
    marks: [{x: "sqrt(c * (a0 - b) - (c * (a0 + c) / (2 * (b + c)))^2)", label: the spiral's own}]
    x_label: Frequency ω of the seasons
    y_label: Swing of the infected (people)
    caption: >
      The swing of the infected over one cycle in population B, by the ODE and in the mean of 1,000
      exact runs.
    alt: The swing peaks near a frequency of one and falls away on both sides.
  printed:
    scenario: printed
    where: {f: [100, 160, 250]}
    panels: f
    columns: 3
    marks: [{y: 0}]
    caption: Population A under equation 10 as printed, with f vaccinations in each unit of time.
    alt: With f = 100 the disease stays, with 160 it ends, and with 250 S settles below zero.
  plans:
    scenario: vaccination-chance
    where: {v: 2}
    label: Exact runs
    show: I
    y_label: Infected (people)
    layers: [{scenario: vaccination, label: ODE, style: dashed}]
    panels: plan
    panel_labels: &plans [Constant, Oscillating, Campaign]
    columns: 3
    x_range: [0, 40]
    caption: >
      Three plans at v = 2: the ODE, and the mean of 200 exact runs with one standard deviation.
    alt: The infection ends under a constant rate, lingers under an oscillating one, and returns after the campaign.
  vaccination:
    kind: sweep
    scenario: vaccination
    x: v
    label: ODE
    show: {Infected: "average(I, 35.5, 40)"}
    layers: [{scenario: vaccination-chance, label: Mean of exact runs, style: points}]
    panels: plan
    panel_labels: *plans
    columns: 3
    x_label: Vaccination rate v
    y_label: Infected (people)
    caption: The infected in the year up to t = 40, against the rate of vaccination.
    alt: Lasting plans bring the infected to zero. A campaign lowers only the mean of chance runs.
  step-rule:
    scenario: step-rule
    panels: b
    panel_labels: [A (b = 1), B (b = 2), C (b = 3), D (b = 4)]
    x_label: Step
    caption: Her step rule on 20 × 20 sites, as the mean of 200 runs with one standard deviation.
    alt: The recovered rise in a straight line until the infection is gone, in all four panels.
  step-snapshots:
    kind: lattice
    scenario: step-rule
    where: {b: 1}
    panel_labels: [Start, "Step 1,000", "Step 2,000", "Step 3,000"]
    caption: One run of population A under her step rule.
    alt: Infected sites spread, then give way to recovered ones.
  snapshots:
    kind: lattice
    scenario: lattice
    where: {ratio: [4, 2]}
    panel_labels: ["A, t = 0", "A, t = 2", "A, t = 10", "A, t = 100", "B, t = 0", "B, t = 2", "B, t = 10", "B, t = 100"]
    caption: Populations A (a/b = 4) and B (a/b = 2) on 64 × 64 sites, in continuous time.
    alt: In A patches of infection persist. In B the lattice returns to all susceptible.
  prevalence:
    kind: sweep
    show: {Lattice: final(I) / N, Well mixed: equilibrium(I) / N}
    layers: [{scenario: contact-process, label: SIS}, {scenario: lattice, label: SIRS}]
    panels: layers
    x_label: Ratio a/b
    y_label: Share infected
    caption: The lasting share of infected on 64 × 64 sites, from 16 runs, and when well mixed.
    alt: Both lattice curves leave zero later than the well-mixed ones and stay below them.

claims:
  - id: vital-threshold
    <<: &vital-claim {ours: true, section: VI.A, scenario: vital}
    says: With births and deaths, R₀ is a divided by the sum of b and both death rates.
    where: {d_I: 1}
    measure: R0()
    formula: a / (b + d + d_I)
  - id: vital-threshold-simulated
    <<: *vital-claim
    says: The number infected can grow in a large healthy population only while R₀ exceeds 1.
    values:
      above: {where: {d_I: 2.85}, measure: "final(I) / at(I, 200)",
        label: the late growth factor just above}
      below: {where: {d_I: 2.95}, measure: "final(I) / at(I, 200)", label: that just below}
      high: {where: {d_I: 2.85}, measure: R0(), label: R₀ above}
      low: {where: {d_I: 2.95}, measure: R0(), label: R₀ below}
    holds: above > 1 > below and high > 1 > low
  - id: share-threshold
    <<: *vital-claim
    says: The infected share lasts only if a exceeds b, the birth rate and the disease's death rate together.
    # "Lasts": it keeps nine tenths of its value over the last third of the run.
    values:
      wrong:
        across: max
        label: the mismatches
        measure: >
          (final(I / N) > 0.9 * at(I / N, 200)) != (a > b + e + d_I)
    holds: wrong == 0
  - id: decline-window
    <<: *vital-claim
    says: The population shrinks exactly where the balance of births and deaths predicts.
    values:
      wrong:
        across: max
        label: the mismatches
        measure: >
          (final(N) < at(N, 200)) != ((b + d + d_I) / a + (e - d) / d_I * (1 + b / (c + d)) < 1)
      mild: {across: min, measure: "d_I if final(N) < at(N, 200) else 100", decimals: 2,
        label: the least such death rate}
      deadly: {across: max, measure: "d_I if final(N) < at(N, 200) else 0", decimals: 2, label: the greatest}
      worst: {across: argmin, measure: "final(N) / at(N, 200)", label: that of the fastest decline}
    holds: wrong == 0 and mild < worst < deadly < 3.2
  - id: vital-chance-mild
    <<: *vital-claim
    says: For a mild disease, the mean population of exact runs at t = 20 is within 5% of the ODE's.
    where: {d_I: 0.2}
    values:
      runs: {scenario: vital-chance, measure: final(N)}
      ode: {measure: "at(N, 20)"}
    label: the ratio
    measure: runs / ode
    equals: 1
    within: 0.05
  - id: vital-chance-deadly
    <<: *vital-claim
    says: A deadly disease mostly dies out by chance, and leaves more people than the ODE does.
    where: {d_I: 1.8}
    values:
      extinct: {scenario: vital-chance, measure: 100 * final(prob(I == 0)),
        label: the percentage extinct by t = 20}
      runs: {scenario: vital-chance, measure: final(N), label: the mean population}
      ode: {measure: "at(N, 20)", decimals: 0, label: that of the ODE}
    holds: extinct > 50 and runs > ode

  - id: resonance
    <<: &seasonal-claim {ours: true, section: VI.B, scenario: seasonal}
    says: The swing is greatest within 10% of the frequency of the unforced spiral.
    values:
      peak: {where: {A: 0.4}, across: argmax, measure: swing(I), decimals: 2, label: the ω of the greatest swing}
      own: {where: {A: 0, omega: 1}, measure: spiral_frequency(), label: that of the spiral}
      most: {where: {A: 0.4}, across: max, measure: swing(I), label: greatest swing}
      level: {where: {A: 0, omega: 1}, measure: equilibrium(I), label: unforced level}
    holds: abs(peak - own) < 0.1 * own
  - id: linear-response
    <<: *seasonal-claim
    says: At every frequency the swing is within 5% of that of the linearised equations.
    where: {A: 0.4}
    values:
      s: {where: {A: 0, omega: 1}, measure: endemic(S) / N}
      i: {where: {A: 0, omega: 1}, measure: endemic(I) / N}
    across: max
    label: the largest relative gap
    measure: >
      abs(1 - swing(I) / (2 * A * N * s * i * sqrt((omega^2 + c^2)
      / ((a0 * i * (b + c) - omega^2)^2 + (omega * (c + a0 * i))^2))))
    equals: 0
    within: 0.05
  - id: resonance-by-chance
    <<: *seasonal-claim
    says: The mean of exact runs also swings more near that frequency than at a third or thrice it.
    scenario: seasonal-chance
    values:
      slow: {where: {omega: 0.3}, measure: swing(I), label: the swing at ω = 0.3}
      near: {where: {omega: 0.9}, measure: swing(I), label: that at 0.9}
      fast: {where: {omega: 3}, measure: swing(I), label: that at 3}
      noise: {where: {omega: 0.9}, measure: average(sd(I)), label: spread between runs}
    holds: slow < near and near > fast

  - id: printed-threshold
    <<: &vaccination-claim {ours: true, section: VI.C, scenario: printed}
    says: As printed, vaccination lowers R₀ to (a/b)(1 − f/(cN)).
    where: {f: 100}
    measure: R0()
    formula: a / b * (1 - f / (c * N))
  - id: printed-goes-negative
    <<: *vaccination-claim
    says: As printed, a large constant f takes S below zero. At f = 250 it settles there, at N − f/c.
    values:
      least: {across: first, measure: min(S) < 0, label: the least f that takes S below zero}
      end: {where: {f: 250}, measure: final(S), label: the final S at f = 250}
      theory: {where: {f: 250}, measure: N - f / c, label: N − f/c}
      needed: {where: {f: 0}, measure: c * N * (1 - 1 / R0()), label: f that ends the disease}
    holds: end < 0 and abs(end - theory) < 0.5 and least < 250
  - id: per-head-stays-positive
    <<: &per-head {<<: *vaccination-claim, scenario: vaccination}
    says: With a rate v for each susceptible, more than 20 people stay susceptible under every plan.
    values:
      least: {across: min, measure: min(S), label: the least S}
    holds: least > 20
  - id: per-head-threshold
    <<: *per-head
    says: A constant v lowers R₀ to (a/b) · c/(c + v).
    where: {plan: 1, v: 1}
    measure: R0()
    formula: a / b * c / (c + v)
  - id: constant-ends-it
    <<: *per-head
    says: Simulation agrees that the disease ends just above v = c(a/b − 1).
    # "Ends": fewer than half a person is infected throughout the last year.
    where: {plan: 1}
    values:
      ends: {across: first, measure: "max(during(I, 95, 100)) < 0.5", label: the least v that ends it}
      theory: {where: {v: 0}, measure: c * (R0() - 1), label: the threshold}
    holds: theory <= ends < theory + 0.2
  - id: oscillating-needs-more
    <<: *per-head
    says: An oscillating effort needs a higher mean rate than a constant one.
    values:
      constant: {where: {plan: 1}, across: first, measure: "max(during(I, 95, 100)) < 0.5",
        label: the least constant v that ends it}
      oscillating: {where: {plan: 2}, across: first, measure: "max(during(I, 95, 100)) < 0.5",
        label: the least oscillating one}
    holds: oscillating > constant
  - id: same-doses
    <<: *per-head
    says: Just above the rates that end the disease, both plans give within 5% of 150 vaccinations a unit of time.
    values:
      constant: {where: {plan: 1, v: 1.6}, measure: "average(v * effort * S, 95.5, 100)", decimals: 1,
        label: the constant plan}
      oscillating: {where: {plan: 2, v: 2.4}, measure: "average(v * effort * S, 95.5, 100)", decimals: 1,
        label: the oscillating one}
    holds: max(abs(constant - 150), abs(oscillating - 150)) < 7.5
  - id: campaign
    <<: *per-head
    says: After a campaign the ODE always returns to its old level, but some exact runs do not.
    where: {plan: 3}
    values:
      gap:
        across: max
        measure: abs(final(I) - N * (1 - b / a) / (1 + b / c))
        label: the greatest gap to the old level
      trough: {where: {v: 3}, measure: min(I), label: trough at v = 3}
      extinct:
        scenario: vaccination-chance
        where: {v: 3}
        measure: 100 * final(prob(I == 0))
        label: the percentage of runs extinct
    holds: gap < 0.5 and extinct > 0
  - id: chance-ends-it-sooner
    <<: *per-head
    says: Below the threshold, at v = 1.2, chance ends the disease in some runs by t = 40.
    where: {plan: 1, v: 1.2}
    values:
      level: {measure: equilibrium(I), label: the infected at equilibrium}
      extinct: {scenario: vaccination-chance, measure: 100 * final(prob(I == 0)),
        label: the percentage extinct}
    holds: level > 0.5 and extinct > 0

  - id: step-rule-dies-out
    <<: &lattice-claim {ours: true, section: VI.D, scenario: step-rule}
    says: Under her step rule the infection dies out in all four populations, even A.
    values:
      extinct: {across: min, measure: 100 * final(prob(I == 0)),
        label: the least percentage extinct}
      half: {where: {b: 1}, measure: "crossing(prob(I == 0), 0.5)", label: median step in A}
    holds: extinct > 95
    headline: >
      The lattice rule that Kim proposes can't sustain the disease in any of her populations: the
      recovered pile up at a fixed pace, however few are infected.
  - id: step-rule-drift
    <<: *lattice-claim
    says: While the infection lasts, the recovered gain (b − c)/(a + b + c) a step.
    where: {b: 1}
    label: the gain a step
    measure: (at(R, 1000) - at(R, 200)) / 800
    equals: (b - c) / (a + b + c)
    within: 10%
  - id: contact-process
    <<: *lattice-claim
    says: SIS on the lattice dies out at a/b = 1.6 and lasts at 1.7, around the known 1.649.
    scenario: contact-process
    values:
      below: {where: {ratio: 1.6}, measure: 100 * final(prob(I > 0)),
        label: the percentage of runs alive at 1.6}
      above: {where: {ratio: 1.7}, measure: 100 * final(prob(I > 0)), label: that at 1.7}
    holds: below < 50 < above
  - id: lattice-threshold
    <<: *lattice-claim
    says: On the lattice only A keeps the disease. B and C, endemic when well mixed, lose it.
    scenario: lattice
    values:
      A: {where: {ratio: 4}, measure: final(prob(I > 0)), label: the share of runs alive in A}
      B: {where: {ratio: 2}, measure: final(prob(I > 0))}
      C: {where: {ratio: 4/3}, measure: final(prob(I > 0))}
      mixed: {where: {ratio: 4/3}, measure: R0(), label: the well-mixed R₀ of C}
      dies: {across: max, measure: ratio * (final(prob(I > 0)) < 0.5), label: dies out up to a/b}
      lasts: {across: first, measure: final(prob(I > 0)) >= 0.5, label: lasts from}
    holds: A > 0.5 > max(B, C) and mixed > 1
    headline: >
      When people meet only their four neighbours, Kim's disease dies out even at R₀ = {dies}. Of her
      three endemic populations, only one stays so.
  - id: lattice-prevalence
    <<: *lattice-claim
    says: Where the disease lasts on the lattice, fewer are infected than when well mixed.
    scenario: lattice
    where: {ratio: 4}
    values:
      lattice: {measure: "100 * average(I, 50, 100) / N", label: the percentage infected in A}
      mixed: {measure: 100 * equilibrium(I) / N, label: that when well mixed}
    holds: 0 < lattice < mixed
