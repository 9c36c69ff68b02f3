# Populations A to D are b = 1 to 4. End times (†) come from the author's public files.
title: SIRS, deterministic and by chance
label: Kim
document: Jane Kim, Modeling the Spread of an Infectious Disease (2018)
repository: github.com/kimjane7/comp_phy

models:
  sirs:
    title: SIRS
    compartments: [S, I, R]
    time_unit: arbitrary units
    parameters: {N: 400, a: 4, b: 1, c: 0.5}
    flows:
      - S -> I: a * S * I / N
      - I -> R: b * I
      - R -> S: c * R
  linearised:
    title: SIRS with infection linearised about the equilibrium
    compartments: [S, I, R]
    time_unit: arbitrary units
    parameters: {N: 400, a: 4, b: 1, c: 0.5, s: b / a, i: (1 - b / a) / (1 + b / c)}
    flows:
      - S -> I: (S > 0) * max(a * (s * I + i * S - s * i * N), 0)
      - I -> R: b * I
      - R -> S: c * R

scenarios:
  ode: &populations
    model: sirs
    method: ode
    initial: {S: 3 * N / 4, I: N / 4}
    until: 20  # †
    every: 0.1
    sweep: {b: [1, 2, 3, 4]}
  deterministic: &stepped
    <<: *populations
    method: rk2
    parameters:
      step: min(4 / (a * N), 1 / (b * N), 1 / (c * N))  # her equation 6
    dt: step
  long-run:
    <<: *populations
    until: 2000
    every: 20
    sweep: {b: [1, 2, 3, 3.75, 4, 5]}
  recovery-range:
    <<: *populations
    sweep: {b: {from: 0.25, to: 5, count: 20}}
  # States all over the triangle, for the rates there.
  triangle:
    <<: *stepped
    initial: {S: (1 - ill) * naive * N, I: ill * N, R: (1 - ill) * (1 - naive) * N}
    until: 0.1
    sweep: {b: [1, 2, 3, 4], ill: [0, 0.25, 0.5, 0.75, 1], naive: [0, 0.5, 1]}
  portraits:
    <<: *populations
    initial: {S: (1 - ill) * naive * N, I: ill * N, R: (1 - ill) * (1 - naive) * N}
    until: 15  # †
    every: 0.04
    sweep: {b: [1, 2, 3, 4], ill: [0.02, 0.3, 0.6], naive: [0.1, 1]}
  monte-carlo:
    <<: *stepped
    method: fixed-step
    samples: 100
    stream: mt19937
    seed: 5489  # what C++ uses when given none
    step_statistics: true
    trajectories: 20
  exact:
    <<: *populations
    method: master
    distributions: [10, 20]
  linearised:
    <<: *populations
    model: linearised
    method: gillespie
    samples: 4000
    sweep: {b: [1, 2]}
  waiting:
    <<: *populations
    method: master
    until: 0.1
    sweep: {b: [2, 3]}
  size:
    <<: *populations
    method: gillespie
    parameters: {b: 3}
    every: 1
    samples: 2000
    sweep: {N: [100, 200, 400, 800, 1600, 3200]}
  finer-steps:
    <<: *stepped
    method: fixed-step
    samples: 2000
    dt: step * share
    sweep: {share: [1, 0.5, 0.25, 0.125]}

