# Each document's model in its own notation, at the rates of Bangu and Saeedpour.
title: One family of models
label: Comparison

models:
  lesson:
    title: The lesson's SI
    compartments: [S, I]
    parameters: {c: 0.2, nu: 0.1}
    flows:
      - S -> I: c * nu * S * I / N
  counts:
    title: SIS of Bangu and Saeedpour
    compartments: [S, I]
    parameters: {N: 100, beta: 0.02, gamma: 0.006}
    flows:
      - I -> S: gamma * I
      - S -> I: beta / N * I * S
  fractions:
    title: Tassier's SIS
    compartments: [s, i]
    infected: [i]
    unit: fraction of the population
    parameters: {alpha: 0.1, gamma: 0.2, kappa: 0.006}
    flows:
      - i -> s: kappa * i
      - s -> i: alpha * gamma * s * i
  sirs:
    title: Kim's SIRS
    compartments: [S, I, R]
    parameters: {a: 0.02, b: 0.006, c: 0.5}
    flows:
      - S -> I: a * S * I / N
      - I -> R: b * I
      - R -> S: c * R

scenarios:
  lesson: &two-years
    model: lesson
    method: ode
    initial: {S: 97, I: 3}
    until: 730
    every: 5
  counts:
    <<: *two-years
    model: counts
    method: difference
    sweep: {gamma: [0, 0.006]}
  fractions:
    <<: *two-years
    model: fractions
    method: difference
    initial: {s: 0.97, i: 0.03}
  sirs:
    <<: *two-years
    model: sirs
    sweep: {b: [0, 0.006], c: [0.005, 500]}
  edge:
    model: counts
    method: difference
    parameters: {beta: excess * (1 + sqrt(gamma))^2}
    initial: {S: N - I0, I: I0}
    until: 1
    allow_negative: true
    sweep: {gamma: [0.25, 1], excess: [0.99, 1.01], I0: {from: 0, to: 100, count: 21}}
  # From Saeedpour's rates in one corner to Tassier's chaos in the other.
  plane:
    model: counts
    method: difference
    initial: {S: 97, I: 3}
    until: 2
    sweep: {beta: {from: 0.02, to: 4, count: 111}, gamma: {from: 0.006, to: 1, count: 57}}

