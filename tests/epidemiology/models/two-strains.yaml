title: Two strains, of which the second can take over from the first
parameters: {Lambda: 20, mu: 0.02, beta1: 1.2e-3, beta2: 2e-4, gamma1: 0.18, gamma2: 0.08, s: 2}
states: {S: {}, I1: {}, I2: {}}
dynamics:
  S: Lambda - (beta1*I1 + beta2*I2 + mu)*S + gamma1*I1 + gamma2*I2
  I1: beta1*S*I1 - (gamma1 + mu)*I1 - s*beta2*I1*I2
  I2: beta2*(S + s*I1)*I2 - (gamma2 + mu)*I2
epidemiology: {infected: [I1, I2], new_infections: {I1: beta1*S*I1, I2: beta2*S*I2}}
