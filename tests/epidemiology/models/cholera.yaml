title: Cholera, from person to person and through water
parameters: {N: 1e5, mu: 5e-5, Lambda: mu*N, beta_I: 1e-6, beta_B: 0.2, K: 1e6, gamma: 0.2, xi: 10, delta: 1/3}
states: {S: {}, I: {}, R: {}, B: {label: Bacteria}}
definitions: {infection: (beta_I*I + beta_B*B/(K + B))*S}
dynamics:
  S: Lambda - infection - mu*S
  I: infection - (gamma + mu)*I
  R: gamma*I - mu*R
  B: xi*I - delta*B
epidemiology: {infected: [I, B], new_infections: {I: infection}}
