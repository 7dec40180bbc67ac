title: Flu, on a budget
time: {end: 40, unit: day}
parameters:
  beta: {value: 0.3, distribution: {uniform: {min: 0.28, max: 0.32}}}
  gamma: 0.15
  mu: 0.01
  N: 1000
states: {S: N - 20, I: 20}
controls:
  v: {min: 0, max: 0.05, label: Vaccination}
  d: {min: 0, max: 0.5, label: Distancing}
definitions:
  infection: (1 - d)*beta*S*I/N
dynamics:
  S: mu*(N - S) - infection - v*S
  I: infection - (gamma + mu)*I
objective:
  running: I + 4e4*v^2 + 800*d^2
constraints:
  doses: {integral: v*S, max: 250}
economics: {cost: 4e4*v^2 + 800*d^2, burden: infection}
epidemiology:
  infected: [I]
  new_infections: {I: infection}
