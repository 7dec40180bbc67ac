extends: kenya-county
title: Three years in Kisumu, with monthly decisions and yearly budgets
notes: >-
  The human population and the rates of transmission are those of Table 4.1. The rest is assumed, to show how
  a programme is written: rainfall, mortality, initial shares, weights, prices, budgets, scale-up and the target.
time: {end: 3*year}

parameters:
  year: 365
  month: year/12
  rains: null
  delta_h: {value: 5e-4, source: "assumed; at the thesis's 0.05 a day, hardly anyone outlives three years of malaria"}
  usual_rain: {value: 115, label: Mean rainfall, unit: mm a month, source: assumed}
  allowance: {value: 3.5e5, label: Yearly budget, source: assumed}
  scale_up: {value: 0.1, label: Largest rise in coverage from one month to the next, source: assumed}
  travel: {value: 2e-5, label: Rate of infection on journeys outside the county, source: assumed}
  resistance: {value: 0.3, label: Share of the spray's effect that is lost in the third year, source: assumed}

inputs:
  rain:
    label: Rainfall
    unit: mm a month
    source: assumed, with long rains from March to May and short rains in November
    times: [   0,   45,  105,  195,  255,  320,  365,
              410,  470,  560,  620,  685,  730,
              775,  835,  925,  985, 1050, 1095]
    values: [ 85,   80,  210,   70,   90,  145,   85,
               65,  170,   60,   75,  120,   80,
               90,  240,   80,  100,  170,   95]
  prices:
    label: Price index
    source: assumed
    times: [0, year, 2*year]
    values: [1, 1.05, 1.1]
    interpolate: step

controls:
  u1: {every: month, rate: {max: scale_up/month}}
  u2: {every: month}
  u3: {every: month, rate: {max: scale_up/month}}
  u4: {every: month}

definitions:
  infection_h: ((1 - u1) + (1 - u4)/w)*beta*epsilon*phi*I_m*S_h/N_h + travel*S_h
  death_m: mu_m + a*u1 + p*u3*(1 - resistance*step(t - 2*year))
  spending: prices*(b1*u1*(S_h + N_m) + b2*u2*I_h + b3*u3*N_m + b4*u4*(S_h + E_h))

dynamics:
  S_m: Lambda_m*rain/usual_rain - infection_m - death_m*S_m

constraints:
  clinics: null
  budget: {every: year, max: allowance, label: Spending in each year}
  target: {point: I_h, at: 2*year, max: 30, label: Infectious people after two years}
