# A continuous input that regulates while the mode switches. A fixed-speed compressor carries the base load of a factory,
# and a smaller, less efficient one trims the pressure to 7 bar. It has to make room before each start. Made up.
format: 1
name: compressed-air
time_unit: min
plant:
  states: {p: 7}
  inputs:
    trim: {min: 0, max: 8}  # m³/min
  modes: {off: {base: 0}, on: {base: 10}}
  initial_mode: off
  signals:
    demand:
      times: [0, 10, 22, 30, 44, 52, 66, 74, 88, 96, 108]
      values: [5, 13, 7, 15, 8.5, 4, 12, 9, 16, 6, 11]
      interpolate: previous
      outside: hold
  dynamics:
    p: (base + trim - demand*p/7)/30  # the receiver holds 30 m³
objective:
  running: 5*(p - 7)^2 + 0.02*base + 0.03*trim + 0.002*trim^2
rules:
  - {max_switches: 3, every: 60 min}
  - {min_off: 6 min, of: on}
controller: {step: 2, horizon: 60, until: 120}
