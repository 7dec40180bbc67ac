extends: kenya-county
title: One budget for five counties on Lake Victoria, with monthly decisions
notes: >-
  The equations and the rates are those of the thesis. All that differs between the counties is assumed, to
  show how an allocation is written: their sizes, their mosquitoes, the travel between them, and the limits.
time: {end: 360}

dimensions:
  county: [Busia, Siaya, Kisumu, Homa Bay, Migori]   # in order along the shore

parameters:
  people: {over: county, value: [9e5, 1e6, 1.2e6, 1.1e6, 1.1e6], label: Population, source: assumed}
  density: {over: county, value: [14, 12, 10, 6, 8], label: Mosquitoes for each person, source: assumed}
  mosquitoes: density*people
  visitors: {value: 0.05, label: Share of bites on people from each neighbouring county, source: assumed}
  neighbours: {over: county, value: [1, 2, 2, 2, 1]}
  delta_h: {value: 5e-4, source: "assumed; at the thesis's 0.05 a day, most of the sick would die"}

states:
  S_h: {over: county}
  E_h: {over: county}
  I_h: {over: county}
  R_h: {over: county}
  S_m: {over: county}
  E_m: {over: county}
  I_m: {over: county}

controls:
  u1: {over: county, every: 30}
  u2: {over: county, every: 30}
  u3: {over: county, every: 30}
  u4: {over: county, every: 30}

definitions:
  prevalence: {value: I_h/N_h, label: Prevalence}
  bitten: (1 - neighbours*visitors)*prevalence + visitors*(prevalence[county - 1] + prevalence[county + 1])
  infection_m: (1 - u1)*lambda*epsilon*phi*S_m*bitten

constraints:
  clinics: null
  budget: {integral: sum(spending), max: 0.6*sum(people), label: Spending in all counties}
