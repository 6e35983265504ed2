# The stocks of the fishing scenario, with a choice of three nets and no way to rest: a small plant with
# more than two modes whose relaxed optimum is published (1.82875, for `mpc-tv solve` on this grid).
#
# The Lotka-Volterra multimode fishing problem of mintoc.de. The switching rule is this project's.
format: 1
name: fishing-multimode
description: The fishing problem with a choice of three nets

plant:
  states: {prey: 0.5, predator: 0.7}  # biomass, relative to the steady state
  modes:  # the share of each stock that is caught per unit of time
    light: {prey_catch: 0.2, predator_catch: 0.1}
    heavy: {prey_catch: 0.4, predator_catch: 0.2}
    selective: {prey_catch: 0.01, predator_catch: 0.1}
  dynamics:
    prey: prey * (1 - predator - prey_catch)
    predator: predator * (prey - 1 - predator_catch)

objective:
  running: (prey - 1)^2 + (predator - 1)^2

rules:
  - {max_switches: 4, per: horizon}

controller: {step: 0.03, horizon: 3}
simulation: {duration: 12}
