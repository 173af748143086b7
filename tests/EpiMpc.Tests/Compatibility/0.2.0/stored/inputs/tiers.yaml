name: tiers
description: Levels with a minimum duration and notice, and a peak that the run counts. The numbers are made up.
time_unit: day
model:
  parameters: {N: 1e5, beta: 0.4, gamma: 0.2}
  states: {S: N - 900, I: 900}
  controls:
    tier: {levels: {open: 0, masks: 0.25, closed: 0.6}, hold: 7, min_duration: 21, notice: 7, initial: 0}
  flows:
    S -> I: (1 - tier)*beta*S*I/N
    I ->: gamma*I
objective:
  running: tier^2
  terminal: 100*peak(I)/N + integral(I)/N
horizon: 42
mpc: {period: 7, horizon: receding}
