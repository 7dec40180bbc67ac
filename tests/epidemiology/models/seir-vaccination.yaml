title: SEIR with births that match deaths, and vaccination that wanes
parameters: {beta: 1.2, sigma: 0.125, gamma: 0.2, mu: 4e-5, omega: 1e-3}
states: {S: 0.999, E: 0, I: 0.001, R: 0, V: 0}
controls:
  v: {min: 0, max: 0.05, label: Vaccination}
definitions: {N: S + E + I + R + V}
dynamics:
  S: mu*N - beta*S*I - (mu + v)*S + omega*V
  E: beta*S*I - (sigma + mu)*E
  I: sigma*E - (gamma + mu)*I
  R: gamma*I - mu*R
  V: v*S - (omega + mu)*V
epidemiology: {infected: [E, I], new_infections: {E: beta*S*I}}
