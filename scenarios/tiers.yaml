# A health department chooses one of four tiers each week, and keeps it for at least two weeks.
# The numbers are illustrative. Trying every allowed sequence gives a least cost of 25.0051.
name: tiers
description: Four weekly tiers of restrictions under a limit on beds.
time_unit: day
model:
  parameters: {N: 1e6, beta: 0.4, sigma: 1/3, gamma: 1/5, admitted: 0.03, stay: 10, beds: 600}
  states: {S: N - 1500, E: 600, I: 900, H: 20}
  controls:
    # A level is the share of contacts that its tier prevents.
    restrictions:
      levels: {open: 0, masks: 0.2, closures: 0.45, lockdown: 0.7}
      hold: 7
      min_duration: 14
  dynamics:
    S: -(1 - restrictions)*beta*S*I/N
    E: (1 - restrictions)*beta*S*I/N - sigma*E
    I: sigma*E - gamma*I
    H: admitted*gamma*I - H/stay
objective:
  # Stricter tiers cost more than in proportion, and each day in hospital costs a little.
  running: restrictions^2 + H/10000
constraints:
  path:
    - H <= beds
horizon: 140
mpc:
  # Choose again each week, always up to the same final day.
  period: 7
  horizon: shrinking
labels:
  S: {label: Susceptible, unit: people}
  E: {label: Exposed, unit: people}
  I: {label: Infectious, unit: people}
  H: {label: In hospital, unit: beds}
  restrictions: {label: Restrictions, unit: share of contacts avoided}
