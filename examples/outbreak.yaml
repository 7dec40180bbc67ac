title: An outbreak, on a budget
time: {end: 120, unit: day}
parameters: {beta: 0.3, gamma: 0.1, N: 10000}
states:
  S: {initial: N - 20, label: Susceptible}
  I: {initial: 20, label: Infectious}
controls:
  v: {min: 0, max: 0.03, label: Vaccination}
  d: {min: 0, max: 0.5, label: Distancing}
definitions:
  infection: (1 - d)*beta*S*I/N
dynamics:
  S: -infection - v*S
  I: infection - gamma*I
objective:
  running: I + 1e5*v^2 + 2000*d^2
constraints:
  budget: {integral: 10*v*S, max: 30000}
  beds: {path: I, max: 900}
