# A made-up 200 L water heater with hard limits. Spot prices: 10 and 11 January 2020, from rebase-energy/mpchp.
format: 1
name: water-heater
time_unit: h
plant:
  states: {T: 55}
  modes: {off: {P: 0}, on: {P: 3}}
  initial_mode: off
  parameters: {C: 0.2326, UA: 0.002, use: 1}
  signals:
    spot: {file: ../../scenarios/data/two-winter-days.csv, interpolate: previous, outside: hold}
    draw: {file: ../../scenarios/data/two-winter-days.csv, interpolate: previous, outside: hold}
  dynamics:
    T: (P - use*draw - UA*(T - 15))/C
objective:
  running: 8*spot*P
constraints:
  - {require: 45 <= T <= 70}
rules:
  - {max_starts: 3, every: 24 h, of: on}
  - {min_on: 30 min, of: on}
controller: {step: 15 min, horizon: 24 h, until: 48 h}
