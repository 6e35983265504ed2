# Made up. A pump owes 7 h a day, at a price with two dips. No state tells the planner of the duty.
format: 1
name: irrigation
time_unit: h
plant:
  states: {T_motor: 20}
  modes: {off: {power: 0}, on: {power: 11}}
  initial_mode: off
  signals:
    price: 0.25 + 0.08*cos(2*pi*(t - 8)/12) + 0.05*cos(2*pi*(t - 19)/24) + 0.02*sin(t/5)
  dynamics: {T_motor: 3*power - (T_motor - 20)}
objective: {running: price*power}
rules:
  - {min_total_on: 7 h, every: 24 h, of: on}
  - {max_starts: 2, every: 24 h, of: on}
  - {min_on: 1 h, of: on}
controller: {step: 15 min, horizon: 24 h}
simulation: {duration: 72 h}
