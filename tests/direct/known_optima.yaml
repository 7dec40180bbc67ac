# Small problems of every hard kind. `optimum` is an expression: a closed form, unless `within` says to
# how many digits it was published.
regulator:
  optimum: tanh(1)
  time: {end: 1}
  states: {x: 1}
  controls: {u: {}}
  dynamics: {x: u}
  objective: {running: x^2 + u^2}
nothing-to-gain:
  optimum: 0
  time: {end: 1}
  states: {x: 0}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: u}
  objective: {running: x^2 + u^2}
no-control:
  optimum: (1 - exp(-4))/2
  time: {end: 2}
  states: {x: 1}
  dynamics: {x: -x}
  objective: {running: x^2}
second-order-state-bound:  # Bryson and Denham
  optimum: 4
  time: {end: 1}
  states: {x: {initial: 0, final: 0, max: 1/9}, v: {initial: 1, final: -1}}
  controls: {u: {}}
  dynamics: {x: v, v: u}
  objective: {running: u^2/2}
touch-point:
  optimum: 2 + 96*(1/4 - 1/5)^2
  time: {end: 1}
  states: {x: {initial: 0, final: 0, max: 1/5}, v: {initial: 1, final: -1}}
  controls: {u: {}}
  dynamics: {x: v, v: u}
  objective: {running: u^2/2}
least-time:
  optimum: 2
  time: {end: {min: 0}}
  states: {x: {initial: 1, final: 0}, v: {initial: 0, final: 0}}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: v, v: u}
  objective: {final: t}
least-time-under-a-speed-limit:
  optimum: 2.5
  time: {end: {min: 0}}
  states: {x: {initial: 0, final: 1}, v: {initial: 0, final: 0, max: 0.5}}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: v, v: u}
  objective: {running: 1}
brachistochrone:
  optimum: sqrt(2*pi/9.81)
  time: {end: {min: 0.1, guess: 1}}
  states: {x: {initial: 0, final: 2}, v: 0}
  controls: {angle: {min: 0, max: pi}}
  dynamics: {x: v*sin(angle), v: 9.81*cos(angle)}
  objective: {final: t}
soft-landing:
  optimum: 2*sqrt(17)
  time: {end: {min: 0.1, max: 20}}
  states: {h: {initial: 10, final: 0, min: 0}, v: {initial: -2, final: 0}}
  controls: {u: {min: 0, max: 3}}
  dynamics: {h: v, v: u - 1.5}
  objective: {running: u}
singular-arc:
  optimum: 1/3
  time: {end: 2}
  states: {x: 1}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: u}
  objective: {running: x^2}
singular-throughout:  # Aly and Chan; the optimum of 0 comes by cancellation
  optimum: 0
  time: {end: pi/2}
  states: {x: 0, v: 1}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: v, v: u}
  objective: {running: (v^2 - x^2)/2}
catalyst-mixing:  # Gunn and Thomas; Jackson (1968)
  optimum: -0.048056
  within: 2e-5
  time: {end: 1}
  states: {a: 1, b: 0}
  controls: {u: {min: 0, max: 1}}
  dynamics: {a: u*(10*b - a), b: u*(a - 10*b) - (1 - u)*b}
  objective: {final: a + b - 1}
turnpike-fishery:  # rests from 0.2 up to 0.5, harvests the growth there, and keeps that stock
  optimum: (10 - log(4))/4
  time: {end: 10}
  states: {x: {initial: 0.2, final: 0.5}}
  controls: {effort: {min: 0, max: 1}}
  dynamics: {x: x*(1 - x) - effort*x}
  objective: {sense: maximize, running: effort*x}
shared-capacity:  # two linear controls under one mixed constraint: u until t = 1, then v
  optimum: 2.5
  time: {end: 2}
  states: {x: 0}
  controls: {u: {min: 0, max: 1}, v: {min: 0, max: 1}}
  dynamics: {x: u}
  objective: {sense: maximize, running: x + v}
  constraints: {capacity: {path: u + v, max: 1}}
full-store:  # fills until t = 1, stays full, and runs down over the last 0.1
  optimum: 3.5 - 0.1*5 + 0.1^2/2
  time: {end: 4}
  states: {x: {initial: 0, min: 0, max: 1}}
  controls: {u: {min: 0, max: 2}}
  dynamics: {x: u - 1}
  objective: {sense: maximize, running: x - 0.1*u}
thin-first-arc:
  optimum: 0.002^3/3
  time: {end: 10}
  states: {x: 0.002}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: u}
  objective: {running: x^2}
absolute-effort:  # waits, and pushes as late as it can
  optimum: log(2)
  time: {end: 3}
  states: {x: {initial: 0, final: 0.5}}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: u - x}
  objective: {running: abs(u)}
absolute-state:
  optimum: 1/2
  time: {end: 2}
  states: {x: 1}
  controls: {u: {min: -1, max: 1}}
  dynamics: {x: u}
  objective: {running: abs(x)}
overflow:  # x = 2 - sqrt(2) t + t^2/2 meets 1 with zero slope at t = sqrt(2)
  optimum: 2*sqrt(2)/3
  time: {end: 3}
  states: {x: 2}
  controls: {u: {}}
  dynamics: {x: u}
  objective: {running: "max(x - 1, 0) + u^2/2"}