figures:
  stability:
    kind: map
    scenario: plane
    x: beta
    y: gamma
    # The boundaries are formulas that the claims check. Chaos is told by the Lyapunov exponent.
    show:
      Regime: >
        0 if beta <= gamma else 5 if beta > (1 + sqrt(gamma))^2 else 1 if beta - gamma <= 1
        else 2 if beta - gamma <= 2 else 4 if lyapunov() > 0.01 else 3
    categories: [Dies out, Settles, Settles by alternating, Cycles, Chaos, Can overshoot N]
    marks:
      - {x: 0.02, y: 0.006, label: "Saeedpour, Bangu"}
      - {x: 0.8, y: 0.5, label: Tassier's first run}
      - {x: 4, y: 1, label: Tassier's chaos}
    x_label: Transmission β (per step)
    y_label: Recovery γ (per step)
    caption: >
      What the SIS difference equation does in the long run. Tassier's route to chaos runs along the
      top edge. Saeedpour and Bangu stay in the bottom left corner.
    alt: >
      Diagonal bands run from dying out, through settling and cycles, to chaos at the top right.
      The bottom right is where the infected can exceed the population.

claims:
  - id: tassier-is-saeedpour
    ours: true
    says: Tassier's SIS is that of Bangu and Saeedpour in fractions, with αγ for β and κ for γ.
    scenario: counts
    where: {gamma: 0.006}
    values:
      fraction: {scenario: fractions, measure: i}
    label: the largest gap
    measure: max(abs(I - N * fraction))
    equals: 0
    within: 1e-9
  - id: kim-contains-lesson
    ours: true
    says: Kim's SIRS without recovery is the lesson's SI, with a for cν.
    scenario: sirs
    where: {b: 0, c: 500}
    values:
      lesson: {scenario: lesson, measure: I}
    label: the largest gap
    measure: max(abs(I - lesson))
    equals: 0
    within: 1e-4
  - id: steps-follow-lesson
    ours: true
    says: Without recovery, daily steps stay within one person of the lesson's curve.
    scenario: counts
    where: {gamma: 0}
    values:
      lesson: {scenario: lesson, measure: I}
    label: the largest gap
    measure: max(abs(I - lesson))
    equals: 0
    within: 1
  - id: kim-contains-sis
    ours: true
    says: With fleeting immunity Kim's SIRS is within one person of SIS.
    scenario: counts
    where: {gamma: 0.006}
    values:
      fleeting: {scenario: sirs, where: {b: 0.006, c: 500}, measure: I}
    label: the largest gap
    holds: max(abs(I - fleeting)) < 1
  - id: lasting-immunity-differs
    ours: true
    says: With lasting immunity it is not.
    scenario: counts
    where: {gamma: 0.006}
    values:
      lasting: {scenario: sirs, where: {b: 0.006, c: 0.005}, measure: I}
    label: the largest gap
    holds: max(abs(I - lasting)) > 1
  - id: threshold-counts
    ours: true
    says: For Bangu and Saeedpour, R₀ is β/γ, their σ.
    scenario: counts
    where: {gamma: 0.006}
    measure: R0()
    formula: beta / gamma
  - id: threshold-fractions
    ours: true
    says: For Tassier, R₀ is αγ/κ.
    scenario: fractions
    measure: R0()
    formula: alpha * gamma / kappa
  - id: threshold-sirs
    ours: true
    says: For Kim, R₀ is a/b.
    scenario: sirs
    where: {b: 0.006}
    measure: R0()
    formula: a / b

  - id: logistic-map
    ours: true
    says: Rescaled, the SIS step is the logistic map with r = 1 + β − γ.
    scenario: plane
    where: {gamma: 0.503}
    across: max
    # With x = βI/(rN), the step x → r x (1 − x), multiplied through by rN/β.
    label: the largest gap
    measure: >
      abs(at(I, 2) - (1 + beta - gamma) * at(I, 1) * (1 - beta * at(I, 1) / ((1 + beta - gamma) * N)))
    equals: 0
    within: 1e-9
  - id: multiplier
    ours: true
    says: A step multiplies a small departure from the endemic equilibrium by 1 − (β − γ).
    scenario: counts
    where: {gamma: 0.006}
    measure: 1 + endemic_growth()
    formula: 1 - (beta - gamma)
  - id: saeedpour-is-stable
    ours: true
    says: For β up to 1, the range that Saeedpour allows, every endemic equilibrium is stable.
    scenario: plane
    values:
      largest:
        across: max
        measure: endemic_multiplier() if gamma < beta <= 1 else 0
        label: the largest multiplier
      his: {scenario: counts, where: {gamma: 0.006}, measure: endemic_multiplier(),
        label: that at his rates}
    holds: largest < 1 and his < 1
  - id: first-doubling
    ours: true
    says: The equilibrium gives way to a cycle at β = 2 + γ.
    scenario: plane
    where: {beta: 2.01, gamma: 0.503}
    measure: doubling(beta, 1)
    formula: 2 + gamma
  - id: overshoot
    ours: true
    says: One step can take I above N just beyond β = (1 + √γ)², and not just short of it.
    scenario: edge
    values:
      short: {where: {excess: 0.99}, across: max, measure: final(I),
        label: the most infected 1% short of it}
      slow: {where: {excess: 1.01, gamma: 0.25}, across: max, measure: final(I),
        label: 1% beyond at γ = 0.25}
      fast: {where: {excess: 1.01, gamma: 1}, across: max, measure: final(I),
        label: the same at γ = 1}
    holds: short <= 100 < min(slow, fast)
  - id: tassier-is-chaotic
    ours: true
    says: Tassier's β = 4 with recovery in one step is chaotic, though its ODE is stable.
    scenario: plane
    where: {beta: 4, gamma: 1}
    values:
      exponent: {measure: lyapunov(), label: the Lyapunov exponent}
      growth: {measure: endemic_growth(), label: the eigenvalue of the ODE}
      onset: {measure: "doubling(beta, 7) - gamma", label: β − γ at the seventh doubling}
    holds: exponent > 0 > growth
    headline: >
      Saeedpour's calm equilibrium and Tassier's chaos come from one equation. Its equilibrium is
      stable while β − γ is below 2, and chaos begins near {onset}.
