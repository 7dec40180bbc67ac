# Ouattara, Ouedraogo, Diop and Guiro (2024): its law (12), and one of its adjoints, which hold N_h constant.
# Restated in the names of the model file. Only formulas in which a departure was noticed are here.
adjoints:
  R_h: 1 + (lambda_R_h - lambda_S_h)*alpha_1 + gamma_1*lambda_R_h
controls:
  u1: (lambda_E_h - lambda_S_h)*beta*S_h/(N_h*A1)