saturating-effect:
  optimum: 0.5 - 0.5^2/4
  time: {end: 1}
  states: {x: 0}
  controls: {u: {min: 0, max: 3}}
  dynamics: {x: "min(u, 0.5)"}
  objective: {sense: maximize, running: -u^2/4, final: x}
infinite-slope-at-a-bound:
  optimum: sqrt((1 - exp(-2))/2)
  time: {end: 1}
  states: {cake: {initial: 1, final: 0}}
  controls: {bite: {min: 0}}
  dynamics: {cake: -bite}
  objective: {sense: maximize, running: sqrt(bite), discount: 1}
logarithmic-utility:
  optimum: 10*log(10)
  time: {end: 10}
  states: {cake: {initial: 100, min: 0}}
  controls: {bite: {min: 0}}
  dynamics: {cake: -bite}
  objective: {sense: maximize, running: log(bite)}
concave-cost:  # the Hamiltonian has two valleys, one at each bound
  optimum: -1/2
  time: {end: 2}
  states: {x: 0}
  controls: {u: {min: 0, max: 1}}
  dynamics: {x: u}
  objective: {running: 2*u - u^2 - x}
unit-vector:  # an equality among the controls
  optimum: 1
  time: {end: {min: 0.1, guess: 3}}
  states: {x: {initial: 0, final: 0.6}, y: {initial: 0, final: -0.8}}
  controls: {a: {}, b: {}}
  dynamics: {x: a, y: b}
  objective: {final: t}
  constraints: {speed: {path: a^2 + b^2, equals: 1}}
orbit-raising:  # Bryson and Ho (1975), section 2.5; the angle is unbounded, and passes through pi
  optimum: 1.525
  within: 3e-4
  time: {end: 3.32}
  states: {r: 1, u: {initial: 0, final: 0}, v: 1}
  controls: {angle: {}}
  definitions: {push: 0.1405/(1 - 0.0749*t)}
  dynamics: {r: u, u: v^2/r - 1/r^2 + push*sin(angle), v: -u*v/r + push*cos(angle)}
  objective: {sense: maximize, final: r}
  constraints: {circular: {final: v - 1/sqrt(r), equals: 0}}
orbit-raising-by-components:
  optimum: 1.525
  within: 3e-4
  time: {end: 3.32}
  states: {r: 1, u: {initial: 0, final: 0}, v: 1}
  controls: {a: {}, b: {}}
  definitions: {push: 0.1405/(1 - 0.0749*t)}
  dynamics: {r: u, u: v^2/r - 1/r^2 + push*a, v: -u*v/r + push*b}
  objective: {sense: maximize, final: r}
  constraints: {circular: {final: v - 1/sqrt(r), equals: 0}, unit: {path: a^2 + b^2, equals: 1}}
stiff:
  optimum: 1/(1e4 + sqrt(1e8 + 1))
  time: {end: 100}
  states: {x: 1}
  controls: {u: {}}
  dynamics: {x: u - 1e4*x}
  objective: {running: x^2 + u^2}
unstable:
  optimum: 3 + sqrt(10)
  time: {end: 40}
  states: {x: 1}
  controls: {u: {}}
  dynamics: {x: 3*x + u}
  objective: {running: x^2 + u^2}
finite-escape:  # without control, x runs off at t = 1; the value is the integral of 2(x^2 + x sqrt(x^2 + 1))
  optimum: 2*sqrt(8)/3
  time: {end: 20}
  states: {x: 1}
  controls: {u: {}}
  dynamics: {x: x^2 + u}
  objective: {running: x^2 + u^2}
lowest-peak:  # an optimised constant as a limit: x = t until it meets the peak, at 1.5
  optimum: 1.5
  time: {end: 2}
  parameters: {peak: {optimize: {min: 0}, value: 1}}
  states: {x: 0}
  controls: {u: {min: 0, max: 1}}
  dynamics: {x: 1 - u}
  objective: {final: peak}
  constraints: {ceiling: {path: x, max: peak}, budget: {integral: u, max: 0.5}}
chosen-start:
  optimum: 1/(1 + 1/tanh(1))
  time: {end: 1}
  parameters: {x0: {optimize: {min: 0, max: 2}, value: 1}}
  states: {x: x0}
  controls: {u: {}}
  dynamics: {x: u}
  objective: {running: x^2 + u^2, final: (x0 - 1)^2}
periodic-tracking:
  optimum: pi/2
  time: {end: 2*pi}
  states: {x: {initial: free, periodic: true}}
  controls: {u: {}}
  dynamics: {x: u}
  objective: {running: (x - sin(t))^2 + u^2}
narrow-pulse:  # a ten-thousandth of the horizon wide
  optimum: (0.001*sqrt(pi))^2*1e6/11
  time: {end: 10}
  states: {x: 0}
  controls: {u: {}}
  dynamics: {x: u + 1000*exp(-((t - 3.217)/0.001)^2)}
  objective: {running: u^2, final: x^2}
reward-beyond-a-threshold:  # a corner that the objective would like to be higher than it is
  optimum: 1/6 + 1 - 0.3*2
  time: {end: 1}
  states: {x: 1}
  controls: {u: {}}
  dynamics: {x: u}
  objective: {sense: maximize, running: "max(x - 0.6, 0) - u^2/2"}
