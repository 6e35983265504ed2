# dead-time.yaml with its dead time under `plant.delays`. It stays discrete, so that the two sum the same cost.
format: 1
name: dead-time-delays
time_unit: min
plant:
  states: {y: 0}
  modes: {off: {u: 0}, on: {u: 1}}
  initial_mode: off
  parameters: {K: 6.6, tau: 10.9}
  delays:
    u_late: {of: u, by: 7 min}
  define: {a: exp(-1/tau)}
  update: {y: a*y + (1 - a)*K*u_late}
objective: {running: (y - 3)^2}
rules:
  - {max_switches: 8, per: 30 min}
controller: {step: 1, horizon: 40}
simulation: {duration: 300}
