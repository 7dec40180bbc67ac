title: Two-strain tuberculosis, case finding and case holding
source: >-
  Jung, Lenhart and Feng (2002); Betts, Practical Methods. As given in github.com/maptor/maptor
  examples/two-strain_tuberculosis_model/two-strain_tuberculosis_model.py
time: {end: 5, unit: year}
parameters: {N: 30000, mu: 0.0143, Lambda: mu*N, beta1: 13, beta2: 13, beta_r: 0.029, d1: 0, d2: 0,
             k1: 0.5, k2: 1, r1: 2, r2: 1, p: 0.4, q: 0.1, B1: 50, B2: 500}
states: {S: 76*N/120, L1: 36*N/120, I1: 4*N/120, L2: 2*N/120, I2: N/120, T: N/120}
controls:
  u1: {min: 0.05, max: 0.95, label: Case finding}
  u2: {min: 0.05, max: 0.95, label: Case holding}
definitions:
  resistant_force: beta_r*I2/N
  dropout: (1 - u2)*r2*I1
  resistant: {value: L2 + I2, label: Resistant TB, unit: people}
dynamics:
  S: Lambda - beta1*S*I1/N - resistant_force*S - mu*S
  L1: (beta1*S + beta2*T)*I1/N + p*dropout - (mu + k1 + u1*r1 + resistant_force)*L1
  I1: k1*L1 - (mu + d1 + r2)*I1
  L2: q*dropout + resistant_force*(S + L1 + T) - (mu + k2)*L2
  I2: k2*L2 - (mu + d2)*I2
  T: u1*r1*L1 + r2*I1 - (p + q)*dropout - beta2*T*I1/N - (resistant_force + mu)*T
objective:
  running: resistant + B1/2*u1^2 + B2/2*u2^2
