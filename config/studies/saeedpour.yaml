# Values marked † are not in the text; they come from the author's public files.
title: SI and SIS, with their equilibria
label: Saeedpour
document: "Sepehr Saeedpour, Mathematical Modeling of Epidemics: SI and SIS Models Analysis"
repository: github.com/Sepsad/CompNeuroMethodsHWs

models:
  exponential:
    title: Exponential SI
    compartments: [S, I]
    time_unit: days
    parameters: &baseline {N: 100, I0: 3, beta: 0.02}
    flows:
      - S -> I: min(beta * I, S)
  contact:
    title: Logistic SI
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
    sweep: {beta: [0.01, 0.02, 0.03, 0.035], I0: [1, 3, 5, 10]}  # †
  exponential-slow:
    <<: *exponential
    until: 4000
    sweep: {beta: [0.001, 0.005]}
  contact: &contact
    <<: *exponential
    model: contact
    until: 730
  contact-sweep:
    <<: *contact
    sweep: {beta: [0.001, 0.005, 0.01, 0.02, 0.03], I0: [1, 3, 5, 10]}  # †
  sis: &sis
    <<: *contact
    model: sis
    sweep: {gamma: [0.001, 0.006, 0.009]}
  sis-ode:
    <<: *sis
    method: ode
  ratio: &ratio
    <<: *sis
    parameters: {gamma: beta / sigma}
    every: 10
    sweep: {sigma: {from: 0.5, to: 4, count: 15}}
  ratio-long:
    <<: *ratio
    until: 50000
    every: 250
    sweep: {sigma: [0.5, 1, 2]}

figures:
  baseline:
    scenario: exponential
    caption: The exponential model, with S falling as I rises (his Figures 1 and 3).
    alt: The infected curve upward to the cap of 100, and the susceptible mirror them down to zero.
  exponential-sweep:
    layers:
      - {scenario: exponential-sweep, where: {I0: 3, beta: [0.01, 0.03, 0.035]}, label: Varying β}
      - {scenario: exponential-sweep, where: {beta: 0.02}, label: Varying I₀}
    show: I
    panels: layers
    caption: The exponential model at other rates and first cases† (his Figure 2).
    alt: In both panels, curves with the larger value reach the cap sooner.
  contact:
    scenario: contact
    marks: [{x: first(I >= S), label: I = S}]
    caption: Logistic growth, once contact is accounted for (his Figure 4).
    alt: An S-shaped rise of the infected and its mirror image, crossing at 50.
  contact-sweep:
    layers:
      - {scenario: contact-sweep, where: {I0: 3}, label: Varying β}
      - {scenario: contact-sweep, where: {beta: 0.02}, label: Varying I₀}
    show: I
    panels: layers
    caption: The logistic model at other rates and first cases† (his Figure 5).
    alt: Every curve rises, the ones with the lowest rates slowly; first cases only shift the curve.
  recovery:
    scenario: sis
    panels: gamma
    marks:
      - {y: 97, label: stated, where: {gamma: 0.001}}
      - {y: 76, label: stated, where: {gamma: 0.006}}
      - {y: 50, label: stated, where: {gamma: 0.009}}
    caption: SIS at three recovery rates, with the stated equilibria of I (his Figure 6).
    alt: In each panel the infected rise smoothly to a level that misses the stated line.
  ratio:
    scenario: ratio
    where: {sigma: [0.5, 1, 2]}
    panels: sigma
    slider: {over: sigma}
    caption: SIS below, at and above the threshold σ = 1 (his Figure 7).
    alt: The infection vanishes at σ = 0.5, sinks slowly at 1, and settles at 50 at 2.

