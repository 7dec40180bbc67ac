title: Tuberculosis with exogenous reinfection of the latent
parameters: {Lambda: 400, mu: 0.016, beta: 7, k: 0.005, r: 2, p: 0.4}
states: {S: {}, E: {}, I: {}, T: {}}
definitions: {N: S + E + I + T, force: beta*I/N}
dynamics:
  S: Lambda - force*S - mu*S
  E: force*(S + T) - p*force*E - (mu + k)*E
  I: p*force*E + k*E - (mu + r)*I
  T: r*I - force*T - mu*T
epidemiology: {infected: [E, I], new_infections: {E: force*(S + T)}}
