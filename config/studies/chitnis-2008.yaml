title: Which parameters matter in the spread of malaria
label: Chitnis et al.
document: >-
  Chitnis, Hyman and Cushing, Determining important parameters in the spread of malaria through the
  sensitivity analysis of a mathematical model, Bulletin of Mathematical Biology 70:1272, 2008

models:
  malaria:
    title: Malaria in people and mosquitoes
    time_unit: days
    unit: {S_h: people, S_v: mosquitoes}
    compartments: [S_h, E_h, I_h, R_h, S_v, E_v, I_v]
    parameters:  # of an area of high transmission
      Lambda_h: 0.033
      psi_h: 1.1e-4
      psi_v: 0.13
      sigma_v: 0.50
      sigma_h: 19
      beta_hv: 0.022
      beta_vh: 0.48
      beta_vr: 0.048  # from recovered people, which the paper writes with a tilde
      nu_h: 0.10
      nu_v: 0.091
      gamma_h: 0.0035
      delta_h: 9.0e-5
      rho_h: 5.5e-4
      mu_1h: 1.6e-5
      mu_2h: 3.0e-7
      mu_1v: 0.033
      mu_2v: 2.0e-5
      N_h: S_h + E_h + I_h + R_h
      N_v: S_v + E_v + I_v
      b: sigma_v * sigma_h / (sigma_v * N_v + sigma_h * N_h)
      f_h: mu_1h + mu_2h * N_h
      f_v: mu_1v + mu_2v * N_v
    flows:
      - -> S_h: Lambda_h + psi_h * N_h
      - S_h -> E_h: b * beta_hv * I_v * S_h
      - E_h -> I_h: nu_h * E_h
      - I_h -> R_h: gamma_h * I_h
      - R_h -> S_h: rho_h * R_h
      - S_h ->: f_h * S_h
      - E_h ->: f_h * E_h
      - I_h ->: (f_h + delta_h) * I_h
      - R_h ->: f_h * R_h
      - -> S_v: psi_v * N_v
      - S_v -> E_v: b * (beta_vh * I_h + beta_vr * R_h) * S_v
      - E_v -> I_v: nu_v * E_v
      - S_v ->: f_v * S_v
      - E_v ->: f_v * E_v
      - I_v ->: f_v * I_v

scenarios:
  high:
    title: High transmission
    model: malaria
    method: ode
    initial: {S_h: 500, E_h: 10, I_h: 30, R_h: 0, S_v: 4000, E_v: 100, I_v: 50}
    until: 36500
    every: 50
  low:
    title: Low transmission
    model: malaria
    method: ode
    parameters:
      Lambda_h: 0.041
      psi_h: 5.5e-5
      sigma_v: 0.33
      sigma_h: 4.3
      beta_vh: 0.24
      beta_vr: 0.024
      nu_v: 0.083
      delta_h: 1.8e-5
      rho_h: 2.7e-3
      mu_1h: 8.8e-6
      mu_2h: 2.0e-7
      mu_2v: 4.0e-5
    initial: {S_h: 600, E_h: 20, I_h: 3, R_h: 0, S_v: 2400, E_v: 30, I_v: 5}
    until: 36500
    every: 50

