name: outbreak
description: A made-up outbreak, seen only through late and noisy daily cases, with vaccination, a dose limit and a cap.
time_unit: day
model:
  # beta transmission; sigma 1/latent period; gamma 1/infectious period; reported the share of cases that is found;
  # eta vaccine efficacy; doses the most that can be given in a day; cap the most people infectious at once.
  parameters: {N: 1e6, beta: 0.35, sigma: 1/3, gamma: 1/5, reported: 0.4, eta: 0.85, doses: 5000, cap: 15000}
  states: {S: N - 400, E: 200, I: 200}
  controls:
    vaccination: {min: 0, max: 0.02}
    distancing: {min: 0, max: 0.6}
  define:
    infections: (1 - distancing)*beta*S*I/N
    Rt: (1 - distancing)*beta*S/N/gamma
  dynamics:
    S: -infections - eta*vaccination*S
    E: infections - sigma*E
    I: sigma*E - gamma*I
objective:
  running: 5*I/N + distancing^2 + 200*vaccination^2
constraints:
  path:
    - vaccination*S <= doses
    - I <= cap
horizon: 140
mpc:
  period: 7
  horizon: receding
plant:
  parameters:
    beta: 0.42
observations:
  cases:
    count: reported*sigma*E
    noise: {distribution: negative-binomial, dispersion: 50}
    delay: {mean: 4, sd: 2}
    weekday_effect: true
estimate:
  beta: {distribution: lognormal, median: 0.35, sigma: 0.3, drift: 0.01}
  E: {distribution: lognormal, median: 200, sigma: 0.7}
  I: {distribution: lognormal, median: 200, sigma: 0.7}
feed:
  start: 2025-01-05
  series:
    cases: {time: date, value: cases, kind: incidence}
labels:
  S: {label: Susceptible, unit: people}
  E: {label: Exposed, unit: people}
  I: {label: Infectious, unit: people}
  vaccination: {label: Vaccination rate, unit: per day}
  distancing: {label: Distancing, unit: share of contacts avoided}
  infections: {label: New infections, unit: people per day}
  Rt: Reproduction number
  beta: {label: Transmission rate, unit: per day}
  cases: {label: Reported cases, unit: people}
