# Data: US CDC, target-data/target-hospital-admissions.csv in github.com/cdcepi/FluSight-forecast-hub.
name: flu-us
description: Influenza in the United States, from FluSight's weekly hospital admissions. Illustrative values, not clinical ones.
time_unit: day
model:
  # beta transmission; season its relative swing over the year; peak the t at which it is highest, in early January;
  # sigma 1/latent period; gamma 1/infectious period; omega loss of immunity; admitted the share of infections that reaches
  # hospital; eta vaccine efficacy; doses the most that can be given in a day.
  parameters: {N: 3.35e8, beta: 0.5, season: 0.1, peak: 340, sigma: 0.6, gamma: 0.4, omega: 0.002, admitted: 0.004, eta: 0.45,
               doses: 1.5e6}
  states: {S: 0.8*N, E: 5e4, I: 8e4}
  controls:
    vaccination: {min: 0, max: 0.01}
  define:
    contact: beta*(1 + season*cos(2*pi*(t - peak)/365.25))
    infections: contact*S*I/N
    Rt: contact*S/N/gamma
  dynamics:
    S: omega*(N - S - E - I) - infections - eta*vaccination*S
    E: infections - sigma*E
    I: sigma*E - gamma*I
objective:
  # The cost per unit of time. Its integral over the horizon is minimised.
  running: I/N + 100*vaccination^2
constraints:
  path:
    - vaccination*S <= doses
horizon: 120
mpc:
  period: 7
  horizon: receding
observations:
  admissions:
    count: admitted*sigma*E
    noise: {distribution: negative-binomial, dispersion: 200}
    # From becoming infectious to being admitted.
    delay: {mean: 2, sd: 2}
estimate:
  # Nothing is under feed.applied, so beta takes in the vaccination that was really done, and the advice is on top of it.
  beta: {distribution: lognormal, median: 0.5, sigma: 0.3, drift: 0.02}
  E: {distribution: lognormal, median: 5e4, sigma: 1}
  I: {distribution: lognormal, median: 8e4, sigma: 1}
feed:
  # The first week ends on Saturday 2022-02-05.
  start: 2022-01-29
  series:
    admissions: {time: date, value: value, where: {location: US}, kind: incidence}
labels:
  S: {label: Susceptible, unit: people}
  E: {label: Exposed, unit: people}
  I: {label: Infectious, unit: people}
  vaccination: {label: Vaccination rate, unit: per day}
  contact: {label: Transmission rate in this season, unit: per day}
  infections: {label: New infections, unit: people per day}
  Rt: Reproduction number
  beta: {label: Transmission rate, unit: per day}
  admissions: {label: Hospital admissions, unit: people}
