# Built-in scenarios with far-fetched values, each of a kind that once beat a method. Each optimum is the
# verified one of the method that is not under test.
held back only by the utmost effort:
  problem:
    extends: nets-and-treatment
    time: {end: 199.6}
    parameters: {pi_h: 0.08023, pi_v: 0.3658, b: 0.4215, mu_h: 7.24e-05, mu_v: 7.324e-05, sigma: 0.002637, beta_h: 2.206e-05,
      beta_v: 8.354e-05, alpha_1h: 0.1753, alpha_2h: 0.1917, alpha_1v: 0.06622, delta: 0.05192, A1: 0.4398, A2: 45.49,
      B1: 16.13, B2: 458.7}
    states: {S_h: 196100.0, E_h: 7843.0, I_h: 3921.0, R_h: 0.0, S_v: 392100.0, E_v: 19610.0, I_v: 39210.0}
  optimum: 2043156.31
within rounding of a bound:
  problem:
    extends: nets-and-treatment
    time: {end: 441.8}
    parameters: {pi_h: 0.8353, pi_v: 0.7428, b: 1.118, mu_h: 3.789e-05, mu_v: 3.849e-05, sigma: 0.0009569, beta_h: 3.087e-05,
      beta_v: 3.193e-05, alpha_1h: 0.06189, alpha_2h: 0.3174, alpha_1v: 0.2126, delta: 0.0799, A1: 39.42, A2: 21.46,
      B1: 41.88, B2: 69.32}
    states: {S_h: 1016000.0, E_h: 40630.0, I_h: 20310.0, R_h: 0.0, S_v: 2031000.0, E_v: 101600.0, I_v: 203100.0}
a switch that travels far:
  problem:
    extends: nets-and-treatment
    time: {end: 271.3}
    parameters: {pi_h: 0.0475, pi_v: 0.03657, b: 0.5813, mu_h: 6.951e-05, mu_v: 0.0001095, sigma: 0.003948, beta_h: 4.939e-05,
      beta_v: 3.713e-05, alpha_1h: 0.04785, alpha_2h: 0.3108, alpha_1v: 0.08584, delta: 0.2346, A1: 0.01932, A2: 0.246,
      B1: 20.17, B2: 381.2}
    states: {S_h: 76160.0, E_h: 3046.0, I_h: 1523.0, R_h: 0.0, S_v: 152300.0, E_v: 7616.0, I_v: 15230.0}
    constraints:
      budget: {integral: (B1*u1^2 + B2*u2^2)/2, max: 3162.0}
growth that long intervals damp:
  problem:
    extends: awareness-campaign
    time: {end: 450.2}
    parameters: {Lambda_h: 107.7, Lambda_m: 9270.0, beta_h: 13.8, beta_m: 10.46, mu: 0.06811, alpha: 0.6259, sigma: 0.04037,
      gamma: 0.01645, omega: 0.003914, tau: 0.4526, delta: 11.69, phi: 4.885, A1: 3.266, B1: 320.8, B2: 605.1,
      B3: 16.06}
    states: {S_h: 1728.0, A_h: 345.6, I_h: 172.8, R_h: 172.8, S_m: 17280.0, I_m: 345.6}
  optimum: 7948.58401
an interval squeezed to nothing:
  problem:
    extends: congo-antibodies
    time: {end: 452.6}
    parameters:
      Lambda_h: 0.03722
      Lambda_v: 0.2218
      b: {value: 1.072, distribution: null}
      mu: 4.23e-05
      eta: {value: 0.09304, distribution: null}
      w: 0.00298
      beta_h: {value: 0.01608, distribution: null}
      beta_v: {value: 0.2298, distribution: null}
      alpha_1: 0.1646
      alpha_2: 0.1972
      m: 0.002636
      delta: 0.08985
      rho_1: 0.1385
      rho_2: 0.2192
      v_h: 0.7351
      v_v: 0.1854
      c: {value: 1.71, distribution: null}
      A1: 9.18
      A2: 0.5417
      B1: 4978.0
      B2: 14.99
    states: {S_h: 1260.0, E_h: 252.0, I_h: 126.0, R_h: 0.0, S_v: 12600.0, E_v: 252.0, I_v: 378.0}
  optimum: 97098.2276
negative infections would grow:
  problem:
    extends: awareness-campaign
    time: {end: 444.7}
    parameters: {Lambda_h: 10010.0, Lambda_m: 783600.0, beta_h: 7.679, beta_m: 21.87, mu: 0.01936, alpha: 2.976,
      sigma: 0.03026, gamma: 0.05326, omega: 0.004735, tau: 0.349, delta: 10.91, phi: 0.8655, A1: 0.2255, B1: 1.002,
      B2: 1.255, B3: 79.34}
    states: {S_h: 54780.0, A_h: 10960.0, I_h: 5478.0, R_h: 5478.0, S_m: 547800.0, I_m: 10960.0}
    constraints:
      budget: {integral: (B1*c1^2 + B2*c2^2 + B3*c3^2)/2, max: 202.2}
  optimum: 1395.83848
