# Okello (2016): its adjoint system holds N_h constant. That of R_h stands for the others.
# Restated in the names of the model file. Only formulas in which a departure was noticed are here.
adjoints:
  R_h: (lambda_R_h - lambda_S_h)*psi + mu_h*lambda_R_h
