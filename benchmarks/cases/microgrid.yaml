# An island's diesel, battery and PV. Load, PV (Ouessant, 10 and 11 May 2016) and sizes from Microgrids.py's examples.
# Minimum load, no-load fuel and start cost are made up. A state that remembers the last mode stands in for the start cost.
format: 1
name: microgrid
time_unit: h
plant:
  states: {E: 2500, was_on: 0}
  inputs:
    P_set: {min: 540, max: 1800}
    charge: {min: 0, max: 2000}
    discharge: {min: 0, max: 2000}
    spill: {min: 0, max: 3000}
  modes:
    off: {run: 0, P_gen: 0}
    on: {run: 1, P_gen: P_set}
  initial_mode: off
  parameters: {dt: 0.5, start_cost: 60}
  signals:
    load: {file: ../../scenarios/data/ouessant-may.csv, interpolate: previous, outside: hold}
    pv: {file: ../../scenarios/data/ouessant-may.csv, interpolate: previous, outside: hold}
  update:
    E: E + dt*(0.95*charge - 1.05*discharge)
    was_on: run
objective:
  running: dt*(0.24*P_gen + (36 + 54)*run) + start_cost*run*(1 - was_on)
constraints:
  - {require: P_gen + pv - spill + discharge - charge == load}
  - {require: spill <= pv}
  - {require: 1000 <= E <= 5000}
  - {require: E >= 2500, at: end}
rules:
  - {min_on: 1 h, of: on}
  - {min_off: 1 h, of: on}
  - {max_starts: 3, every: 24 h, of: on}
controller: {step: 30 min, horizon: 24 h, until: 48 h}
