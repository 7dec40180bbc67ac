# Ordinary problems on which a solver is easily wrong, and sure of itself. `optimum` is a closed form.

# Decisions with no bound, far from 1.
stockpile-in-doses:  # k + 4e16/k
  optimum: 4e8
  time: {end: 1}
  parameters: {k: {optimize: {min: 0}}}
  states: {x: 0}
  dynamics: {x: 4e16/k}
  objective: {final: x + k}
rate-per-nanosecond:  # exp(-1e9 r) + 1e8 r
  optimum: 0.1*(1 + log(10))
  time: {end: 1e9}
  parameters: {r: {optimize: {min: 0}}}
  states: {x: 1}
  dynamics: {x: -r*x}
  objective: {final: x + 1e8*r}
litres-of-insecticide:  # a steady flow of 3e8/50
  optimum: 9e16/50
  time: {end: 50}
  states: {sprayed: 0}
  controls: {flow: {min: 0}}
  dynamics: {sprayed: flow}
  objective: {running: flow^2}
  constraints: {cover: {final: sprayed, min: 3e8}}
trace-dose:  # the regulator, with a control of size 1e-12
  optimum: tanh(1)
  time: {end: 1}
  states: {x: 1}
  controls: {u: {}}
  dynamics: {x: 1e12*u}
  objective: {running: x^2 + 1e24*u^2}
far-bound:
  optimum: tanh(1)
  time: {end: 1}
  states: {x: 1}
  controls: {u: {min: -1e12, max: 1e12}}
  dynamics: {x: u}
  objective: {running: x^2 + u^2}
release-in-billions:  # x0/1e9 = 3/4
  optimum: 0.75
  time: {end: 1}
  states: {x: {initial: free}}
  dynamics: {x: 0}
  objective: {running: 3*(x/1e9 - 1)^2, final: (x/1e9)^2}
end-in-seconds:  # T + 1e14/T
  optimum: 2e7
  time: {end: {min: 0}}
  states: {x: {initial: 0, final: 1e7}}
  controls: {u: {}}
  dynamics: {x: u}
  objective: {running: 1 + u^2}

# Stationary points that are no minima.
double-well-constant:
  optimum: 1
  time: {end: 1}
  parameters: {k: {value: 0, optimize: {min: -2, max: 2}}}
  states: {x: 0}
  dynamics: {x: k}
  objective: {final: 1 + (x^2 - 1)^2}
flat-top:  # no slope and no curvature at the guess
  optimum: 1
  time: {end: 1}
  parameters: {k: {value: 0, optimize: {min: -1, max: 1}}}
  states: {x: 0}
  dynamics: {x: k}
  objective: {final: 2 - x^4}
twin-fisheries:  # a convex reward: all of the effort in one place
  optimum: 1
  time: {end: 1}
  states: {a: 0, b: 0}
  controls: {u: {min: 0, max: 2}, v: {min: 0, max: 2}}
  dynamics: {a: u, b: v}
  objective: {sense: maximize, final: a^2 + b^2}
  constraints: {effort: {integral: u + v, max: 1}}
twin-periods:
  optimum: 1
  time: {end: 1}
  states: {a: 0, b: 0}
  controls: {u: {min: 0, max: 2, every: 0.5}, v: {min: 0, max: 2, every: 0.5}}
  dynamics: {a: u, b: v}
  objective: {sense: maximize, final: a^2 + b^2}
  constraints: {effort: {integral: u + v, max: 1}}
resting-on-a-hill:  # x = t or -t
  optimum: 2 - 4
  time: {end: 2}
  states: {x: 0}
  controls: {u: {min: -1, max: 1, guess: 0}}
  dynamics: {x: u}
  objective: {running: u^2/2, final: 1 - x^2}
worst-end-time:  # the guess is the top of cos
  optimum: 1
  time: {end: {min: 4, max: 10, guess: 2*pi}}
  states: {x: 1}
  dynamics: {x: -sin(t)}
  objective: {final: 2 + x}

# A limit that only a narrow window meets.
narrow-window:  # the pulse must overlap a season of two days
  optimum: 613 - sqrt(2*log(2))
  time: {end: 1000}
  parameters: {date: {optimize: {min: 0, max: 1000}}}
  states: {x: 0}
  dynamics: {x: 0}
  objective: {final: date}
  constraints: {hit: {final: exp(-(date - 613)^2/2), min: 0.5}}

# Stiff, in either transcription.
fast-vector:  # m follows u at once, so this is the regulator
  optimum: tanh(1)
  within: 1e-5
  time: {end: 1}
  states: {x: 1, m: 0}
  controls: {u: {}}
  dynamics: {x: m, m: 1e7*(u - m)}
  objective: {running: x^2 + u^2}
