extends: kenya-endemic
title: Kenya, endemic zone, with the discounted objective
notes: The objective is (3.65) of the thesis, which is its first one discounted and without the factor 1/2.
parameters:
  discount: {value: 0.03/365, label: Discount rate per day, source: the lower end of the thesis's 3% to 5% a year}
objective:
  running: A1*N_m + A2*I_h + A3*E_h + B1*u1^2 + B2*u2^2 + B3*u3^2 + B4*u4^2
  discount: discount
economics: {discount: discount}
