# Data: US CDC, weekly admissions from the NHSN, as in github.com/CDCgov/covid19-forecast-hub.
name: covid-us
description: COVID-19 in the United States, from weekly hospital admissions. Illustrative values, not clinical ones.
time_unit: day
model:
  # N is the population, and everything else follows it: --set N=... is all that a state needs.
  # beta transmission; yearly and twice its relative swings, once and twice a year; peak the t at which both are highest, in
  # mid December; sigma 1/latent period; gamma 1/infectious period; omega loss of immunity; admitted the share of infections that
  # reaches hospital; eta vaccine efficacy; doses the most that can be given in a day.
  # Transmission responds to incidence: it halves when the share infected each day has been alarming for about memory days.
  parameters: {N: 3.35e8, beta: 0.38, yearly: 0.04, twice: 0.06, peak: 45, sigma: 0.4, gamma: 0.3, omega: 0.01, admitted: 0.005,
               alarming: 0.008, memory: 20, eta: 0.45, doses: 0.0045*N}
  states: {S: 0.85*N, E: 1.5e-3*N, I: 2e-3*N, alarm: 6e-4}
  controls:
    vaccination: {min: 0, max: 0.01}
  define:
    contact: beta*(1 + yearly*cos(2*pi*(t - peak)/365.25) + twice*cos(4*pi*(t - peak)/365.25))/(1 + alarm/alarming)
    infections: contact*S*I/N
    Rt: contact*S/N/gamma
  dynamics:
    S: omega*(N - S - E - I) - infections - eta*vaccination*S
    E: infections - sigma*E
    I: sigma*E - gamma*I
    alarm: (sigma*E/N - alarm)/memory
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
    noise: {distribution: negative-binomial, dispersion: 30}
    # From becoming infectious to being admitted.
    delay: {mean: 2, sd: 2}
estimate:
  # Nothing is under feed.applied, so beta takes in the vaccination that was really done, and the advice is on top of it.
  # The disease is endemic, so Rt starts near 1.
  beta: {distribution: lognormal, median: 0.38, sigma: 0.06, drift: 0.01, informative: true}
  # The fewer are admitted, the more were infected unseen, so this learns how fast the susceptible run out.
  admitted: {distribution: lognormal, median: 0.005, sigma: 0.3, informative: true}
  yearly: {distribution: normal, mean: 0.04, sd: 0.025, informative: true}
  twice: {distribution: normal, mean: 0.06, sd: 0.025, informative: true}
  E: {distribution: lognormal, median: 1.5e-3*N, sigma: 1}
  I: {distribution: lognormal, median: 2e-3*N, sigma: 1}
feed:
  # Hospitals have had to report since the week that ends on Saturday 2024-11-09.
  start: 2024-11-02
  series:
    admissions: {time: date, value: value, where: {location: US}, kind: incidence}
labels:
  S: {label: Susceptible, unit: people}
  E: {label: Exposed, unit: people}
  I: {label: Infectious, unit: people}
  alarm: {label: Recent incidence, unit: share a day}
  vaccination: {label: Vaccination rate, unit: per day}
  contact: {label: Transmission rate in effect, unit: per day}
  infections: {label: New infections, unit: people per day}
  Rt: Reproduction number
  beta: {label: Transmission rate, unit: per day}
  admitted: Share admitted
  yearly: Yearly swing
  twice: Half-yearly swing
  admissions: {label: Hospital admissions, unit: people}
