# Small problems that between them use every key of the problem file. Each constraint binds.
plain:
  time: {start: 1, end: 3}
  parameters: {a: 0.5, b: 2*a}
  states: {x: b, y: {initial: 0, final: 0.3, guess: [0, 0.3]}}
  controls: {u: {min: -0.6, max: 1}, v: {guess: 0.1}, held: {fixed: 0.2}}
  definitions: {push: drive + held, drive: b*u}
  dynamics: {x: push - a*x*y, y: v*t}
  objective: {running: x^2 + u^2 + v^2, final: t*x^2, discount: 0.1}
limits:
  time: {end: 2}
  states: {x: 1, y: 0, z: {initial: 0, max: 0.3}}
  controls: {u: {}, v: {}, w: {}}
  dynamics: {x: u, y: v - y, z: w}
  objective: {running: x^2 + u^2 + (v - t)^2 + (w - 1)^2}
  constraints:
    budget: {integral: u^2, max: 0.1, discount: 0.2}
    ceiling: {path: v + y, max: 1.5}
    target: {final: x + y, equals: 1.1}
maximised:
  time: {end: 2}
  states: {x: 1, y: 0}
  controls: {u: {min: 0}, v: {}}
  dynamics: {x: u - x, y: v - y}
  objective: {sense: maximize, running: x - u^2 - (v - t)^2, final: y, discount: 0.05}
  constraints:
    budget: {integral: u, max: 0.3}
    ceiling: {path: v + y, max: 1.5}
    target: {final: x, min: 0.35}
free-end:
  time: {end: {min: 0.5, max: 9, guess: 2}}
  states: {x: {initial: 0, final: 2}}
  controls: {u: {rate: {min: -0.1, max: 0.1}}}
  dynamics: {x: u*(1 + t)}
  objective: {running: u^2, final: t, discount: 0.1}
  constraints: {budget: {integral: u, max: 0.95}}
series-and-steps:
  time: {end: 3}
  parameters: {onset: 1.3}
  inputs:
    price: {times: [0, 0.7, 2, 3], values: [1, 3, 2, 2], interpolate: step}
    rain: {times: [0, 1.1, 3], values: [0, 2, 1], interpolate: linear}
    heat: {times: [0, 1, 2, 3], values: [1, 0, 2, 1], interpolate: cubic}
  states: {x: 1}
  controls: {u: {}}
  definitions: {since: t - onset, contact: 1 - 0.4*step(since)}
  dynamics: {x: contact*rain - heat*x + u}
  objective: {running: x^2 + price*u^2 + step(2.5 - t)*x, final: price*x}
  constraints: {dated: {point: contact*price*x, at: onset, max: 0.5}}
periods:
  time: {end: 4}
  states: {x: 2}
  controls:
    monthly: {min: 0, max: 1, every: 0.9}
    slow: {min: 0, max: 1, rate: {min: -0.2}}
    both: {min: 0, max: 1, every: 1, rate: {min: -0.1, max: 0.1}}
  dynamics: {x: 1 - (monthly + slow + both)*x}
  objective: {running: x^2 + monthly^2 + slow^2 + both^2}
  constraints:
    yearly: {integral: monthly + slow, every: 2, max: 0.7}
    grant: {integral: both, from: 0.5, to: 2.5, max: 0.6}
    target: {point: x, at: 3, max: 1.22}
constants:
  time: {end: 2}
  parameters:
    level: {optimize: {min: 0, max: 3}, value: 1}
    decay: level/2
    allowance: {optimize: {min: 0}, value: 0.5}
  states: {x: level}
  controls: {u: {}}
  dynamics: {x: u - decay*x}
  objective: {running: (x - 1 - t)^2 + u^2, final: level^2 + allowance}
  constraints:
    budget: {integral: u, max: allowance}
    ceiling: {path: u, max: decay}
open-starts:
  time: {end: 6}
  states: {x: {initial: free, periodic: true}, y: {initial: {min: 0.5, max: 2}}, z: {initial: free}}
  controls: {u: {}}
  dynamics: {x: u, y: x - y, z: -z}
  objective: {running: (x - sin(t))^2 + u^2 + y^2 + (z - 1)^2}
functions:
  time: {end: 1}
  states: {x: 0.3}
  controls: {u: {min: -0.5, max: 0.5}}
  definitions:
    smooth: exp(x) + log(2 + x) + log10(2 + x) + sqrt(2 + x) + 2^x + (2 + x)^u + pi
    angles: sin(x) + cos(x) + tan(x) + asin(u) + 2*acos(u) + atan(x) + sinh(x) + cosh(x) + tanh(x)
    quadrants: atan2(x + 1, u + 2) + 2*atan2(x + 1, u - 2) + 3*atan2(x - 2, u - 2) + 4*atan2(x - 2, u + 2)
    kinks: abs(x - 3) + min(x, 4, t + 2) + 2*max(-3, x, u - 5) + max(t, 0.5)
  dynamics: {x: u}
  objective: {running: smooth + angles + quadrants + kinks + 20*u^2}
names-that-pyomo-uses:
  time: {end: 1}
  parameters: {name: 2, dual: 1, β: 0.5, points_: 1}
  states: {points: 1, objective: 0}
  controls: {display: {}, dt: {every: 0.5}}
  definitions: {nodes: name*display, shared: dual*dt*points_}
  dynamics: {points: nodes, objective: shared - β}
  objective: {running: points^2 + objective^2 + display^2 + dt^2}
  constraints: {index: {integral: display, min: -0.1}}
