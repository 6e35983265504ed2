# pool-pump.yaml with its 8 h as a rule. A plant needs a state, so it counts the energy.
format: 1
name: pool-pump-duty
time_unit: h
plant:
  states: {energy: 0}
  modes: {off: {power: 0}, on: {power: 1.1}}
  initial_mode: off
  signals:
    spot: {file: ../../scenarios/data/two-winter-days.csv, interpolate: previous, outside: hold}
  dynamics: {energy: power}
objective:
  running: 8*spot*power
rules:
  - {min_total_on: 8 h, every: day, of: on}
  - {max_starts: 2, every: day, of: on}
  - {min_on: 1 h, of: on}
  - {unavailable: ["22:00", "06:00"], of: on}
controller: {step: 15 min, horizon: 24 h, until: 48 h}
