# What the five papers print. The numbers and findings are their authors'; the wording is ours. Each
# citation is the `source` of the model named here. They were read from text copies, without the figures.
#
# R0: the printed value, with the changes to the model's parameters that it is printed for.
# Their adjoints and control laws are in printed/.

okello:
  authors: Okello (2016)
  model: malaria-kenya
  scenario: kenya-endemic
  zones: {Endemic: kenya-endemic, Epidemic-prone: kenya-epidemic, Seasonal: kenya-seasonal, Low-risk: kenya-low-risk}
  strategies:
    {A: [u1], B: [u2], C: [u3], D: [u4], E: [u1, u2], F: [u1, u3], G: [u1, u4], H: [u2, u3], I: [u2, u4],
     J: [u3, u4], K: [u1, u2, u3], L: [u1, u2, u4], M: [u1, u3, u4], N: [u2, u3, u4], O: [u1, u2, u3, u4]}
  coverage: {u1: 0.0904, u2: 0.165, u3: 0.076, u4: 0.035}
  indices: {epsilon: 1, phi: 1, beta: 0.5, lambda: 0.5, Lambda_m: 0.5, mu_m: -1.07211, alpha_m: 0.22445, tau: -0.322497}
  bifurcation: {along: beta, direction: backward}
  table: tests/data/okello-table-4-3.csv  # its Table 4.3: the cost and effect of each strategy, endemic zone
  recommends: [M, B]

erinle-ibrahim:
  authors: Erinle-Ibrahim, Idowu and Sulola
  model: malaria-bilinear
  scenario: nets-and-treatment

osman:
  authors: Osman, Appiagyei and Adu (2018)
  model: malaria-saturated
  scenario: congo-antibodies
  R0:
    - {printed: 1.4946, with: {}}
    - {printed: 0.9198, with: {b: 0.24}}
    - {printed: 0.8595, with: {alpha_1: 2.33e-5}}
    - {printed: 0.9357, with: {alpha_2: 0.048}}
    - {printed: 0.6060, with: {m: 0.4435}}
    - {printed: 0.9153, with: {beta_v: 0.18}}
    - {printed: 0.9381, with: {beta_h: 0.0195}}

ayalew:
  authors: Ayalew, Molla and Woldegbreal (2024)
  model: malaria-awareness
  scenario: awareness-campaign
  R0:
    - {printed: 2.9713, with: {}}
    - {printed: 0.3812, with: {beta_h: 5.9, Lambda_m: 500, beta_m: 0.955, alpha: 1/15, gamma: 0.00991, tau: 0.2, delta: 9.91}}
  indices: {beta_h: 0.5, beta_m: 0.5, Lambda_m: 0.5, tau: negative, gamma: negative, delta: negative, phi: negative}
  bifurcation: {along: beta_h, direction: forward}

ouattara:
  authors: Ouattara, Ouedraogo, Diop and Guiro (2024)
  model: malaria-exposed-transmit
  scenario: prevention-year
