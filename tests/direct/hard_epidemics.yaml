# What modellers write once they leave the quadratic cost. No closed form is known, so the tests compare
# each answer with a solve on a fine fixed mesh.
kenya-at-unit-costs:
  extends: kenya-endemic
  objective: {running: A1*N_m + A2*I_h + A3*E_h + 20*spending}
kenya-at-linear-weights:
  extends: kenya-endemic
  objective: {running: A1*N_m + A2*I_h + A3*E_h + B1*u1 + B2*u2 + B3*u3 + B4*u4}
kenya-by-budget-alone:
  extends: kenya-budget
  objective: {running: A1*N_m + A2*I_h + A3*E_h}
congo-at-linear-costs:
  extends: congo-antibodies
  objective: {running: A1*E_h + A2*I_h + 20*u1 + 10*u2}
congo-at-mixed-costs:
  extends: congo-antibodies
  objective: {running: A1*E_h + A2*I_h + 100*u1^2 + 10*u2}
vaccine-supply:
  time: {end: 20}
  parameters: {b: 0.525, d: 0.5, c: 1e-3, e: 0.5, g: 0.1, a: 0.2}
  states: {S: 1000, E: 100, I: 50, N: 1165}
  controls: {u: {min: 0, max: 0.9}}
  dynamics: {S: b*N - (d + c*I + u)*S, E: c*S*I - (e + d)*E, I: e*E - (g + a + d)*I, N: (b - d)*N - a*I}
  objective: {running: 0.1*I + 2*u}
  constraints: {supply: {path: u*S, max: 125}}
hospital-overflow:
  time: {end: 150}
  states: {S: 0.99, I: 0.01}
  controls: {u: {min: 0, max: 0.8}}
  dynamics: {S: -(1 - u)*0.4*S*I, I: (1 - u)*0.4*S*I - 0.15*I}
  objective: {running: "I + 20*max(I - 0.08, 0) + u^2"}
treatment-capacity:
  time: {end: 100}
  states: {S: 990, I: 10}
  controls: {u: {min: 0, max: 0.3}}
  dynamics: {S: -0.35*S*I/1000, I: "0.35*S*I/1000 - 0.12*I - u*min(I, 40)"}
  objective: {running: I + 300*u^2}
capped-vaccination:
  time: {end: 100}
  states: {S: 990, I: 10}
  controls: {u: {min: 0, max: 0.2}}
  definitions: {doses: "min(u*S, 20)"}
  dynamics: {S: -0.35*S*I/1000 - doses, I: 0.35*S*I/1000 - 0.12*I}
  objective: {running: I + 2000*u^2}
hospital-limit:
  time: {end: 200}
  states: {S: 0.999, E: 0.001, I: 0, H: 0}
  controls: {u: {min: 0, max: 0.8}}
  dynamics: {S: -(1 - u)*0.5*S*I, E: (1 - u)*0.5*S*I - 0.25*E, I: 0.25*E - 0.2*I, H: 0.01*I - 0.1*H}
  objective: {running: u^2}
  constraints: {beds: {path: H, max: 0.003}}
hospital-limit-at-linear-cost:
  time: {end: 200}
  states: {S: 0.999, E: 0.001, I: 0}
  controls: {u: {min: 0, max: 0.8}}
  dynamics: {S: -(1 - u)*0.5*S*I, E: (1 - u)*0.5*S*I - 0.25*E, I: 0.25*E - 0.2*I}
  objective: {running: u}
  constraints: {beds: {path: I, max: 0.04}}
singular-vaccination:
  time: {end: 60}
  states: {S: 0.9, I: 0.1}
  controls: {u: {min: 0, max: 0.5}}
  dynamics: {S: 0.05 - 0.6*S*I - (0.05 + u)*S, I: 0.6*S*I - 0.2*I}
  objective: {running: I + 0.3*u}
vaccinate-and-treat:
  time: {end: 50}
  states: {S: 1000, I: 10, R: 0}
  controls: {v: {min: 0, max: 0.25}, w: {min: 0, max: 0.25}}
  definitions: {N: S + I + R}
  dynamics: {S: 0.00683*N - 0.00188*S - 0.4*S*I/N - v*S, I: 0.4*S*I/N - 0.009*I - 0.1*I - w*I, R: 0.1*I + v*S + w*I - 0.00188*R}
  objective: {running: I + 50*v + 100*w}
