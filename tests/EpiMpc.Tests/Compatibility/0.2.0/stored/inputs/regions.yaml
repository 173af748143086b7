name: regions
description: Regions from a table, with enough variables for the ensemble filter. The numbers are made up.
time_unit: day
dimensions:
  region: {file: regions.csv, column: region}
model:
  parameters:
    beta: 0.3
    gamma: 0.2
    N[region]: {file: regions.csv, value: people}
    seed[region]: {file: regions.csv, value: infectious}
  states:
    S[region]: N[region] - seed[region]
    I[region]: seed[region]
  controls:
    distancing: {min: 0, max: 0.6, hold: 7}
  flows:
    S[region] -> I[region]: (1 - distancing)*beta*S[region]*I[region]/N[region]
    I[region] ->: gamma*I[region]
objective:
  running: distancing^2 + 20*sum(region, I[region]/N[region])
horizon: 14
mpc: {period: 7, horizon: receding}
observations:
  cases[region]:
    count: gamma*I[region]
    noise: {distribution: poisson}
    delay: {mean: 4, sd: 1}
    weekday_effect: true
estimate:
  beta: {distribution: lognormal, median: 0.3, sigma: 0.2}
plant:
  parameters: {beta: 0.34}
