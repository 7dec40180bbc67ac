title: The least lockdown that keeps prevalence under a ceiling
source: >-
  As given in github.com/epirecipes/EpiPolicies NPIs/FlatteningTheCurve/SIR_ftc_JuMP.md
time: {end: 100, unit: day}
parameters: {beta: 0.5, gamma: 0.25}
states:
  S: {initial: 0.99, label: Susceptible, unit: share}
  I: {initial: 0.01, label: Infectious, unit: share}
controls:
  u: {min: 0, max: 0.5, label: Lockdown}
dynamics:
  S: -(1 - u)*beta*S*I
  I: (1 - u)*beta*S*I - gamma*I
objective:
  running: u
constraints:
  ceiling: {path: I, max: 0.1}
