# An on/off heater keeps a room warm, and may switch only so often. Change it into your own plant, a
# section at a time, and run `mpc-tv check` on this file after each change.
format: 1
name: starter
description: An on/off heater keeps a room warm on a limited number of switches

time_unit: h                   # of t and of every derivative: s, min, h or d
start: 2026-01-12T00:00+01:00  # the calendar time of t = 0, which places the rows of the data file

plant:
  states:
    T_air: {initial: 20, unit: degC, stuck_after: 2 h}  # a reading frozen for so long is a fault
    T_wall: {initial: 20, unit: degC, stuck_after: 12 h}

  modes:  # two or more; each gives a value to the same names
    off: {power: 0}
    on: {power: 6}  # kW
  initial_mode: off

  # inputs:  # continuous controls beside the modes
  #   fan: {min: 0, max: 1}

  parameters:
    T_set: 21    # °C
    C_air: 2     # kWh/K
    C_wall: 15   # kWh/K
    G_wall: 1    # kW/K, from the air to the walls
    G_out: 0.15  # kW/K, from the air to outdoors

  signals:  # known ahead: a column of a CSV or xlsx file, an expression in t, or a number
    T_out: {file: data/weather.csv, column: temperature, unit: degC}  # made-up weather, for one week
    price: if(6 <= mod(t, 24) < 22, 0.12, 0.06)  # per kWh; cheaper at night

  define:  # named expressions, in any order
    Q_wall: G_wall * (T_air - T_wall)
    Q_out: G_out * (T_air - T_out)

  dynamics:  # the derivative of each state
    T_air: (power - Q_wall - Q_out) / C_air
    T_wall: Q_wall / C_wall

objective:
  running: (T_air - T_set)^2 + price * power  # discomfort plus the bill, per hour

constraints:
  - {require: 18 <= T_air <= 24, penalty: 100}  # soft; without the penalty it is hard

rules:  # kept by what is really applied, whatever the solver does
  - {max_switches: 6, per: 12 h}  # in any 12 hours
  - {min_on: 30 min, of: on}
  # - {min_off: 30 min, of: on}
  # - {max_starts: 8, every: 24 h, of: on}
  # - {unavailable: ["17:00", "19:00"], of: on}

controller:
  step: 15 min   # from one decision to the next
  horizon: 12 h  # how far each plan looks ahead
  safe_mode: off  # once a sensor has been lost for a whole horizon; until then the model stands in

simulation:
  duration: 48 h
  # parameters: {G_out: 0.18}  # the simulated plant may differ from the model
  # noise: {T_air: 0.1}        # and its sensors may be noisy
