# Saved by mpc-tv, with extends, --config and --set resolved. Saving here again replaces this file.
format: 1
name: house
description: A heat pump with two speeds and a fan
time_unit: h
start: 2026-01-12T00:00+01:00
plant:
  states:
    T_air: {initial: 18, min: -20, max: 60, unit: degC}
    T_wall: 19.5
  modes:
    'off': {power: 0}
    low: {power: 4}
    high: {power: 9}
  initial_mode: 'off'
  inputs:
    fan: {min: 0.2, max: 1, change_penalty: 0.1}
  parameters: {C_air: 2, target: 21}
  tables:
    flow:
      grid: [0, 0.5, 1]
      values: [0, 0.7, 1]
  signals:
    T_out: {file: data/weather.csv, column: outside, outside: hold}
    price:
      times: [0, 1 h, 2 h]
      values: [1, 3, 1]
      interpolate: previous
      outside: hold
    sun: max(0, sin(pi*t/12))
  define: {loss: 0.15*(T_air - T_out)}
  dynamics: {T_air: (power*flow(fan) + sun + T_wall - T_air - loss) / C_air, T_wall: (T_air - T_wall) / 15}
objective: {running: (T_air - target)^2 + price*power/12 + fan^2, terminal: (T_air - target)^2 / 4}
constraints:
- {require: T_air >= 19, penalty: 2}
- {require: T_air <= 35}
rules:
- min_off: 1 h
  of: [low, high]
- {max_switches: 3, every: 4 h, carry_over: 3}
- max_starts: 52
  per: run
  of: [low, high]
- {max_total_on: 200 h, per: run, of: high}
controller: {step: 15 min, horizon: 90 min, compile: false, safe_mode: 'off'}
simulation:
  duration: 1 h
  parameters: {C_air: 2.2}
