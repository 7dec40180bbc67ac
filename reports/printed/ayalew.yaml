# Ayalew, Molla and Woldegbreal (2024): its adjoint system holds N_h constant. That of A_h stands for the others.
# Restated in the names of the model file. Only formulas in which a departure was noticed are here.
adjoints:
  A_h: mu*lambda_A_h