figures:
  deterministic:
    scenario: deterministic
    panels: b
    panel_labels: &names [A (b = 1), B (b = 2), C (b = 3), D (b = 4)]
    slider: {scenario: recovery-range, over: b}
    caption: The four populations by the midpoint rule (her Figure 1).
    alt: After an early outbreak, each population settles, with fewer infected from A to D.
  portraits:
    kind: phase
    scenario: portraits
    x: S
    y: I
    panels: b
    panel_labels: *names
    caption: Phase portraits from six starts, inside the triangle S + I ≤ N (her Figure 2).
    alt: Orbits curl into one point in each panel, which moves towards the corner S = N from A to D.
  samples:
    scenario: monte-carlo
    label: Sample mean
    layers: [{scenario: deterministic, label: Deterministic, style: dashed}]
    panels: b
    panel_labels: *names
    caption: >
      Her 100 samples: the mean with one standard deviation, the first 20 runs, and the
      deterministic curves (her Figure 3).
    alt: The means follow the dashed curves in A, B and D. In C the susceptible drift up towards 400.
  extinction:
    show: prob(I == 0)
    band: none
    layers:
      - {scenario: exact, where: {b: 1}, label: A}
      - {scenario: exact, where: {b: 2}, label: B}
      - {scenario: exact, where: {b: 3}, label: C}
      - {scenario: exact, where: {b: 4}, label: D}
    y_label: Chance that no one is infected
    caption: The exact chance that the infection has died out, in each population.
    alt: The chance stays near zero for A and B, climbs steadily for C, and rises quickly to one for D.
  two-peaks:
    kind: distribution
    scenario: exact
    where: {b: 3}
    show: S
    panels: times
    log_y: true
    x_range: [200, 402]
    y_range: [1e-5, 1]
    caption: The exact distribution of S in population C, on a logarithmic scale.
    alt: A broad hump near 300, where the infection survives, and a sharp peak near 400.
  survivors:
    scenario: exact
    where: {b: 3}
    show: {All runs: S, Runs still infected: "mean(S, I > 0)"}
    band: none
    layers: [{scenario: ode, show: {ODE: S}, style: dotted}]
    y_label: Susceptible (people)
    caption: In population C, the mean of S over all runs and over those still infected.
    alt: The mean over all runs climbs towards 400; that of the survivors stays near the ODE at 300.
  size:
    kind: sweep
    scenario: size
    show: {Extinct by t = 20: final(prob(I == 0))}
    log_x: true
    x_label: Population size N (people)
    y_label: Chance of extinction by t = 20
    caption: Extinction with the rates of population C, from 2,000 exact runs at each size.
    alt: The chance falls from nearly one at 100 people to nearly zero at 3,200.
  finer-steps:
    kind: sweep
    scenario: finer-steps
    show: average(sd(S))
    x_range: [0, 1.05]
    x_label: Step, as a share of her Δt
    y_label: Time-averaged σ of S (people)
    label: Fixed step
    layers: [{scenario: exact, where: {b: 1}, label: Exact process, style: dashed}]
    caption: The spread of S in population A as the step shrinks, from 2,000 runs at each step.
    alt: The points rise along a line towards the exact value as the step goes to zero.

