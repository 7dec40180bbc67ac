title: Closed SIS with a leaky vaccine that wanes
parameters: {beta: 12, gamma: 4, phi: 3, theta: 0.05, sigma: 0.2}
states: {S: 0.99, I: 0.01, V: 0}
dynamics:
  S: gamma*I + theta*V - beta*S*I - phi*S
  I: beta*(S + sigma*V)*I - gamma*I
  V: phi*S - sigma*beta*V*I - theta*V
epidemiology: {infected: [I], new_infections: {I: beta*(S + sigma*V)*I}}
