# A house with floor heating, a modulating heat pump and a hot-water tank. House after Logist et al. (2010), as in nMPyC's manual.
# Weather and spot prices: 10 and 11 January 2020, from rebase-energy/mpchp. Room capacity, tank, draws, COP lines and rules are made up.
format: 1
name: heat-pump
time_unit: h
plant:
  states: {T_floor: 26, T_room: 20.8, T_tank: 50}
  inputs:
    Q: {min: 3, max: 9, unit: kW}
  modes:
    off: {Q_floor: 0, Q_tank: 0}
    heat: {Q_floor: Q, Q_tank: 0}
    water: {Q_floor: 0, Q_tank: Q}
  initial_mode: off
  parameters: {C_floor: 8.577, C_room: 1.5, k_WR: 0.51, k_G: 0.125, C_tank: 0.349, UA_tank: 0.002}
  signals:
    spot: {file: ../../scenarios/data/two-winter-days.csv, interpolate: previous, outside: hold}
    T_out: {file: ../../scenarios/data/two-winter-days.csv, interpolate: previous, outside: hold}
    draw: {file: ../../scenarios/data/two-winter-days.csv, interpolate: previous, outside: hold}
  define:
    P_el: Q_floor/(3.6 + 0.09*T_out) + Q_tank/(2.4 + 0.06*T_out)
  dynamics:
    T_floor: (Q_floor - k_WR*(T_floor - T_room))/C_floor
    T_room: (k_WR*(T_floor - T_room) - k_G*(T_room - T_out))/C_room
    T_tank: (Q_tank - draw - UA_tank*(T_tank - 15))/C_tank
objective:
  running: 8*spot*P_el
constraints:
  - {require: 20 <= T_room <= 23, penalty: 10}
  - {require: 45 <= T_tank <= 60, penalty: 1}
rules:
  - {min_on: 1 h, of: [heat, water]}
  - {min_off: 30 min, of: [heat, water]}
  - {max_starts: 4, every: 24 h, of: [heat, water]}
controller: {step: 15 min, horizon: 24 h, until: 48 h}
