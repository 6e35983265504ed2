# The network of van Zyl, Savic and Walters (2004) as a mass balance: two main pumps (A, B), a booster (C), two tanks.
# Tanks, demand and tariff from WaterModels.jl's van_zyl.inp. Flows (L/s) and powers (kW) are Hazen-Williams solutions at mid level, without link p7.
format: 1
name: pumps
time_unit: h
plant:
  states: {h5: 4.5, h6: 9.5}
  modes:
    none: {q5: 0, q6: 0, P: 0}
    A: {q5: 133, q6: 27, P: 190}
    B: {q5: 133, q6: 27, P: 190}
    AB: {q5: 161, q6: 65, P: 258}
    C: {q5: -128, q6: 128, P: 46}
    AC: {q5: 44, q6: 134, P: 240}
    BC: {q5: 44, q6: 134, P: 240}
    ABC: {q5: 112, q6: 137, P: 320}
  initial_mode: none
  signals:
    pattern: {file: pumps.csv, interpolate: previous}
    tariff: if(mod(t, 24) < 7, 0.0244, 0.1194)
  dynamics:
    h5: 3.6*(q5 - 50*pattern)/490.87
    h6: 3.6*(q6 - 100*pattern)/314.16
objective:
  running: tariff*P
constraints:
  - {require: 0.5 <= h5 <= 5}
  - {require: 0.5 <= h6 <= 10}
  - {require: h5 >= 4.5, at: end}
  - {require: h6 >= 9.5, at: end}
rules:
  - {max_starts: 3, every: 24 h, of: [A, AB, AC, ABC]}
  - {max_starts: 3, every: 24 h, of: [B, AB, BC, ABC]}
  - {max_starts: 3, every: 24 h, of: [C, AC, BC, ABC]}
controller: {step: 30 min, horizon: 24 h, until: 24 h}
