# Limits that depend on the mode. A stack may produce only between 50 and 80 °C. It heats itself while it does, and a
# heater can keep it warm in standby, up to 60 °C. Hydrogen that it does not make is bought in. Made up.
format: 1
name: electrolyser
time_unit: h
plant:
  states: {T: 30}
  modes:
    off: {power: 0, heat: 0, bought: 1}
    standby: {power: 0.09, heat: 22, bought: 1}  # MW, K/h
    produce: {power: 1 - 0.002*(T - 50), heat: 21, bought: 0}
  initial_mode: off
  signals:
    price:  # for a MWh
      times: [0, 2, 5, 6.5, 9, 11, 15, 17, 20.5, 22]
      values: [70, 25, 60, 160, 75, 10, 65, 210, 85, 35]
      interpolate: previous
      outside: hold
  dynamics:
    T: heat - 0.25*(T - 12)
objective:
  running: price*power + 110*bought
constraints:
  - {require: 50 <= T <= 80, in: produce}
  - {require: T <= 60, in: standby}
rules:
  - {max_starts: 4, every: 24 h, of: produce}
controller: {step: 15 min, until: 24 h}
