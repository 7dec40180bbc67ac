title: Closed SIRS
parameters: {beta: 0.3, gamma: 0.1, omega: 0.01, people: 5e7}
states: {S: 0.7*people, I: 0.1*people, R: 0.2*people}
controls:
  u: {min: 0, max: 1, label: Distancing}
definitions: {N: S + I + R, infection: (1 - u)*beta*S*I/N}
dynamics:
  S: omega*R - infection
  I: infection - gamma*I
  R: gamma*I - omega*R
epidemiology: {infected: [I], new_infections: {I: infection}}