claims:
  - id: high-r0
    says: With high transmission, R₀ is 4.4.
    scenario: high
    label: reproduction number
    measure: R0()
    equals: 4.4

  - id: high-exposed-people
    says: With high transmission, the endemic share of people exposed is 0.0059.
    scenario: high
    label: share of people exposed
    measure: endemic(E_h / N_h)
    equals: 0.0059

  - id: high-infectious-people
    says: With high transmission, the endemic share of people infectious is 0.16.
    scenario: high
    label: share of people infectious
    measure: endemic(I_h / N_h)
    equals: 0.16

  - id: high-recovered-people
    says: With high transmission, the endemic share of people recovered is 0.77.
    scenario: high
    label: share of people recovered
    measure: endemic(R_h / N_h)
    equals: 0.77

  - id: high-people
    says: With high transmission, the endemic number of people is 490.
    scenario: high
    label: number of people
    measure: endemic(N_h)
    equals: 490

  - id: high-exposed-mosquitoes
    says: With high transmission, the endemic share of mosquitoes exposed is 0.15.
    scenario: high
    label: share of mosquitoes exposed
    measure: endemic(E_v / N_v)
    equals: 0.15

  - id: high-infectious-mosquitoes
    says: With high transmission, the endemic share of mosquitoes infectious is 0.11.
    scenario: high
    label: share of mosquitoes infectious
    measure: endemic(I_v / N_v)
    equals: 0.11

  - id: high-mosquitoes
    says: With high transmission, the endemic number of mosquitoes is 4850.
    scenario: high
    label: number of mosquitoes
    measure: endemic(N_v)
    equals: 4850

  - id: high-index-biting
    says: With high transmission, the index of R₀ to the mosquitoes' biting rate is 0.80.
    scenario: high
    label: sensitivity index
    measure: elasticity(R0(), sigma_v)
    equals: 0.80

  - id: high-index-to-people
    says: >-
      With high transmission, the index of R₀ to the chance that a bite infects a person is 0.50.
    scenario: high
    label: sensitivity index
    measure: elasticity(R0(), beta_hv)
    equals: 0.50

  - id: high-index-births
    says: With high transmission, the index of R₀ to the mosquitoes' birth rate is −0.39.
    scenario: high
    label: sensitivity index
    measure: elasticity(R0(), psi_v)
    equals: -0.39

  - id: high-index-to-mosquitoes
    says: >-
      With high transmission, the index of R₀ to the chance that a bite infects a mosquito is 0.34.
    scenario: high
    label: sensitivity index
    measure: elasticity(R0(), beta_vh)
    equals: 0.34

  - id: high-index-recovery
    says: With high transmission, the index of R₀ to the rate at which people recover is −0.30.
    scenario: high
    label: sensitivity index
    measure: elasticity(R0(), gamma_h)
    equals: -0.30

  - id: low-r0
    says: With low transmission, R₀ is 1.1.
    scenario: low
    label: reproduction number
    measure: R0()
    equals: 1.1

  - id: low-exposed-people
    says: With low transmission, the endemic share of people exposed is 0.0029.
    scenario: low
    label: share of people exposed
    measure: endemic(E_h / N_h)
    equals: 0.0029

  - id: low-infectious-people
    says: With low transmission, the endemic share of people infectious is 0.080.
    scenario: low
    label: share of people infectious
    measure: endemic(I_h / N_h)
    equals: 0.080

  - id: low-recovered-people
    says: With low transmission, the endemic share of people recovered is 0.10.
    scenario: low
    label: share of people recovered
    measure: endemic(R_h / N_h)
    equals: 0.10

  - id: low-people
    says: With low transmission, the endemic number of people is 578.
    scenario: low
    label: number of people
    measure: endemic(N_h)
    equals: 578

  - id: low-exposed-mosquitoes
    says: With low transmission, the endemic share of mosquitoes exposed is 0.024.
    scenario: low
    label: share of mosquitoes exposed
    measure: endemic(E_v / N_v)
    equals: 0.024

  - id: low-infectious-mosquitoes
    says: With low transmission, the endemic share of mosquitoes infectious is 0.016.
    scenario: low
    label: share of mosquitoes infectious
    measure: endemic(I_v / N_v)
    equals: 0.016

  - id: low-mosquitoes
    says: With low transmission, the endemic number of mosquitoes is 2425.
    scenario: low
    label: number of mosquitoes
    measure: endemic(N_v)
    equals: 2425

  - id: low-index-biting
    says: With low transmission, the index of R₀ to the mosquitoes' biting rate is 0.76.
    scenario: low
    label: sensitivity index
    measure: elasticity(R0(), sigma_v)
    equals: 0.76

  - id: low-index-to-people
    says: >-
      With low transmission, the index of R₀ to the chance that a bite infects a person is 0.50.
    scenario: low
    label: sensitivity index
    measure: elasticity(R0(), beta_hv)
    equals: 0.50

  - id: low-index-births
    says: With low transmission, the index of R₀ to the mosquitoes' birth rate is −0.46.
    scenario: low
    label: sensitivity index
    measure: elasticity(R0(), psi_v)
    equals: -0.46

  - id: low-index-to-mosquitoes
    says: >-
      With low transmission, the index of R₀ to the chance that a bite infects a mosquito is 0.44.
    scenario: low
    label: sensitivity index
    measure: elasticity(R0(), beta_vh)
    equals: 0.44

  - id: low-index-recovery
    says: With low transmission, the index of R₀ to the rate at which people recover is −0.43.
    scenario: low
    label: sensitivity index
    measure: elasticity(R0(), gamma_h)
    equals: -0.43
