# Values marked † are not in the text; they come from the author's public files.
title: SI and SIS, day by day
label: Bangu
document: Ciprian Bangu, Modeling the Spread of an Infection (2024)
repository: github.com/CEBangu/MOD_201

models:
  exponential:
    title: Exponential SI
    compartments: [S, I]
    time_unit: days
    parameters: &baseline {N: 100, I0: 3, beta: 0.02}
    flows:
      - S -> I: min(beta * I, S)
  contact:
    title: SI with contact
    compartments: [S, I]
    time_unit: days
    parameters: *baseline
    flows:
      - S -> I: beta / N * I * S
  sis:
    title: SIS
    compartments: [S, I]
    time_unit: days
    parameters: {<<: *baseline, gamma: 0.006}
    flows:
      - S -> I: beta / N * I * S
      - I -> S: gamma * I

scenarios:
  exponential: &exponential
    model: exponential
    method: difference
    initial: {S: N - I0, I: I0}
    until: 365
  exponential-sweep:
    <<: *exponential
    until: 730
    sweep: {beta: [0.0067, 0.02, 0.04, 0.06], I0: [1, 3, 6, 9]}  # †
  late-start:
    <<: *exponential
    initial: {S: N}
    sweep: {D: [0, 15, 30, 45]}  # †
    events:
      - {at: D, set: {S: N - I0, I: I0}}
  contact: &contact
    <<: *exponential
    model: contact
    until: 730
  contact-sweep:
    <<: *contact
    sweep: {beta: [0.001, 0.02, 0.04, 0.06], I0: [1, 3, 6, 9]}  # †
  contact-slow:
    <<: *contact
    parameters: {beta: 0.001}
    until: 10000
  sis:
    <<: *contact
    model: sis
    sweep: {gamma: [0.001, 0.006, 0.009, 0.013, 0.0194, 0.02, 0.04]}  # †, but for 0.0194
  sis-long:
    <<: *contact
    model: sis
    until: 20000
    every: 100
    sweep: {gamma: [0.001, 0.013, 0.019, 0.0197, 0.02, 0.04]}
  ratio:
    <<: *contact
    model: sis
    parameters: {gamma: beta / sigma}
    every: 10
    sweep: {sigma: [0.5, 1, 1.015, 1.05, 1.5]}
  sis-range:
    <<: *contact
    model: sis
    every: 10
    sweep: {gamma: {from: 0.001, to: 0.03, count: 30}}

figures:
  baseline:
    scenario: exponential
    show: I
    marks: [{x: first(S <= 0), label: all infected}]
    caption: Exponential growth from three cases at β = 0.02, capped at N = 100 (his Figure 1).
    alt: The number infected curves upward until it meets the cap of 100, and is flat after that.
  exponential-sweep:
    layers:
      - {scenario: exponential-sweep, where: {beta: 0.02, I0: [1, 6, 9]}, label: Varying I₀}
      - {scenario: exponential-sweep, where: {I0: 3, beta: [0.0067, 0.04, 0.06]}, label: Varying β}
    show: I
    panels: layers
    x_range: [0, 365]
    caption: The exponential model with other first cases† and rates† (his Figures 2 and 3).
    alt: More first cases shift the curve earlier. A higher rate steepens it; the lowest stays under 100.
  late-start:
    scenario: late-start
    where: {D: [15, 30, 45]}
    show: I
    caption: The first cases arrive on day D† (his Figure 4).
    alt: Three copies of one curve, each 15 days to the right of the last.
  both:
    scenario: exponential
    caption: The susceptible and the infected in the exponential model (his section 1.3).
    alt: The two curves mirror each other and cross at 50.
  contact:
    scenario: contact
    caption: With contact, growth slows as the susceptible run out (his Figure 5).
    alt: An S-shaped rise of the infected and its mirror image, crossing at 50.
  contact-sweep:
    layers:
      - {scenario: contact-sweep, where: {I0: 3, beta: [0.001, 0.04, 0.06]}, label: Varying β}
      - {scenario: contact-sweep, where: {beta: 0.02, I0: [1, 6, 9]}, label: Varying I₀}
    show: I
    panels: layers
    caption: The contact model with other rates† and first cases† (his Figures 6 and 7).
    alt: The rate sets how steep the S-shaped curve is; the first cases only shift it in time.
  recovery:
    scenario: sis
    where: {gamma: [0.001, 0.006, 0.009]}
    panels: gamma
    slider: {scenario: sis-range, over: gamma}
    caption: SIS at three recovery rates† (his Figure 8).
    alt: In all three panels the infected overtake the susceptible, later as recovery gets faster.
  ratio:
    scenario: sis
    where: {gamma: [0.013, 0.0194, 0.02, 0.04]}
    show: S
    caption: The susceptible with σ = β/γ above, at and below 1 (his Figure 9†), and the flat case.
    alt: One curve falls towards 65, one is flat at 97, and two rise towards 100.

