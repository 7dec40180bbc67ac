title: Rabies in foxes that breed logistically
parameters: {a: 1, b: 0.5, K: 2, beta: 80, sigma: 13, alpha: 73}
states: {S: {}, E: {}, I: {}}
definitions: {N: S + E + I, crowding: (a - b)*N/K}
dynamics:
  S: (a - b - crowding)*S - beta*S*I
  E: beta*S*I - (sigma + b + crowding)*E
  I: sigma*E - (alpha + b + crowding)*I
epidemiology: {infected: [E, I], new_infections: {E: beta*S*I}}
