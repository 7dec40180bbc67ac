# Osman, Appiagyei and Adu (2018): its control laws divide by 2*B.
# Restated in the names of the model file. Only formulas in which a departure was noticed are here.
controls:
  u1: >-
    ((lambda_E_h - lambda_S_h)*b*beta_h*S_h*I_v/(1 + v_h*I_v)
    + (lambda_E_v - lambda_S_v)*b*beta_v*I_h*S_v/(1 + v_v*I_h))/(2*B1)
  u2: ((lambda_I_h - lambda_S_h)*(1 - rho_2) + (lambda_I_h - lambda_R_h)*rho_2)*c*I_h/(2*B2)