a pole just below zero:
  problem:
    extends: congo-antibodies
    time: {end: 265.5}
    parameters:
      Lambda_h: 2.738
      Lambda_v: 4.742
      b: {value: 0.1773, distribution: null}
      mu: 2.726e-05
      eta: {value: 0.1083, distribution: null}
      w: 0.002728
      beta_h: {value: 0.02058, distribution: null}
      beta_v: {value: 0.2121, distribution: null}
      alpha_1: 0.05905
      alpha_2: 0.182
      m: 0.002238
      delta: 0.107
      rho_1: 0.118
      rho_2: 0.1534
      v_h: 0.1886
      v_v: 0.1361
      c: {value: 0.504, distribution: null}
      A1: 0.5709
      A2: 1.527
      B1: 10.66
      B2: 0.7999
    states: {S_h: 137600.0, E_h: 27530.0, I_h: 13760.0, R_h: 0.0, S_v: 1376000.0, E_v: 27530.0, I_v: 41290.0}
    constraints:
      budget: {integral: (B1*u1^2 + B2*u2^2)/2, max: 1014.0}
  optimum: 1377434.76
a release in the last hours:
  problem:
    extends: nets-and-treatment
    time: {end: 55.57}
    parameters: {pi_h: 70.11, pi_v: 108.6, b: 0.2018, mu_h: 2.61e-05, mu_v: 5.427e-05, sigma: 0.005469, beta_h: 1.99e-05,
      beta_v: 9.537e-05, alpha_1h: 0.09095, alpha_2h: 0.4869, alpha_1v: 0.1589, delta: 0.08547, A1: 13.75, A2: 0.4651,
      B1: 17.88, B2: 34.1}
    states: {S_h: 27610000.0, E_h: 1105000.0, I_h: 552300.0, R_h: 0.0, S_v: 55230000.0, E_v: 2761000.0, I_v: 5523000.0}
  optimum: 20038890.3
four valleys:
  problem:
    extends: nets-and-treatment
    time: {end: 411.0}
    parameters: {pi_h: 0.3078, pi_v: 0.8786, b: 0.137, mu_h: 6.925e-05, mu_v: 9.284e-05, sigma: 0.003732, beta_h: 1.591e-05,
      beta_v: 5.512e-05, alpha_1h: 0.2132, alpha_2h: 0.4158, alpha_1v: 0.2461, delta: 0.08291, A1: 13.61, A2: 0.1172,
      B1: 11740.0, B2: 183.0}
    states: {S_h: 212900.0, E_h: 8517.0, I_h: 4259.0, R_h: 0.0, S_v: 425900.0, E_v: 21290.0, I_v: 42590.0}
  optimum: 2535255.31
a nearly flat second valley:
  problem:
    extends: awareness-campaign
    time: {end: 392.6}
    parameters: {Lambda_h: 132.5, Lambda_m: 5721.0, beta_h: 6.071, beta_m: 17.49, mu: 0.03011, alpha: 0.3378,
      sigma: 0.04321, gamma: 0.02781, omega: 0.00813, tau: 0.1275, delta: 12.96, phi: 2.318, A1: 4.875, B1: 2.522,
      B2: 267.6, B3: 1439.0}
    states: {S_h: 2624.0, A_h: 524.9, I_h: 262.4, R_h: 262.4, S_m: 26240.0, I_m: 524.9}
  optimum: 3374.1115
three valleys:
  problem:
    extends: nets-and-treatment
    time: {end: 35.88}
    parameters: {pi_h: 6.664, pi_v: 5.787, b: 0.1916, mu_h: 3.973e-05, mu_v: 6.07e-05, sigma: 0.001136, beta_h: 1.471e-05,
      beta_v: 1.875e-05, alpha_1h: 0.23, alpha_2h: 0.7315, alpha_1v: 0.1405, delta: 0.06837, A1: 0.03841, A2: 0.02633,
      B1: 286.3, B2: 1010.0}
    states: {S_h: 3342000.0, E_h: 133700.0, I_h: 66850.0, R_h: 0.0, S_v: 6685000.0, E_v: 334200.0, I_v: 668500.0}
  optimum: 27415.1515
a valley at the very bound:
  problem:
    extends: nets-and-treatment
    time: {end: 237.9}
    parameters: {pi_h: 0.5399, pi_v: 1.902, b: 0.5946, mu_h: 1.892e-05, mu_v: 0.0001237, sigma: 0.0009694, beta_h: 3.667e-05,
      beta_v: 4.834e-05, alpha_1h: 0.06768, alpha_2h: 0.5223, alpha_1v: 0.04078, delta: 0.07138, A1: 0.03447,
      A2: 0.01272, B1: 740.7, B2: 1.595}
    states: {S_h: 1687000.0, E_h: 67480.0, I_h: 33740.0, R_h: 0.0, S_v: 3374000.0, E_v: 168700.0, I_v: 337400.0}
  optimum: 103041.451
