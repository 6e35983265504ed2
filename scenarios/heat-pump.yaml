# A modulating heat pump serves either the floor heating or the hot-water tank, under spot prices. The floor
# stores heat, so it pays to run long and in cheap hours. Each start wears the compressor.
# The house is after Logist et al. (2010), as in nMPyC's manual. Weather and prices (10 and 11 January 2020)
# are from rebase-energy/mpchp. Room capacity, tank, draws, COP lines, start cost and rules are made up.
format: 1
name: heat-pump
description: A heat pump for floor heating and hot water under spot prices, with a cost for each start
time_unit: h
start: 2020-01-10T00:00+01:00

plant:
  states:
    T_floor: {initial: 26, unit: degC}
    T_room: {initial: 20.8, unit: degC}
    T_tank: {initial: 50, unit: degC}
  inputs:
    Q: {min: 0, max: 9, unit: kW}  # of heat
  modes:
    off: {Q_floor: 0, Q_tank: 0}
    heat: {Q_floor: Q, Q_tank: 0}
    water: {Q_floor: 0, Q_tank: Q}
  initial_mode: off
  parameters:  # capacities in kWh/K, conductances in kW/K
    {C_floor: 8.577, C_room: 1.5, C_tank: 0.349, k_WR: 0.51, k_G: 0.125, UA_tank: 0.002, wear: 0.1}
  signals:
    spot: {file: data/two-winter-days.csv, interpolate: previous, outside: hold}
    T_out: {file: data/two-winter-days.csv, interpolate: previous, outside: hold, unit: degC}
    draw:  # hot water, the same each day
      times: [0, 7, 8, 9, 10, 11, 12, 13, 14, 17, 18, 19, 20, 21, 22]
      values: [0, 1.715, 3.92, 0.21, 0.105, 0.21, 0.315, 0, 0.105, 0, 0.315, 0.105, 0.735, 3.71, 0]
      interpolate: previous
      repeat: 24 h
      unit: kW
  define:
    P_el: Q_floor/(3.6 + 0.09*T_out) + Q_tank/(2.4 + 0.06*T_out)  # heat over COP
  dynamics:
    T_floor: (Q_floor - k_WR*(T_floor - T_room))/C_floor
    T_room: (k_WR*(T_floor - T_room) - k_G*(T_room - T_out))/C_room
    T_tank: (Q_tank - draw - UA_tank*(T_tank - 15))/C_tank

objective:
  running: 8*spot*P_el  # the bill, at eight times the spot price
  switching:
    - {start: [heat, water], cost: wear}  # a move from one to the other is no start
    - {from: heat, to: water, cost: 0.02}  # but the circuit must be brought up to the tank's temperature

constraints:
  - {require: Q >= 3, in: [heat, water]}  # the compressor's lowest speed
  - {require: 20 <= T_room <= 23, penalty: 10}
  - {require: 45 <= T_tank <= 60, penalty: 1}
  - {require: T_tank >= 55, at: "07:00", penalty: 1}  # before the morning's showers

rules:
  - {min_on: 1 h, of: [heat, water]}
  - {min_off: 30 min, of: [heat, water]}
  - {max_starts: 4, every: day, of: [heat, water]}

controller: {step: 15 min, horizon: 24 h, until: 48 h}
