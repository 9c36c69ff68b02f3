title: Influenza in a boarding school
label: Boarding school
document: Influenza in a boarding school, BMJ, 4 March 1978

models:
  sir:
    title: SIR
    compartments: [S, I, R]
    parameters: {beta: 1, gamma: 0.5}
    flows:
      - S -> I: beta * S * I / N
      - I -> R: gamma * I
    time_unit: days
    unit: boys

scenarios:
  least-squares: &school
    title: First fit
    model: sir
    method: ode
    initial: {S: 762, I: 1}
    until: 20
    every: 0.1
    fit: &in-bed
      data: boarding-school.csv
      time: day
      observe: {in_bed: I}
      parameters: [beta, gamma]
      loss: least-squares
  counts:
    <<: *school
    title: Second fit
    fit: {<<: *in-bed, loss: negative-binomial}

figures:
  fit:
    kind: fit
    scenario: least-squares
    caption: Boys in bed, the SIR model fitted to them by least squares, and its residuals.
  ever-ill:
    scenario: least-squares
    show: {Ill so far: N - S}
    marks: [{y: 512, label: reported ill}]
    caption: The boys that the fitted model has infected, against the number reported ill.

claims:
  - id: beta
    ours: true
    says: From one case on day 0, least squares gives a transmission rate of 1.669 a day.
    scenario: least-squares
    label: the transmission rate
    measure: fitted(beta)
    equals: 1.669

  - id: gamma
    ours: true
    says: The same fit gives a recovery rate of 0.4435 a day.
    scenario: least-squares
    label: the recovery rate
    measure: fitted(gamma)
    equals: 0.4435

  - id: follows-the-curve
    ours: true
    says: The fitted curve explains more than 90% of the variance in the number in bed.
    scenario: least-squares
    values:
      percent: {measure: 100 * r_squared(), decimals: 0, label: the percentage explained}
      error: {measure: rmse(), label: root mean squared residual}
      reproduction: {measure: fitted(beta) / fitted(gamma), label: reproduction number}
    holds: percent > 90

  - id: total-ill
    ours: true
    says: The fitted model accounts for the reported total of 512 boys who fell ill.
    scenario: least-squares
    values:
      ill: {measure: N - final(S), decimals: 0}
    label: the boys ever infected
    measure: ill
    equals: 512
    within: 10%
    expect: refuted
    correction:
      says: >-
        The fitted model infects about 744 of the 763 boys, as the final-size equation gives for
        these rates.
      equals: 744
      within: 1%
    reason: >-
      The fit sees only the number in bed on each day. To match that curve with one rate of
      recovery, it sends more boys to bed than fell ill, each for a shorter time.
    headline: >-
      SIR follows the boarding school's curve closely, yet implies {ill} cases where
      {stated} were reported.

  - id: loss-matters
    ours: true
    says: >-
      Fitted as negative-binomial counts, the recovery rate lies above its least-squares interval,
      and the model still infects over 10% more boys than fell ill.
    values:
      counts: {scenario: counts, measure: fitted(gamma), label: the negative-binomial estimate}
      top: {scenario: least-squares, measure: fitted_high(gamma),
        label: the upper end of the interval}
      ill: {scenario: counts, measure: N - final(S), decimals: 0, label: the boys infected}
    holds: counts > top and ill > 1.1 * 512
