# Data: "Influenza in a boarding school", Br Med J 1978, 1:578; the file bsflu.csv of the R package pomp.
name: boarding-school
description: Influenza in a school of 763 boys, fitted to the number in bed each day. It only estimates.
time_unit: day
model:
  # beta transmission; gamma recovery; N boys.
  parameters: {beta: 1, gamma: 0.3, N: 763}
  states: {S: N - 1, I: 1}
  define:
    Rt: beta*S/N/gamma
  dynamics:
    S: -beta*S*I/N
    I: beta*S*I/N - gamma*I
observations:
  # A level is seen at an instant: these are the boys in bed, not the new cases.
  in_bed:
    level: I
    noise: {distribution: poisson}
estimate:
  # Wide priors, and no drift: both rates are constant.
  beta: {distribution: lognormal, median: 1, sigma: 1}
  gamma: {distribution: lognormal, median: 0.3, sigma: 1}
feed:
  series:
    in_bed: {time: day, value: reports, kind: prevalence}
labels:
  S: {label: Susceptible, unit: boys}
  I: {label: Infectious, unit: boys}
  Rt: Reproduction number
  beta: {label: Transmission rate, unit: per day}
  gamma: {label: Recovery rate, unit: per day}
  in_bed: {label: In bed, unit: boys}
