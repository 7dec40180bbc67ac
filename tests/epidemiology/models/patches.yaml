title: SIS in three closed towns that mix in proportion to their activity
parameters: {beta: 0.1, gamma: 0.2, c1: 1, c2: 2, c3: 5}
states: {S1: 9000, I1: 1000, S2: 2000, I2: 0, S3: 499, I3: 1}
definitions:
  force: beta*(c1*I1 + c2*I2 + c3*I3)/(c1*(S1 + I1) + c2*(S2 + I2) + c3*(S3 + I3))
dynamics:
  S1: gamma*I1 - c1*force*S1
  I1: c1*force*S1 - gamma*I1
  S2: gamma*I2 - c2*force*S2
  I2: c2*force*S2 - gamma*I2
  S3: gamma*I3 - c3*force*S3
  I3: c3*force*S3 - gamma*I3
epidemiology:
  infected: [I1, I2, I3]
  new_infections: {I1: c1*force*S1, I2: c2*force*S2, I3: c3*force*S3}
