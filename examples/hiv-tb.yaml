title: HIV-TB co-infection with prevention, case finding and ART
notes: The values are assumed, for the example. They describe no real country.
time: {end: 20, unit: year}
parameters:
  Lambda: {value: 420000, label: Recruitment, unit: people a year, source: assumed}
  mu: {value: 1/62, label: Natural death rate, unit: per year}
  beta_T: {value: 1.8, label: TB transmission rate, distribution: {uniform: {min: 1.4, max: 2.2}}}
  beta_H: {value: 0.18, label: HIV transmission rate, distribution: {uniform: {min: 0.12, max: 0.24}}}
  eta: {value: 1.2, label: Relative infectiousness of AIDS}
  eta_C: {value: 0.04, label: Relative infectiousness on ART}
  k1: {value: 0.05, label: TB progression, distribution: {triangular: {min: 0.03, max: 0.08}}}
  k2: {value: 0.3, label: TB progression with HIV}
  p: {value: 0.1, label: Fast progressors}
  tau: {value: 0.5, label: TB treatment rate}
  sigma: {value: 0.5, label: Reinfection}
  psi: {value: 1.07, label: TB susceptibility with HIV}
  delta: {value: 1.03, label: HIV susceptibility with TB}
  rho: {value: 0.1, label: Progression to AIDS}
  phi: {value: 0.05, label: ART uptake}
  omega: {value: 0.09, label: ART default}
  d_T: {value: 0.125, label: TB death rate}
  d_A: {value: 0.3, label: AIDS death rate}
  d_TH: {value: 0.33, label: Co-infection death rate}
  A1: 1
  A2: 1
  A3: 1
  B1: 2e5
  B2: 2e5
  B3: 2e5
states:
  S: {initial: 18000000, label: Susceptible, unit: people}
  L_T: {initial: 5000000, label: Latent TB, unit: people}
  I_T: {initial: 150000, label: Active TB, unit: people}
  R: {initial: 300000, label: Recovered from TB, unit: people}
  I_H: {initial: 700000, label: HIV infected, unit: people}
  A: {initial: 90000, label: AIDS, unit: people}
  C: {initial: 500000, label: On ART, unit: people}
  L_TH: {initial: 200000, label: Latent TB and HIV, unit: people}
  I_TH: {initial: 40000, label: Active TB and HIV, unit: people}
controls:
  u1: {min: 0, max: 0.9, label: Condom promotion}
  u2: {min: 0, max: 1, label: TB case finding}
  u3: {min: 0, max: 1, label: ART scale-up}
definitions:
  N: S + L_T + I_T + R + I_H + A + C + L_TH + I_TH
  lambda_T: beta_T*(I_T + I_TH)/N
  lambda_H: (1 - u1)*beta_H*(I_H + L_TH + I_TH + eta*A + eta_C*C)/N
  incidence_T: {value: lambda_T*S, label: New TB infections, unit: per year}
  incidence_H: {value: lambda_H*(S + R + L_T), label: New HIV infections, unit: per year}
  spending: 2*u1*S + 300*u2*(I_T + I_TH) + 400*u3*(I_H + A)
dynamics:
  S: Lambda - (lambda_T + lambda_H + mu)*S
  L_T: (1 - p)*lambda_T*S + sigma*lambda_T*R - (k1 + lambda_H + mu)*L_T
  I_T: p*lambda_T*S + k1*L_T - (tau + u2 + delta*lambda_H + d_T + mu)*I_T
  R: (tau + u2)*I_T - (sigma*lambda_T + lambda_H + mu)*R
  I_H: lambda_H*(S + R) + omega*C + (tau + u2)*I_TH - (psi*lambda_T + rho + phi + u3 + mu)*I_H
  A: rho*I_H - (phi + u3 + d_A + mu)*A
  C: (phi + u3)*(I_H + A) - (omega + mu)*C
  L_TH: lambda_H*L_T + psi*lambda_T*I_H - (k2 + mu)*L_TH
  I_TH: delta*lambda_H*I_T + k2*L_TH - (tau + u2 + d_TH + mu)*I_TH
objective:
  running: A1*I_T + A2*I_H + A3*I_TH + (B1*u1^2 + B2*u2^2 + B3*u3^2)/2
epidemiology:
  infected: [L_T, I_T, I_H, A, C, L_TH, I_TH]
  new_infections:
    L_T: (1 - p)*lambda_T*S + sigma*lambda_T*R
    I_T: p*lambda_T*S
    I_H: lambda_H*(S + R)
economics:
  cost: {value: spending, label: Programme spending, unit: USD}
  burden: {value: incidence_T + incidence_H, label: infections}
  discount: 0.03
constraints:
  budget: {integral: spending, max: 1e9, unit: USD}
