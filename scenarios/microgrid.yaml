# An island's diesel generator, battery and solar panels meet its load for two days. Each start costs money,
# so the generator should run seldom and hard, and leave the rest to the battery.
# Load, solar power (Ouessant, 10 and 11 May 2016) and sizes are from the examples of Microgrids.py, by
# E. de G. Antunes, N. Sadou and P. Haessig.
# Minimum load, no-load fuel, start cost and rules are made up.
format: 1
name: microgrid
description: An island's diesel generator, battery and solar panels, with a cost for each start
time_unit: h

plant:
  states:
    E: {initial: 2500, unit: kWh}  # in the battery
  inputs:
    P_set: {min: 0, max: 1800, unit: kW}  # of the generator
    charge: {min: 0, max: 2000, unit: kW}
    discharge: {min: 0, max: 2000, unit: kW}
    spill: {min: 0, max: 3000, unit: kW}  # solar power that is thrown away
  modes:
    off: {run: 0, P_gen: 0}
    on: {run: 1, P_gen: P_set}
  initial_mode: off
  parameters: {start_cost: 60}
  signals:
    load: {file: data/ouessant-may.csv, interpolate: previous, outside: hold, unit: kW}
    pv: {file: data/ouessant-may.csv, interpolate: previous, outside: hold, unit: kW}
  dynamics:
    E: 0.95*charge - 1.05*discharge

objective:
  running: 0.24*P_gen + (36 + 54)*run  # per hour: fuel for the power, fuel for idling, and wear
  switching:
    - {start: on, cost: start_cost}

constraints:
  - {require: P_set >= 540, in: on}  # its minimum load
  - {require: P_gen + pv - spill + discharge - charge == load}
  - {require: spill <= pv}
  - {require: 1000 <= E <= 5000}
  - {require: E >= 2500, at: end}  # or each plan would empty the battery

rules:
  - {min_on: 1 h, of: on}
  - {min_off: 1 h, of: on}
  - {max_starts: 3, every: day, of: on}

controller: {step: 30 min, horizon: 24 h, until: 48 h}
