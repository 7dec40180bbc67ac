# A starter problem: vaccinate against an outbreak, within a limited supply.
#
#   transcribe solve FILE       the optimum, verified
#   transcribe analyze FILE     R0, equilibria and sensitivities
#
# To build on a built-in model instead (see `transcribe list`), start a file with
# `extends: NAME` and give only what differs.

title: Vaccination during an outbreak

time: {end: 100, unit: day}

# A number, an expression of other parameters, or a mapping with a value and a label.
parameters:
  people: 10000
  beta: {value: 0.3, label: Transmission rate}
  gamma: {value: 1/10, label: Recovery rate}
  A: {value: 1, label: Cost of a day of illness}
  B: {value: 2e6, label: Cost of vaccinating fast}

# What changes over time. A state may also have min, max and final.
states:
  S: {initial: people - 10, label: Susceptible}
  I: {initial: 10, label: Infectious}
  R: {initial: 0, label: Recovered or vaccinated}

# What the solver chooses at each time. `fixed: 0` switches a control off.
controls:
  u: {min: 0, max: 0.05, label: Share vaccinated per day}

# Named expressions, in any order. A product needs its *, and a power is ^.
definitions:
  infection: beta*S*I/people
  doses: u*S

# d(state)/dt, one for each state.
dynamics:
  S: -infection - doses
  I: infection - gamma*I
  R: gamma*I + doses

# `running` is integrated over the horizon, and minimised unless you add `sense: maximize`.
objective:
  running: A*I + B/2*u^2

# Each has one of integral, path, final and point, and min, max or equals.
constraints:
  supply: {integral: doses, max: 5000}
  # beds: {path: I, max: 500}

# Optional: what R0 needs.
epidemiology:
  infected: [I]
  new_infections: {I: infection}

# Optional: what the comparison of strategies needs, both as rates.
economics:
  cost: 5*doses
  burden: infection
