title: Two net campaigns and treatment under one budget, with the parasite's incubation in the mosquito
notes: >-
  A Ross-Macdonald model. Every value is assumed, to show how campaigns and a delay are written: the scenario
  describes no place. The solver chooses each campaign's coverage, and treatment over time.
time: {start: 2027-01-01, end: 2029-01-01, unit: day}

dimensions:
  round: [first, second]

parameters:
  N: {value: 1e5, label: Population, source: assumed}
  m: {value: 3, label: Mosquitoes for each person, source: assumed}
  season: {value: 0.6, label: Seasonal swing in mosquitoes, source: assumed}
  a: {value: 0.3, label: Bites by a mosquito, unit: a day, source: assumed}
  b: {value: 0.1, label: Chance that a bite infects a person, source: assumed}
  c: {value: 0.3, label: Chance that a bite infects a mosquito, source: assumed}
  r: {value: 0.01, label: Recovery without treatment, unit: a day, source: assumed}
  g: {value: 0.1, label: Mosquito mortality, unit: a day, source: assumed}
  incubation: {value: 10, label: Incubation in the mosquito, unit: days, source: assumed}
  protection: {value: 0.5, label: Share of bites that a net prevents, source: assumed}
  net_life: {value: 400, label: Mean life of a net, unit: days, source: assumed}
  net_price: {value: 2, label: Cost of covering a person, unit: USD, source: assumed}
  drug_price: {value: 8, label: Cost of a treatment, unit: USD, source: assumed}
  capacity: {value: 0.005, label: Rate of treatment at which each costs twice as much, source: assumed}
  funds: {value: 8e5, label: Budget for both years, unit: USD, source: assumed}
  coverage: {over: round, optimize: {min: 0, max: 0.9}, label: Share of people that the campaign reaches}

states:
  x: {initial: 0.5, label: Infected share of people}
  z: {initial: 0.14, label: Infectious share of mosquitoes}
  nets: {initial: 0, label: Share of people under a net}

controls:
  treatment: {min: 0, max: 0.02, label: Treatment, unit: a day}

definitions:
  biting: a*(1 - protection*nets)
  infection: m*(1 - season*cos(2*pi*t/365))*biting*b*z*(1 - x)
  maturing: exp(-g*incubation)*delay(biting*c*x*(1 - z), incubation)
  treating: drug_price*N*treatment*x*(1 + treatment/capacity)
  handing_out: net_price*N*coverage*(1 + coverage)   # the last households are the dearest to reach

dynamics:
  x: infection - (r + treatment)*x
  z: maturing - g*z
  nets: -nets/net_life

events:
  campaign:
    label: Net campaign
    over: round
    at: [2027-03-01, 2028-03-01]
    set: {nets: nets + coverage*(1 - nets)}
    draws: {budget: handing_out}
    spending: handing_out

objective: {running: N*x, label: Person-days of infection}

constraints:
  budget: {integral: treating, max: funds, label: Spending, unit: USD}

epidemiology:
  infected: [x, z]
  new_infections: {x: infection, z: maturing}

economics:
  cost: {value: treating, label: Spending, unit: USD}
  burden: {value: N*x, unit: person-days of infection}
