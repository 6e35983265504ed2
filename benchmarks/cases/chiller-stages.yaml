# Four modes with dwell times. Three compressors hold chilled water at 7 °C under a load that lies between their stages.
# They start and stop one at a time, each has its minimum times, and the plant has 4 moves an hour. Made up.
format: 1
name: chiller-stages
time_unit: min
plant:
  states: {T_water: 8, cooling: 100}  # °C, kW
  modes:
    none: {capacity: 0}
    one: {capacity: 100}
    two: {capacity: 200}
    three: {capacity: 300}
  initial_mode: one
  signals:
    load: {times: [0, 30, 60, 100, 130, 180], values: [130, 160, 265, 235, 60, 45]}
  dynamics:
    T_water: (load - cooling)/350  # 5 m³ of water, in kW min/K
    cooling: (capacity*(1 + 0.03*(T_water - 7)) - cooling)/3
objective:
  running: (T_water - 7)^2 + capacity/2000
rules:
  - {forbid: {from: none, to: [two, three]}}
  - {forbid: {from: one, to: three}}
  - {forbid: {from: three, to: [none, one]}}
  - {forbid: {from: two, to: none}}
  - {min_on: 9 min, of: [one, two, three]}
  - {min_off: 9 min, of: [one, two, three]}
  - {min_on: 9 min, of: [two, three]}
  - {min_off: 6 min, of: [two, three]}
  - {min_on: 12 min, of: three}
  - {max_switches: 4, every: 60 min}
controller: {step: 3, horizon: 90, until: 180, substeps: 2}
