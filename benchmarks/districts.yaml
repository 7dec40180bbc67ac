# districts.py sets the number of districts and the matrix of bites.
extends: kenya-endemic
title: Districts in a ring, under one budget

dimensions:
  district: 3

parameters:
  size: 1 + 0.4*sin(2.4*(district - 1))
  beta: 0.0655*(1 + 0.3*sin(1.7*(district - 1)))
  bites: {over: [district, district], value: 1/3}

states:
  S_h: {over: district, initial: 700*size}
  E_h: {over: district, initial: 250*size}
  I_h: {over: district}
  R_h: {over: district}
  S_m: {over: district, initial: 5000*size}
  E_m: {over: district, initial: 500*size}
  I_m: {over: district, initial: 100*size}

controls:
  u1: {over: district}
  u2: {over: district}
  u3: {over: district}
  u4: {over: district}

definitions:
  infection_m: (1 - u1)*lambda*epsilon*phi*S_m*sum(bites[district, j]*I_h[j]/N_h[j] for j in district)

constraints:
  budget: {integral: sum(spending), max: 20000*sum(size)}
