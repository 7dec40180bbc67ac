adjoints:
  S: lambda_S*(mu + (1 - d)*beta*I/N + v) - lambda_I*(1 - d)*beta*I/N
