# Data: US CDC, target-data/target-hospital-admissions.csv in github.com/cdcepi/FluSight-forecast-hub.
name: flu-us
description: Influenza in the United States, from FluSight's weekly hospital admissions. Illustrative values, not clinical ones.
time_unit: day
model:
  # N is the population, and everything else follows it: --set N=... is all that a state needs.
  # beta transmission; season its relative swing over the year; peak the t at which it is highest, in mid January;
  # sigma 1/latent period; gamma 1/infectious period; omega loss of immunity; admitted the share of infections that reaches
  # hospital; imported the infectious share that travel adds; eta vaccine efficacy; doses the most that can be given in a day.
  # Transmission responds to incidence: it halves when the share infected each day has lately been alarming.
  # It also reverts: the share fading of a departure of beta from usual wears off. Both take about memory days.
  parameters: {N: 3.35e8, usual: 0.58, beta: 0.58, season: 0.2, peak: 350, sigma: 0.6, gamma: 0.4, omega: 0.002, admitted: 0.006,
               imported: 2e-6, alarming: 0.0055, fading: 0.6, memory: 20, eta: 0.45, doses: 0.0045*N}
  states: {S: 0.8*N, E: 1.3e-4*N, I: 2e-4*N, alarm: 8e-5, habit: beta}
  controls:
    vaccination: {min: 0, max: 0.01}
  define:
    contact: beta*(usual/habit)^fading*(1 + season*cos(2*pi*(t - peak)/365.25))/(1 + alarm/alarming)
    infections: contact*S*(I/N + imported)
    Rt: contact*S/N/gamma
  dynamics:
    S: omega*(N - S - E - I) - infections - eta*vaccination*S
    E: infections - sigma*E
    I: sigma*E - gamma*I
    alarm: (sigma*E/N - alarm)/memory
    habit: (beta - habit)/memory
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
    noise: {distribution: negative-binomial, dispersion: 100}
    # From becoming infectious to being admitted.
    delay: {mean: 2, sd: 2}
estimate:
  # Nothing is under feed.applied, so beta takes in the vaccination that was really done, and the advice is on top of it.
  beta: {distribution: lognormal, median: usual, sigma: 0.3, drift: 0.025}
  # The fewer are admitted, the more were infected unseen, so this learns how fast the susceptible run out.
  admitted: {distribution: lognormal, median: 0.006, sigma: 0.3, drift: 0.015, informative: true}
  season: {distribution: lognormal, median: 0.2, sigma: 0.4, informative: true}
  peak: {distribution: normal, mean: 350, sd: 20, informative: true}
  E: {distribution: lognormal, median: 1.3e-4*N, sigma: 1}
  I: {distribution: lognormal, median: 2e-4*N, sigma: 1}
feed:
  # The first week ends on Saturday 2022-02-05.
  start: 2022-01-29
  series:
    admissions: {time: date, value: value, where: {location: US}, kind: incidence}
labels:
  S: {label: Susceptible, unit: people}
  E: {label: Exposed, unit: people}
  I: {label: Infectious, unit: people}
  alarm: {label: Recent incidence, unit: share a day}
  habit: {label: Recent transmission rate, unit: per day}
  vaccination: {label: Vaccination rate, unit: per day}
  contact: {label: Transmission rate in effect, unit: per day}
  infections: {label: New infections, unit: people per day}
  Rt: Reproduction number
  beta: {label: Transmission rate, unit: per day}
  admitted: Share admitted
  season: Seasonal swing
  peak: {label: Seasonal peak, unit: days from the start}
  admissions: {label: Hospital admissions, unit: people}
