title: Closed SIR with mass action, and a count of cases
parameters: {beta: 3e-7, gamma: 0.1, N: 1e6}
states: {S: N - 10, I: 10, cases: 10, R: 0}
dynamics:
  S: -beta*S*I
  I: beta*S*I - gamma*I
  cases: beta*S*I
  R: gamma*I
epidemiology: {infected: [I], new_infections: {I: beta*S*I}}