claims:
  - id: formula-s
    section: II
    says: At equilibrium s = b/a.
    <<: &theory {scenario: ode, where: {b: 1}}
    measure: endemic(S) / N
    formula: b / a
  - id: formula-i
    section: II
    says: At equilibrium i = (1 − b/a)/(1 + b/c).
    <<: *theory
    measure: endemic(I) / N
    formula: (1 - b / a) / (1 + b / c)
  - id: formula-r
    section: II
    says: At equilibrium r is b/c times that.
    <<: *theory
    measure: endemic(R) / N
    formula: b / c * (1 - b / a) / (1 + b / c)

  - id: threshold
    section: II
    says: The disease stays only if b < a, fewer are infected as b rises, and D ends all susceptible.
    scenario: long-run
    values:
      A: {where: {b: 1}, measure: final(I), label: the infected in A}
      B: {where: {b: 2}, measure: final(I)}
      C: {where: {b: 3}, measure: final(I), decimals: 0}
      near: {where: {b: 3.75}, measure: final(I), label: b = 3.75}
      beyond: {where: {b: 5}, measure: final(I), label: b = 5}
      D: {where: {b: 4}, measure: final(I + R), label: those not susceptible in D}
    holds: A > B > C > near > 0.5 > max(D, beyond)

  - id: step-probabilities
    section: III
    says: With the step of her equation 6, no probability can exceed 1, whatever the state.
    scenario: triangle
    values:
      infection: {across: max, measure: "step * at(S -> I, 0)",
        label: the greatest chance of an infection}
      recovery: {across: max, measure: "step * at(I -> R, 0)", label: that of a recovery}
      waning: {across: max, measure: "step * at(R -> S, 0)", label: that of a loss of immunity}
    holds: max(infection, recovery, waning) <= 1

  - id: equilibrium-fractions
    section: V
    says: The twelve equilibrium fractions are those of her Table 2.
    scenario: deterministic
    values:
      a_s: {where: {b: 1}, measure: equilibrium(S) / N, label: A s}
      a_i: {where: {b: 1}, measure: equilibrium(I) / N, label: A i}
      a_r: {where: {b: 1}, measure: equilibrium(R) / N, label: A r}
      b_s: {where: {b: 2}, measure: equilibrium(S) / N, label: B s}
      b_i: {where: {b: 2}, measure: equilibrium(I) / N, label: B i}
      b_r: {where: {b: 2}, measure: equilibrium(R) / N, label: B r}
      c_s: {where: {b: 3}, measure: equilibrium(S) / N, label: C s}
      c_i: {where: {b: 3}, measure: equilibrium(I) / N, label: C i}
      c_r: {where: {b: 3}, measure: equilibrium(R) / N, label: C r}
      d_s: {where: {b: 4}, measure: equilibrium(S) / N, label: D s}
      d_i: {where: {b: 4}, measure: equilibrium(I) / N, label: D i}
      d_r: {where: {b: 4}, measure: equilibrium(R) / N, label: D r}
    label: the largest gap
    measure: >
      max(abs(a_s - 1/4), abs(a_i - 1/4), abs(a_r - 1/2),
      abs(b_s - 1/2), abs(b_i - 1/10), abs(b_r - 2/5),
      abs(c_s - 3/4), abs(c_i - 1/28), abs(c_r - 3/14),
      abs(d_s - 1), abs(d_i), abs(d_r))
    equals: 0
    within: 1e-6

  - id: solver-reaches-table
    remark_on: equilibrium-fractions
    section: V
    says: Run long enough, the differential equations end within half a person of her equation 4.
    scenario: long-run
    across: max
    label: the largest gap
    measure: >
      max(abs(final(S) - N * min(b / a, 1)), abs(final(I) - N * max(1 - b / a, 0) / (1 + b / c)),
      abs(final(R) - N * b / c * max(1 - b / a, 0) / (1 + b / c)))
    equals: 0
    within: 0.5

  - id: midpoint-rule-accurate
    ours: true
    section: IV.A
    says: Her midpoint rule stays within a hundredth of a person of an adaptive solver.
    scenario: deterministic
    values:
      adaptive: {scenario: ode, measure: I}
    across: max
    label: the largest gap
    measure: max(abs(I - adaptive))
    equals: 0
    within: 0.01

  - id: spirals
    section: V.A
    says: In general the trajectories spiral into the equilibrium.
    scenario: ode
    values:
      A: {where: {b: 1}, measure: spiral_frequency(), label: the angular frequency of A}
      B: {where: {b: 2}, measure: spiral_frequency()}
      C: {where: {b: 3}, measure: spiral_frequency()}
    holds: min(A, B, C) > 0

  - id: d-does-not-spiral
    remark_on: spirals
    section: V.A
    says: Population D is the exception, with real eigenvalues.
    scenario: ode
    where: {b: 4}
    label: the angular frequency of D
    holds: spiral_frequency() == 0

  - id: confined-spirals
    section: V.A
    says: The spirals of B and C keep to a smaller region, with large changes in S and small ones in I.
    # From the start nearest to a new outbreak. The region is the box around the orbit.
    scenario: portraits
    where: {ill: 0.02, naive: 1}
    values:
      A: {where: {b: 1}, measure: swing(S) * swing(I) / N^2, label: the area in A as a share of N²}
      B: {where: {b: 2}, measure: swing(S) * swing(I) / N^2}
      C: {where: {b: 3}, measure: swing(S) * swing(I) / N^2}
      a_flat: {where: {b: 1}, measure: swing(I) / swing(S),
        label: the swing of I over that of S in A}
      b_flat: {where: {b: 2}, measure: swing(I) / swing(S), label: B}
      c_flat: {where: {b: 3}, measure: swing(I) / swing(S), label: C}
    holds: max(B, C) < A and max(b_flat, c_flat) < min(a_flat, 1)

  - id: mean-follows-ode
    section: V.B
    says: The sample mean follows the deterministic curve for A, B and D, but not for C.
    # "Follows": S is off by under 5% of N on average. "Not": by more than that.
    scenario: monte-carlo
    values:
      curve: {scenario: deterministic, measure: S}
    label: the average gaps in S of A to D
    holds: average(abs(S - curve)) < 20 and b != 3 or average(abs(S - curve)) > 20 and b == 3

  - id: c-tends-to-n
    part_of: mean-follows-ode
    section: V.B
    says: In C the susceptible head for the whole population, not for three quarters of it.
    scenario: monte-carlo
    where: {b: 3}
    values:
      mean: {measure: final(S), label: the mean of S at t = 20}
    holds: mean > 350  # nearer to 400 than to 300

  - id: spread-ordering
    section: V.B
    says: B and C spread more than A and D.
    scenario: monte-carlo
    values:
      A: {where: {b: 1}, measure: step_sd(S), label: the σ of S in A}
      B: {where: {b: 2}, measure: step_sd(S)}
      C: {where: {b: 3}, measure: step_sd(S)}
      D: {where: {b: 4}, measure: step_sd(S)}
      a_r: {where: {b: 1}, measure: step_sd(R), label: the σ of R in A}
      b_r: {where: {b: 2}, measure: step_sd(R), label: B}
      c_r: {where: {b: 3}, measure: step_sd(R), label: C}
      d_r: {where: {b: 4}, measure: step_sd(R), label: D}
    holds: min(B, C) > max(A, D) and min(b_r, c_r) > max(a_r, d_r)
    reason: We read this as the spread of S and R.

  - id: spread-ordering-infected
    remark_on: spread-ordering
    section: V.B
    says: For the infected the order is B, A, C, D, as in her own table. C has few infected to vary.
    scenario: monte-carlo
    values:
      A: {where: {b: 1}, measure: step_sd(I), decimals: 1, label: the σ of I in A}
      B: {where: {b: 2}, measure: step_sd(I)}
      C: {where: {b: 3}, measure: step_sd(I), decimals: 1}
      D: {where: {b: 4}, measure: step_sd(I)}
    holds: B > A > C > D

  - id: nonlinearity-spreads-b
    section: Abstract, VII
    says: Nonlinearity is the cause of the larger spread in population B.
    # "The cause": without it, B would lose most of its lead over A. Spread is her time average.
    scenario: exact
    values:
      A: {where: {b: 1}, measure: average(sd(S)), decimals: 1, label: the σ of S in A}
      B: {where: {b: 2}, measure: average(sd(S)), decimals: 1, label: B}
      a_linear: {scenario: linearised, where: {b: 1}, measure: average(sd(S)), decimals: 1,
        label: A made linear}
      b_linear: {scenario: linearised, where: {b: 2}, measure: average(sd(S)), decimals: 1,
        label: B made linear}
    holds: b_linear - a_linear < (B - A) / 2
    expect: refuted
    reason: >
      With the one nonlinear term made linear, S still spreads by {b_linear} people in B and
      {a_linear} in A, against {B} and {A} with it. She is right that the spread grows towards the
      boundary, and nonlinearity adds to it, but B's lead is mostly that of a weaker pull back to
      equilibrium.
    correction:
      says: A linear model keeps over two thirds of B's lead, and nonlinearity adds the rest.
      holds: 2 / 3 * (B - A) < b_linear - a_linear < B - A

  - id: sigma-as-coded-a-s
    <<: &coded {remark_on: sigma-is-time-average, section: V.B, scenario: monte-carlo, label: her code}
    says: The printed code gives ⟨σ⟩ = 7.095 for S in population A.
    where: {b: 1}
    measure: step_partial_sd(S)
    equals: 7.095
  - id: sigma-as-coded-a-i
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 6.716 for I in population A.
    where: {b: 1}
    measure: step_partial_sd(I)
    equals: 6.716
  - id: sigma-as-coded-a-r
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 5.892 for R in population A.
    where: {b: 1}
    measure: step_partial_sd(R)
    equals: 5.892
  - id: sigma-as-coded-b-s
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 16.56 for S in population B.
    where: {b: 2}
    measure: step_partial_sd(S)
    equals: 16.56
  - id: sigma-as-coded-b-i
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 7.561 for I in population B.
    where: {b: 2}
    measure: step_partial_sd(I)
    equals: 7.561
  - id: sigma-as-coded-b-r
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 12.73 for R in population B.
    where: {b: 2}
    measure: step_partial_sd(R)
    equals: 12.73
  - id: sigma-as-coded-c-s
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 20.98 for S in population C.
    where: {b: 3}
    measure: step_partial_sd(S)
    equals: 20.98
  - id: sigma-as-coded-c-i
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 4.075 for I in population C.
    where: {b: 3}
    measure: step_partial_sd(I)
    equals: 4.075
  - id: sigma-as-coded-c-r
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 17.89 for R in population C.
    where: {b: 3}
    measure: step_partial_sd(R)
    equals: 17.89
  - id: sigma-as-coded-d-s
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 3.492 for S in population D.
    where: {b: 4}
    measure: step_partial_sd(S)
    equals: 3.492
  - id: sigma-as-coded-d-i
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 0.651 for I in population D.
    where: {b: 4}
    measure: step_partial_sd(I)
    equals: 0.651
  - id: sigma-as-coded-d-r
    <<: *coded
    says: The printed code gives ⟨σ⟩ = 3.221 for R in population D.
    where: {b: 4}
    measure: step_partial_sd(R)
    equals: 3.221

  - id: sigma-is-time-average
    section: V.B
    says: Her σ table holds time-averaged standard deviations, such as 7.095 for S in A.
    scenario: monte-carlo
    where: {b: 1}
    label: the time-averaged σ of S in A
    measure: step_sd(S)
    equals: 7.095
    expect: refuted
    reason: >
      The code takes the square root inside its loop over samples, while the variance is still a
      partial sum. The mean of √(k/n) over k is about 2/3, so the result is about a third too small.
    headline: >
      Kim's table of standard deviations reproduces to the last digit, but a misplaced square root
      makes it about a third too small: {stated} should be {computed}.
    correction:
      says: For S in A the time-averaged standard deviation is 10.70.
      equals: 10.70
      values:
        a_s: {where: {b: 1}, measure: step_sd(S), decimals: 2}
        a_i: {where: {b: 1}, measure: step_sd(I), decimals: 2}
        a_r: {where: {b: 1}, measure: step_sd(R), decimals: 2}
        b_s: {where: {b: 2}, measure: step_sd(S), decimals: 2}
        b_i: {where: {b: 2}, measure: step_sd(I), decimals: 2}
        b_r: {where: {b: 2}, measure: step_sd(R), decimals: 2}
        c_s: {where: {b: 3}, measure: step_sd(S), decimals: 2}
        c_i: {where: {b: 3}, measure: step_sd(I), decimals: 2}
        c_r: {where: {b: 3}, measure: step_sd(R), decimals: 2}
        d_s: {where: {b: 4}, measure: step_sd(S), decimals: 2}
        d_i: {where: {b: 4}, measure: step_sd(I), decimals: 2}
        d_r: {where: {b: 4}, measure: step_sd(R), decimals: 2}

  - id: sigma-all-too-small
    remark_on: sigma-is-time-average
    section: V.B
    says: By her code, every entry is between a half and three quarters of the true time average.
    scenario: monte-carlo
    values:
      least:
        across: min
        label: the least ratio of the two
        decimals: 2
        measure: >
          min(step_partial_sd(S) / step_sd(S), step_partial_sd(I) / step_sd(I),
          step_partial_sd(R) / step_sd(R))
      most:
        across: max
        label: the greatest
        decimals: 2
        measure: >
          max(step_partial_sd(S) / step_sd(S), step_partial_sd(I) / step_sd(I),
          step_partial_sd(R) / step_sd(R))
    holds: 1/2 < least and most < 3/4

  - id: why-c-departs
    ours: true
    section: V.B, VII
    says: C leaves the ODE because most runs die out; those still infected stay within 5% of N of it.
    scenario: exact
    where: {b: 3}
    values:
      extinct: {measure: 100 * final(prob(I == 0)), decimals: 0,
        label: the percentage extinct by t = 20}
      everyone: {measure: final(S), decimals: 0, label: the mean of S}
      survivors: {measure: "final(mean(S, I > 0))", decimals: 0, label: that among survivors}
      curve: {scenario: ode, measure: final(S), decimals: 0, label: the ODE}
    holds: extinct > 50 and abs(survivors - curve) < 20 < abs(everyone - curve)
    headline: >
      Kim's population C leaves its deterministic curve because the infection dies out by chance,
      in {extinct}% of runs by t = 20. The runs that survive stay near the curve.

  - id: c-spread-from-extinction
    ours: true
    section: V.B, VII
    says: By t = 20 most of the variance of S in C lies between the extinct and the surviving runs.
    scenario: exact
    where: {b: 3}
    values:
      share:
        label: that percentage of the variance
        decimals: 0
        measure: >
          100 * final(prob(I == 0) * prob(I > 0) * (mean(S, I == 0) - mean(S, I > 0))^2 / sd(S)^2)
    holds: share > 50

  - id: extinction-by-population
    ours: true
    section: VII
    says: Extinction by t = 20 grows likelier from A to D.
    scenario: exact
    values:
      A: {where: {b: 1}, measure: final(prob(I == 0)), label: the chance in A}
      B: {where: {b: 2}, measure: final(prob(I == 0))}
      C: {where: {b: 3}, measure: final(prob(I == 0))}
      D: {where: {b: 4}, measure: final(prob(I == 0))}
    holds: A < B < C < D

  - id: time-to-extinction
    ours: true
    section: VII
    says: On average C loses the infection within her run of 20, and B only long after it.
    scenario: waiting
    values:
      C: {where: {b: 3}, measure: extinction_time(), decimals: 1, label: the mean time in C}
      B: {where: {b: 2}, measure: extinction_time(), decimals: 0, label: that in B}
    holds: C < 20 and 10 * 20 < B

  - id: two-exact-methods-agree
    ours: true
    says: Gillespie's method and the master equation agree on C's chance of extinction.
    values:
      exact: {scenario: exact, where: {b: 3}, measure: final(prob(I == 0))}
    scenario: size
    where: {N: 400}
    label: the difference
    measure: final(prob(I == 0)) - exact
    equals: 0
    within: 0.05

  - id: size-protects
    ours: true
    section: VII
    says: With the rates of C, a larger population is less likely to lose the infection.
    scenario: size
    values:
      small: {where: {N: 200}, measure: final(prob(I == 0)), label: the chance at N = 200}
      middle: {where: {N: 800}, measure: final(prob(I == 0)), label: that at 800}
      large: {where: {N: 3200}, measure: final(prob(I == 0)), label: "that at 3,200"}
    holds: small > middle > large

  - id: fixed-step-bias
    ours: true
    section: III
    says: Her fixed step understates the spread, and a finer step comes closer.
    scenario: finer-steps
    values:
      coarse: {where: {share: 1}, measure: average(sd(S)), label: the σ of S in A at her step}
      fine: {where: {share: 0.125}, measure: average(sd(S)), label: that at an eighth of it}
      exact: {scenario: exact, where: {b: 1}, measure: average(sd(S)), label: the exact process}
    holds: coarse < exact and abs(fine - exact) < exact - coarse
