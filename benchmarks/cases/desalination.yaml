# An equality that couples inputs and modes. One or two membrane trains make nearly pure water, and brackish water is
# blended in so that the product has exactly 400 mg/L. With no train running, nothing may be blended. Made up.
format: 1
name: desalination
time_unit: h
plant:
  states: {stored: 900}  # m³
  inputs:
    flow: {min: 70, max: 100}  # of one train, m³/h
    blend: {min: 0, max: 80}
  modes:
    off: {trains: 0}
    one: {trains: 1}
    two: {trains: 2}
  initial_mode: off
  signals:
    salinity: {times: [0, 4, 10, 16, 22], values: [1500, 2100, 1400, 2300, 1600], interpolate: previous, outside: hold}
    demand: {times: [0, 6, 9, 17, 21], values: [50, 190, 110, 200, 70], interpolate: previous, outside: hold}
    price:
      times: [0, 5, 7, 11, 14, 17, 21]
      values: [0.1, 0.18, 0.3, 0.09, 0.2, 0.36, 0.14]
      interpolate: previous
      outside: hold
  dynamics:
    stored: trains*flow + blend - demand
objective:
  running: price*(trains*(25 + 1.1*flow) + 0.2*blend)
constraints:
  - {require: blend*(salinity - 400) == trains*flow*(400 - 30)}
  - {require: 400 <= stored <= 1300}
  - {require: stored >= 900, at: end}
rules:
  - {max_switches: 5, per: run}
  - {min_on: 2 h, of: [one, two]}
controller: {step: 30 min, until: 24 h}