claims:
  - id: saturation-day
    section: "1.1"
    says: Everyone is infected on day 178.
    scenario: exponential
    label: the day when all are infected
    measure: first(S <= 0)
    equals: 178

  - id: parameter-effects
    section: "1.2"
    says: β = 0.03 and I₀ = 10 each bring that day forward, and β = 0.01 puts it back.
    scenario: exponential-sweep
    values:
      fast: {where: {beta: 0.03, I0: 3}, measure: first(S <= 0), label: the day at β = 0.03}
      seeded: {where: {beta: 0.02, I0: 10}, measure: first(S <= 0), label: that at I₀ = 10}
      base: {scenario: exponential, measure: first(S <= 0), label: that at his first values}
      slow: {where: {beta: 0.01, I0: 3}, measure: first(S <= 0), label: that at β = 0.01}
    holds: max(fast, seeded) < base < slow

  - id: mirror-image
    section: "1.3"
    says: S falls steadily, and is used up as I reaches its ceiling.
    scenario: exponential
    label: the decline of S
    values:
      empty: {measure: first(S <= 0), label: the day when S is used up}
      full: {measure: first(I > N - 0.5), label: that when I reaches N}
    holds: always(S <= previous(S)) and abs(empty - full) <= 1

  - id: inflection-day
    section: "1.4"
    says: In the logistic model, I = S = 50 on day 175.
    scenario: contact
    label: the day when I passes S
    measure: first(I >= S)
    equals: 175

  - id: two-years
    section: "1.4"
    says: The logistic model reaches N within two years.
    scenario: contact
    values:
      day: {measure: first(S < 0.5), label: the day when all are infected with contact}
    holds: day <= 730

  - id: beta-steepens
    section: "1.5"
    says: A higher β makes the logistic curve steeper.
    scenario: contact-sweep
    where: {I0: 3}
    values:
      low: {where: {beta: 0.01}, measure: max(I - previous(I)),
        label: the most cases a day at β = 0.01}
      middle: {where: {beta: 0.02}, measure: max(I - previous(I)), label: those at 0.02}
      high: {where: {beta: 0.03}, measure: max(I - previous(I)), label: those at 0.03}
    holds: low < middle < high

  - id: si-threshold
    section: "1.5"
    says: Below β = 0.01 the infection does not spread.
    scenario: contact-sweep
    where: {I0: 3}
    values:
      infected: {where: {beta: 0.005}, measure: final(I), decimals: 0,
        label: the infected after two years at β = 0.005}
    holds: infected < 3.5
    expect: refuted
    reason: >
      Without recovery there is no threshold: a small β is only slow. At β = 0.005 there are
      {infected} cases after two years.
    correction:
      says: At each β tried, the infected rise every day and head for N.
      label: the daily rise
      values:
        limit: {measure: equilibrium(I), label: its limit}
      holds: always(t == 0 or I > previous(I)) and limit == N

  - id: small-beta-saturates
    section: "1.5"
    says: In the first model, even a small β infects everyone in the end.
    scenario: exponential-slow
    values:
      slow: {where: {beta: 0.005}, measure: first(S <= 0), label: the day at β = 0.005}
      slowest: {where: {beta: 0.001}, measure: first(S <= 0), label: that at 0.001}
    holds: max(slow, slowest) <= 4000

  - id: equilibrium-76
    section: "2.1"
    says: With γ = 0.006 the infected settle at about 76.
    scenario: sis
    where: {gamma: 0.006}
    label: the level of the infected at γ = 0.006
    measure: equilibrium(I)
    equals: 76
    expect: refuted
    reason: His own formula, N(1 − γ/β), gives {computed}, and the simulation heads there too.
    headline: >
      Saeedpour's three SIS equilibria disagree with his own, correct, formula: where he reports
      {stated} infected, it gives {computed}.
    correction: {says: They settle at 70., equals: 70}

  - id: equilibrium-50
    section: "2.1"
    says: With γ = 0.009 the infected settle at 50.
    scenario: sis
    where: {gamma: 0.009}
    label: the level of the infected at γ = 0.009
    measure: equilibrium(I)
    equals: 50
    expect: refuted
    reason: The formula gives {computed}. A level of 50 belongs to γ = 0.01.
    correction: {says: They settle at 55., equals: 55}

  - id: equilibrium-97
    section: "2.1"
    says: With γ = 0.001 the infected settle at about 97.
    scenario: sis
    where: {gamma: 0.001}
    label: the level of the infected at γ = 0.001
    measure: equilibrium(I)
    equals: 97
    expect: refuted
    reason: The formula gives {computed}, and the curve never passes that level.
    correction: {says: They settle at 95., equals: 95}

  - id: no-other-beta
    ours: true
    section: "2.1"
    says: No other β explains the three stated levels, since 50 and 76 need different ones.
    scenario: sis
    values:
      most: {where: {gamma: 0.009}, measure: "threshold(beta, equilibrium(I) > 50.5, 0.01, 0.1)",
        label: the greatest β that gives 50}
      least: {where: {gamma: 0.006}, measure: "threshold(beta, equilibrium(I) > 75.5, 0.01, 0.1)",
        label: the least that gives 76}
    holds: most < least

  - id: simulation-meets-formula
    ours: true
    section: "2.1"
    says: After two years, each of the three runs is within half a person of the formula.
    scenario: sis
    across: max
    label: the largest gap
    measure: abs(final(I) - N * (1 - gamma / beta))
    equals: 0
    within: 0.5

  - id: oscillation
    section: "2.1"
    says: With γ = 0.006 the curves oscillate before they settle.
    scenario: sis
    where: {gamma: 0.006}
    values:
      turning: {measure: turns(I), label: the changes of direction}
    holds: turning > 0
    expect: refuted
    reason: >
      The curve never changes direction. This map overshoots only when β − γ is above 1,
      far from the rates used here.
    correction:
      says: The infected rise every day.
      label: the daily rise
      holds: always(t == 0 or I > previous(I))

  - id: sigma-two
    section: "2.2"
    says: At σ = 2 the infected settle at 50.
    scenario: ratio-long
    where: {sigma: 2}
    label: the infected in the end at σ = 2
    measure: final(I)
    equals: 50

  - id: sigma-half
    section: "2.2"
    says: At σ = 0.5 they settle at 0.
    scenario: ratio-long
    where: {sigma: 0.5}
    label: the infected in the end at σ = 0.5
    measure: final(I)
    equals: 0

  - id: sigma-one-sustains
    section: "2.2"
    says: At σ = 1 the disease just sustains itself.
    scenario: ratio-long
    where: {sigma: 1}
    values:
      left: {measure: final(I), label: "the infected on day 50,000"}
    holds: left >= 0.5
    expect: refuted
    reason: >
      Each case would just replace itself only if everyone were susceptible. The decline is too
      slow to see well in two years, but it never stops.
    correction:
      says: It dies out like N/(βt).
      label: the ratio of I to that at the end
      measure: final(I * beta * t / N)
      equals: 1
      within: 5%

  - id: ode-approximates
    section: 2.3.1
    says: The differential equation approximates the difference equation.
    scenario: sis
    values:
      smooth: {scenario: sis-ode, measure: I}
    across: max
    label: the largest gap
    measure: max(abs(I - smooth))
    equals: 0
    within: 1  # person in 100

  - id: equilibrium-formula
    section: 2.3.2
    says: The endemic equilibrium is I = N(1 − 1/σ).
    scenario: ratio
    where: {sigma: 2}
    measure: endemic(I)
    formula: N * (1 - 1 / sigma)

  - id: jacobian-disease-free
    section: 2.3.4
    says: At I = 0 the Jacobian is β − γ.
    scenario: sis-ode
    measure: disease_free_growth()
    formula: beta - gamma

  - id: jacobian-endemic
    section: 2.3.4
    says: At the endemic equilibrium it is γ − β.
    scenario: sis-ode
    measure: endemic_growth()
    formula: gamma - beta

  - id: jacobians
    section: 2.3.3
    says: Stability passes from the disease-free to the endemic equilibrium at σ = 1.
    scenario: ratio
    values:
      below: {where: {sigma: 0.75}, measure: disease_free_growth(),
        label: the disease-free eigenvalue at σ = 0.75}
      above: {where: {sigma: 1.25}, measure: disease_free_growth(), label: that at 1.25}
      endemic: {where: {sigma: 1.25}, measure: endemic_growth(), label: the endemic one at 1.25}
      edge: {where: {sigma: 1}, measure: disease_free_growth(), label: the disease-free one at 1}
    holds: below < 0 < above and endemic < 0 and edge == 0

  - id: map-loses-stability
    ours: true
    section: 2.3.3
    says: Unlike the ODE, the daily map loses its endemic equilibrium's stability at β − γ = 2.
    scenario: sis
    where: {gamma: 0.006}
    label: β − γ at the first cycle
    measure: doubling(beta, 1) - gamma
    equals: 2.000