claims:
  - id: exponential-growth
    section: "1.1"
    says: Until the cap, the infected grow exponentially.
    scenario: exponential
    label: the largest gap
    measure: max(abs(I - min(I0 * (1 + beta)^t, N)))
    equals: 0
    within: 1e-6

  - id: saturation-day
    section: "1.1"
    says: Everyone is infected on day 178.
    scenario: exponential
    label: the day when all are infected
    measure: first(S <= 0)
    equals: 178

  - id: seeds-steepen-exponential
    section: "1.2"
    says: In the first model, more first cases make the curve steeper, so that the infected grow faster.
    scenario: exponential-sweep
    where: {beta: 0.02}
    values:
      one: {where: {I0: 1}, measure: "at(I, 100) - at(I, 99)", label: day 100's cases at I₀ = 1}
      six: {where: {I0: 6}, measure: "at(I, 100) - at(I, 99)", label: those at I₀ = 6}
      nine: {where: {I0: 9}, measure: "at(I, 100) - at(I, 99)", label: those at I₀ = 9}
    holds: one < six < nine
    reason: We read this as the slope on a given day.

  - id: more-seeds-sooner
    section: "1.2"
    says: With more first cases, everyone is infected sooner.
    scenario: exponential-sweep
    where: {beta: 0.02}
    values:
      one: {where: {I0: 1}, measure: first(S <= 0), label: the day at I₀ = 1}
      six: {where: {I0: 6}, measure: first(S <= 0), label: that at I₀ = 6}
      nine: {where: {I0: 9}, measure: first(S <= 0), label: that at I₀ = 9}
    holds: nine < six < one

  - id: beta-steepens
    section: "1.2"
    says: A higher β makes the curve steeper.
    scenario: exponential-sweep
    where: {I0: 3}
    values:
      low: {where: {beta: 0.0067}, measure: max(I - previous(I)),
        label: the most cases a day at β = 0.0067}
      middle: {where: {beta: 0.04}, measure: max(I - previous(I)), label: those at 0.04}
      high: {where: {beta: 0.06}, measure: max(I - previous(I)), label: those at 0.06}
    holds: low < middle < high

  - id: third-of-beta
    section: "1.2"
    says: A third of the first cases still infects everyone within the year; a third of β does not.
    scenario: exponential-sweep
    values:
      seeds: {where: {beta: 0.02, I0: 1}, measure: first(S <= 0), label: the day with a third of I₀}
      rate: {where: {beta: 0.0067, I0: 3}, measure: first(S <= 0), label: that with a third of β}
    holds: seeds <= 365 < rate

  - id: start-day-shift
    section: "1.2"
    says: Starting D days later infects everyone D days later.
    scenario: late-start
    values:
      prompt: {scenario: exponential, measure: first(S <= 0), label: the day with no delay}
      late: {measure: first(S <= 0) - D, label: the day less the delay}
    holds: late == prompt

  - id: exponential-crossing
    section: "1.4"
    says: In the first model, S and I are equal at about day 150.
    scenario: exponential
    label: the day when I passes S
    measure: first(I >= S)
    equals: 150
    within: 10%

  - id: contact-crossing
    section: "1.4"
    says: With contact, they are equal on day 175.
    scenario: contact
    label: the day when I passes S with contact
    measure: first(I >= S)
    equals: 175

  - id: saturation-160
    section: "1.4"
    says: The first model infects everyone at about day 160.
    scenario: exponential
    label: the day when all are infected
    measure: first(S <= 0)
    equals: 160
    within: 10%
    expect: refuted
    reason: The run gives day {computed}, as his own section 1.1 does. That is just over 10% later.
    correction:
      says: It does so on day 178.
      equals: 178

  - id: contact-saturation
    section: "1.4"
    says: With contact, infecting everyone takes more than 400 days.
    scenario: contact
    values:
      day: {measure: first(S < 0.5), label: the day when all are infected with contact}
    holds: day > 400

  - id: beta-outweighs-seeds
    section: "1.5"
    says: With contact too, tripling β does more than tripling the first cases.
    scenario: contact-sweep
    values:
      rate: {where: {beta: 0.06, I0: 3}, measure: first(S < 0.5), label: the day with 3β}
      seeds: {where: {beta: 0.02, I0: 9}, measure: first(S < 0.5), label: that with 3I₀}
    holds: rate < seeds

  - id: seeds-steepen
    section: "1.5"
    says: With contact, more first cases make the curve steeper.
    scenario: contact-sweep
    where: {beta: 0.02}
    values:
      one: {where: {I0: 1}, measure: "at(I, 1) - I0", label: the first day's cases at I₀ = 1}
      nine: {where: {I0: 9}, measure: "at(I, 1) - I0", label: those at I₀ = 9}
    holds: nine > one
    reason: We read this as the slope on a given early day.

  - id: seeds-steepen-at-most
    remark_on: seeds-steepen
    section: "1.5"
    says: The steepest slope is the same whatever the first cases, βN/4. They only shift the curve.
    scenario: contact-sweep
    where: {beta: 0.02}
    values:
      one: {where: {I0: 1}, measure: max(I - previous(I))}
    across: max
    label: the largest relative gap
    measure: abs(max(I - previous(I)) / (beta * N / 4) - 1)
    equals: 0
    within: 0.01

  - id: fig3b-100
    section: "1.5"
    says: At β = 0.04 the first model infects everyone in about 100 days.
    scenario: exponential-sweep
    where: {beta: 0.04, I0: 3}
    label: the day when all are infected
    measure: first(S <= 0)
    equals: 100
    within: 10%

  - id: fig6b-300
    section: "1.5"
    says: At β = 0.04 the contact model takes about 300 days.
    scenario: contact-sweep
    where: {beta: 0.04, I0: 3}
    values:
      left: {measure: "at(S, 300)", label: the people left on day 300}
    holds: left < 0.5
    reason: The curve only approaches N, so we read this as saying that it is over by then.

  - id: fig6b-300-first-day
    remark_on: fig6b-300
    section: "1.5"
    says: Less than half a person is left well before that, from day 219.
    scenario: contact-sweep
    where: {beta: 0.04, I0: 3}
    label: the day when all are infected
    measure: first(S < 0.5)
    equals: 219

  - id: slow-beta
    section: "1.5"
    says: β = 0.001 does not infect everyone in two years, but does in the end.
    scenario: contact-slow
    values:
      infected: {measure: "at(I, 730)", label: the infected after two years}
      day: {measure: first(S < 0.5), label: the day when all are}
    holds: infected < 99.5 and day <= 10000

  - id: small-gamma-infects-all
    section: "2.1"
    says: While γ is small, everyone is infected in the end.
    scenario: sis-long
    where: {gamma: 0.001}
    label: the most infected
    measure: max(I)
    equals: 100
    expect: refuted
    reason: >
      Any recovery keeps a share γ/β of the people susceptible. At his smallest γ the infected
      level off at {computed}.
    correction:
      says: The infected level off at N(1 − γ/β).
      equals: N * (1 - gamma / beta)

  - id: larger-gamma-spares-some
    section: "2.1"
    says: With γ = 0.006, the infection no longer reaches everyone.
    scenario: sis
    where: {gamma: 0.006}
    values:
      level: {measure: equilibrium(I), label: the infected in the end}
    holds: level < 99.5

  - id: never-cross
    section: "2.1"
    says: For even larger γ, the infected never catch up with the susceptible.
    scenario: ratio
    where: {sigma: 1.5}
    values:
      lead: {measure: "min(during(S - I, 0, 730))", label: the least lead of S at γ = 2β/3}
      limit: {measure: equilibrium(S) - equilibrium(I), label: its lead in the end}
    holds: lead > 0 and limit > 0
    reason: The infected stay below half once γ is β/2 or more.

  - id: fig8c-crosses
    remark_on: never-cross
    section: "2.1"
    says: The γ = 0.009† of his Figure 8c is not quite large enough, since the curves cross on day 469.
    scenario: sis
    where: {gamma: 0.009}
    label: the day when I passes S at γ = 0.009
    measure: first(I >= S)
    equals: 469

  - id: stationary-values
    section: "2.2"
    says: For γ = 0.013, 0.02 and 0.04, S settles at 65, 100 and 100.
    scenario: sis-long
    values:
      a: {where: {gamma: 0.013}, measure: final(S), label: S at γ = 0.013}
      b: {where: {gamma: 0.02}, measure: final(S), label: S at 0.02}
      c: {where: {gamma: 0.04}, measure: final(S), label: S at 0.04}
    holds: max(abs(a - 65), abs(b - 100), abs(c - 100)) <= 0.5

  - id: stationary-formula
    section: "2.2"
    says: The stationary value that he works with is S = γN/β.
    scenario: sis
    where: {gamma: 0.013}
    measure: endemic(S)
    formula: gamma * N / beta

  - id: slow-at-threshold
    section: "2.2"
    says: The infection fades slowly at σ = 1, and quickly below it.
    scenario: ratio
    where: {sigma: 1}
    values:
      at: {measure: final(I), label: the infected after two years at σ = 1}
      below: {where: {sigma: 0.5}, measure: final(I), label: those at σ = 0.5}
    holds: below < 0.5 < at < I0

  - id: flat-sigma
    section: "2.2"
    says: The curve is flat at σ ≈ 1.03.
    scenario: ratio
    across: argmin
    label: the σ of the flattest curve
    measure: swing(S, 0, 730)
    equals: 1.03

  - id: three-regimes
    section: "2.2"
    says: S settles below 97 above that σ, between 97 and 100 down to σ = 1, and at 100 from there.
    scenario: ratio
    values:
      above: {where: {sigma: 1.05}, measure: equilibrium(S), label: S at σ = 1.05}
      between: {where: {sigma: 1.015}, measure: equilibrium(S), label: S at 1.015}
      at: {where: {sigma: 1}, measure: equilibrium(S), label: S at 1}
      below: {where: {sigma: 0.5}, measure: equilibrium(S), label: S at 0.5}
    holds: above < 97 < between < 100 and at == 100 and below == 100
