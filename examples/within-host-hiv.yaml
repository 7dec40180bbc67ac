title: HIV within a host, an immune booster and a viral suppressor
source: >-
  Joshi (2002), doi 10.1002/oca.710; Betts, Practical Methods. As given in
  github.com/ChenDavidTimothy/TrajectoLab_radau examples/hiv.py at commit 0da58d7
time: {end: 50, unit: day}
parameters: {s1: 2, s2: 1.5, mu: 0.002, k: 2.5e-4, c: 0.007, g: 30, b1: 14, b2: 1, A1: 2.5e5, A2: 75}
states:
  T: {initial: 400, min: 0, max: 1200, label: Uninfected CD4 cells}
  V: {initial: 3, min: 0.05, max: 5, label: Virus}
controls:
  u1: {min: 0, max: 0.02, label: Immune booster}
  u2: {min: 0, max: 0.9, label: Viral suppressor}
dynamics:
  T: s1 - s2*V/(b1 + V) + (u1 - mu - k*V)*T
  V: (1 - u2)*g*V/(b2 + V) - c*V*T
objective:
  sense: maximize
  running: T - A1*u1^2 - A2*u2^2
