name: town
description: A held control under a limit, seen through states or through late cases. The numbers are made up.
time_unit: day
model:
  parameters: {N: 1e5, beta: 0.35, gamma: 0.2, cap: 6000}
  states: {S: N - 300, I: 300}
  controls:
    distancing: {min: 0, max: 0.7, hold: 14}
  flows:
    S -> I: (1 - distancing)*beta*S*I/N
    I ->: gamma*I
objective:
  running: distancing^2
constraints:
  path:
    - I <= cap
horizon: 56
mpc: {period: 7, horizon: receding}
observations:
  cases:
    count: 0.5*gamma*I
    noise: {distribution: negative-binomial, dispersion: 50}
    delay: {mean: 2, sd: 1}
    weekday_effect: true
estimate:
  beta: {distribution: lognormal, median: 0.35, sigma: 0.2, drift: 0.01}
feed:
  start: 2025-01-05
  applied:
    distancing: 0.2*step(t - 16)
uncertainty:
  beta: {distribution: lognormal, median: 0.35, sigma: 0.1}
plant:
  parameters: {beta: 0.38}
