# The built-in models. Transmission is frequency-dependent throughout: beta * S * I / N.
models:
  si:
    title: SI
    compartments: [S, I]
    parameters: {beta: 0.5}
    flows:
      - S -> I: beta * S * I / N
  sis:
    title: SIS
    compartments: [S, I]
    parameters: {beta: 0.5, gamma: 0.25}
    flows:
      - S -> I: beta * S * I / N
      - I -> S: gamma * I
  sir:
    title: SIR
    compartments: [S, I, R]
    parameters: {beta: 0.5, gamma: 0.25}
    flows:
      - S -> I: beta * S * I / N
      - I -> R: gamma * I
  sirs:
    title: SIRS
    compartments: [S, I, R]
    parameters: {beta: 0.5, gamma: 0.25, omega: 0.01}
    flows:
      - S -> I: beta * S * I / N
      - I -> R: gamma * I
      - R -> S: omega * R
  seir:
    title: SEIR
    compartments: [S, E, I, R]
    infected: [E, I]
    parameters: {beta: 0.5, sigma: 0.2, gamma: 0.25}
    flows:
      - S -> E: beta * S * I / N
      - E -> I: sigma * E
      - I -> R: gamma * I
  seirs:
    title: SEIRS
    compartments: [S, E, I, R]
    infected: [E, I]
    parameters: {beta: 0.5, sigma: 0.2, gamma: 0.25, omega: 0.01}
    flows:
      - S -> E: beta * S * I / N
      - E -> I: sigma * E
      - I -> R: gamma * I
      - R -> S: omega * R
  sird:
    title: SIRD
    compartments: [S, I, R, D]
    parameters: {beta: 0.5, gamma: 0.25, mu: 0.01}
    flows:
      - S -> I: beta * S * I / (S + I + R)
      - I -> R: gamma * I
      - I -> D: mu * I
