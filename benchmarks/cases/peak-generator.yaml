# Made up. A generator's permit allows 4 h a day. It would pay to run for far longer, most of all late in the day.
format: 1
name: peak-generator
time_unit: h
plant:
  states: {T_store: 60}
  modes: {off: {running: 0}, on: {running: 1}}
  initial_mode: off
  signals:
    price: 0.22 + 0.06*cos(2*pi*(t - 7.5)/12) + 0.07*cos(2*pi*(t - 19)/24) + 0.02*sin(t/7)
  dynamics: {T_store: 8*running - 0.1*(T_store - 50)}
objective: {running: running*(5 - 50*price) + 0.02*T_store + 2}
constraints:
  - {require: T_store <= 78}
rules:
  - {max_total_on: 4 h, every: 24 h, of: on}
  - {min_on: 30 min, of: on}
controller: {step: 15 min, horizon: 24 h}
simulation: {duration: 72 h}
