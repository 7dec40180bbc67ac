# Erinle-Ibrahim, Idowu and Sulola: two adjoints and the treatment law.
# Restated in the names of the model file. Only formulas in which a departure was noticed are here.
adjoints:
  S_h: (lambda_S_h - lambda_E_h)*b*beta_h*(1 - u1)*I_v - mu_h*lambda_S_h
  S_v: (lambda_S_v - lambda_E_v)*beta_v*I_v + mu_v*lambda_S_v
controls:
  u2: (lambda_E_h - lambda_S_h)*I_h/B2
