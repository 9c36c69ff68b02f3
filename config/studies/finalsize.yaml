# The final size does not depend on the rate of recovery, so time is in infectious periods.
title: The final size of an epidemic, by age
label: finalsize
document: >-
  Epiverse-TRACE, the README example of the R package finalsize, on the POLYMOD contacts for the
  United Kingdom (Mossong et al. 2008)

models:
  sir:
    title: SIR in three age groups
    time_unit: infectious periods
    compartments: [S, I, R]
    groups: [0-19, 20-39, 40+]
    parameters:
      r: 1.5
      gamma: 1
      s: [1, 0.5, 0.5]
      C:
        - [4.51457468e-8, 1.60007063e-8, 8.96576991e-9]
        - [1.60007063e-8, 2.48959539e-8, 1.34605069e-8]
        - [8.96576991e-9, 1.34605069e-8, 1.46476293e-8]
    flows:
      - S -> I: r * gamma * s * S * (C @ I)
      - I -> R: gamma * I

scenarios:
  uk:
    title: United Kingdom
    model: sir
    method: ode
    initial:
      S: [14799290, 16526302, 28961159]
      I: [0.001, 0, 0]  # a vanishing seed
    until: 300

claims:
  - id: effective-r
    says: With adults half as susceptible, the effective reproduction number is 1.171758.
    scenario: uk
    label: reproduction number
    measure: R0()
    equals: 1.171758

  - id: size-young
    says: Of those under 20, a share of 0.32849966 is infected.
    scenario: uk
    label: share infected
    measure: final(R[0-19] / N[0-19])
    equals: 0.32849966
    expect: refuted
    correction:
      says: Of those under 20, a share of 0.32849888 is infected.
      equals: 0.32849888
    reason: &last-digits >-
      The two differ by less than 10⁻⁶, which matters to no use of the number. The package
      presumably prints more digits than its solver's tolerance secures.

  - id: size-middle
    says: Of those aged 20 to 39, a share of 0.10532481 is infected.
    scenario: uk
    label: share infected
    measure: final(R[20-39] / N[20-39])
    equals: 0.10532481
    expect: refuted
    correction:
      says: Of those aged 20 to 39, a share of 0.10532435 is infected.
      equals: 0.10532435
    reason: *last-digits

  - id: size-old
    says: Of those aged 40 or more, a share of 0.06995193 is infected.
    scenario: uk
    label: share infected
    measure: final(R[40+] / N[40+])
    equals: 0.06995193
    expect: refuted
    correction:
      says: Of those aged 40 or more, a share of 0.06995159 is infected.
      equals: 0.06995159
    reason: *last-digits
