title: Which parameters matter in the spread of malaria
label: Chitnis et al.
document: >-
  Chitnis, Hyman and Cushing, Determining important parameters in the spread of malaria through the
  sensitivity analysis of a mathematical model, Bulletin of Mathematical Biology 70:1272, 2008

models:
  malaria:
    title: Malaria in people and mosquitoes
    time_unit: days
    unit: people or mosquitoes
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
    until: 3650
    every: 5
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
    until: 14600
    every: 20

claims:
  - id: high-r0
    says: With high transmission, R₀ is 4.4.
    scenario: high
    label: R₀
    measure: R0()
    equals: 4.4

  - id: low-r0
    says: With low transmission, R₀ is 1.1.
    scenario: low
    label: R₀
    measure: R0()
    equals: 1.1
