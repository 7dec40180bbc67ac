# The costate is 1 - t, so u = a*(1 - t) and v = b*(1 - t), and w, which does nothing, stays at 0.
# A lever of strength a lowers the objective by a^2/6, costs its price times a/2, and averts a^2/3.
title: Three levers
time: {end: 1}
parameters: {a: 1, b: 2, x0: 10}
states: {x: x0}
controls:
  u: {min: 0, max: 5, label: Cheap}
  v: {min: 0, max: 5, label: Strong}
  w: {min: 0, max: 5, label: Useless}
definitions:
  spending: u + 6*v + w
dynamics:
  x: -a*u - b*v
objective:
  running: x + (u^2 + v^2)/2 + w^2 + w
economics: {cost: spending, burden: x}
